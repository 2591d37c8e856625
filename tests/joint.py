"""The joint-distribution test, and the small models that it runs on.

Draw everything from the prior with plain NumPy, read the data off the latents, and apply some
kernel. If the kernel keeps the posterior, what comes out is again a draw from the prior
(Geweke, 2004). Replicates are independent, so the standard errors are exact.
"""

import inspect
import types
from typing import NamedTuple

import numba
import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from sktime_dgfc import Prior
from sktime_dgfc.kernels import jit
from sktime_dgfc.kernels.tuples import Data, Keep, State
from sktime_dgfc.model.chains import allocate, sweeps_for
from sktime_dgfc.model.identified import own_covariance
from sktime_dgfc.model.prior import resolve
from sktime_dgfc.model.workspace import workspace

LENGTH = 12
TIES = np.array([0, 3, 4, 6, 7, 8, 11, 12])
PRIOR = Prior(
    innovation_df=5,
    innovation_scale=2,
    transition_mean=0.3,
    transition_precision=2,
    noise_shape=3,
    noise_rate=1.5,
    coef_scale=0.5,
    volatility_persistence=0.8,
    volatility_scale=0.4,
    own_persistence=0.5,
)
NOTHING = np.zeros(0, np.int64)


class Case(NamedTuple):
    """Series 0 has ties; series 1 may have missing cells; series 2 may have a fixed link."""

    k: int = 2
    regressors: bool = False
    own: bool = False
    volatile: bool = False
    var: bool = False
    moves: bool = True
    gaps: bool = True

    def hyper(self):
        return resolve(PRIOR, self.k, self.own)


def draw_dynamics(rng, hyper, k):
    while True:
        normals = rng.standard_normal((int(hyper.innovation_df), k))
        sigma = hyper.innovation_scale * np.linalg.inv(normals.T @ normals)
        noise = np.linalg.cholesky(sigma) @ rng.standard_normal((k, k))
        g = hyper.transition_mean * np.eye(k) + noise / np.sqrt(hyper.transition_precision)
        if np.abs(np.linalg.eigvals(g)).max() < 1:
            return g, sigma


def draw_var(rng, g, start, sigma, variances):
    """Return a path (k, T) whose shocks at each time have their variances multiplied."""
    shocks = rng.standard_normal((len(variances), len(g))) * np.sqrt(variances)[:, None]
    path = [np.linalg.cholesky(start) @ shocks[0]]
    for shock in shocks[1:] @ np.linalg.cholesky(sigma).T:
        path.append(g @ path[-1] + shock)
    return np.array(path).T.copy()


def own_system(params):
    """Return the own state's transition, stationary covariance and shock covariance, at v = 1."""
    aa, ab, bb = own_covariance(params)
    step = np.array([[np.tanh(params[0]), 1.0], [0.0, np.tanh(params[1])]])
    return step, np.array([[aa, ab], [ab, bb]]), np.diag(np.exp(params[2:]))


def observe(case, latents, design, coef_sd, coef_group):
    """Return what the sampler is told about the latents."""
    n, length = latents.shape
    hidden = latents.copy()
    hidden[1, [4, length - 1] * case.gaps] = np.nan
    seen = np.isfinite(hidden).sum(axis=1)
    order, edges = np.argsort(hidden, axis=1), np.zeros((n, length + 1), np.int64)
    edges[0, : len(TIES)], edges[2] = TIES, range(length + 1)
    edges[1, : seen[1] + 1] = range(seen[1] + 1)
    for start, stop in zip(TIES[:-1], TIES[1:], strict=True):
        order[0, start:stop].sort()  # the order within a tie group must not give the latents away
    n_groups = np.array([len(TIES) - 1, seen[1], length])
    lower, upper = np.full((n, length), -np.inf), np.full((n, length), np.inf)
    if case.regressors:  # half of the cells are known exactly, and half up to rounding
        edges[2], n_groups[2], lower[2], upper[2] = 0, 0, np.floor(latents[2]), np.ceil(latents[2])
        lower[2, ::2] = upper[2, ::2] = latents[2, ::2]
    observed, design_of = np.isfinite(hidden).astype(float), np.array([0, 1, 0])
    return Data(
        order,
        edges,
        n_groups,
        lower,
        upper,
        observed,
        seen,
        design,
        design_of,
        coef_sd,
        coef_group,
        case.own,
        case.volatile,
        case.moves,
    )


