"""Totals, peaks, selections and long tables."""

import numpy as np
import pandas as pd
import pytest
from conftest import auto, daily, dgfc

from sktime_dgfc import PathDistribution


@pytest.fixture
def sales(rng):
    """Return days up to Wednesday 28 May."""
    return daily(rng.poisson(20, 100), end="2025-05-28").rename("sales")


@pytest.fixture
def ragged(sales):
    parts = {("north", "a"): sales, ("north", "b"): sales[10:-2] + 5, ("south", "c"): sales * 2}
    return pd.concat(parts, names=["region", "shop", "day"]).to_frame()


@pytest.mark.parametrize("how", ["sum", "mean", "max", "min"])
def test_periods_are_completed_by_the_history_or_left_out_by_name(sales, how):
    days = dgfc().fit(sales).predict_proba(range(1, 36))
    with pytest.warns(UserWarning, match="2025-07"), pytest.warns(UserWarning, match="2025-05"):
        june = days.aggregate(how, "M")
    with pytest.warns(UserWarning, match="2025-07"):
        both = days.aggregate(how, "M", history=sales)
    happened = np.tile(sales["2025-05"].to_numpy()[:, None], (len(days.paths), 1, 1))
    months = np.hstack([happened, days.paths[:, :3]]), days.paths[:, 3:33]
    expected = np.stack([getattr(np, how)(month, axis=1) for month in months], axis=1)
    np.testing.assert_allclose(both.paths, expected)
    np.testing.assert_allclose(june.paths, expected[:, 1:])


def test_no_whole_period_is_an_error(sales):
    with pytest.raises(ValueError, match="No row is left"):
        dgfc().fit(sales).predict_proba([1, 2]).aggregate("sum", "M")


def test_a_day_has_23_hours_when_the_clocks_go_forward():
    hours = pd.date_range("2025-03-29", "2025-03-31 23:00", freq="h", tz="Europe/Paris")
    days = PathDistribution(np.ones((2, len(hours), 1)), index=hours).aggregate("sum", "D")
    assert days.mean()[0].tolist() == [24, 23, 24]


def test_closed_rows_count_as_nothing(sales):
    days = auto().fit(sales[sales.index.dayofweek < 6]).predict_proba(range(1, 8))
    is_open = days.index.dayofweek < 6
    total = days.paths[:, is_open].sum(axis=1)
    np.testing.assert_array_equal(days.aggregate("sum").paths[:, 0], total)
    np.testing.assert_array_equal(days.cumsum().paths[:, -1], total)
    assert days.peak_times()["sales"][is_open].sum() == pytest.approx(1)


@pytest.mark.parametrize("panel", ["separate", "joint"])
def test_each_instance_of_a_ragged_panel_has_its_own_totals(ragged, panel):
    days = auto(panel=panel).fit(ragged).predict_proba(range(1, 14))
    cells = days.paths.reshape(-1, 3, 13)
    np.testing.assert_array_equal(days.aggregate("max").paths[..., 0], cells.max(axis=2))
    np.testing.assert_array_equal(days.cumsum().paths.reshape(cells.shape), cells.cumsum(axis=2))
    np.testing.assert_allclose(days.peak_times().groupby("shop").sum(), 1)
    with pytest.warns(UserWarning, match="left out"):
        weeks = days.aggregate("sum", "W", history=ragged)
    first = ragged["sales"]["north", "b"].iloc[-1] + cells[:, 1, :6].sum(axis=1)
    np.testing.assert_array_equal(weeks.paths[:, 2, 0], first)


def test_sums_across_instances_keep_the_levels_asked_for(ragged):
    y = ragged[ragged.index.get_level_values("day") <= "2025-05-26"]
    days = auto(panel="joint").fit(y).predict_proba([1, 2])
    cells = days.paths.reshape(-1, 3, 2)
    regions = days.sum_series("region")
    assert list(regions.index.names) == ["region", "day"]
    np.testing.assert_array_equal(regions.paths[:, :2, 0], cells[:, :2].sum(axis=1))
    np.testing.assert_array_equal(days.sum_series().paths[..., 0], cells.sum(axis=1))
    with pytest.raises(ValueError, match="town"):
        days.sum_series("town")


def test_selecting_few_paths_warns_and_none_is_an_error(rng):
    days = PathDistribution(rng.normal(size=(500, 3, 1)))
    totals = days.aggregate("sum").paths.ravel()
    np.testing.assert_array_equal(days.select_paths(totals > 0).paths, days.paths[totals > 0])
    with pytest.warns(UserWarning, match="paths are left"):
        days.select_paths(totals > 3)
    with pytest.raises(ValueError, match="False for every path"):
        days.select_paths(totals > 30)
    with pytest.raises(ValueError, match="each of the 500 paths"):
        days.select_paths(totals)


def test_the_long_table_holds_quantiles_and_whole_paths(ragged):
    days = dgfc().fit(ragged).predict_proba([1, 3])
    table = days.to_long([0.1, 0.9], n_samples=4)
    names = "region shop day target horizon output_type output_type_id value"
    assert list(table) == names.split() and set(table["horizon"]) == {1, 3}
    quantiles, samples = (part["value"].to_numpy() for _, part in table.groupby("output_type"))
    np.testing.assert_array_equal(quantiles.reshape(6, 2), days.quantile([0.1, 0.9]))
    assert all((days.paths[..., 0] == path).all(axis=1).any() for path in samples.reshape(6, 4).T)


def test_update_takes_a_new_instance_of_a_separate_panel(ragged):
    forecaster = auto().fit(ragged.loc[["north"]]).update(ragged.loc[["south"]])
    assert forecaster.predict([1])["sales"].tolist() == pytest.approx([20, 25, 40], rel=0.2)
