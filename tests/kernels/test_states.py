"""The draws of factors and own states, against dense joint Gaussians."""

import numpy as np
import pytest
from joint import Case, own_systems
from references import (
    assert_gaussian,
    condition,
    dense_var,
    even_model,
    model,
    random_transition,
    sampler,
)
from scipy import linalg

from sktime_dgfc.kernels.conditionals import factors, path
from sktime_dgfc.kernels.terms import kalman, own_step

pytestmark = pytest.mark.slow
REPEATS = 15  # the imagined past links one draw to the next


def dense_own(chain, i):
    """Return the prior covariances of series i's slow and fast pairs, stacked by time."""
    state, calm = chain.state, chain.cells.calm
    systems, usual = (
        own_systems(state.own_params[i], chain.data.cycle),
        state.noise[i] / (calm[i] * calm[-1]),
    )
    return dense_var(*systems[0], usual / state.jumps[i]), dense_var(
        *systems[1], usual / state.bursts[i]
    )


def dense_factors(chain):
    g, sigma = chain.state.transition, chain.state.innovation
    return dense_var(g, linalg.solve_discrete_lyapunov(g, sigma), sigma, 1 / chain.cells.calm[-1])


def factor_step(rng, c, solve):
    factors.prepare_factors(rng, c.state, c.cells, c.var, solve, c.data.own, c.data.own)
    factors.draw_factors(rng, c.state, solve, c.data.own, 0.0)


def path_step(rng, c, own):
    eta = c.state.factors
    path.prepare_path(rng, c.state, c.var, c.state.latents, eta[:, 0], own)
    path.draw_path(rng, own)
    for j, t in np.ndindex(eta.shape):
        eta[j, t] = 0.0
        for b in range(len(eta)):
            eta[j, t] += own.solved[t, b] * own.whitener[b, j]


sample_factors = sampler(factor_step, factors.Solve, REPEATS)
sample_path = sampler(path_step, path.Path, REPEATS)


def assert_factor_draw(rng, chain, sample=sample_factors):
    state, seen = chain.state, chain.data.observed.T.ravel() > 0
    design = np.kron(np.eye(state.latents.shape[1]), state.loadings)[seen]
    noise = np.diag(1 / (chain.cells.precision / state.noise[:, None]).T.ravel()[seen])
    observed = (state.latents - chain.cells.regression).T.ravel()[seen]
    expected = condition(dense_factors(chain), design, noise, observed)
    assert_gaussian(sample(rng, chain, lambda: state.factors.T.ravel()), *expected)


@pytest.mark.parametrize("case", [Case(), Case(regressors=True, volatile=True)])
def test_factor_draw_matches_a_dense_joint_gaussian(case):
    assert_factor_draw(*model(case))


def test_factor_draw_is_right_in_the_steady_state_and_with_more_factors_than_lanes():
    assert_factor_draw(*even_model(random_transition(9, 0.3), 30))


@pytest.mark.parametrize(
    ("k", "radius", "length"), [(1, 0.99, 2), (2, 0.99, 16), (3, 0.9, 37), (9, 0.5, 23)]
)
def test_factor_draw_by_scans_matches_a_dense_joint_gaussian(k, radius, length):
    assert_factor_draw(*even_model(random_transition(k, radius), length), sample_path)


def test_factor_draw_given_the_sum_with_the_own_level_matches_a_dense_gaussian():
    rng, chain = model(Case(own=True, volatile=True))
    state = chain.state
    total = state.own[:, 0] + state.loadings @ state.factors
    pairs = [np.kron(np.eye(total.shape[1]), [row, 0 * row]) for row in state.loadings]
    observed = np.stack([total, state.own[:, 1]], axis=2).ravel()
    noise = linalg.block_diag(*(dense_own(chain, i)[0] for i in range(3)))
    expected = condition(dense_factors(chain), np.vstack(pairs), noise, observed)
    assert_gaussian(sample_factors(rng, chain, lambda: state.factors.T.ravel()), *expected)
    np.testing.assert_allclose(state.own[:, 0] + state.loadings @ state.factors, total, atol=1e-9)


def own_step_alone(rng, c, own):
    """Draw series 1's own state, in lane 3, as if its latents were all residual."""
    i, lane = len(c.state.noise) - 2, len(c.state.noise)
    sd = np.sqrt(c.state.noise[i])
    own_step._to_lane(own.batch.residual, lane, 1.0 / sd, c.state.latents[i])
    own_step._set_variances(own.batch, lane, c.state, c.cells, i)
    kalman.set_system(own.batch, lane, c.state.own_params[i], c.data.cycle)
    kalman.run_filter(own.batch, lane + 1, c.data.own)
    kalman.draw_states(rng, own.batch, 1, own.smoothing)
    for part in range(4):
        own_step._from_lane(c.state.own[i, part], sd, own.smoothing.states[part], lane)


def test_own_state_matches_a_dense_joint_gaussian():
    rng, chain = model(Case(own=True, cycle=True, volatile=True, adaptive=True))
    state, seen = chain.state, chain.data.observed[1] > 0
    design = np.tile(np.kron(np.eye(len(seen)), [1, 0])[seen], 2)
    noise = np.diag(state.noise[1] / chain.cells.precision[1, seen])
    prior = linalg.block_diag(*dense_own(chain, 1))
    mean, covariance = condition(prior, design, noise, state.latents[1, seen])
    read = lambda: np.append(state.own[1, :2].T, state.own[1, 2:].T)  # noqa: E731
    draws = sampler(own_step_alone, own_step.Scratch)(rng, chain, read)
    free = np.arange(len(mean)) % 2 == 0  # the lags repeat the fast part, all but the first
    free[: 2 * len(seen) + 2] = True
    assert_gaussian(draws[:, free], mean[free], covariance[np.ix_(free, free)])
