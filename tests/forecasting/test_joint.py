"""Panels and hierarchies fitted as one model."""

import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, dgfc
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.hierarchical.aggregate import Aggregator

from sktime_dgfc.metrics import CRPS, EnergyScore

MONTHS = pd.period_range("2018-01", periods=67, freq="M", name="month")


def as_panel(table, name="sales"):
    """Stack a table's columns as shops; each runs from its first value to its last."""
    shops = {
        c: table[c].loc[table[c].first_valid_index() : table[c].last_valid_index()] for c in table
    }
    return pd.concat(shops, names=["shop"]).to_frame(name)


@pytest.fixture
def tree(rng):
    counts = rng.poisson(np.exp(3 + 0.3 * ar1(rng, 67)[:, None]), (67, 4))
    keys = pd.MultiIndex.from_product(
        [["north", "south"], ["food", "toys"]], names=["region", "aisle"]
    )
    return pd.DataFrame(counts, MONTHS, keys).unstack().to_frame("sales")


def wide(paths):
    return paths["sales"].unstack(list(range(1, paths.index.nlevels - 1)))


def assert_coherent(paths):
    table = wide(paths)
    parts = table.loc[:, ["__total" not in key for key in table]]
    for key in table:
        mine = [all(a in (b, "__total") for a, b in zip(key, part, strict=True)) for part in parts]
        np.testing.assert_array_equal(table[key], parts.loc[:, mine].sum(axis=1))
    assert (table % 1 == 0).all(axis=None)


def test_every_total_in_every_path_is_the_sum_of_its_parts(make, tree):
    by_aisle = pd.concat({"__total": tree.groupby(["aisle", "month"]).sum()}, names=["region"])
    grouped = pd.concat([Aggregator().fit_transform(tree), by_aisle])
    forecaster = make(panel="joint").fit(grouped)
    assert_coherent(paths := forecaster.predict_paths([-1, 1, 3]))
    assert wide(paths).shape[1] == 9
    assert_coherent(pickle.loads(pickle.dumps(forecaster)).predict_paths([2]))
    parts = forecaster.predict_components([0, 1])["sales"]
    np.testing.assert_allclose(parts.sum(axis=1), forecaster.predict([0, 1])["sales"])
    assert forecaster.predict_residuals().index.equals(grouped.index)
    bare = make(panel="joint").fit(tree).predict_paths([-1, 1, 3])
    pd.testing.assert_frame_equal(bare, paths.loc[bare.index])


def test_totals_that_disagree_are_named(make, tree):
    y = Aggregator().fit_transform(tree)
    y.loc[("south", "__total", MONTHS[5])] += 3
    with pytest.raises(
        ValueError, match=r"total \('south', '__total'\) of column 'sales'.*2018-06"
    ):
        make(panel="joint").fit(y)


def test_a_common_shock_gives_the_total_its_true_spread(make, rng):
    table = pd.DataFrame(100 + 4 * rng.normal(size=(300, 1)) + 3 * rng.normal(size=(300, 20)))
    y = as_panel(table)
    joint, apart = (
        wide(make(panel=panel, n_draws=draws).fit(y).predict_paths([1, 2], n_paths=1500))
        .sum(axis=1)
        .std()
        for panel, draws in (("joint", 200), ("separate", 20))
    )
    truth = np.sqrt(20**2 * 16 + 20 * 9)
    assert joint == pytest.approx(truth, rel=0.15) and apart < 0.4 * truth


@pytest.mark.parametrize("new", ["fit", "update"])
def test_a_shop_with_seven_months_gets_its_december_peak(rng, new):
    months, sizes = MONTHS[:-8], rng.uniform(100, 900, 8)
    table = pd.DataFrame(
        rng.poisson(np.outer(1 + (months.month == 12), sizes)), months, dtype=float
    )
    table.iloc[:-7, 7] = np.nan
    y = as_panel(table)
    if new == "fit":
        forecaster = auto(panel="joint").fit(y)
    else:
        forecaster = auto(panel="joint").fit(y.drop(7)).update(y.loc[[7]])
    np.testing.assert_allclose(
        forecaster.predict([1, 2]).loc[7, "sales"], [2 * sizes[7], sizes[7]], rtol=0.2
    )


def test_each_shop_has_its_own_x_and_cutoff_and_borrows_effects(rng):
    promo = pd.DataFrame(1.0 * (rng.random((67, 6)) < 0.3), MONTHS)
    promo.iloc[:60, 0], promo.iloc[60, 0], promo.iloc[57:59, 1] = 0, 1, [1, 0]
    table = (100 * (1 + promo) + rng.normal(0, 4, promo.shape)).iloc[:60]
    table.iloc[57:, 1] = np.nan
    X = as_panel(promo, "promo")
    y = as_panel(table)
    forecaster = auto(panel="joint").fit(y, X.loc[y.index])
    forecast = forecaster.predict([1, 2], X)["sales"]
    assert list(forecast.loc[1].index) == list(MONTHS[57:59])
    np.testing.assert_allclose(forecast, 100 * (1 + X["promo"][forecast.index]), rtol=0.2)
    with pytest.raises(ValueError, match=r"missing a value of 'promo' at 2023-01 for \(3,\)"):
        forecaster.predict([1], X.drop((3, MONTHS[60])))


@pytest.mark.parametrize("resample", [True, False])
def test_updates_scenarios_and_missing_cells(make, tree, resample):
    y = Aggregator().fit_transform(tree).astype(float)
    time = y.index.get_level_values("month")
    y.loc[("north", "food", MONTHS[64])] = np.nan
    forecaster = make(panel="joint").fit(y[time < MONTHS[63]])
    forecaster.update(y[time >= MONTHS[63]], update_params=resample)
    missing = forecaster.predict_missing()
    assert [key[:2] for key in missing.index] == [
        ("__total",) * 2,
        ("north", "__total"),
        ("north", "food"),
    ]
    np.testing.assert_array_equal(np.ptp(missing.paths[:, 1] - missing.paths[:, 2]), 0)
    row = pd.MultiIndex.from_tuples([("south", "toys", MONTHS[-1] + 1)])
    low, high = (
        forecaster.predict_paths(given=pd.DataFrame({"sales": value}, row))
        for value in tree["sales"].quantile([0.1, 0.9], "lower")
    )
    assert_coherent(low)
    assert wide(high)["north", "__total"].mean() > wide(low)["north", "__total"].mean() + 1
    with pytest.raises(ValueError, match="cannot fix a total"):
        forecaster.predict_paths(
            given=y[:1].set_axis(pd.MultiIndex.from_tuples([("north", "__total", MONTHS[-1] + 1)]))
        )


def test_evaluate_scores_a_hierarchy(tree):
    y, cv = Aggregator().fit_transform(tree), ExpandingWindowSplitter([1, 2], 63, 2)
    scoring = [CRPS(scaled=True), EnergyScore(scaled=True)]
    folds = evaluate(
        dgfc(panel="joint"), cv, y, strategy="update", scoring=scoring, error_score="raise"
    )
    assert len(folds) == 2 and folds["test_CRPS"].between(0.2, 2).all()
