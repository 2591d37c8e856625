"""Slow, obvious references for the kernels, and checks whose tolerances are standard errors."""

import numpy as np
from joint import Case, chain_at, draw_model, repeated, run_sweeps
from scipy import linalg

from sktime_dgfc.kernels.numerics.stationary import Trial, refresh_dynamics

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
    """Return a generator, and a chain whose derived values are current."""
    rng = np.random.default_rng(seed)
    return rng, run_sweeps(rng, case, *draw_model(rng, case), 1)


def sampler(step, scratch, times=1):
    """Compile step(rng, chain, scratch); return a function that records its draws."""
    repeat = repeated(step, scratch)

    def sample(rng, chain, read, size=4000, held=()):
        before, draws = {name: getattr(chain.state, name).copy() for name in held}, []
        for _ in range(size):
            repeat(rng, chain, times)
            draws.append(np.array(read(), copy=True))
            for name, value in before.items():
                getattr(chain.state, name)[:] = value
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


refresh = repeated(lambda rng, chain, trial: refresh_dynamics(chain.state, chain.var, trial), Trial)


def even_model(transition, length):
    """Return a chain with these dynamics, constant variances and no gaps."""
    rng, n, k = np.random.default_rng(0), 3, len(transition)
    data, state = draw_model(rng, Case())
    data = data._replace(
        observed=np.ones((n, length)),
        design=np.zeros((2, 0, length)),
        private=np.zeros((n, 0, length)),
    )
    state = state._replace(
        latents=rng.normal(size=(n, length)),
        factors=np.zeros((k, length)),
        loadings=rng.normal(size=(n, k)),
        transition=transition,
        innovation=np.eye(k) + 0.2,
        own=np.zeros((n, 4, length)),
        log_vol=np.zeros((n + 1, length)),
        tails=np.ones((n, length)),
    )
    chain = chain_at(Case(), data, state)[0]
    refresh(rng, chain, 1)
    return rng, chain


def random_transition(k, radius):
    g = np.random.default_rng(k).normal(size=(k, k))
    return g * radius / np.abs(np.linalg.eigvals(g)).max()
