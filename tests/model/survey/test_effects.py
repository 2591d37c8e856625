"""Effects of X and of festivals that must earn their place."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from conftest import ar1, auto, cube, daily, dgfc, lead
from scipy.signal import lfilter

from sktime_dgfc import plotting
from sktime_dgfc.model.terms.linear import Linear


def error_of(rng, mean, X, make=auto, ahead=14, **options):
    """Return the absolute errors of a forecast of the last rows, with noise of 5."""
    y = daily(mean + rng.normal(0, 5, len(mean)))
    X = pd.DataFrame(X, y.index)
    forecaster = make(**options).fit(y[:-ahead], X[:-ahead])
    return np.abs(forecaster.predict(range(1, ahead + 1), X[-ahead:]) - mean[-ahead:])


@pytest.mark.parametrize(
    "numerator, denominator",
    [([60, -35], [1]), ([40], [1, -0.75]), ([0, 0, 0, 0, 50], [1])],
    ids=["dip", "carry-over", "lead"],
)
def test_an_effect_is_spread_over_time(rng, numerator, denominator):
    x = (rng.random(220) < 0.25) * rng.uniform(0.5, 1.5, 220)
    assert error_of(rng, 200 + lfilter(numerator, denominator, x), {"x": x}).mean() < 3.5


def test_exog_lags_spreads_an_effect_in_a_set_model(rng):
    x = rng.normal(size=200)
    mean, options = 100 + lfilter([0, 0, 20], [1], x), {"make": dgfc, "margin": "power"}
    assert error_of(rng, mean, {"x": x}, exog_lags=2, **options).mean() < 3
    assert error_of(rng, mean, {"x": x}, exog_lags=1, **options).mean() > 8


def test_an_effect_depends_on_another_column(rng):
    a, b = rng.normal(size=(2, 300))
    assert error_of(rng, 200 + 20 * a * b, {"a": a, "b": b}).mean() < 3.5


def test_a_flag_changes_nothing_on_a_day_that_is_off_already(rng):
    flag, off = rng.random(400) < 0.08, daily(range(400)).index.dayofweek.isin([4, 5])
    flag[-14:] = np.arange(14) % 3 == 0
    assert error_of(rng, np.where(flag | off, 90.0, 180.0), {"flag": flag}).max() < 10


def test_an_effect_depends_on_the_hour(rng):
    index, x = pd.date_range("2024", periods=24 * 30, freq="h"), rng.normal(size=24 * 30)
    mean = 100 + 15 * x * np.cos(np.pi * index.hour / 12)
    y, X = pd.Series(rng.normal(mean, 3), index), pd.DataFrame({"x": x}, index)
    forecast = auto().fit(y[:-24], X[:-24]).predict(range(1, 25), X)
    assert np.abs(forecast - mean[-24:]).mean() < 2


def test_rows_that_fh_skips_count_if_given_and_are_warned_of_if_not(rng):
    x = np.r_[rng.normal(size=200), 2.0, 0.0]
    y = daily(100 + lfilter([0, 20], [1], x) + rng.normal(0, 2, 202))
    X = pd.DataFrame({"x": x}, y.index)
    forecaster = auto().fit(y[:200], X[:200])
    assert forecaster.predict([2], X).item() == pytest.approx(140, abs=3)
    assert forecaster.predict_components([2], X)[0, "x"].item() == pytest.approx(40, abs=4)
    with pytest.warns(UserWarning, match="'x' of X acts on later rows"):
        assert forecaster.predict([2], X[-1:]).item() == pytest.approx(100, abs=4)


@pytest.mark.parametrize("past_only", [(), list(range(10))], ids=["known", "past only"])
def test_ten_columns_of_noise_cost_under_two_percent(rng, past_only):
    scores = np.zeros(2)
    for _ in range(12):
        y, X = pd.Series(rng.normal(size=70)), pd.DataFrame(rng.normal(size=(76, 10)))
        fits = auto().fit(y), auto(past_only=past_only).fit(y, X[:70])
        later = rng.normal(size=(60, 6))
        for j, forecaster in enumerate(fits):
            draws = np.broadcast_to(cube(forecaster, range(1, 7), X=X[70:])[..., 0].T, (60, 6, 800))
            scores[j] += scoringrules.crps_ensemble(later, draws, backend="numpy").mean()
    assert scores[1] < 1.02 * scores[0]


@pytest.mark.parametrize(
    "make", [auto, lambda **more: dgfc(exog_lags=3, margin="power", **more)], ids=["auto", "dgfc"]
)
def test_a_past_only_lead_is_used_as_far_as_it_is_known_and_then_adds_its_spread(rng, make):
    x = ar1(rng, 310, 0.5)
    y, X = (
        pd.Series(50 + lfilter([0, 0, 0, 10], [1], x) + rng.normal(size=310)),
        pd.DataFrame({"x": x}),
    )
    forecaster = make(past_only=["x"]).fit(y[:300], X[:300])
    paths = cube(forecaster, range(1, 11))[..., 0]
    np.testing.assert_allclose(paths.mean(axis=0)[:3], 50 + 10 * x[297:300], atol=1.2)
    assert paths.std(axis=0)[:3].max() < 2 and paths[:, -1].std() == pytest.approx(10, rel=0.25)
    np.testing.assert_array_equal(cube(forecaster, range(1, 11), X=X)[..., 0], paths)
    np.testing.assert_allclose(cube(forecaster, [2, 5])[..., 0], paths[:, [1, 4]])


def test_past_only_must_name_columns_of_x(y):
    with pytest.raises(ValueError, match=r"past_only names \['oil'\].*\['flow'\]"):
        auto(past_only=["oil"]).fit(y[["size"]], y[["flow"]])


NEW_YEAR = "CN", "2020-01-25 2021-02-12 2022-02-01 2023-01-22 2024-02-10", [-18, -2, 6, 20], 0.4
RAMADAN = "TR", "2020-05-24 2021-05-13 2022-05-02 2023-04-21 2024-04-10", [-30, -29, -1, 0], 1.5


@pytest.mark.parametrize(
    "festival, limit",
    [
        pytest.param(NEW_YEAR, 12, marks=pytest.mark.xfail(strict=True, reason="it has 12.1")),
        (NEW_YEAR, 13),
        (RAMADAN, 12),
    ],
)
def test_the_weeks_around_a_moving_festival_are_learned(rng, festival, limit):
    country, occasions, days, factors = festival
    dates = pd.to_datetime(occasions.split())
    index = pd.date_range("2020-01-01", dates[-1] + pd.Timedelta(days=22))
    bumps = [np.interp((index - date).days, days, [0, 1, 1, 0]) for date in dates]
    mean = 300 * (1 + (factors - 1) * np.sum(bumps, axis=0))
    forecast = (
        auto(holidays=country).fit(pd.Series(rng.poisson(mean), index)[:-56]).predict(index[-56:])
    )
    assert np.abs(forecast - mean[-56:]).mean() < limit


def test_the_plot_of_an_effect_shows_its_shape_and_its_lags(rng):
    x = rng.uniform(-2, 2, 300)
    y = pd.Series(100 + 10 * x**2 + lfilter([0, 0, 5], [1], x) + rng.normal(size=300))
    forecaster = auto().fit(y, pd.DataFrame({"x": x}))
    ((left, right),) = plotting.plot_effect(forecaster, "x")
    values, effects = left.lines[0].get_data()
    np.testing.assert_allclose(effects, 10 * values**2 + 5 * values, rtol=0.05, atol=2.5)
    np.testing.assert_allclose(right.lines[0].get_ydata()[:4], [40, 0, 10, 0], atol=4)
    assert any(signal.lag == 2 for signal in lead(forecaster).encoding.design.signals())
    with pytest.raises(ValueError, match="column must be one of"):
        plotting.plot_effect(forecaster, "z")


def test_chance_earns_no_shapes_when_columns_are_nearly_as_many_as_rows(rng):
    prices = np.array([ar1(rng, 80, 0.5) for _ in range(30)]).T
    index = pd.period_range("2020", periods=80, freq="W")
    y = pd.DataFrame(np.exp(5 - 0.5 * prices[:, :10] + 0.2 * rng.standard_t(4, (80, 10))), index)
    fit = lead(auto(n_draws=2, n_warmup=1).fit(y, pd.DataFrame(prices, index)))
    assert sum(hasattr(term, "signal") for term in fit.encoding.design.terms) <= 30 + 2


def test_a_column_whose_effect_is_all_bend_keeps_its_straight_term_free(rng):
    x = rng.uniform(-1, 1, 300)
    y = daily(100 + 60 * x**2 + rng.normal(0, 2, 300))
    fit = lead(auto().fit(y, pd.DataFrame({"x": x}, y.index)))
    terms = [term for term in fit.encoding.design.terms if isinstance(term, Linear)]
    assert [term.sd for term in terms if not term.signal.has_memory()] == [1.0]
