"""Wild values and breaks."""

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, cube, daily, lead, monthly
from hypothesis import given, settings
from hypothesis import strategies as st

from sktime_dgfc.kernels.allocate import allocate
from sktime_dgfc.kernels.level_scan import Filtered, Scan, scan_levels
from sktime_dgfc.model.prediction import members
from sktime_dgfc.model.terms.steps import Steps


def found(forecaster, kind):
    return forecaster.anomalies_.query("kind == @kind")["time"].tolist()


def test_the_scan_matches_generalised_least_squares(rng):
    z, (ratio, swing, phi) = rng.normal(size=(1, 30)).cumsum(axis=1), (0.2, 0.7, 0.6)
    z[0, 11], t, sizes = np.nan, np.delete(np.arange(30), 11), {"n": 1, "T": 30}
    scan = allocate(Scan, sizes)
    scan_levels(z, np.array([[ratio, swing, phi]]), scan, allocate(Filtered, sizes))
    swings = swing / (1 - phi**2) * phi ** np.abs(t[:, None] - t)
    precision = np.linalg.inv(1e6 + ratio * np.minimum.outer(t, t) + swings + np.eye(29))
    for sizes, shape in ((scan.outlier, t == 17), (scan.jump, t >= 17)):
        expected = shape @ precision @ z[0, t] / (shape @ precision @ shape)
        assert sizes[0, 17] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("typo", [400, 2500, -999, 1e12])
@pytest.mark.parametrize("counts", [True, False])
def test_one_typo_is_listed_and_changes_no_forecast(rng, typo, counts):
    y = monthly(rng.poisson(20, 60) if counts else 20 * rng.lognormal(0, 0.2, 60)).astype(float)
    y.iloc[25] = typo
    forecaster = auto().fit(y)
    assert found(forecaster, "wild") == [y.index[25]]
    assert forecaster.predict(range(1, 13)).between(16, 25).all()


def test_a_rare_return_does_not_take_the_floor_away(rng):
    y = daily(rng.poisson(0.8, 250))
    y.iloc[[40, 170]] = -2, -1
    assert (cube(auto().fit(y), range(1, 15)) < 0).mean() < 0.01


@pytest.mark.xfail(strict=True, reason="outliers have no future, however often they have come")
def test_a_rare_return_may_come_again(rng):
    y = daily(rng.poisson(0.8, 250))
    y.iloc[[40, 170]] = -2, -1
    assert 0 < (cube(auto().fit(y), range(1, 15)) < 0).mean() < 0.01


@pytest.mark.xfail(strict=True, reason="outliers have no future, however often they have come")
def test_bursts_return_at_their_rate_and_no_larger(rng):
    y = daily(rng.normal(20, 1, 600) + 80 * (rng.random(600) < 0.03))
    paths = cube(auto().fit(y), range(1, 15))
    assert (paths > 60).mean() == pytest.approx((y > 60).mean(), rel=0.3)
    assert np.quantile(paths, 0.9) < 22.5 and paths.max() <= y.max()


def test_bursts_are_listed_and_widen_no_interval(rng):
    y = daily(rng.normal(20, 1, 600) + 80 * (rng.random(600) < 0.03))
    forecaster = auto().fit(y)
    assert found(forecaster, "wild") == list(y.index[y > 60])
    assert np.quantile(cube(forecaster, range(1, 15)), 0.9) < 22.5


MAY_PASS = pytest.mark.xfail(strict=True, reason="the network allows that so new a shift may pass")


@pytest.mark.parametrize(
    "ago, new, network, slack",
    [
        pytest.param(4, 150, True, 4, marks=MAY_PASS),
        (4, 150, True, 8),
        (4, 150, False, 4),
        (10, 60, True, 4),
        (10, 60, False, 4),
        (40, 112, True, 4),
        (40, 112, False, 4),
    ],
)
def test_after_a_break_the_interval_is_about_the_new_level(rng, ago, new, network, slack):
    y = daily(np.where(np.arange(200) < 200 - ago, 100, new) + rng.normal(0, 3, 200))
    forecaster = auto(network=network).fit(y)
    assert found(forecaster, "break") == [y.index[-ago]]
    interval = forecaster.predict_interval([1, 20], coverage=0.9)
    np.testing.assert_allclose(interval, [[new - 5, new + 5]] * 2, atol=slack)


