"""Each conditional against a slow, obvious reference. Tolerances are in standard errors."""

import numpy as np
import pytest
from joint import Case, callable_kernel, draw_model, own_system, run_sweeps
from scipy import linalg, stats

from sktime_dgfc.kernels import dynamics, factors, latents, loadings, own, path, shrinkage, variates
from sktime_dgfc.kernels.intrinsics import by_reference
from sktime_dgfc.kernels.jit import kernel
from sktime_dgfc.kernels.matrices import add_product, whiten
from sktime_dgfc.kernels.stationary import refresh_dynamics
from sktime_dgfc.kernels.tuples import FIRST
from sktime_dgfc.model.workspace import workspace

LIMIT = 4.5


def assert_mean(draws, expected):
    """Check the mean of draws, which may be a chain: errors come from 40 batch means."""
    batches = np.reshape(draws, (40, -1, *np.shape(draws)[1:])).mean(axis=1)
    error = batches.std(axis=0, ddof=1) / np.sqrt(40)
    assert (np.abs(batches.mean(axis=0) - expected) <= 1.2 * LIMIT * error + 1e-12).all()


def assert_gaussian(draws, mean, covariance):
    """Check that independent draws, once whitened, have mean zero and covariance I."""
    z = linalg.solve_triangular(np.linalg.cholesky(covariance), (draws - mean).T, lower=True)
    identity = np.eye(len(mean))
    assert np.abs(z.mean(axis=1)).max() * np.sqrt(len(draws)) < LIMIT
    errors = (z @ z.T / len(draws) - identity) / np.sqrt((1 + identity) / len(draws))
    assert np.abs(errors).max() < LIMIT + 0.7  # thousands of elements


def model(case, seed=1):
    rng = np.random.default_rng(seed)
    data, state = draw_model(rng, case)
    return rng, data, state, run_sweeps(rng, case, data, state, 1)


def sampler(step):
    """Compile step(rng, data, hyper, state, work); return a function that records its draws."""
    step = kernel(step)

    @callable_kernel
    def once(rng, data, hyper, state, work):
        step(rng, by_reference(data), by_reference(hyper), by_reference(state), by_reference(work))

    def sample(rng, data, hyper, state, work, read, size=4000, held=()):
        before, draws = {name: getattr(state, name).copy() for name in held}, []
        for _ in range(size):
            once(rng, data, hyper, state, work)
            draws.append(np.array(read(), copy=True))
            for name, value in before.items():
                getattr(state, name)[:] = value
        return np.array(draws)

    return sample


def dense_var(g, start, sigma, variances):
    """Return the covariance of a VAR path, stacked by time."""
    size = len(variances) * len(g)
    solve = np.linalg.inv(np.eye(size) - np.kron(np.eye(len(variances), k=-1), g))
    shocks = linalg.block_diag(variances[0] * start, *(v * sigma for v in variances[1:]))
    return solve @ shocks @ solve.T


def condition(prior, design, noise, observed):
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + noise)
    return gain @ observed, prior - gain @ design @ prior


def dense_own(state, work, i):
    """Return the prior covariance of series i's (level, slope), stacked by time."""
    variances = state.noise[i] / (work.calm[i] * work.calm[-1] * state.jumps[i])
    return dense_var(*own_system(state.own_params[i]), variances)


def dense_factors(state, work):
    start = linalg.solve_discrete_lyapunov(state.transition, state.innovation)
    return dense_var(state.transition, start, state.innovation, 1 / work.calm[-1])


