"""Random variates against their distributions."""

import numpy as np
import pytest
from references import LIMIT
from scipy import stats

from sktime_dgfc.kernels.compiler.jit import uncached_entry
from sktime_dgfc.kernels.numerics import variates


@uncached_entry
def truncated_draws(rng, lower, upper, out):
    for j in range(len(out)):
        out[j] = variates.truncated_normal(rng, 1.0, 2.0, 1.0 + 2.0 * lower, 1.0 + 2.0 * upper)


@pytest.mark.parametrize(
    "bounds",
    [
        (-np.inf, np.inf),
        (-0.3, 0.4),
        (-3, 0.1),
        (0.1, 4),
        (1, 2),
        (30, np.inf),
        (-np.inf, -30),
        (30, 30.01),
        (-31, -30),
    ],
)
def test_truncated_normal_is_exact_even_far_out(bounds):
    draws = np.empty(20_000)
    truncated_draws(np.random.default_rng(0), *map(float, bounds), draws)
    assert stats.kstest(draws, stats.truncnorm(*bounds, loc=1, scale=2).cdf).pvalue > 1e-4


def test_bulk_uniforms_and_relaxed_gammas_have_their_distributions():
    rng, uniforms = np.random.default_rng(0), np.empty(20_000)
    uncached_entry(lambda rng, out: variates.fill_uniform(rng, out))(rng, uniforms)
    assert stats.kstest(uniforms, "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(uniforms[1:], uniforms[:-1])[0, 1]) < LIMIT / np.sqrt(len(uniforms))
    step = uncached_entry(lambda rng, x: variates.relaxed_gamma(rng, x, 4.5))
    before = rng.gamma(4.5, size=10_000)
    after = np.array([step(rng, x) for x in before])
    assert stats.kstest(after, stats.gamma(4.5).cdf).pvalue > 1e-4
    assert np.corrcoef(before, after)[0, 1] < -0.5


def test_bulk_exponentials_are_exponential():
    rng, values = np.random.default_rng(0), np.empty(1_000_000)
    uncached_entry(lambda rng, out: variates.fill_exponential(rng, out))(rng, values)
    assert stats.kstest(values, "expon").pvalue > 1e-4


def test_bulk_normals_are_independent_and_normal():
    rng, z = np.random.default_rng(0), np.ones(2_000_000)
    add = uncached_entry(lambda rng, out, scratch: variates.add_normals(rng, out, 2.0, scratch))
    add(rng, z, z.astype(np.float32))
    z -= 2.0
    assert stats.kstest(z, "norm").pvalue > 1e-4
    expected = 2 * stats.norm.sf(4) * len(z)
    assert abs((np.abs(z) > 4).sum() - expected) < LIMIT * np.sqrt(expected)
    for a, b in ((z[1:], z[:-1]), np.split(z, 2)):  # neighbours, and the two of a pair
        for power in (1, 2):
            assert abs(np.corrcoef(a**power, b**power)[0, 1]) < LIMIT / np.sqrt(len(a))


@pytest.mark.parametrize("shape", [1.25, 4.5])
def test_bulk_gammas_are_gamma(rng, shape):
    draw = uncached_entry(lambda rng, out, a, u: variates.gammas_from_normals(rng, out, a, u))
    values = rng.standard_normal(200_000)
    draw(rng, values, np.full(len(values), shape), rng.random(len(values)))
    assert stats.kstest(values, stats.gamma(shape).cdf).pvalue > 1e-4


@pytest.mark.parametrize("df", [2.01, 5.0, 300.0])
def test_tail_weights_are_numpys_own_draws_which_saved_forecasts_were_made_with(df):
    draw = uncached_entry(lambda rng, df: variates.tail_weight(rng, df))
    rng = np.random.default_rng(0)
    expected = np.random.default_rng(0).gamma(df / 2, 2 / df, 3000)
    np.testing.assert_allclose([draw(rng, df) for _ in expected], expected, rtol=1e-9)
