"""Forecasts, scenarios, gaps and fitted values agree with each other."""

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, cube
from everyday import days
from hypothesis import given, settings
from hypothesis import strategies as st

LENGTH, CAPACITY = 180, 70
INDEX = days(
    LENGTH + 7, end="2025-06-08"
)  # the history ends on a Sunday, and so does the week after
PAST, WEEK_AHEAD, SEVEN = INDEX[:LENGTH], INDEX[LENGTH:], range(1, 8)


def shops(rng, names="abc"):
    """Return counts near 60 that share a swing."""
    mean = 60 + 8 * ar1(rng, LENGTH, 0.7)
    return pd.DataFrame({name: rng.poisson(mean) for name in names}, PAST, dtype=float)


@st.composite
def tables(draw):
    """Draw a table whose first series has any of zeros, closures, packs and a bound."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    y, pack = shops(rng, "ab"), draw(st.sampled_from([1, 6]))
    y["a"] *= rng.random(LENGTH) < draw(st.sampled_from([1.0, 0.4]))
    if draw(st.booleans()):
        y.iloc[50:70, 0] = y.iloc[LENGTH - draw(st.sampled_from([0, 18])) :, 0] = 0
    y.loc[PAST.dayofweek == 6, "a"] = 0
    top = pack * CAPACITY if draw(st.booleans()) else None
    y["a"] = (pack * y["a"]).clip(upper=top)
    return y, pack, {"bounds": {"a": (0, top)}}


def agree(first, second, slack):
    """Say whether two sets of paths have like means, to 5 standard errors plus slack sds."""
    sd = np.sqrt((first.var(axis=0) + second.var(axis=0)) / 2)
    limit = sd * (5 * np.sqrt(2 / len(first)) + slack) + 1e-9
    return (np.abs(first.mean(axis=0) - second.mean(axis=0)) <= limit).all()


properties = settings(max_examples=12, derandomize=True, deadline=None, database=None)


@properties
@given(tables())
def test_giving_what_is_certain_changes_nothing(table):
    y, _, params = table
    forecaster = auto(**params).fit(y)
    free = cube(forecaster, range(1, 10))
    scenario = cube(forecaster, range(1, 10), given=pd.DataFrame({"a": 0}, WEEK_AHEAD[-1:]))
    assert (free[:, 6, 0] == 0).mean() > 0.9
    assert agree(free[free[:, 6, 0] == 0], scenario, 0.0)


@properties
@given(tables())
def test_a_gap_at_the_end_agrees_with_a_forecast_from_before_it(table):
    """The two are separate fits, and gaps take no opinions: hence the slack, and no network."""
    y, _, params = table
    before = cube(auto(network=False, **params).fit(y[:-3]), [1, 2, 3])
    y.iloc[-3:] = np.nan
    assert agree(before, auto(**params).fit(y).predict_missing().paths, 0.25)


@properties
@given(tables())
def test_every_draw_lies_in_the_support(table):
    y, pack, params = table
    y.iloc[[30, 60, -1], 0] = np.nan
    forecaster, news = auto(**params).fit(y), pd.DataFrame({"b": 90}, WEEK_AHEAD[:2])
    answers = cube(forecaster, range(-20, 15)), cube(forecaster, SEVEN, given=news)
    for paths in (*answers, forecaster.predict_missing().paths):
        assert (paths % [pack, 1] == 0).all() and paths.min() >= 0
        assert paths[..., 0].max() <= (params["bounds"]["a"][1] or np.inf)


def test_a_closure_that_goes_on_is_no_news_and_a_sale_ends_it(rng):
    y = shops(rng)
    y.iloc[-18:, 0] = 0
    forecaster = auto().fit(y)
    free, shut, back = (
        cube(forecaster, SEVEN, given=pd.DataFrame({"a": value}, WEEK_AHEAD[:1]))
        for value in (np.nan, 0, 60)
    )
    assert agree(free[..., 1:], shut[..., 1:], 0.0)
    assert shut[:, 1:, 0].mean() < 20 and 45 < back[:, 1:, 0].mean() < 75


def test_a_running_total_never_falls_under_a_scenario(rng):
    y = shops(rng, "ab").assign(a=rng.poisson(4, LENGTH).cumsum())
    slow = pd.DataFrame({"a": y["a"].iloc[-1] + 15}, WEEK_AHEAD[-1:])
    paths = cube(auto().fit(y), SEVEN, given=slow)[..., 0]
    assert np.diff(paths).min() >= 0 and (paths[:, -1] == slow["a"].item()).all()


def test_late_rows_of_a_joint_panel_keep_their_zeros(rng):
    y = shops(rng, "abcd")
    y.loc[PAST.dayofweek == 6] = 0
    y["c"] *= rng.random(LENGTH) < 0.3
    y.iloc[-45:, 3] = 0
    panel = pd.concat({"a": y["a"], **{name: y[name][:-3] for name in "bcd"}}).to_frame("y")
    forecast = auto(panel="joint").fit(panel).predict([1, 2, 3])["y"]
    assert forecast["b"].tolist() == pytest.approx([60, 60, 0], abs=15)
    assert 9 < forecast["c"][:2].mean() < 30 and forecast["d"].max() < 12


def test_gaps_and_fitted_values_know_when_a_shop_was_shut(rng):
    y = shops(rng, "a")["a"]
    y.iloc[30:50] = y.iloc[90:120] = 0
    y.iloc[105] = np.nan
    forecaster = auto().fit(y)
    residuals = forecaster.predict_residuals()
    assert forecaster.predict_missing().paths.mean() < 10
    assert residuals[100:120].abs().mean() < 25 and abs(residuals[130:].mean()) < 5


@pytest.mark.parametrize("shut", [np.r_[70:82, -14:0], np.arange(3, 170, 10) + np.arange(17) % 4])
def test_shops_that_shut_together_go_on_doing_so(rng, shut):
    y = shops(rng, "abcd")
    y.iloc[shut] = 0
    n_open = (cube(auto().fit(y), range(1, 15)) > 0).sum(axis=2)
    assert (n_open == 0).mean() > 0.03 and ((n_open > 0) & (n_open < 4)).mean() < 0.2


def test_the_rate_of_zeros_can_change(rng):
    y = shops(rng, "ab")
    y.loc[(PAST.dayofweek == 6) & (np.arange(LENGTH) < LENGTH - 84), "a"] = 0
    y.iloc[:-55, 1] *= rng.random(LENGTH - 55) < 0.3
    forecast = auto().fit(y).predict(SEVEN)
    assert forecast["a"].iloc[-1] > 45 and forecast["b"].mean() > 45


def test_a_nowcast_and_the_next_forecast_are_one_path(rng):
    y = pd.Series(rng.normal(size=LENGTH).cumsum(), PAST)
    y.iloc[-4:] = np.nan
    assert np.corrcoef(cube(auto().fit(y), [0, 1])[..., 0].T)[0, 1] > 0.75  # a walk has 0.89


def test_a_range_in_a_scenario_agrees_with_selecting_free_paths(make, rng):
    y = pd.DataFrame(ar1(rng, LENGTH)[:, None] + 0.4 * rng.normal(size=(LENGTH, 2)), PAST)
    forecaster = make().fit(y)
    free = cube(forecaster, n_paths=6000)
    low, high = np.quantile(free[:, 1, 0], [0.65, 0.9])
    chosen = free[(low < free[:, 1, 0]) & (free[:, 1, 0] < high)]
    within = pd.DataFrame({0: [pd.Interval(low, high)]}, WEEK_AHEAD[1:2])
    scenario = cube(forecaster, n_paths=len(chosen), given=within)
    assert agree(chosen, scenario, 0.1) and not agree(free[: len(chosen)], scenario, 0.1)
    assert low <= scenario[:, 1, 0].min() < scenario[:, 1, 0].max() <= high
