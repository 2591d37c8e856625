"""Convergence, diagnostics, and how the chains are run."""

import _thread
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import arviz
import joblib
import numpy as np
import pytest
from conftest import SHORT, dgfc, lead, mixed_frame
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sktime.datasets import load_uschange
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import SingleWindowSplitter

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster, Prior
from sktime_dgfc.forecasting.inputs.arguments import check_sampling
from sktime_dgfc.kernels import sweep
from sktime_dgfc.kernels.allocate import borrow
from sktime_dgfc.kernels.level_scan import Filtered
from sktime_dgfc.model.sampling import chains
from sktime_dgfc.model.sampling.diagnostics import diagnose, normal_scores


@pytest.mark.parametrize("length", [200, 1000])
def test_margins_of_independent_data_have_the_exact_spread(length):
    values = np.random.default_rng(0).standard_normal((length, 2))
    posterior = DGFCForecaster(n_draws=2000, random_state=0).fit(values).posterior_
    ranks = np.array([0.1, 0.5, 0.9]) * length
    for column in range(2):
        draws = posterior.margin_cdf(column, np.sort(values[:, column])[ranks.astype(int) - 1])
        np.testing.assert_allclose(
            draws.std(axis=(0, 1)), stats.beta(ranks, length - ranks + 1).std(), rtol=0.1
        )


def test_diagnostics_match_arviz():
    rng = np.random.default_rng(0)
    draws = rng.standard_t(3, (4, 501, 3))
    draws[..., 1] = np.cumsum(draws[..., 1], axis=1)
    draws[0, :, 2] *= 3
    r_hat, ess = diagnose(draws)
    np.testing.assert_allclose(r_hat, [arviz.rhat(draws[..., j]) for j in range(3)], rtol=1e-6)
    np.testing.assert_allclose(ess, [arviz.ess(draws[..., j]) for j in range(3)], rtol=0.02)


@pytest.mark.parametrize("kind", [DGFCForecaster, AutoDGFCForecaster])
def test_ordinary_data_fit_in_silence_at_the_defaults(kind, capsys):
    kind(**SHORT).fit(mixed_frame())  # any notice of compiling comes here
    capsys.readouterr()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for y in (mixed_frame(120), load_uschange()[1].reset_index(drop=True)):
            kind(random_state=0).fit(y).predict([1, 2])
    assert tuple(capsys.readouterr()) == ("", "")


def test_chains_start_apart_and_one_warning_says_when_they_stay_apart():
    walks = np.random.default_rng(0).standard_normal((300, 6)).cumsum(axis=0)
    with pytest.warns(ConvergenceWarning, match="R-hat.*Raise n_warmup") as caught:
        forecaster = dgfc(n_warmup=0, n_draws=20, n_chains=4).fit(walks)
    assert len(caught) == 1 and "chains disagree" in forecaster.posterior_.description
    assert len({state.latents[0, 0] for state in lead(forecaster).states}) == 4


def test_an_explosive_series_does_not_stall_the_sampler():
    growth = 1.1 ** np.arange(80) * np.exp(np.random.default_rng(0).normal(0, 0.01, 80)) - 5
    prior = Prior(transition_mean=1.2, transition_precision=100)
    transitions = lead(dgfc(margin="power", prior=prior).fit(growth)).draws.transition
    assert np.abs(transitions).max() < 1 and len(np.unique(transitions)) > 50


@pytest.mark.parametrize("margin", ["spline", "power"])
@pytest.mark.parametrize("gap", [False, True])
def test_spare_factors_on_a_smooth_trend_do_not_overflow(margin, gap):
    line = np.arange(150.0)
    y = np.column_stack([line, np.random.default_rng(0).normal(size=150).cumsum().cumsum()])
    y[40, 1] = np.nan if gap else y[40, 1]
    fitted = dgfc(margin=margin, n_factors=8, n_draws=1000).fit(y)
    assert fitted.predict([1])[0, 0] == pytest.approx(line[-1], abs=3)


def test_ctrl_c_stops_every_chain_after_its_batch_and_keeps_the_old_fit(y, monkeypatch):
    forecaster, sweeps, batches = dgfc(n_jobs=2).fit(y), sweep.run_steps, []
    before, threads = forecaster.predict([1]), threading.active_count()

    def interrupted(*arguments):
        batches.append(arguments[-2])
        if len(batches) == 3:
            _thread.interrupt_main()
        sweeps(*arguments)

    monkeypatch.setattr(sweep, "run_steps", interrupted)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    forecaster.n_warmup = 10**6
    with pytest.raises(KeyboardInterrupt):
        forecaster.fit(y[:40])
    assert max(batches) < -0.9 * 10**6 and threading.active_count() <= threads + 1  # tqdm's monitor
    assert forecaster.predict([1]).equals(before)


def threads_chosen():
    return check_sampling(DGFCForecaster().get_params()).n_threads


def test_a_worker_takes_one_thread():
    assert threads_chosen() == joblib.cpu_count()
    for backend in ("loky", "threading"):
        assert joblib.Parallel(2, backend)(joblib.delayed(threads_chosen)() for _ in "ab") == [1, 1]


def test_progress_shows_at_a_terminal_but_not_in_a_backtest(y, capsys, monkeypatch):
    monkeypatch.setattr(chains, "_BAR_DELAY", 0)
    dgfc().fit(y)
    assert "sweep" not in capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    evaluate(dgfc(), SingleWindowSplitter([1]), y, error_score="raise")
    assert "sweep" not in capsys.readouterr().err
    dgfc().fit(y)
    assert "sweep" in capsys.readouterr().err


def test_normal_scores_give_ties_their_mean_rank_and_keep_an_undefined_quantity(rng):
    draws = np.dstack([rng.poisson(2, (2, 30)), rng.normal(size=(2, 30)), np.full((2, 30), np.nan)])
    ranks = stats.rankdata(draws.reshape(60, 3), axis=0).reshape(draws.shape)
    np.testing.assert_allclose(normal_scores(draws), stats.norm.ppf((ranks - 0.375) / 60.25))


def test_borrowed_scratch_keeps_nothing_of_its_last_use_and_is_each_threads_own():
    first = borrow(Filtered, {"T": 10})
    first.error[:] = np.nan
    assert borrow(Filtered, {"T": 10}) is first and not first.error.any()
    with ThreadPoolExecutor(1) as other:
        assert other.submit(borrow, Filtered, {"T": 10}).result() is not first
