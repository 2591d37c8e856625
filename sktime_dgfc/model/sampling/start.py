"""Where a chain starts: apart from the others, or where it last stopped."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d
from scipy.special import ndtri

from ...kernels.tuples import FAST, LEVEL, Data, Floats, Hyper, Rng, State
from ..options import Spec
from ..pilot import TINY, carried, mean, one_step_errors, typical_size, variance, zeroed
from ..survey.screen import CLIP
from .guess import Guess, widened
from .rough import rough_shrinkage, rough_volatility

# These numbers only set where chains begin, and so how soon they settle; not what they settle to.
_TIE_BREAK = 1e-7
_FLOOR_DEPTH = 2.0  # errors below the floor, for a series that is always on it
_PADDING = 4  # of the periodogram, for a finer grid
_BACKGROUND_BINS = 15
_FEWEST_CYCLES = 4
_FACTORS_FOR_A_CYCLE = 5
_CYCLE_SIZE = 3.0
_SMOOTHING = 3.0  # rows
_LOADING_JITTER = 0.05
_RIDGE = 0.01
_BELOW_EDGE = 0.75  # of the largest variance that noise gives a principal component
_LARGEST_ROOT = 0.99
_LEAST_INNOVATION = 0.02
_LEVEL_WINDOW = 9  # rows
_APART = (0.3, 0.2, 0.05)  # the chains' spread in a ranked series' level, log scale and skew
_PARAMETERS_APART = 0.4  # prior deviations
_LEAST_NOISE, _MOST_NOISE = 0.05, 0.3  # variances
_OWN_NOISE = 0.15  # added to that, with own states
_LEVEL_SHARE, _FAST_SHARE = 0.9, 0.5  # of what factors and regressors leave
_LEAST_ERROR = 0.05
_LEAST_DF = 3.0


def regression_term(data: Data, coef: Floats) -> Floats:
    """Return each series' coefficients times its regressors."""
    p = data.design.shape[1]
    both = coef[:, :p] @ data.design
    private = (coef[:, None, p:] @ data.private)[:, 0]
    return both[data.design_of, np.arange(len(coef))] + private


def _into_bounds(rng: Rng, data: Data, guess: Floats) -> Floats:
    """Return latents near the guess that respect the ranks and the fixed bounds."""
    latents = np.clip(guess, data.lower, data.upper)
    for i in np.flatnonzero(data.n_groups):
        x, order, edges, count = latents[i], data.order[i], data.edges[i], data.n_groups[i]
        times = order[: edges[count]]
        group = np.repeat(np.arange(count), np.diff(edges[: count + 1]))
        x[times[np.lexsort((x[times], group))]] = np.sort(
            x[times] + _TIE_BREAK * rng.standard_normal(len(times))
        )
        if data.n_observed[i] > len(times):
            tops = np.maximum.reduceat(x[times], edges[:count]) + _TIE_BREAK
            censored = order[len(times) : data.n_observed[i]]
            x[censored] = np.maximum(x[censored], tops.repeat(np.diff(data.above[i, : count + 1])))
    return latents


def _untied(rng: Rng, data: Data, guess: Floats, size: Floats) -> Floats:
    """Spread out tied cells, and those on a floor. Started together, they part slowly."""
    floored = np.isinf(data.lower) & np.isfinite(data.upper)
    depth = _FLOOR_DEPTH * size * mean(floored.astype(float))
    latents = guess - np.where(floored, depth * np.abs(rng.standard_normal(guess.shape)), 0.0)
    for i in np.flatnonzero(data.n_groups):
        edges, above = (own[i, : data.n_groups[i] + 1] for own in (data.edges, data.above))
        ties, censored = np.diff(edges), np.diff(above)
        # Kaplan and Meier's estimate of the margin, which without censoring is the ranks' own.
        at_risk = np.cumsum((ties + censored)[::-1])[::-1]
        survival = np.cumprod(np.append(1.0, 1 - ties / at_risk))
        within = 0.5 + rng.random(ties.sum()) * (ties - 1).repeat(ties)
        exact = survival[:-1].repeat(ties) * (1 - within / at_risk.repeat(ties))
        beyond = survival[1:].repeat(censored) * (1 - rng.random(censored.sum()))
        latents[i, data.order[i, : data.n_observed[i]]] = -ndtri(np.append(exact, beyond))
    return latents


