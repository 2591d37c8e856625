"""The user's own expert, and Chronos-2."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, cube, daily, dgfc
from scipy.stats import norm
from sktime.forecasting.base import BaseForecaster
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.split import SingleWindowSplitter
from sktime.utils.estimator_checks import check_estimator

from sktime_dgfc import experts

CALLS = []


class Normal(BaseForecaster):
    """Normal quantiles about the history's mean plus a shift and the first column of X."""

    _tags = {
        "y_inner_mtype": ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"],
        "X_inner_mtype": ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"],
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:pred_int": True,
        "requires-fh-in-fit": False,
    }

    def __init__(self, shift=0.0, sd=1.0, fault=None):
        self.shift, self.sd, self.fault = shift, sd, fault
        super().__init__()

    def _fit(self, y, X, fh):
        if self.fault == "negative" and y.min(axis=None) < -50:
            raise ArithmeticError("too low")
        self.past_ = y
        return self

    def _predict_quantiles(self, fh, X, alpha):
        CALLS.append(list(fh.to_relative(self.cutoff)))
        index = fh.get_expected_pred_idx(self.past_, self.cutoff)
        keys = list(range(self.past_.index.nlevels - 1))
        means = self.past_.groupby(level=keys).mean() if keys else self.past_.mean().to_frame().T
        middle = np.repeat(means.to_numpy(), len(fh), axis=0) + self.shift
        middle += 0 if X is None else X.to_numpy()[:, :1]
        levels = np.clip(alpha, 0.1, 0.9) if self.fault == "flat tails" else alpha
        cells = middle[..., None] + self.sd * norm.ppf(levels)
        if self.fault == "nan":
            cells[0] = np.nan
        columns = pd.MultiIndex.from_product([list(self.past_.columns), alpha])
        return pd.DataFrame(cells.reshape(len(index), -1), index, columns)


@pytest.fixture
def series(rng):
    return daily(ar1(rng, 120))


def whole(make=auto, **settings):
    return make(expert=Normal(**settings), expert_weight=1.0)


@pytest.mark.parametrize("sd", [2.0, -2.0], ids=["rising", "crossed"])
def test_with_all_the_weight_it_gives_the_margins_and_we_the_dependence(make, series, sd):
    forecaster = whole(make, shift=10, sd=sd).fit(series)
    found = forecaster.predict_quantiles([2, 5], alpha=[0.1, 0.5, 0.9]) - series.mean()
    np.testing.assert_allclose(found, [10 + 2 * norm.ppf([0.1, 0.5, 0.9])] * 2, atol=1e-3)
    assert np.corrcoef(cube(forecaster, [4, 5])[..., 0].T)[0, 1] > 0.5


def test_a_share_of_the_weight_pools_and_none_changes_nothing(series):
    alone = auto().fit(series).predict([9]).item()
    means = [
        auto(expert=Normal(shift=3), expert_weight=weight).fit(series).predict([9]).item()
        for weight in (0.0, 0.5, 1.0)
    ]
    assert means[0] == pytest.approx(alone, abs=1e-3) and alone + 0.7 < means[1] < means[2] - 0.7


def test_an_expert_of_no_width_does_not_take_over(series):
    assert auto(expert=Normal(shift=20, sd=0)).fit(series).predict([3]).item() < 3


def test_with_all_the_weight_it_gives_the_zeros_too(rng):
    ended = daily(rng.poisson(100, 300) * (np.arange(300) < 240))
    relaunched = cube(whole(shift=-30, sd=5).fit(ended))
    assert relaunched.mean() == pytest.approx(ended.mean() - 30, abs=0.5) and relaunched.min() > 20
    lumpy = daily(rng.poisson(40, 300) * (rng.random(300) < 0.7))
    for middle in (-50, -10, 0, 10):
        zeros = cube(whole(shift=middle - lumpy.mean(), sd=10).fit(lumpy)) == 0
        assert zeros.mean() == pytest.approx(norm.cdf(0.5, middle, 10), abs=0.005)


def test_tails_go_on_beyond_its_outermost_quantiles(series):
    found = whole(fault="flat tails").fit(series).predict_quantiles([1], alpha=[0.01, 0.99])
    np.testing.assert_allclose(found - series.mean(), [[-2.33, 2.33]], atol=0.45)


def test_counts_stay_whole_and_not_negative(rng):
    paths = cube(whole(sd=3).fit(daily(rng.poisson(2, 100))))
    assert paths.min() == 0 and (paths % 1 == 0).all() and paths.max() > 7


def test_it_reads_x_by_date_through_gaps_and_a_gapped_horizon(series):
    X = pd.DataFrame({"x": np.arange(130.0) % 9}, pd.date_range(series.index[0], periods=130))
    series.iloc[[7, 50]] = np.nan
    found = whole().fit(series, X).predict_quantiles([2, 6], X, alpha=[0.5]).squeeze()
    np.testing.assert_allclose(found, series.mean() + X["x"].iloc[[121, 125]], atol=0.05)


