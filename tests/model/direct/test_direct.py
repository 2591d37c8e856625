"""The direct regressions, and how they are blended into Auto's paths."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, cube, daily
from scipy.stats import spearmanr

DAY = range(1, 25)


def hourly(values):
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=len(values), freq="h"))


def shares(forecaster):
    return forecaster._fitted.instances[()].pool.direct


def without_blend(forecaster):
    twin = pickle.loads(pickle.dumps(forecaster))
    instance = twin._fitted.instances[()]
    twin._fitted.instances[()] = instance._replace(pool=instance.pool._replace(direct=()))
    return twin


def pattern(length):
    return 50 + 10 * np.sin(np.pi * np.arange(length) / 12)


@pytest.fixture(scope="module")
def relay():
    """Fit a west that repeats what the east did six hours before; the east has just leapt."""
    rng = np.random.default_rng(1)
    swings = 3 * ar1(rng, 1206, 0.7)
    swings[-2:] = 5, 9
    y = hourly(swings[6:] + pattern(1200)).set_axis(["east"], axis=1)
    y["west"] = swings[:-6] + pattern(1200) + rng.normal(0, 0.3, 1200)
    return auto().fit(y), swings[-1] + pattern(6)[-1]


def test_a_lead_of_six_hours_reaches_the_forecast(relay):
    forecaster, truth = relay
    errors = [
        abs(one.predict([6])["west"].item() - truth)
        for one in (forecaster, without_blend(forecaster))
    ]
    assert errors[0] < 0.75 * errors[1]
    assert "direct regressions have 50%" in forecaster.choices_.loc[("cycles", "west"), "reason"]


def test_the_paths_keep_their_ranks(relay):
    blended, plain = cube(relay[0], DAY), cube(without_blend(relay[0]), DAY)
    assert not np.allclose(blended, plain)
    for cell in np.ndindex(blended.shape[1:]):
        assert spearmanr(blended[:, *cell], plain[:, *cell])[0] > 0.999


def test_a_longer_horizon_extends_a_shorter_one_and_the_blend_fades(relay):
    far = cube(relay[0], [3, 24, 400])
    np.testing.assert_allclose(far[:, :2], cube(relay[0], [3, 24]), rtol=1e-9)
    np.testing.assert_array_equal(far[:, 2], cube(without_blend(relay[0]), [3, 24, 400])[:, 2])


def test_a_scenario_at_the_median_leaves_the_next_step_at_its_own(relay):
    medians = relay[0].predict_quantiles([5, 6], alpha=0.5).droplevel(1, axis=1)
    paths = cube(relay[0], [5, 6], given=medians[["west"]][:1])[..., 1]
    assert (paths[:, 0] == medians["west"].iloc[0]).all()
    plain = without_blend(relay[0]).predict_quantiles([6], alpha=0.5)["west"].iloc[0, 0]
    wanted = medians["west"].iloc[1]
    assert abs(np.median(paths[:, 1]) - wanted) < 0.25 * abs(plain - wanted)


def test_the_blend_is_a_component_of_its_own(relay):
    moved = relay[0].predict(DAY) - without_blend(relay[0]).predict(DAY)
    parts = relay[0].predict_components(DAY).xs("direct regression", axis=1, level="component")
    np.testing.assert_allclose(parts, moved, atol=0.5)
    assert moved.abs().max(axis=None) > 2


def test_a_saved_forecaster_keeps_its_shares(relay):
    copy = pickle.loads(pickle.dumps(relay[0]))
    np.testing.assert_array_equal(cube(copy), cube(relay[0]))


def test_new_rows_reach_the_regressions_without_new_parameters(rng):
    swings = 3 * ar1(rng, 909, 0.7)
    swings[-3:] -= 9
    y = hourly(np.column_stack([swings[6:], swings[:-6]]) + pattern(903)[:, None])
    forecaster = auto().fit(y[:-3]).update(y, update_params=False)
    west = [one.predict([4, 5, 6])[1].mean() for one in (forecaster, without_blend(forecaster))]
    assert west[0] < west[1] - 2


@pytest.mark.parametrize("age", [12, 60, 300])
def test_the_level_before_a_break_has_no_pull(rng, age):
    y = hourly(pattern(1200) + rng.normal(0, 2, 1200) + 60 * (np.arange(1200) >= 1200 - age))
    forecaster = auto().fit(y)
    low, high = np.quantile(cube(forecaster, DAY)[..., 0] - pattern(24) - 60, [0.1, 0.9])
    assert shares(forecaster)[0] > 0 and -6 < low < high < 6


def test_counts_with_gaps_and_a_dead_column_stay_counts(rng):
    y = hourly(rng.poisson(pattern(800) / 10) * 1.0)
    y[1] = 0.0
    y.iloc[::7, 0] = y.iloc[-30:, 0] = np.nan
    forecaster = auto().fit(y)
    given = pd.DataFrame({0: [9.0]}, y.index[-1:] + pd.Timedelta(hours=2))
    for paths in (cube(forecaster), cube(forecaster, given=given)):
        assert (paths >= 0).all() and not (paths % 1).any() and not paths[..., 1].any()
    assert shares(forecaster)[0] > 0
    with pytest.raises(ValueError, match="whole numbers"):
        forecaster.predict_paths(given=given + 0.5)


def test_only_long_histories_are_folded(rng):
    assert shares(auto().fit(daily(rng.normal(size=700))))
    assert not shares(auto().fit(daily(rng.normal(size=400))))
    assert not shares(auto().fit(hourly(pattern(300) + rng.normal(size=300))))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("future", ["far out", "a rare flag that stays on"])
def test_an_x_unlike_the_history_is_left_to_the_models(future, seed):
    rng = np.random.default_rng(seed)
    x = ar1(rng, 744, 0.9) if future == "far out" else 1.0 * (rng.random(744) < 0.03)
    x[-24:] = 8 if future == "far out" else 1
    X, y = hourly(x), hourly(pattern(744) + 4 * x + 2 * ar1(rng, 744) + rng.normal(0, 2, 744))
    forecaster = auto().fit(y[:-24], X[:-24])
    blended, plain = (one.predict(DAY, X) for one in (forecaster, without_blend(forecaster)))
    assert shares(forecaster)[0] > 0.3 and (blended - plain).abs().max(axis=None) < 2


@pytest.mark.parametrize("rows", [4, 30, 100])
def test_a_young_series_among_old_ones_keeps_its_spread(rng, rows):
    y = hourly(pattern(900)[:, None] + rng.normal(0, 3, (900, 3)))
    y.iloc[:-rows, 0] = np.nan
    with warnings.catch_warnings(action="ignore"):  # of too few values
        forecaster = auto().fit(y)
    fh = [2, 12, 48, 110]
    widths = [
        np.diff(np.quantile(cube(one, fh)[..., 0], [0.25, 0.75], axis=0), axis=0)
        for one in (forecaster, without_blend(forecaster))
    ]
    assert (widths[0] > 0.75 * widths[1]).all()


def test_ties_are_not_broken_alike_in_every_cell(rng):
    forecaster = auto().fit(hourly(rng.poisson(pattern(800) / 25) * 1.0))
    pool = forecaster._fitted.instances[()].pool._replace(direct=(0.5,))
    fit = pool.lead()
    rows = fit.rows.take(np.minimum(np.arange(824), 799))
    pool.blend(rows).apply(800, paths := np.zeros((400, 24, 1)))
    spread_if_independent = paths.var(axis=0).sum()
    assert paths.sum(axis=1).var() == pytest.approx(spread_if_independent, rel=4 * (2 / 400) ** 0.5)


@pytest.mark.parametrize(
    "rows", [np.arange(800) % 7 == 2, np.arange(800) < 680], ids=["day", "past"]
)
def test_the_spread_follows_the_weekday_and_the_latest_volatility(rng, rows):
    forecaster = auto().fit(daily(rng.normal(100, np.where(rows, 4.0, 1.0))))
    blended, plain = (
        cube(one, range(1, 8)).std(0) for one in (forecaster, without_blend(forecaster))
    )
    assert shares(forecaster)[0] > 0.3
    np.testing.assert_allclose(blended, plain, rtol=0.25)
