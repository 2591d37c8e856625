"""The pilot's compiled loops against plain formulas, with every pattern of gaps."""

import numpy as np
import pandas as pd
import pytest

from sktime_dgfc.model import pilot


@pytest.fixture(params=[0.0, 0.2], ids=["whole", "gaps"])
def z(request, rng):
    """Four wandering series, read-only and strided as pandas gives them; one begins late."""
    values = rng.normal(size=(40, 4)).cumsum(axis=0)
    values[rng.random(values.shape) < request.param] = np.nan
    values[: int(25 * request.param), 0] = np.nan
    values.flags.writeable = False
    return values.T


def test_summaries_skip_gaps_and_keep_the_leading_axes(z):
    both = np.array([z, -z])
    np.testing.assert_allclose(pilot.mean(both), np.nanmean(both, axis=-1, keepdims=True))
    np.testing.assert_allclose(pilot.variance(z), np.nanvar(z, axis=1))
    expected = 1 - 0.5 * np.nanmean(np.diff(z) ** 2, axis=1) / np.nanmean(z**2, axis=1)
    np.testing.assert_allclose(pilot.autocorrelation(z)[:, 0], expected)


@pytest.mark.parametrize("empty", [np.full((2, 20), np.nan), np.zeros((2, 0))])
def test_a_series_without_values_has_a_mean_and_a_size_of_zero(empty):
    assert pilot.mean(empty).tolist() == pilot.typical_size(empty).tolist() == [[0.0], [0.0]]
    assert np.isnan(pilot.one_step_errors(empty)).all()


def test_the_typical_size_is_a_deviation_that_a_wild_value_barely_moves(z):
    plain = 1.25 * np.nanmean(np.abs(z), axis=1, keepdims=True)
    np.testing.assert_allclose(pilot.typical_size(z), plain)
    wild = np.append(np.tile([1.0, -1.0], 50), 1000.0)
    once = (100 + 6 * np.abs(wild).mean()) / 101
    assert pilot.typical_size(wild) == pytest.approx(1.25 * (100 + 6 * once) / 101)


def average_of(y, rate):
    return pd.Series([y[:5].mean(), *y]).ewm(alpha=rate, adjust=False).mean().to_numpy()[1:]


def test_moving_averages_match_pandas(z):
    full = pilot.carried(z)
    np.testing.assert_allclose(pilot.moving_average(full, 0.3), [average_of(y, 0.3) for y in full])


def test_one_step_errors_are_those_of_least_squares_on_the_past(z):
    for y, errors in zip(z, pilot.one_step_errors(z), strict=True):
        y = pd.Series(y - np.nanmean(y))
        full = y.ffill().bfill().to_numpy()
        rows = np.flatnonzero(y.notna() & (y.index >= y.first_valid_index() + 2))
        past = np.column_stack([full[rows - 1], full[rows - 2], average_of(full, 0.2)[rows - 1]])
        expected = np.full(len(y), np.nan)
        expected[rows] = y[rows] - past @ np.linalg.lstsq(past, y[rows])[0]
        np.testing.assert_allclose(errors, expected, atol=1e-6)


def test_a_short_or_constant_series_errs_by_its_distance_from_the_mean():
    np.testing.assert_allclose(pilot.one_step_errors(np.arange(5.0)), np.arange(5.0) - 2)
    assert not pilot.one_step_errors(np.ones(30))[2:].any()


def test_the_ridge_is_least_squares_on_partly_differenced_rows(z, rng):
    columns, sd = rng.normal(size=(3, 40)), np.array([1.0, 0.5, 0.1])
    for y, coef in zip(z, pilot.Ridge(columns, sd, ~np.isnan(z))(z), strict=True):
        seen = ~np.isnan(y)
        follows = seen & np.append(False, seen[:-1])
        transform = np.diag(np.where(follows, 1.0, 0.6)) - 0.8 * np.diag(follows[1:], -1)
        x, target = transform[seen] @ columns.T, transform[seen] @ np.nan_to_num(y)
        expected = np.linalg.solve(x.T @ x + np.diag((3 * sd) ** -2.0), x.T @ target)
        np.testing.assert_allclose(coef, expected)