@callable_kernel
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
    callable_kernel(lambda rng, out: variates.fill_uniform(rng, out))(rng, uniforms)
    assert stats.kstest(uniforms, "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(uniforms[1:], uniforms[:-1])[0, 1]) < LIMIT / np.sqrt(len(uniforms))
    step, before = (
        callable_kernel(lambda rng, x: variates.relaxed_gamma(rng, x, 4.5)),
        rng.gamma(4.5, size=10_000),
    )
    after = np.array([step(rng, x) for x in before])
    assert stats.kstest(after, stats.gamma(4.5).cdf).pvalue > 1e-4
    assert np.corrcoef(before, after)[0, 1] < -0.5


def test_bulk_exponentials_are_exponential():
    rng, values = np.random.default_rng(0), np.empty(1_000_000)
    callable_kernel(lambda rng, out: variates.fill_exponential(rng, out))(rng, values)
    assert stats.kstest(values, "expon").pvalue > 1e-4


def test_bulk_normals_are_independent_and_normal():
    rng, z = np.random.default_rng(0), np.ones(2_000_000)
    add = callable_kernel(lambda rng, out, scratch: variates.add_normals(rng, out, 2.0, scratch))
    add(rng, z, z.astype(np.float32))
    z -= 2.0
    assert stats.kstest(z, "norm").pvalue > 1e-4
    expected = 2 * stats.norm.sf(4) * len(z)
    assert abs((np.abs(z) > 4).sum() - expected) < LIMIT * np.sqrt(expected)
    for a, b in ((z[1:], z[:-1]), np.split(z, 2)):  # neighbours, and the two of a pair
        for power in (1, 2):
            assert abs(np.corrcoef(a**power, b**power)[0, 1]) < LIMIT / np.sqrt(len(a))


def test_products_match_numpy_for_any_number_of_rows():
    rng = np.random.default_rng(0)
    add = callable_kernel(lambda out, keep, a, b: add_product(out, keep, -2.0, a, b))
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


_whiten = callable_kernel(lambda root, inverse, a: whiten(root, inverse, a))
_refresh = callable_kernel(
    lambda state, work: refresh_dynamics(by_reference(state), by_reference(work))
)


def even_model(transition, length):
    """Return a model with these dynamics, constant variances and no gaps."""
    rng, n, k = np.random.default_rng(0), 3, len(transition)
    data, state = draw_model(rng, Case())
    data = data._replace(observed=np.ones((n, length)), design=np.zeros((2, 0, length)))
    state = state._replace(
        latents=rng.normal(size=(n, length)),
        factors=np.zeros((k, length)),
        loadings=rng.normal(size=(n, k)),
        transition=transition,
        innovation=np.eye(k) + 0.2,
        own=np.zeros((n, 2, length)),
        log_vol=np.zeros((n + 1, length)),
        tails=np.ones((n, length)),
    )
    work = workspace(data, state)
    _refresh(state, work)
    return rng, data, state, work


def random_transition(k, radius):
    g = np.random.default_rng(k).normal(size=(k, k))
    return g * radius / np.abs(np.linalg.eigvals(g)).max()


@pytest.mark.parametrize("k", [1, 3, 11])
@pytest.mark.parametrize("radius", [0.5, 0.9999, 1 - 1e-11, 1.001])
def test_stationary_covariance_matches_scipy_and_spots_an_explosive_root(k, radius):
    _, _, state, work = even_model(random_transition(k, radius), 5)
    assert np.isfinite(work.log_det[0]) == (radius <= 0.9999)
    if radius <= 0.9999:
        expected = linalg.solve_discrete_lyapunov(state.transition, state.innovation)
        np.testing.assert_allclose(work.stationary[:, :k], expected, rtol=1e-7)


def test_a_stable_transition_is_refused_if_its_stationary_variance_would_swamp_the_sampler():
    _, _, _, work = even_model(np.array([[0.9999, 1.0], [0.0, 0.9999]]), 5)
    assert work.depth[0] > 0 and work.log_det[0] == np.inf


@sampler
def sample_factors(rng, data, hyper, state, work):
    for _ in range(15):  # the imagined past links one draw to the next
        factors.prepare_factors(rng, state, work, data.own)
        factors.draw_factors(rng, state, work, data.own, 0.0 * hyper.tail_df)


@sampler
def sample_path(rng, data, hyper, state, work):
    (k, length), whitener = state.factors.shape, work.link[path.WHITENER]
    u = work.solved[0].reshape(length, whitener.shape[1])
    for _ in range(15):
        path.prepare_path(rng, state, work, state.latents)
        path.draw_path(rng, work)
        for t, j in np.ndindex(length, k):
            state.factors[j, t] = 0.0
            for c in range(k):
                state.factors[j, t] += u[t, c] * whitener[c, j]
            work.sums[FIRST, j] = state.factors[j, 0]


def assert_factor_draw(rng, data, hyper, state, work, sample=sample_factors):
    seen = data.observed.T.ravel() > 0
    design = np.kron(np.eye(len(work.slot)), state.loadings)[seen]
    noise = np.diag(1 / (work.precision / state.noise[:, None]).T.ravel()[seen])
    expected = condition(
        dense_factors(state, work), design, noise, (state.latents - work.regression).T.ravel()[seen]
    )
    draws = sample(rng, data, hyper, state, work, lambda: state.factors.T.ravel())
    assert_gaussian(draws, *expected)


@pytest.mark.parametrize("case", [Case(), Case(regressors=True, volatile=True)])
def test_factor_draw_matches_a_dense_joint_gaussian(case):
    rng, data, state, work = model(case)
    assert_factor_draw(rng, data, case.hyper(), state, work)


def test_factor_draw_is_right_in_the_steady_state_and_with_more_factors_than_lanes():
    rng, data, state, work = even_model(random_transition(9, 0.3), 30)
    assert_factor_draw(rng, data, Case().hyper(), state, work)
    assert work.slot[-1] == 2


@pytest.mark.parametrize(
    ("k", "radius", "length"), [(1, 0.99, 2), (2, 0.99, 16), (3, 0.9, 37), (9, 0.5, 23)]
)
def test_factor_draw_by_scans_matches_a_dense_joint_gaussian(k, radius, length):
    rng, data, state, work = even_model(random_transition(k, radius), length)
    assert_factor_draw(rng, data, Case().hyper(), state, work, sample_path)


def test_factor_draw_given_the_sum_with_the_own_level_matches_a_dense_gaussian():
    case = Case(own=True, volatile=True)
    rng, data, state, work = model(case)
    length, total = len(work.slot), state.own[:, 0] + state.loadings @ state.factors
    pairs = [np.kron(np.eye(length), [row, 0 * row]) for row in state.loadings]
    observed = np.stack([total, state.own[:, 1]], axis=2).ravel()
    noise = linalg.block_diag(*(dense_own(state, work, i) for i in range(3)))
    expected = condition(dense_factors(state, work), np.vstack(pairs), noise, observed)
    assert_gaussian(
        sample_factors(rng, data, case.hyper(), state, work, lambda: state.factors.T.ravel()),
        *expected,
    )
    np.testing.assert_allclose(state.own[:, 0] + state.loadings @ state.factors, total, atol=1e-9)


def test_own_state_matches_a_dense_joint_gaussian():
    case = Case(own=True, volatile=True)
    rng, data, state, work = model(case)

    @sampler
    def sample(rng, data, hyper, state, work):
        i, residual = len(state.noise) - 2, work.rows[1]
        for t in range(len(residual)):
            residual[t] = state.latents[i, t]
        own.shock_variances(work.rows[own._SHOCK], work.calm[i], work.calm[3], state.jumps[i])
        own._kalman(state.own_params[i], residual, work.precision[i], work.rows)
        own.draw_own_state(rng, state, work, i, residual)

    seen = data.observed[1] > 0
    design, noise = (
        np.kron(np.eye(len(seen)), [1, 0])[seen],
        np.diag(state.noise[1] / work.precision[1, seen]),
    )
    expected = condition(dense_own(state, work, 1), design, noise, state.latents[1, seen])
    assert_gaussian(
        sample(rng, data, case.hyper(), state, work, lambda: state.own[1].T.ravel()), *expected
    )


def test_loadings_coefficients_and_noise_match_their_conjugate_forms():
    case = Case(regressors=True)
    (rng, data, state, work), hyper = model(case), case.hyper()
    sample = sampler(
        lambda rng, data, hyper, state, work: loadings.draw_loadings(rng, data, hyper, state, work)
    )
    draws = sample(
        rng,
        data,
        hyper,
        state,
        work,
        lambda: np.column_stack([state.loadings, state.coef, state.noise]),
        held=["noise"],
    )
    for i in range(3):
        seen = data.observed[i] > 0
        rows, x = (
            np.vstack([state.factors, data.design[data.design_of[i]]])[:, seen],
            state.latents[i, seen],
        )
        prior = np.diag(np.append(work.loading_prior[i], work.coef_prior[i]))
        covariance = np.linalg.inv(rows @ rows.T / state.noise[i] + prior)
        centred = draws[:, i, :-1] - covariance @ rows @ x / state.noise[i]
        assert_mean(centred, 0.0)
        assert_mean(centred[:, :, None] * centred[:, None], covariance)

    draws = sample(
        rng,
        data,
        hyper,
        state,
        work,
        lambda: np.column_stack([state.loadings, state.coef, state.noise]),
    )[:, 0]
    errors = state.latents[0] - draws[:, :-1] @ np.vstack([state.factors, data.design[0]])
    standard = (hyper.noise_rate + 0.5 * (errors**2).sum(axis=1)) / draws[:, -1]
    shape = hyper.noise_shape + errors.shape[1] / 2
    assert_mean(np.column_stack([standard, (standard - shape) ** 2]), [shape, shape])


def test_multiplicative_gamma_process_matches_algorithm_3():
    (rng, data, state, work), hyper = model(Case()), Case().hyper()
    sample = sampler(
        lambda rng, data, hyper, state, work: shrinkage.draw_loading_shrinkage(
            rng, hyper, state, work
        )
    )
    old, squares = state.loading_steps.copy(), state.loadings**2
    draws = sample(
        rng,
        data,
        hyper,
        state,
        work,
        lambda: np.vstack([state.loading_local, state.loading_steps]),
        held=["loading_steps"],
    )
    phi, first, second = draws[:, :3], draws[:, 3, 0], draws[:, 3, 1]
    sums = (phi * squares).sum(axis=1)
    for standard, shape in [
        (phi * (hyper.loading_df + np.cumprod(old) * squares) / 2, (hyper.loading_df + 1) / 2),
        (first * (1 + (sums[:, 0] + old[1] * sums[:, 1]) / 2), hyper.first_shrinkage + 3),
        (second * (1 + first * sums[:, 1] / 2), hyper.later_shrinkage + 1.5),
    ]:
        assert stats.kstest(standard.ravel(), stats.gamma(shape).cdf).pvalue > 1e-4


def test_dynamics_match_the_conjugate_posterior_reweighted_by_the_first_factor():
    case = Case(moves=False)
    (rng, data, state, work), hyper = model(case), case.hyper()
    state.factors[:, 0] = 3.0, -2.0  # far out, so that the weights matter
    before, after, identity = state.factors[:, :-1], state.factors[:, 1:], np.eye(2)
    o = before @ before.T + hyper.transition_precision * identity
    mean = np.linalg.solve(
        o, before @ after.T + hyper.transition_precision * hyper.transition_mean * identity
    ).T
    errors, away = after - mean @ before, mean - hyper.transition_mean * identity
    psi = (
        hyper.innovation_scale * identity
        + errors @ errors.T
        + hyper.transition_precision * away @ away.T
    )
    sigma = stats.invwishart(hyper.innovation_df + after.shape[1], psi).rvs(
        200_000, random_state=rng
    )
    g = mean + np.linalg.cholesky(sigma) @ rng.standard_normal(sigma.shape) @ np.linalg.inv(
        np.linalg.cholesky(o)
    )
    stable = np.abs(np.linalg.eigvals(g)).max(axis=1) < 1
    g, sigma = g[stable], sigma[stable]
    kron = np.einsum("mij,mkl->mikjl", g, g).reshape(-1, 4, 4)
    start = np.linalg.solve(np.eye(4) - kron, sigma.reshape(-1, 4, 1)).reshape(-1, 2, 2)
    first = state.factors[:, 0]
    weights = np.exp(-0.5 * np.linalg.inv(start) @ first @ first) / np.sqrt(np.linalg.det(start))

    sample = sampler(
        lambda rng, data, hyper, state, work: dynamics.draw_dynamics(
            rng, data, hyper, state, work, data.moves
        )
    )
    draws = sample(
        rng, data, hyper, state, work, lambda: [state.transition, state.innovation], size=8000
    )
    assert_mean(draws, np.average(np.stack([g, sigma], axis=1), axis=0, weights=weights))
    with pytest.raises(AssertionError):  # Algorithm 3 as printed
        assert_mean(draws, np.stack([g, sigma], axis=1).mean(axis=0))


@pytest.mark.parametrize("moves", [False, True])
def test_latents_match_a_plain_gibbs_sampler_of_the_rank_likelihood(moves):
    case = Case(moves=moves)
    rng, data, state, work = model(case)
    mean, sd, group = state.loadings[0] @ state.factors, np.sqrt(state.noise[0]), np.empty(12, int)
    group[data.order[0]] = np.repeat(np.arange(7), np.diff(data.edges[0, :8]))
    chains = np.tile(state.latents[0], (4000, 1))
    for _ in range(200):
        for t in range(12):
            low = stats.norm.cdf(
                (chains[:, group < group[t]].max(axis=1, initial=-np.inf) - mean[t]) / sd
            )
            high = stats.norm.cdf(
                (chains[:, group > group[t]].min(axis=1, initial=np.inf) - mean[t]) / sd
            )
            chains[:, t] = mean[t] + sd * stats.norm.ppf(rng.uniform(low, high))
    draws = sample_latents(rng, data, case.hyper(), state, work, lambda: state.latents[0])
    for power in (1, 2):
        assert_mean(draws**power - chains**power, 0.0)


sample_latents = sampler(
    lambda rng, data, hyper, state, work: latents.draw_latents(rng, data, state, work, 0)
)
