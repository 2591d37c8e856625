"""Panels as retailers have them."""

import numpy as np
import pandas as pd
import pytest
from conftest import auto, daily, monthly
from sklearn.exceptions import ConvergenceWarning
from sktime.transformations.hierarchical.aggregate import Aggregator

from sktime_dgfc.model.sampling import convergence

WAVE = np.cos(2 * np.pi * np.arange(60) / 12)


def long(instances, name="sales"):
    frame = pd.concat(instances).to_frame(name)
    return frame.rename_axis([f"level {j}" for j in range(frame.index.nlevels)])


def before(frame, rows):
    return frame[frame.groupby(frame.index.droplevel(-1)).cumcount(ascending=False).values >= rows]


def test_a_first_price_cut_has_the_effect_that_it_has_on_other_items(rng):
    cuts = rng.random((7, 90)) < 0.2
    cuts[0], cuts[:, -2:] = False, [False, True]
    usual = [90.0, 1, 2, 3, 5, 8, 9]
    X = long({j: daily(usual[j] * (1 - 0.25 * cut)) for j, cut in enumerate(cuts)}, "price")
    y = long({j: daily(rng.poisson(30 * (j + 2) * (1 + 0.8 * cut))) for j, cut in enumerate(cuts)})
    forecast = auto(panel="joint").fit(before(y, 2), before(X, 2)).predict([1, 2], X)["sales"]
    assert forecast[0].iloc[1] / forecast[0].iloc[0] == pytest.approx(1.8, abs=0.45)


def test_bends_and_lags_are_learned_when_each_instance_has_its_own_x(rng):
    x = rng.normal(size=(4, 150))
    mean = long({j: daily(300 + 30 * x[j] ** 2 + 20 * np.roll(x[j], 1)) for j in range(4)})
    X, y = long({j: daily(x[j]) for j in range(4)}, "x"), mean + rng.normal(0, 4, mean.shape)
    forecast = auto(panel="joint").fit(before(y, 7), before(X, 7)).predict(range(1, 8), X)
    assert (forecast - mean).abs().mean(axis=None) < 6


def categories(rng):
    """Return ten items that peak in summer or in winter, by (category, item)."""
    signs = {"garden": -0.5, "heating": 0.5}
    return {
        (name, f"{name} {j}"): monthly(rng.poisson((700 + 150 * j) * (1 + sign * WAVE[:48])))
        for name, sign in signs.items()
        for j in range(5)
    }


@pytest.mark.parametrize("by_x", [False, True], ids=["by the index", "by X"])
def test_a_new_item_takes_the_season_of_its_group(rng, by_x):
    mean = 1000 * (1 - 0.5 * WAVE)
    y, X = long(categories(rng) | {("garden", "new"): monthly(rng.poisson(mean))[44:48]}), None
    if by_x:
        kinds = y.reset_index(0).iloc[:, 0].groupby(level=0).first()
        y = y.droplevel(0)
        X = long({item: monthly([kind] * 60) for item, kind in kinds.items()}, "category")
    forecast = auto(panel="joint").fit(y, X).predict(range(1, 13), X)["sales"].xs("new", level=-2)
    assert np.abs(forecast.to_numpy() / mean[48:] - 1).mean() < 0.1


def test_a_new_item_with_one_row_is_uncertain(rng):
    items = {f"old {j}": monthly(rng.poisson(50 + 20 * j, 30)) for j in range(5)}
    y = long(items | {"new": monthly([70] * 30)[-1:]})
    low, high = auto(panel="joint").fit(y).predict_interval([2], coverage=0.9).loc["new"].iloc[0]
    assert 25 < low < 60 and 80 < high < 140


def test_a_new_item_is_as_steady_as_others_of_its_volume(rng):
    items = {f"old {j}": monthly(rng.poisson(20 * 1.25**j, 36)) for j in range(30)}
    new = {f"new {rate}": monthly(rng.poisson(rate, 36))[-3:] for rate in (40, 8000)}
    ends = auto(panel="joint").fit(long(items | new)).predict_interval([1], coverage=0.8)
    for rate in (40, 8000):
        poisson_width = 2 * 1.28 * np.sqrt(rate)
        assert 0.7 < np.ptp(ends.loc[f"new {rate}"].to_numpy()) / poisson_width < 2.5


def test_an_item_without_values_gets_its_groups_forecast_until_it_has_some(rng):
    y = long(categories(rng) | {("garden", "new"): monthly(np.full(48, np.nan))})
    with pytest.warns(UserWarning, match="no values of.*'new'.*its group"):
        forecaster = auto(panel="joint").fit(y)
    july = forecaster.predict_quantiles([7], alpha=[0.1, 0.5, 0.9]).loc["garden", "new"].iloc[0]
    np.testing.assert_allclose(july, 1.5 * np.array([750, 1000, 1250]), rtol=0.2)
    first = long({("garden", "new"): monthly(np.full(50, 50.0))[48:]})
    assert forecaster.update(first).predict([1]).loc["garden", "new"].iloc[0, 0] < 150


def test_a_separate_instance_without_values_is_left_out_until_it_has_some(make, rng):
    y = long({"open": monthly(rng.normal(9, 1, 30)), "shut": monthly(np.full(30, np.nan))})
    with pytest.warns(UserWarning, match="no values of.*'shut'.*left out"):
        forecaster = make().fit(y)
    assert forecaster.update(y).predict([1]).index.unique(0).tolist() == ["open"]
    later = long({"shut": monthly(rng.normal(5, 1, 38))[30:]})
    assert forecaster.update(later).predict([1]).loc["shut"].iloc[0, 0] == pytest.approx(5, abs=2)


@pytest.mark.parametrize("absent, total", [(30, 400), (1, 600)], ids=["ended", "only late"])
def test_a_total_leaves_out_a_part_that_has_ended(rng, absent, total):
    shops = {name: monthly(rng.normal(200, 6, 50)) for name in "abc"}
    y = Aggregator().fit_transform(long(shops | {"c": shops["c"][:-absent]}))
    paths = auto(panel="joint").fit(y).predict_paths(pd.PeriodIndex(["2019-05"], freq="M"))
    draws = paths["sales"].unstack(1)
    assert draws["__total"].mean() == pytest.approx(total, abs=15)
    np.testing.assert_allclose(draws["__total"], draws[["a", "b", "c"]].sum(axis=1))


def test_the_worst_of_many_series_is_not_judged_as_if_it_stood_alone(rng, monkeypatch, recwarn):
    y, r_hats = long({j: monthly(rng.normal(size=12)) for j in range(100)}), np.ones(100)
    monkeypatch.setattr(convergence, "_forecast_r_hats", lambda fit: r_hats)
    r_hats[42] = 1.3
    auto(panel="joint", n_draws=20).fit(y)
    assert not [w for w in recwarn if w.category is ConvergenceWarning]
    r_hats[42] = 2.5
    with pytest.warns(ConvergenceWarning, match=r"for \(42, 'sales'\)"):
        auto(panel="joint", n_draws=20).fit(y)