def _sharp_cycle(latents: Floats) -> Floats:
    """Return a cosine and a sine at the periodogram's sharpest peak, if one stands out."""
    n, length = latents.shape
    power = np.abs(np.fft.rfft(np.diff(latents), _PADDING * length)) ** 2
    median = median_filter(power[:, ::_PADDING], (1, _BACKGROUND_BINS), mode="mirror")
    background = np.repeat(median / np.log(2) + TINY, _PADDING, axis=1)[:, : power.shape[1]]
    slowest = _PADDING * _FEWEST_CYCLES
    excess = (power / background)[:, slowest:-_PADDING]
    if excess.max(initial=0.0) < 2 * np.log(n * length):
        return np.zeros((0, length))
    peak = slowest + excess.sum(axis=0).argmax()
    angles = 2 * np.pi * np.arange(length) * peak / (_PADDING * length)
    return np.array([np.cos(angles), np.sin(angles)])


def _leading(rows: Floats, k: int) -> tuple[Floats, Floats]:
    """Return the first k principal directions (n, k) and their variances, zeros past the last."""
    left, singular, _ = np.linalg.svd(rows, full_matrices=False)
    directions, variances = np.zeros((len(rows), k)), np.zeros(k)
    directions[:, : len(singular)] = left[:, :k]
    variances[: len(singular)] = singular[:k] ** 2 / rows.shape[1]
    return directions, variances


def _slow_factors(rng: Rng, latents: Floats, n_factors: int) -> tuple[Floats, Floats]:
    """Return factors and loadings near the leading principal components of the smoothed latents.

    A slow factor turns fast within a few sweeps if the data ask, but the reverse can take
    thousands, so factors start slow. Hardest to find is a pair that turns in a sharp cycle, as an
    unmodelled season makes them do; given factors to spare, two start on the cycle.
    """
    n, length = latents.shape
    cycle = _sharp_cycle(latents) if n_factors >= _FACTORS_FOR_A_CYCLE else np.zeros((0, length))
    on_cycle = 2 * latents @ cycle.T / length
    latents, k = latents - on_cycle @ cycle, n_factors - len(cycle)
    smooth = gaussian_filter1d(latents - latents.mean(axis=1, keepdims=True), _SMOOTHING)
    directions, variances = _leading(smooth, k)
    loadings = rng.normal(0.0, _LOADING_JITTER, (n, k)) + directions * np.sqrt(variances)
    factors = np.linalg.solve(loadings.T @ loadings + _RIDGE * np.eye(k), loadings.T @ smooth)
    return np.vstack([factors, _CYCLE_SIZE * cycle]), np.hstack([loadings, on_cycle / _CYCLE_SIZE])


def _shock_factors(rest: Floats, shocks: Floats, size: Floats, k: int) -> tuple[Floats, Floats]:
    """Return factors and loadings along which the standardised one-step errors move together.

    Own states explain any one series well, so factors that start empty are slow to fill.
    """
    if not k:
        return np.zeros((0, rest.shape[1])), np.zeros((len(rest), 0))
    directions, variances = _leading(shocks, k)
    chance = (1 + np.sqrt(len(rest) / rest.shape[1])) ** 2 * _BELOW_EDGE
    share = np.sqrt(np.clip(1 - chance / np.maximum(variances, TINY), _RIDGE, 1.0))
    spread = np.sqrt(np.maximum(variances, 0.1))
    return directions.T @ (rest / size) / spread[:, None], size * directions * spread * share**2


def _rough_dynamics(factors: Floats, hyper: Hyper) -> tuple[Floats, Floats]:
    """Return a stable G and a Sigma that suit the factors."""
    if not len(factors):
        return np.zeros((0, 0)), np.zeros((0, 0))
    before, after = factors[:, :-1], factors[:, 1:]
    identity = np.eye(len(factors))
    ridge = hyper.transition_precision * identity
    g = np.linalg.solve(
        before @ before.T + ridge, before @ after.T + hyper.transition_mean * ridge
    ).T.astype(float, order="C")
    if (root := np.abs(np.linalg.eigvals(g)).max(initial=0.0)) > _LARGEST_ROOT:
        g *= _LARGEST_ROOT / root
    errors = after - g @ before
    return g, errors @ errors.T / max(errors.shape[1], 1) + _LEAST_INNOVATION * identity


def _dispersed_latents(
    rng: Rng, spec: Spec, data: Data, guess: Floats, size: Floats
) -> tuple[Floats, Floats]:
    """Return the untied guess; and that with a random level, scale and skew where ranked."""
    moves = rng.standard_normal((len(guess), len(_APART))) * _APART
    level, log_scale, skew = np.where(data.n_groups > 0, moves.T, 0.0)[..., None]
    centre = _untied(rng, data, guess, size)
    moved = np.exp(log_scale) * (centre + skew * np.abs(centre))
    return centre, _into_bounds(rng, data, moved if spec.own else level + moved)


