"""The joint-distribution test, and the small models that it runs on.

Draw everything from the prior with plain NumPy, read the data off the latents, and apply some
kernel. If the kernel keeps the posterior, what comes out is again a draw from the prior
(Geweke, 2004). Replicates are independent, so the standard errors are exact.
"""

import inspect
import types
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from sktime_dgfc import Prior
from sktime_dgfc.kernels.allocate import allocate
from sktime_dgfc.kernels.compiler.jit import addresses, kernel, uncached_entry
from sktime_dgfc.kernels.compiler.reference import by_reference
from sktime_dgfc.kernels.sweep import run_steps
from sktime_dgfc.kernels.terms.own_walk import BORROWED_VARIANCE
from sktime_dgfc.kernels.terms.sharing import REACH_SD
from sktime_dgfc.kernels.terms.tails import DF_SD, LEAST_DF
from sktime_dgfc.kernels.terms.volatility import RHYTHM_SHAPE
from sktime_dgfc.kernels.tuples import FAST, LEVEL, Data, Keep, Output, State
from sktime_dgfc.model.prediction.identified import own_covariance, own_transition
from sktime_dgfc.model.prior import resolve
from sktime_dgfc.model.sampling.chains import (
    Job,
    empty_output,
    new_chain,
    new_work,
    sizes_for,
    steps_of,
)

