"""Fitted values, residuals and components."""

import numpy as np
import pandas as pd
import pytest
from conftest import SHORT, auto, cube, daily, dgfc
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.transformations.hierarchical.aggregate import Aggregator

from sktime_dgfc import DGFCForecaster

WALKERS = {
    "auto": auto,
    "difference": lambda: dgfc(difference=True, margin="power"),
    "own": lambda: dgfc(own_dynamics=True, margin="power"),
}


@pytest.mark.parametrize("make", WALKERS.values(), ids=WALKERS)
def test_fitted_intervals_of_a_random_walk_have_the_true_width(make, rng):
    walk = pd.Series(rng.standard_normal(600).cumsum())
    low, high = make().fit(walk).predict_interval(range(-579, 1), coverage=0.8).to_numpy().T
    assert 0.75 < ((low <= walk[20:]) & (walk[20:] <= high)).mean() < 0.85
    assert (high - low).mean() == pytest.approx(2 * 1.2816, rel=0.08)


def test_a_fitted_value_does_not_see_its_own_row(rng):
    walk = pd.Series(rng.standard_normal(300).cumsum() + 12 * (np.arange(300) >= 200))
    residuals = auto().fit(walk).predict_residuals()
    assert residuals[200] == pytest.approx(walk.diff()[200], abs=1.5)
    assert np.corrcoef(residuals[1:], walk.diff()[1:])[0, 1] > 0.85


def test_every_method_takes_past_and_future_rows_together(make, y):
    y.iloc[50, 0] = np.nan
    forecaster = make().fit(y)
    both = cube(forecaster, [-9, 0, 2])
    np.testing.assert_array_equal(both[:, :1], cube(forecaster, [-9]))
    np.testing.assert_array_equal(both[:, 2:], cube(forecaster, [2]))
    np.testing.assert_array_equal(forecaster.predict_proba([-9, 0, 2]).paths, both)
    expected = y - forecaster.predict(y.index)
    pd.testing.assert_frame_equal(forecaster.predict_residuals(), expected)
    pd.testing.assert_frame_equal(forecaster.predict_residuals(y[5:9]), expected[5:9])
    with pytest.raises(ValueError, match="before the history, which starts at 2015-01"):
        forecaster.predict([-60])


def test_residuals_come_in_the_type_of_the_data(make, rng):
    noise = rng.normal(20, 2, 80)
    assert 1.5 < make().fit(pd.Series(noise)).predict_residuals().std() < 2.5
    forecaster = make().fit(noise)
    np.testing.assert_array_equal(
        forecaster.predict_residuals(noise), forecaster.predict_residuals()
    )


@pytest.mark.parametrize("method", ["mint_shrink", "wls_var"])
def test_reconcilers_that_need_residuals(y, method):
    panel = Aggregator().fit_transform(
        pd.concat(
            {"a": y[["size"]], "b": 3 + y[["size"]][::-1].set_axis(y.index)},
            names=["shop", "month"],
        )
    )
    forecast = (
        ReconcilerForecaster(DGFCForecaster(**SHORT), method=method).fit(panel).predict([1, 2])
    )
    np.testing.assert_allclose(forecast.loc["__total"], forecast.loc["a"] + forecast.loc["b"])
    assert forecast.loc["__total"].iloc[0, 0] == pytest.approx(
        panel.loc["__total"].mean().item(), rel=0.4
    )


@pytest.mark.parametrize(
    "make",
    [auto, lambda **params: dgfc(sp=7, margin="power", difference=True, n_warmup=300, **params)],
    ids=["auto", "differenced"],
)
def test_components_add_up_and_recover_each_effect(make, rng):
    index = daily(range(420)).index
    week, closed = 15.0 * (index.dayofweek - 3), index[17::41]
    X = pd.DataFrame({"promo": rng.random(420) < 0.2, "heat": rng.normal(20, 5, 420)}, index)
    truth = {
        "season": week,
        "promo": 40.0 * X["promo"],
        "heat": 2 * (X["heat"] - 20),
        "holidays": -50.0 * index.isin(closed),
    }
    y = (
        500 + sum(truth.values()) + rng.normal(0, 2, 420) + rng.normal(0, 0.5, 420).cumsum()
    ).rename("sales")
    forecaster, fh = make(holidays=closed).fit(y[:-40], X), range(-39, 41)
    parts = forecaster.predict_components(fh, X)["sales"]
    np.testing.assert_allclose(parts.sum(axis=1), forecaster.predict(fh, X))
    for name, effect in truth.items():
        np.testing.assert_allclose(
            parts.filter(like=name).sum(axis=1), np.asarray(effect)[-80:], atol=5
        )
    assert parts["level"].between(470, 530).all()