def _own_states(left: Floats, cycle: bool) -> Floats:
    """Share out what the factors and regressors leave between the level and the fast part."""
    own = np.zeros((len(left), 4, left.shape[1]))
    slow = uniform_filter1d(left, _LEVEL_WINDOW) if cycle else left
    own[:, LEVEL], own[:, FAST] = _LEVEL_SHARE * slow, _FAST_SHARE * (left - slow)
    return own


def cold_starts(rngs: list[Rng], spec: Spec, data: Data, hyper: Hyper, guess: Guess) -> list[State]:
    """Draw a state for each chain, around the first estimate and apart from the others."""
    n, length = data.order.shape
    k, pilot = spec.n_factors, regression_term(data, widened(guess.coef, data.coef_sd.shape[1]))
    errors = one_step_errors(guess.latents - pilot)
    size = np.maximum(typical_size(errors), _LEAST_ERROR)
    shocks = np.clip(zeroed(errors / size), -CLIP, CLIP)
    common = rough_shrinkage(data, guess, size, shocks) | rough_volatility(data, shocks, k)
    regression = regression_term(data, common["coef"])
    rest = guess.latents - regression
    rest = np.where(np.isnan(rest), 0.5 * (carried(rest) + mean(rest)), rest)
    if spec.own:
        factors, loadings = _shock_factors(rest, shocks, size, k)
        transition, innovation = _rough_dynamics(factors, hyper)
    tail_df = max(hyper.tail_df, _LEAST_DF) if spec.adaptive else hyper.tail_df
    common |= dict.fromkeys(("tails", "jumps", "bursts"), np.ones((n, length))) | {
        "loading_local": np.ones((n, k)),
        "loading_steps": np.ones(k),
        "reach": data.reach,
        "own_centre": hyper.own_mean,
        "tail_df": np.full(n, tail_df),
    }
    states = []
    for rng in rngs:
        centre, latents = _dispersed_latents(rng, spec, data, regression + rest, size)
        own = np.zeros((n, 4, length))
        noise = np.asarray(rng.uniform(_LEAST_NOISE, _MOST_NOISE, n))
        if spec.own:
            untied = centre - regression - rest
            own = _own_states(latents - untied - regression - loadings @ factors, spec.cycle)
            noise = (_OWN_NOISE + noise) * size[:, 0] ** 2 + variance(untied)
        else:
            if spec.var:
                factors, loadings, noise = latents - regression, np.eye(n), np.zeros(n)
            else:
                factors, loadings = _slow_factors(rng, latents - regression, k)
            transition, innovation = _rough_dynamics(factors, hyper)
        apart = _PARAMETERS_APART * hyper.own_sd * rng.standard_normal((n, len(hyper.own_sd)))
        fields: dict[str, Any] = common | {
            "latents": latents,
            "factors": factors,
            "transition": transition,
            "innovation": innovation,
            "loadings": loadings,
            "noise": noise,
            "own": own,
            "own_params": hyper.own_mean + apart,
        }
        states.append(State(**{name: np.array(a, float, order="C") for name, a in fields.items()}))
    return states


# The parts of a state that grow with the history, and the precision that a restart needs of each.
_OVER_TIME = dict.fromkeys(("latents", "factors", "own"), np.float32) | dict.fromkeys(
    ("log_vol", "tails", "jumps", "bursts"), np.float16
)
_LEAST_WEIGHT = 1e-7  # of a Student-t shock: half precision rounds a smaller one to zero


def compact(state: State) -> State:
    """Return a copy that takes less room, and is only good for ``warm_start``."""
    with np.errstate(over="ignore"):
        return State(*[a.astype(_OVER_TIME.get(f, float)) for f, a in state._asdict().items()])


def warm_start(
    rng: Rng, spec: Spec, data: Data, old: State, working: Floats, old_working: Floats
) -> State:
    """Extend a chain's last state over new rows, and fit new or revised cells into the ranks."""
    length = old.latents.shape[1]
    times = np.minimum(np.arange(working.shape[1]), length - 1)
    parts = (np.take(a, times, -1) if f in _OVER_TIME else a for f, a in old._asdict().items())
    state = State(*[np.array(part, float, order="C") for part in parts])
    for weights in (state.tails, state.jumps, state.bursts):
        np.maximum(weights, _LEAST_WEIGHT, out=weights)
    for i in np.flatnonzero(data.n_groups):
        x, new, before = state.latents[i], working[i], old_working[i]
        changed = np.isfinite(new) & (new != np.append(before, np.full(len(new) - length, np.nan)))
        seen = np.isfinite(before)
        x[changed] = np.interp(new[changed], np.sort(before[seen]), np.sort(x[:length][seen]))
    state.latents[:] = _into_bounds(rng, data, state.latents)
    if spec.var:
        state.factors[:] = state.latents - regression_term(data, state.coef)
    return state