def test_ordinary_series_have_next_to_no_anomalies(rng):
    kinds = [lambda: rng.normal(size=150), lambda: rng.standard_t(4, 150).cumsum()]
    kinds += [lambda: ar1(rng, 150), lambda: rng.poisson(2, 150)]
    y = pd.DataFrame(np.column_stack([kind() for kind in kinds * 10]))
    assert auto(n_draws=4, n_warmup=2).fit(y).anomalies_["series"].nunique() <= 4


@pytest.mark.parametrize("resample", [True, False])
def test_an_update_judges_new_rows_as_a_fit_would(rng, resample):
    y = daily(rng.normal(100, 3, 210))
    y.iloc[204] = 9999
    forecaster = auto().fit(y[:200]).update(y, update_params=resample)
    assert found(forecaster, "wild") == [y.index[204]]
    assert np.ptp(forecaster.predict_interval([1], coverage=0.9).to_numpy()) < 14


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_paths_that_overflow_are_dropped_or_refused(y, monkeypatch, share):
    forecaster, pieces = auto().fit(y), members.future_model_blocks

    def spoiled(*arguments):
        for piece in pieces(*arguments):
            piece.values[: round(share * len(piece.values))] = np.nan
            yield piece

    monkeypatch.setattr(members, "future_model_blocks", spoiled)
    if share == 1:
        with pytest.raises(ValueError, match="not finite on any path"):
            forecaster.predict([1])
    else:
        with pytest.warns(UserWarning, match="overflowed"):
            assert np.isfinite(cube(forecaster)).all()


ODD = {
    "steps": lambda rng, n: np.repeat(rng.normal(5, 2, n), rng.integers(3, n))[:n],
    "stuck": lambda rng, n: np.where(np.arange(n) > n / 2, 4.5, rng.normal(5, 1, n)),
    "repeats": lambda rng, n: np.cumsum(rng.normal(0, 3, n) * (rng.random(n) < 0.2)) + np.eye(n)[1],
    "capped": lambda rng, n: np.minimum(rng.gamma(4, 2, n), 7.0),
    "heavy": lambda rng, n: rng.standard_cauchy(n),
    "sparse": lambda rng, n: (rng.random(n) < 0.1) * rng.lognormal(0, 2, n) + np.eye(n)[2],
    "doubling": lambda rng, n: 2 ** np.linspace(0, 30, n),
}


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(sorted(ODD)),
    st.sampled_from([12, 40, 150, 400]),
    st.sampled_from([1e-100, 1e-6, 1.0, 1e9, 1e100]),
    st.integers(0, 99),
)
def test_odd_series_get_finite_forecasts_that_have_a_spread(kind, length, scale, seed):
    y = daily(scale * ODD[kind](np.random.default_rng(seed), length))
    forecaster = auto().set_config(warnings="off").fit(y)
    paths = cube(forecaster, [1, 30])
    assert np.isfinite(paths).all() and np.isfinite(forecaster.predict_var([30])).all(axis=None)
    assert y.nunique() == 1 or np.ptp(paths[:, 1]) > 0
    assert np.abs(paths.mean()) < 1e3 * y.abs().max()


def test_a_break_that_a_filter_only_listed_gets_its_step_at_the_next_resampling(rng):
    y = daily(np.where(np.arange(220) < 205, 100, 115) + rng.normal(0, 1, 220).cumsum() * 0.1)
    forecaster = auto().fit(y[:200]).update(y[:219], update_params=False)
    assert found(forecaster, "break") == [y.index[205]]
    terms = lead(forecaster.update(y)).encoding.design.terms
    assert [term.row.tolist() for term in terms if isinstance(term, Steps)] == [[205]]


def test_a_cap_is_kept_until_it_is_passed(rng):
    y = daily(np.minimum(rng.normal(90, 15, 200), 100))
    forecaster = auto().fit(y[:199])
    assert cube(forecaster).max() == 100
    y.iloc[-1] = 120
    assert cube(forecaster.update(y, update_params=False)).max() > 100


@pytest.mark.parametrize("promoted", [True, False])
def test_a_large_lift_at_the_end_is_a_break_only_if_no_promotion_is_running(rng, promoted):
    flag = np.zeros(400)
    for start in (30, 85, 160, 210, 290, 335):
        flag[start : start + 8] = 1.0
    y = daily(100 + 40 * flag + rng.normal(0, 3, 400))
    flag[-8:] = promoted
    y.iloc[-8:] += 40 * promoted + 25
    forecaster = auto(n_draws=2, n_warmup=1).fit(y, pd.DataFrame({"promotion": flag}, y.index))
    assert found(forecaster, "break") == ([] if promoted else [y.index[-8]])