LENGTH = 12
TIES = np.array([0, 3, 4, 6, 7, 8, 11, 12])
PRIOR = Prior(
    innovation_df=5,
    innovation_scale=2,
    transition_mean=(0.6, -0.1),
    transition_precision=(6, 2),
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
    cycle: bool = False
    adaptive: bool = False
    sharing: bool = False
    var: bool = False
    moves: bool = True
    gaps: bool = True
    censored: bool = False  # some cells of series 0, and of a fixed link, are only lower bounds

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


def own_terms(params, cycle):
    """Return a row of ``Draws.own``."""
    first, second = np.tanh(params[4:6])
    fast = np.array([first * (1 - second), second, np.exp(params[6])]) * cycle
    return np.concatenate([np.tanh(params[:2]), np.exp(params[2:4]), fast])


def own_systems(params, cycle):
    """Return the transition, stationary covariance and shock covariance of each speed, at v = 1."""
    terms = own_terms(params, cycle)
    step, start = own_transition(terms), own_covariance(terms)
    shocks = np.diag([*terms[[2, 3, 6]], 1e-300])
    return [tuple(a[part, part] for a in (step, start, shocks)) for part in np.s_[:2, 2:]]


def censor(x):
    """Return the order, edges and censored edges of a series whose stock may run out.

    At four times the stock is an order statistic of the other eight values, and a larger value is
    only known to be larger. Of the exact values, the lowest two are tied, and so are the highest.
    """
    limited = np.array([1, 4, 7, 10])
    stock = np.sort(np.delete(x, limited))[[1, 2, 2, 5]]
    sold_out = x[limited] > stock
    exact = np.delete(np.arange(LENGTH), limited[sold_out])
    exact = exact[np.argsort(x[exact])]
    starts = np.array([0, *range(2, len(exact) - 1), len(exact)])
    below = np.append(-np.inf, x[exact[starts[1:] - 1]])  # the top of the group before each
    edges, above = np.zeros((2, LENGTH + 1), np.int64)
    edges[: len(starts)] = starts
    above[: len(starts)] = len(exact) + np.searchsorted(stock[sold_out], below, "right")
    exact[:2].sort()
    exact[-2:].sort()
    return np.append(exact, limited[sold_out]), edges, above


def observe(case, latents, **known):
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
    above = edges[np.arange(n), n_groups][:, None] + np.zeros_like(edges)
    if case.censored:
        order[0], edges[0], above[0] = censor(latents[0])
        n_groups[0] = np.count_nonzero(edges[0])
        sold_out = case.regressors & (latents[2] > 0) & (np.arange(length) % 4 == 1)
        lower[2, sold_out], upper[2, sold_out] = 0.0, np.inf
    return Data(
        order=order,
        above=above,
        edges=edges,
        n_groups=n_groups,
        lower=lower,
        upper=upper,
        observed=np.isfinite(hidden).astype(float),
        n_observed=seen,
        own=case.own,
        cycle=case.cycle,
        volatile=case.volatile,
        learn_tails=case.adaptive,
        sharing=case.sharing,
        moves=case.moves,
        var=case.var,
        turns=2,
        **known,
    )


def draw_regression(rng, case, hyper):
    """Return what is known of the regression, its state, and its value.

    Of the three regressors the last is each series' own, as an echo or a panel's X is.
    """
    n, p, g, t = 3, 3 * case.regressors, 2 * case.regressors, np.arange(LENGTH)
    known = {
        "design": np.array([[t**0, np.cos(t)], [t**0, np.sin(t)]])[:, :p].copy(),
        "design_of": np.array([0, 1, 0]),
        "private": np.array([[np.sin(2 * t)], [t / 6 - 1], [np.cos(3 * t)]])[:, :p].copy(),
        "coef_sd": np.array([[0, 1, 0.5], [0, 1, 1], [2, 1, 0.5]])[:, :p].copy(),
        "coef_group": np.array([[0, 0, 0], [0, 0, 1], [-1, 0, 1]])[:, :p].copy(),
        "shared_sd": np.array([0, 1, 0.7])[:p] * case.sharing,
        "shared_group": np.array([0, 0, 1])[:p],
        "reach": np.array([1.0, 0.5, 2.0]),
        "group_effect": np.array([[0, 0.8, -0.4], [0, -0.6, 0], [0, 0.8, 0.5]])[:, :p]
        * case.sharing,
        "borrowed": np.array([0.0, 0.0, 6.0 if case.own and case.regressors else 0]),
    }
    local = rng.standard_cauchy((n, g)) ** 2
    common, scale = (hyper.coef_scale * rng.standard_cauchy((2, g))) ** 2
    shared = known["shared_sd"] * np.sqrt(scale[known["shared_group"]]) * rng.standard_normal(p)
    reach = known["reach"] * (1 + REACH_SD * case.sharing * rng.standard_normal(n))
    group, sd = known["coef_group"], known["coef_sd"]
    multiplier = np.where(group < 0, 1, np.take_along_axis(local * common, group, 1))
    coef = sd * np.sqrt(multiplier) * rng.standard_normal((n, p))
    coef += reach[:, None] * (shared + known["group_effect"])
    columns = np.hstack([known["design"][known["design_of"]], known["private"]])
    state = {"coef": coef, "coef_local": local, "coef_global": common}
    state |= {"shared": shared, "shared_scale": scale, "reach": reach}
    return known, state, np.einsum("ip,ipt->it", coef, columns)


def draw_variances(rng, case, hyper):
    """Return the rhythms' slots, the state of the variances, and each cell's multiplier."""
    n, rho, t = 3, hyper.volatility_persistence, np.arange(LENGTH)
    slots = np.array([t % 2, 2 + t // 4])[: 2 * case.adaptive].copy()
    rhythm = rng.gamma(RHYTHM_SHAPE, 1 / RHYTHM_SHAPE, (n, 5 * case.adaptive))
    df = LEAST_DF + (hyper.tail_df - LEAST_DF) * np.exp(DF_SD * case.adaptive * rng.normal(size=n))
    vol_sd = np.abs(rng.normal(0, hyper.volatility_scale, n + 1))
    log_vol, weights = np.zeros((n + 1, LENGTH)), np.ones((3, n, LENGTH))
    if case.volatile:
        shocks = np.diag(vol_sd**2)
        log_vol = draw_var(rng, rho * np.eye(n + 1), shocks / (1 - rho**2), shocks, t**0)
        half = np.array([df, np.full(n, hyper.tail_df), df])[..., None] / 2
        weights = rng.gamma(half, 1 / half, weights.shape)
        weights[2, :, 0] = 1.0
    state = {"log_vol": log_vol, "vol_sd": vol_sd, "rhythm": rhythm, "tail_df": df}
    state |= dict(zip(("tails", "jumps", "bursts"), weights, strict=True))
    return slots, state, np.exp(log_vol[:n] + log_vol[n]) / rhythm[:, slots].prod(axis=1)


def draw_model(rng, case):
    """Return data and a state drawn jointly from the prior."""
    hyper, n, k = case.hyper(), 3, case.k
    slots, variances, scale = draw_variances(rng, case, hyper)
    known, regression, latents = draw_regression(rng, case, hyper)

    g, sigma = draw_dynamics(rng, hyper, k)
    common = np.exp(variances["log_vol"][n])
    factors = draw_var(rng, g, solve_discrete_lyapunov(g, sigma), sigma, common)
    local = rng.gamma(hyper.loading_df / 2, 2 / hyper.loading_df, (n, k))
    steps = rng.gamma([hyper.first_shrinkage] + [hyper.later_shrinkage] * (k - 1))
    loadings = rng.standard_normal((n, k)) / np.sqrt(local * np.cumprod(steps))
    half = known["borrowed"] / 2
    noise = (hyper.noise_rate + half * BORROWED_VARIANCE) / rng.gamma(hyper.noise_shape + half)
    if case.var:
        loadings, noise = np.eye(n), np.zeros(n)

    centre = rng.normal(hyper.own_mean, hyper.own_sd)
    params, own = rng.normal(centre, hyper.own_sd, (n, 7)), np.zeros((n, 4, LENGTH))
    for i in range(n * case.own):
        slow, fast = own_systems(params[i], case.cycle)
        own[i, :2] = draw_var(rng, *slow, noise[i] * scale[i] / variances["jumps"][i])
        if case.cycle:
            own[i, 2:] = draw_var(rng, *fast, noise[i] * scale[i] / variances["bursts"][i])

    latents += loadings @ factors + own[:, LEVEL] + own[:, FAST]
    latents += np.sqrt(noise[:, None] * scale / variances["tails"]) * rng.normal(size=scale.shape)
    state = State(
        latents=latents,
        factors=factors,
        transition=g,
        innovation=sigma,
        loadings=loadings,
        noise=noise,
        loading_local=local,
        loading_steps=steps,
        own=own,
        own_params=params,
        own_centre=centre,
        **regression,
        **variances,
    )
    return observe(case, latents, slots=slots, **known), state


def statistics(state):
    """Return bounded functions of every part of the state, and of how the parts fit together."""
    x, eta = state.latents, state.factors
    ordered = np.sort(x, axis=1)
    errors = x - state.loadings @ eta - state.own[:, LEVEL] - state.own[:, FAST]
    errors /= np.sqrt(state.noise + 1e-9)[:, None]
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
        state.shared,
        state.reach,
        state.coef - np.outer(state.reach, state.shared),
        state.own[:, :, [0, -1]],
        state.own_params - [0, 0, -2, -7, 0, 0, 0],
        state.own_centre - [0, 0, -2, -7, 0, 0, 0],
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
        state.shared_scale,
        state.vol_sd,
        state.rhythm,
        state.tail_df,
        state.bursts.mean(axis=1),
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


def chain_at(case, data, state):
    """Return a chain at the state, and the steps of its sweep."""
    gaps = np.ascontiguousarray(np.argwhere(data.observed == 0))
    keep = Keep(np.zeros(4, np.int64), NOTHING, NOTHING, gaps, 1)
    job = Job(data, case.hyper(), keep, [state], [], 0, 1, 1)
    draws, ends, kept = empty_output(job)
    chain = new_chain(data, job.hyper, state, Output(keep, draws, ends, kept[0]), 1)
    return chain, steps_of(job)


def run_sweeps(rng, case, data, state, count):
    """Run warm-up sweeps, then as many later ones, keeping the last; return the chain."""
    chain, steps = chain_at(case, data, state)
    work = new_work(steps, state)
    run_steps(rng, addresses(steps), chain._replace(thin=count), work, -count, count)
    return chain


def repeated(step, scratch):
    """Compile step(rng, chain, scratch); return run(rng, chain, times)."""
    step = kernel(step)

    @uncached_entry
    def repeat(rng, chain, work, times):
        chain, work = by_reference(chain), by_reference(work)
        for _ in range(times):
            step(rng, chain, work)

    return lambda rng, chain, times: repeat(
        rng, chain, allocate(scratch, sizes_for(chain.state)), times
    )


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
