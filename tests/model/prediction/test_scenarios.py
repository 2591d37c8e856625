"""Paths with some future values fixed."""

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, cube, dgfc
from scipy import linalg, stats

from sktime_dgfc.forecasting.inputs.grid import Grid, following
from sktime_dgfc.kernels.tuples import Spread

G, SIGMA = np.array([[0.7, 0.2], [-0.1, 0.6]]), np.array([[1.0, 0.6], [0.6, 1.0]])
GIVEN = pd.DataFrame({"a": [np.nan, 2.0, np.nan], "b": [np.nan, np.nan, -1.0]})


def var_data(length):
    shocks, path = (
        np.random.default_rng(0).multivariate_normal([0, 0], SIGMA, length),
        [np.zeros(2)],
    )
    for shock in shocks:
        path.append(G @ path[-1] + shock)
    return pd.DataFrame(path[1:], columns=["a", "b"])


def conditional(mean, covariance, given):
    fixed = ~np.isnan(given)
    gain = covariance[:, fixed] @ np.linalg.inv(covariance[np.ix_(fixed, fixed)])
    return mean + gain @ (given - mean)[fixed], covariance - gain @ covariance[fixed]


def assert_moments(draws, mean, covariance, size):
    """Compare within 4.5 standard errors of a sample of the given size."""
    sd = np.sqrt(np.diag(covariance).clip(0)) + 1e-6
    assert (np.abs(draws.mean(axis=0) - mean) < 4.5 * sd / np.sqrt(size)).all()
    assert (np.abs(np.cov(draws.T) - covariance) < 4.5 * np.outer(sd, sd) * np.sqrt(2 / size)).all()


@pytest.mark.parametrize(
    "options",
    [{"dynamics": "var", "margin": "spline"}, {"n_factors": 2, "margin": "power"}],
    ids=str,
)
def test_scenario_matches_the_true_conditional_gaussian(options):
    y = var_data(3000)
    solve = np.linalg.inv(np.eye(6) - np.kron(np.eye(3, k=-1), G))
    mean, covariance = (
        solve[:, :2] @ G @ y.iloc[-1],
        solve @ linalg.block_diag(*[SIGMA] * 3) @ solve.T,
    )
    paths = (
        dgfc(n_warmup=200, **options)
        .fit(y)
        .predict_paths(given=GIVEN.set_axis(range(3000, 3003)), n_paths=10_000)
    )
    # The parameters are estimated, so the error is that of the data as well as of the paths.
    assert_moments(
        paths.to_numpy().reshape(-1, 6),
        *conditional(mean, covariance, GIVEN.to_numpy().ravel()),
        700,
    )


@pytest.mark.parametrize(
    "options", [{"own_dynamics": True, "sp": 4}, {"difference": True}], ids=str
)
def test_for_one_draw_the_scenario_is_exactly_the_conditional_of_its_paths(options):
    y = var_data(100)
    forecaster = dgfc(margin="power", n_draws=1, n_chains=1, **options).fit(y)
    fits = forecaster._fitted.instances[
        ()
    ].pool.fits  # with its last state known, one draw is Gaussian
    fits["dgfc"] = fits["dgfc"]._replace(
        spread=Spread(np.zeros((1, 2, 2)), np.zeros((1, 2, 4, 4)), np.zeros((1, 2)))
    )
    free = cube(forecaster, n_paths=400_000).reshape(-1, 6)
    paths = cube(forecaster, given=GIVEN.set_axis(range(100, 103)), n_paths=20_000).reshape(-1, 6)
    assert_moments(
        paths, *conditional(free.mean(axis=0), np.cov(free.T), GIVEN.to_numpy().ravel()), 15_000
    )


def test_counts_condition_on_their_whole_interval():
    rng = np.random.default_rng(0)
    factor = ar1(rng, 300)
    y = pd.DataFrame(
        {
            "count": rng.poisson(np.exp(factor - 0.5)),
            "other": factor + 0.3 * rng.standard_normal(300),
        }
    )
    forecaster = dgfc(n_draws=1, n_chains=1).fit(y)
    fits = forecaster._fitted.instances[()].pool.fits
    fits["dgfc"] = fits["dgfc"]._replace(
        spread=Spread(np.zeros((1, 2, 2)), np.zeros((1, 2, 4, 4)), np.zeros((1, 2)))
    )
    free = cube(forecaster, n_paths=200_000)
    accepted = free[(free[:, 1, 0] == 0) & (free[:, 2, 0] == 1)]
    paths = cube(forecaster, given=pd.DataFrame({"count": [0, 1]}, [301, 302]), n_paths=10_000)
    for step in range(3):
        assert stats.ks_2samp(paths[:, step, 1], accepted[:, step, 1]).pvalue > 1e-4


def test_earlier_steps_and_other_series_respond(make, y):
    forecaster, time = make().fit(y), following(y.index, Grid(), 2)[1:]
    low, high = (
        cube(forecaster, given=pd.DataFrame({"flow": value}, time)) for value in (-1.5, 1.5)
    )
    assert (low[:, 1, 2] == -1.5).all() and (high[..., 0] % 1 == 0).all()
    assert (
        low[:, 0, 2].mean() < high[:, 0, 2].mean() - 0.3
        and low[:, 1, 1].mean() > high[:, 1, 1].mean() + 0.3
    )
    assert (
        forecaster.predict_paths(given=pd.DataFrame({"flow": 0.0}, time))
        .index.unique(1)
        .equals(time)
    )
    np.testing.assert_array_equal(
        cube(forecaster, given=pd.DataFrame({"flow": np.nan}, time)), cube(forecaster)
    )


@pytest.mark.parametrize(
    ("values", "ahead", "message"),
    [
        ({"count": 1.5}, 1, "'count' takes only whole numbers"),
        ({"size": -1.0}, 1, "'size' takes only values from 0"),
        ({"flow": 99.0}, 1, "'flow' cannot be given 99.*spline"),
        ({"flow": np.inf}, 1, "'flow' of given is infinite"),
        ({"absent": 1.0}, 1, "given has the columns .'absent'"),
        ({"flow": 0.0}, 0, "only times after"),
    ],
)
def test_an_impossible_scenario_is_refused(y, values, ahead, message):
    with pytest.raises(ValueError, match=message):
        dgfc().fit(y).predict_paths(given=pd.DataFrame(values, y.index[-1:] + ahead))