def draw_model(rng, case):
    """Return data and a state drawn jointly from the prior."""
    hyper, n, k, p, length = case.hyper(), 3, case.k, 3 * case.regressors, LENGTH
    t, df, rho = np.arange(length), hyper.tail_df, hyper.volatility_persistence
    vol_sd = np.abs(rng.normal(0, hyper.volatility_scale, n + 1))
    log_vol, tails, jumps = np.zeros((n + 1, length)), *np.ones((2, n, length))
    if case.volatile:
        variances = np.diag(vol_sd**2)
        log_vol = draw_var(
            rng, rho * np.eye(n + 1), variances / (1 - rho**2), variances, np.ones(length)
        )
        tails, jumps = rng.gamma(df / 2, 2 / df, (2, n, length))
    scale = np.exp(log_vol[:n] + log_vol[n])

    g, sigma = draw_dynamics(rng, hyper, k)
    factors = draw_var(rng, g, solve_discrete_lyapunov(g, sigma), sigma, np.exp(log_vol[n]))
    local = rng.gamma(hyper.loading_df / 2, 2 / hyper.loading_df, (n, k))
    steps = rng.gamma([hyper.first_shrinkage] + [hyper.later_shrinkage] * (k - 1))
    loadings = rng.standard_normal((n, k)) / np.sqrt(local * np.cumprod(steps))
    noise = hyper.noise_rate / rng.gamma(hyper.noise_shape, size=n)
    if case.var:
        loadings, noise = np.eye(n), np.zeros(n)

    design = np.array([[t**0, np.cos(t), np.sin(2 * t)], [t**0, np.sin(t), t / 6 - 1]])[
        :, :p
    ].copy()
    coef_sd = np.array([[0, 1, 0.5], [0, 1, 1], [2, 1, 0.5]])[:, :p].copy()
    coef_group = np.array([[0, 0, 0], [0, 0, 1], [-1, 0, 1]])[:, :p].copy()
    coef_local = rng.standard_cauchy((n, 2 * case.regressors)) ** 2
    coef_global = (hyper.coef_scale * rng.standard_cauchy(2 * case.regressors)) ** 2
    multiplier = np.where(
        coef_group < 0, 1, np.take_along_axis(coef_local * coef_global, coef_group, 1)
    )
    coef = coef_sd * np.sqrt(multiplier) * rng.standard_normal((n, p))

    centre = rng.normal(hyper.own_mean, hyper.own_sd)
    params, own = rng.normal(centre, hyper.own_sd, (n, 4)), np.zeros((n, 2, length))
    for i in range(n * case.own):
        own[i] = draw_var(rng, *own_system(params[i]), noise[i] * scale[i] / jumps[i])

    latents = loadings @ factors + np.einsum("ip,ipt->it", coef, design[[0, 1, 0]]) + own[:, 0]
    latents += np.sqrt(noise[:, None] * scale / tails) * rng.standard_normal((n, length))
    state = State(
        latents,
        factors,
        g,
        sigma,
        loadings,
        noise,
        local,
        steps,
        coef,
        coef_local,
        coef_global,
        own,
        params,
        centre,
        log_vol,
        vol_sd,
        tails,
        jumps,
    )
    return observe(case, latents, design, coef_sd, coef_group), state


def statistics(state):
    """Return bounded functions of every part of the state, and of how the parts fit together."""
    x, eta = state.latents, state.factors
    ordered = np.sort(x, axis=1)
    errors = (x - state.loadings @ eta - state.own[:, 0]) / np.sqrt(state.noise + 1e-9)[:, None]
    shocks = np.linalg.solve(
        np.linalg.cholesky(state.innovation), eta[:, 1:] - state.transition @ eta[:, :-1]
    )
    signed = [
        x[:, [0, -1]],
        ordered[:, [0, 5, -1]],
        eta[:, [0, -1]],
        eta.mean(axis=1),
        errors.mean(axis=1),
        shocks.mean(axis=1),
        state.transition,
        state.loadings,
        state.coef,
        state.own[:, :, [0, -1]],
        state.own_params - [0, 0, -2, -7],
        state.own_centre - [0, 0, -2, -7],
        state.log_vol[:, [0, 5, -1]],
    ]
    sizes = [
        np.diff(ordered[:, ::3]),
        np.diff(ordered[:, 2:5]),
        x.std(axis=1),
        state.innovation,
        state.noise,
        state.loading_local,
        state.loading_steps,
        state.coef_local,
        state.coef_global,
        state.vol_sd,
        state.tails.mean(axis=1),
        state.jumps.mean(axis=1),
        errors.std(axis=1),
        shocks.std(axis=1),
        np.diff(state.own).std(axis=2),
        np.diff(state.log_vol).std(axis=1),
        1 - np.abs(np.linalg.eigvals(state.transition)).max(),
    ]
    signed, sizes = (
        np.concatenate([np.ravel(part) for part in parts]) for parts in (signed, sizes)
    )
    return np.arctan(
        np.concatenate([signed, 0.3 * np.log(np.abs(np.concatenate([signed, sizes])) + 1e-6)])
    )


def run_sweeps(rng, case, data, state, count):
    """Run warm-up sweeps, then as many later ones, keeping the last; return the workspace."""
    keep = Keep(np.zeros(4, np.int64), NOTHING, NOTHING, NOTHING.reshape(0, 2), 1)
    draws, ends, gaps = allocate(state, data, keep, 1, 1)
    work = workspace(data, state)
    sweeps, out = sweeps_for("var" if case.var else "factor", data), (keep, draws, ends, gaps[0])
    sweeps(rng, data, case.hyper(), state, work, out, -count, count, count)
    return work


def worst_drift(case, advance, replicates, seed=0):
    """Return the largest mean change of a statistic, in standard errors.

    advance(rng, data, state) moves the state in place.
    """
    rng, changes = np.random.default_rng(seed), []
    for _ in range(replicates):
        data, state = draw_model(rng, case)
        before = statistics(state)
        advance(rng, data, state)
        changes.append(statistics(state) - before)
    changes = np.array(changes)
    assert np.isfinite(changes).all()
    moving = changes[:, changes.std(axis=0) > 1e-6]
    assert moving.shape[1] > 20, "the kernel hardly moves anything"
    return np.abs(moving.mean(axis=0) / moving.std(axis=0)).max() * np.sqrt(replicates)


def mutant(module, old, new, **names):
    """Return a copy of a kernel module with one piece of its source replaced."""
    source = inspect.getsource(module)
    assert source.count(old) == 1, f"{old!r} is not in {module.__name__} exactly once"
    copy = types.ModuleType(module.__name__ + "_mutant")
    copy.__package__ = module.__package__
    exec(source.replace(old, new), vars(copy))
    vars(copy).update(names)
    return copy


def callable_kernel(function):
    """Compile a function of a test as an entry, but with no cache."""
    return numba.njit(pipeline_class=jit._SMALL, **jit.FLAGS)(function)
