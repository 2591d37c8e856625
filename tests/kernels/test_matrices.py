"""Small matrices against NumPy and SciPy."""

import numpy as np
import pytest
from references import even_model, random_transition
from scipy import linalg

from sktime_dgfc.kernels.compiler.jit import uncached_entry
from sktime_dgfc.kernels.numerics.matrices import add_gram, add_product, log_determinant, whiten


@uncached_entry
def _whiten(root, inverse, a):
    whiten(root, inverse, a)
    return log_determinant(root)


def test_products_match_numpy_for_any_number_of_rows():
    rng = np.random.default_rng(0)
    add = uncached_entry(lambda out, keep, a, b: add_product(out, keep, -2.0, a, b))
    for rows in range(10):
        for keep in (0.0, 0.5):
            out, a, b = (rng.normal(size=shape) for shape in ((rows + 1, 16), (rows, 5), (5, 16)))
            expected = np.vstack([keep * out[:-1] - 2.0 * a @ b, out[-1]])
            add(out[:-1], keep, a, b)
            np.testing.assert_allclose(out, expected, atol=1e-12)


@pytest.mark.parametrize("k", [1, 8, 19])
def test_whiten_matches_numpy_when_scales_differ_wildly(k):
    rng, (a, root, inverse) = np.random.default_rng(k), np.zeros((3, k, 24))
    rows, scales = rng.normal(size=(k, 2 * k)), 10.0 ** rng.uniform(0, 30, k)
    a[:, :k] = rows @ rows.T * np.outer(scales, scales)
    assert _whiten(root, inverse, a) == pytest.approx(np.linalg.slogdet(a[:, :k])[1])
    expected = np.linalg.cholesky(rows @ rows.T)
    np.testing.assert_allclose(root[:, :k] / scales, expected.T, atol=1e-10)
    np.testing.assert_allclose(inverse[:, :k] * scales, np.linalg.inv(expected), atol=1e-10)
    assert not root[:, k:].any() and not inverse[:, k:].any()


def test_gram_matches_numpy_for_any_number_of_columns(rng):
    add = uncached_entry(lambda out, a, m: add_gram(out, a, m))
    for m in (1, 8, 13):
        out, a = np.ones((16, 16)), rng.normal(size=(30, 16))
        add(out, a, m)
        np.testing.assert_allclose(np.tril(out)[:m, :m], np.tril(1 + a.T @ a)[:m, :m], atol=1e-12)


@pytest.mark.parametrize("k", [1, 3, 11])
@pytest.mark.parametrize("radius", [0.5, 0.9999, 1 - 1e-11, 1.001])
def test_stationary_covariance_matches_scipy_and_spots_an_explosive_root(k, radius):
    _, chain = even_model(random_transition(k, radius), 5)
    assert np.isfinite(chain.var.log_det[0]) == (radius <= 0.9999)
    if radius <= 0.9999:
        expected = linalg.solve_discrete_lyapunov(chain.state.transition, chain.state.innovation)
        np.testing.assert_allclose(chain.var.stationary[:, :k], expected, rtol=1e-7)


def test_a_stable_transition_is_refused_if_its_stationary_variance_would_swamp_the_sampler():
    _, chain = even_model(np.array([[0.9999, 1.0], [0.0, 0.9999]]), 5)
    assert np.isfinite(chain.var.stationary).all() and chain.var.log_det[0] == np.inf
