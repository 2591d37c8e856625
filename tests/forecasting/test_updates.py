"""Missing cells, and new rows."""

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, cube, dgfc, lead
from sktime.split import ExpandingWindowSplitter

from sktime_dgfc.forecasting.inputs.grid import Grid, following


def twins(length=200, seed=0):
    """Return two series that share a persistent factor, each with noise of deviation 0.2."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        ar1(rng, length)[:, None] + 0.2 * rng.standard_normal((length, 2)), columns=["a", "b"]
    )


@pytest.mark.parametrize("resample", [None, True, False], ids=["fit", "update", "filter"])
def test_missing_cells_are_inferred_from_the_other_series(make, resample):
    full = twins()
    y = full.copy()
    y.loc[[*range(25), 60, 90, 197, 199], "a"] = np.nan
    y.loc[120] = np.nan
    forecaster = (
        make().fit(y) if resample is None else make().fit(y[:195]).update(y, update_params=resample)
    )
    nowcast = forecaster.predict_missing()
    assert list(nowcast.index) == list(y.index[y["a"].isna()])
    errors = (nowcast.mean() - full.loc[nowcast.index]).drop(120)
    assert (
        (errors["b"] == 0).all() and errors["a"].abs().mean() < 0.4 and abs(errors["a"][199]) < 0.8
    )
    inside = (nowcast.ppf(0.05) <= full.loc[nowcast.index]) & (
        full.loc[nowcast.index] <= nowcast.ppf(0.95)
    )
    assert inside["a"].mean() > 0.9 - 3 * np.sqrt(0.09 / len(inside))


def test_gaps_in_a_differenced_series_are_bridged_and_a_ragged_end_widens_the_forecast():
    walk = pd.Series(np.random.default_rng(0).standard_normal(300).cumsum())
    forecaster = dgfc(difference=True, margin="power", n_draws=1000).fit(
        walk.mask(walk.index.isin([0, 1, 100, 101, 102, 297, 298, 299]))
    )
    draws = forecaster.predict_missing().paths[:, :, 0]
    np.testing.assert_allclose(draws.var(axis=0), [2, 1, 0.75, 1, 0.75, 1, 2, 3], rtol=0.25)
    assert draws[:, 3].mean() == pytest.approx((walk[99] + walk[103]) / 2, abs=0.15)
    assert cube(forecaster, [1]).var() == pytest.approx(4, rel=0.25)


def test_a_complete_history_has_no_missing_rows(y):
    assert dgfc().fit(y).predict_missing().shape == (0, 3)


@pytest.mark.parametrize("resample", [True, False])
def test_an_update_forecasts_as_a_refit_does(make, resample):
    y, long = twins(), {"n_draws": 400, "n_warmup": 200}
    updated = make(**long).fit(y[:185])
    for stop in range(186, 201, 2 if resample else 1):
        updated.update(y[:stop], update_params=resample)
    paths, refitted = cube(updated.update(y, update_params=resample)), cube(make(**long).fit(y))
    np.testing.assert_allclose(paths.mean(axis=0), refitted.mean(axis=0), atol=0.2)
    np.testing.assert_allclose(paths.std(axis=0), refitted.std(axis=0), rtol=0.15)


def test_without_update_params_each_draw_is_kalman_filtered():
    y = twins(60)
    forecaster = dgfc(margin="power", n_factors=1, n_draws=2000).fit(y[:40])
    old, new = (lead(forecaster), lead(forecaster.update(y, update_params=False)))
    assert new.draws is old.draws
    x = np.column_stack(
        [
            margin.to_latents(column)
            for margin, column in zip(old.encoding.margins, y[40:].to_numpy().T, strict=True)
        ]
    )
    g, sigma, loadings = (
        old.draws.transition[:, 0, 0],
        old.draws.innovation[:, 0, 0],
        old.draws.loadings[:, :, 0],
    )
    mean, variance = old.ends.factors[:, 0], 0.0
    for row in x:
        prior, weights = g * g * variance + sigma, loadings / old.draws.noise
        variance = 1 / (1 / prior + (weights * loadings).sum(axis=1))
        mean = variance * (
            g * mean / prior + (weights * (row - old.draws.coef[:, :, 0])).sum(axis=1)
        )
    z = (new.ends.factors[:, 0] - mean) / np.sqrt(variance)
    assert abs(z.mean()) < 4.5 / np.sqrt(len(z)) and abs(z.var() - 1) < 4.5 * np.sqrt(2 / len(z))


@pytest.mark.parametrize("margin", ["step", "spline", "power"])
def test_values_beyond_the_old_range_move_the_state(margin):
    y = twins()
    beyond = pd.DataFrame(y.max().max() + 2, index=range(200, 203), columns=y.columns)
    median = (
        dgfc(margin=margin, point="median").fit(y).update(beyond, update_params=False).predict([1])
    )
    assert (median.iloc[0] > (y.quantile(0.9) if margin == "step" else y.max())).all()


def test_a_new_kind_of_value_widens_the_support(y):
    later = pd.DataFrame({"count": -1.5, "size": 1.0, "flow": 0.0}, following(y.index, Grid(), 2))
    counts = cube(dgfc(margin="spline").fit(y).update(later, update_params=False))[..., 0]
    assert counts.min() < 0 and (counts % 1).any()


@pytest.mark.parametrize("resample", [True, False])
def test_overlap_column_order_and_a_bare_row_change_nothing(make, y, resample):
    y = y.to_timestamp()
    expected = make().fit(y[:59]).update(y[59:], update_params=resample).predict_quantiles([1, 2])
    for rows in (
        y,
        y.iloc[50:, ::-1],
        y[59:].set_axis(pd.DatetimeIndex([y.index[59]])).iloc[:, ::-1],
    ):
        found = make().fit(y[:59]).update(rows, update_params=resample).predict_quantiles([1, 2])
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("resample", [True, False])
def test_revised_rows_count_and_old_rows_leave_the_cutoff(make, resample):
    y = twins()
    y.iloc[-3:] = 1.5
    forecaster = make().fit(y)
    assert (forecaster.predict([1]) > 0.7).all().all()
    forecaster.update(-y[-3:], update_params=resample).update(y[:10], update_params=resample)
    assert forecaster.cutoff[0] == 199 and (forecaster.predict([1]) < -0.7).all().all()


def test_skipped_rows_are_missing_and_an_array_continues_the_history(make, y):
    skipped = make().fit(y[:55]).update(y[58:], update_params=False)
    assert list(skipped.predict_missing().index) == list(y.index[55:58])
    values = y.to_numpy()
    expected = (
        make().fit(pd.DataFrame(values[:55])).update(pd.DataFrame(values)).predict([1]).to_numpy()
    )
    for rows in (values[55:], values):
        np.testing.assert_array_equal(make().fit(values[:55]).update(rows).predict([1]), expected)


def test_update_predict_is_updating_row_by_row(make, y):
    X = y.pop("flow").to_frame()
    forecaster, cv = make().fit(y[:55], X), ExpandingWindowSplitter(1, 1)
    found = forecaster.update_predict(y[55:], cv, X, update_params=False)
    expected = [
        forecaster.update_predict_single(y[t : t + 1], [1], X, update_params=False)
        for t in range(55, 59)
    ]
    pd.testing.assert_frame_equal(found, pd.concat(expected))
    with pytest.raises(ValueError, match="already seen"):
        forecaster.update_predict(y, cv, X)


def test_chains_resume_with_half_the_draws_unless_a_series_breaks_out():
    y = twins()
    resumed = dgfc().fit(y[:199]).update(y)
    assert resumed.posterior_.correlation().shape[1] == 50 and len(cube(resumed)) == 200
    y.iloc[-1, 0] = 20.0
    np.testing.assert_array_equal(cube(dgfc().fit(y[:199]).update(y)), cube(dgfc().fit(y)))