@pytest.mark.parametrize("panel", ["separate", "joint"])
def test_a_panel_is_one_question_whatever_the_method(series, panel):
    y = pd.concat({"b": series + 20, "a": series[30:] - 20}).to_frame("y")
    expert = Normal()
    forecaster = auto(expert=expert, expert_weight=1.0, panel=panel).fit(y, fh=[1, 3])
    CALLS.clear()
    forecaster.predict_interval(), forecaster.predict_paths(), forecaster.predict_components()
    means = forecaster.predict()["y"].groupby(level=0).mean()
    np.testing.assert_allclose(means, y["y"].groupby(level=0).mean(), atol=0.05)
    assert CALLS == [[1, 2, 3]] and not expert.is_fitted


def test_a_hierarchy_still_adds_up(series):
    parts = {"a": series + 5, "b": series[::-1].set_axis(series.index) + 9}
    y = pd.concat(parts | {"__total": sum(parts.values())}).to_frame("y")
    paths = whole(shift=4).set_params(panel="joint").fit(y).predict_paths([1])["y"].unstack(1)
    np.testing.assert_allclose(paths["__total"], paths["a"] + paths["b"])
    assert paths["__total"].mean() == pytest.approx(y["y"]["__total"].mean() + 8, abs=0.1)


def test_a_scenario_is_read_in_the_experts_terms(series):
    forecaster, tomorrow = whole(shift=10).fit(series), series.index[-1:].shift(1)
    middle = series.mean() + 10
    usual, high = (cube(forecaster, given=pd.DataFrame(middle + z, tomorrow, [0])) for z in (0, 2))
    assert usual[:, 1].mean() == pytest.approx(middle, abs=0.2)
    assert high[:, 1].mean() > middle + 0.7


@pytest.mark.parametrize("resample", [False, True])
def test_it_follows_an_update_and_is_saved(series, resample):
    series.iloc[100:] += 3
    forecaster = whole().fit(series[:100]).update(series[100:], update_params=resample)
    copy = pickle.loads(pickle.dumps(forecaster))
    assert copy.predict_quantiles([1], alpha=[0.5]).squeeze() == pytest.approx(series.mean(), 1e-3)
    assert copy.predict([1]).equals(forecaster.predict([1]))


def test_its_parameters_can_be_searched(series):
    grid, cv = {"expert__shift": [9.0, 0.0]}, SingleWindowSplitter(fh=[1, 2, 3])
    search = ForecastingGridSearchCV(whole(dgfc), cv, grid, backend=None).fit(series)
    assert search.best_params_ == {"expert__shift": 0.0}


def test_one_of_sktimes_own_forecasters_serves_for_a_table(y):
    forecaster = auto(expert=NaiveForecaster(), expert_weight=1.0).fit(y[["size", "flow"]])
    found = forecaster.predict_quantiles([1], alpha=[0.5])
    np.testing.assert_allclose(found, y[["size", "flow"]][-1:], atol=1e-3)


def test_bad_experts_are_named(series):
    with pytest.raises(ValueError, match="TrendForecaster has none.*ConformalIntervals"):
        auto(expert=TrendForecaster()).fit(series)
    with pytest.raises(ValueError, match="expert_weight must be a number from 0 to 1"):
        auto(expert=Normal(), expert_weight=2).fit(series)
    forecaster = whole(fault="negative").fit(series[:-1], fh=[1])
    before = forecaster.predict()
    with pytest.raises(RuntimeError, match="expert Normal failed in fit.*too low"):
        forecaster.update(series[-1:] - 99)
    assert forecaster.predict().equals(before)


def test_cells_that_it_leaves_empty_are_ours(series):
    with pytest.warns(UserWarning, match="expert"):
        found = whole(shift=10, fault="nan").fit(series).predict([1, 2])
    assert found.iloc[0] == pytest.approx(auto().fit(series).predict([1, 2]).iloc[0])
    assert found.iloc[1] > 9


def test_chronos_without_its_extra_says_what_to_install(series, monkeypatch):
    monkeypatch.setitem(sys.modules, "chronos", None)
    with pytest.raises(ImportError, match=r"\[chronos\]"):
        auto(expert=experts.Chronos2()).fit(series)


@pytest.mark.slow
def test_chronos_conforms_to_sktime(chronos):
    check_estimator(chronos, raise_exceptions=True, verbose=False)


@pytest.mark.slow
def test_chronos_reads_panels_gaps_and_covariates_and_is_saved_without_weights(chronos, rng):
    X = daily(rng.random(207) < 0.3).to_frame("sale").assign(rain=rng.random(207)) * 1.0
    X.iloc[200:, 0] = [0, 1, 0, 0, 1, 1, 0]
    truth = pd.concat({"b": 100 + 30 * X["sale"], "a": 10 + 3 * X["sale"][40:]}).to_frame("y")
    X, past = pd.concat({"b": X, "a": X[40:]}), truth.index.get_level_values(1) < X.index[200]
    y = truth[past] * rng.normal(1, 0.02, (past.sum(), 1))
    y.iloc[[20, 21, 300]] = np.nan
    alone = chronos.clone().fit(y, X[past])
    pooled = auto(expert=chronos, past_only=["rain"]).fit(y, X[past])
    for forecaster in (alone, pickle.loads(pickle.dumps(pooled))):
        found = forecaster.predict(range(1, 8), X[~past][["sale"]])
        assert (np.abs(found / truth[~past] - 1) < 0.05).all(axis=None)
    assert len(pickle.dumps(alone)) < 100_000
