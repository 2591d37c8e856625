"""Where a chain starts: apart from the others, or where it last stopped."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d
from scipy.special import ndtri

from ...kernels.tuples import FAST, LEVEL, Data, Floats, Hyper, Rng, State
from ..options import Spec
from ..regressors.pilot import carried, mean, one_step_errors, typical_size
from .prepare import Guess

_VOLATILITY_WINDOW = 41


def regression_term(data: Data, coef: Floats) -> Floats:
    """Return each series' coefficients times its regressors."""
    p = data.design.shape[1]
    both = coef[:, :p] @ data.design
    private = (coef[:, None, p:] @ data.private)[:, 0]
    return np.where(data.design_of[:, None] == 1, both[1], both[0]) + private


def _into_bounds(rng: Rng, data: Data, guess: Floats) -> Floats:
    """Return latents near the guess that respect the ranks and the fixed bounds."""
    latents = np.clip(guess, data.lower, data.upper)
    for x, order, edges, count in zip(latents, data.order, data.edges, data.n_groups, strict=True):
        if not count:
            continue
        times = order[: edges[count]]
        group = np.repeat(np.arange(count), np.diff(edges[: count + 1]))
        x[times[np.lexsort((x[times], group))]] = np.sort(
            x[times] + 1e-7 * rng.standard_normal(len(times))
        )
    return latents


def _untied(rng: Rng, data: Data, guess: Floats, size: Floats) -> Floats:
    """Spread out tied cells, and those on a floor. Started together, they part slowly."""
    floored = np.isinf(data.lower) & np.isfinite(data.upper)
    depth = 2 * size * floored.mean(axis=1, keepdims=True)
    latents = guess - floored * depth * np.abs(rng.standard_normal(guess.shape))
    for i in np.flatnonzero(data.n_groups):
        edges = data.edges[i, : data.n_groups[i] + 1]
        ranks = np.repeat(edges[:-1], np.diff(edges)) + 0.5
        ranks += rng.random(len(ranks)) * np.repeat(np.diff(edges) - 1, np.diff(edges))
        latents[i, data.order[i, : len(ranks)]] = ndtri(ranks / len(ranks))
    return latents


def _sharp_cycle(latents: Floats) -> Floats:
    """Return a cosine and a sine at the periodogram's sharpest peak, if one stands out."""
    n, length = latents.shape
    power = np.abs(np.fft.rfft(np.diff(latents), 4 * length)) ** 2
    background = median_filter(power[:, ::4], (1, 15), mode="mirror") / np.log(2) + 1e-12
    excess = (power / np.repeat(background, 4, axis=1)[:, : power.shape[1]])[:, 16:-4]
    if excess.max(initial=0.0) < 2 * np.log(n * length):
        return np.zeros((0, length))
    angles = 2 * np.pi * np.arange(length) * (16 + excess.sum(axis=0).argmax()) / (4 * length)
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
    cycle = _sharp_cycle(latents) if n_factors >= 5 else np.zeros((0, length))
    on_cycle = 2 * latents @ cycle.T / length
    latents, k = latents - on_cycle @ cycle, n_factors - len(cycle)
    smooth = gaussian_filter1d(latents - latents.mean(axis=1, keepdims=True), 3.0)
    directions, variances = _leading(smooth, k)
    loadings = rng.normal(0.0, 0.05, (n, k)) + directions * np.sqrt(variances)
    factors = np.linalg.solve(loadings.T @ loadings + 0.01 * np.eye(k), loadings.T @ smooth)
    return np.vstack([factors, 3 * cycle]), np.hstack([loadings, on_cycle / 3])


def _shock_factors(rest: Floats, shocks: Floats, size: Floats, k: int) -> tuple[Floats, Floats]:
    """Return factors and loadings along which the standardised one-step errors move together.

    Own states explain any one series well, so factors that start empty are slow to fill.
    """
    directions, variances = _leading(shocks, k)
    chance = (1 + np.sqrt(len(rest) / rest.shape[1])) ** 2 * 0.75
    share = np.sqrt(np.clip(1 - chance / np.maximum(variances, 1e-9), 0.01, 1.0))
    spread = np.sqrt(np.maximum(variances, 0.1))
    return directions.T @ (rest / size) / spread[:, None], size * directions * spread * share**2


def _rough_dynamics(factors: Floats, hyper: Hyper) -> tuple[Floats, Floats]:
    """Return a stable G and a Sigma that suit the factors."""
    before, after = factors[:, :-1], factors[:, 1:]
    identity = np.eye(len(factors))
    ridge = hyper.transition_precision * identity
    g = np.linalg.solve(
        before @ before.T + ridge, before @ after.T + hyper.transition_mean * ridge
    ).T.copy()
    g = np.asarray(g, float) * min(1.0, 0.99 / max(np.abs(np.linalg.eigvals(g)).max(), 0.5))
    errors = after - g @ before
    return g, errors @ errors.T / max(errors.shape[1], 1) + 0.02 * identity


def _rough_shrinkage(data: Data, guess: Guess, size: Floats, shocks: Floats) -> dict[str, Floats]:
    """Return coefficients, shared effects and scales that agree with each other.

    The horseshoe's scales take many draws to settle, and coefficients are drawn seldom.
    """
    n, p = data.coef_sd.shape
    pad = ((0, 0), (0, p - guess.coef.shape[1]))
    estimate = np.pad(guess.coef, pad)
    left = np.maximum(1 - p / data.n_observed[:, None], 0.3)  # the errors' share of the freedom
    noise = np.pad(guess.variances * size**2 / left, pad, constant_values=0.01) + 1e-12
    member = 1.0 * (data.shared_group[:, None] == np.arange(data.shared_group.max(initial=-1) + 1))
    used, reach = (data.coef_sd > 0) & (data.coef_group >= 0), data.reach[:, None]
    unit, shared = np.where(used, data.coef_sd, 1.0) ** 2, np.pad(guess.shared, pad[1])
    # Shocks that the series have in common do not average out of what they seem to share.
    blur = np.median(noise / reach**2, axis=0) * np.mean(shocks.mean(axis=0) ** 2)
    shared *= np.maximum(1 - 1.5 * (blur @ member) / (shared**2 @ member + 1e-12), 0.1) @ member.T
    away, counts = estimate - used * reach * shared, np.maximum(used @ member, 1)
    floor = (used * noise / unit) @ member / counts
    excess = (used * away**2 / unit) @ member / counts - floor
    common = np.maximum(np.median(excess, axis=0), 0.1 * np.median(floor, axis=0)) + 1e-6
    variance = np.maximum(excess - 2 * floor / np.sqrt(counts), common)
    prior = unit * (variance @ member.T)
    relative = shared**2 / np.maximum(data.shared_sd, 1e-9) ** 2
    return {
        "coef": (estimate - used * away * noise / (noise + prior)) * (data.coef_sd > 0),
        "coef_local": variance / common,
        "coef_global": common,
        "shared": shared,
        "shared_scale": relative @ member / member.sum(axis=0) + 1e-3,
    }


def _rough_volatility(data: Data, shocks: Floats, var: bool) -> dict[str, Floats]:
    """Return log variances and rhythms that follow the size of the standardised errors, in part."""
    n, length = shocks.shape
    log_vol, rhythm = np.zeros((n + 1, length)), np.ones((n, data.slots.max(initial=-1) + 1))
    squares = np.where(data.observed > 0, shocks**2, 1.0)
    for slots in data.slots:
        member = 1.0 * (slots[:, None] == np.arange(rhythm.shape[1]))
        level = (squares @ member + 20) / (member.sum(axis=0) + 20)
        rhythm /= level
        squares = squares / level[:, slots]
    if data.volatile and not var:
        smooth = uniform_filter1d(uniform_filter1d(squares, _VOLATILITY_WINDOW), 9)
        log_vol[:n] = 0.8 * np.log(0.1 + 0.9 * smooth)
        log_vol[n] = log_vol[:n].mean(axis=0) * (1 - 1 / n)
        log_vol[:n] -= log_vol[n]
    vol_sd = np.clip(0.2 * log_vol.std(axis=1), 0.03, 0.25)
    vol_sd[: n * var] = 0.0
    return {"log_vol": log_vol, "vol_sd": vol_sd, "rhythm": rhythm}


def cold_starts(rngs: list[Rng], spec: Spec, data: Data, hyper: Hyper, guess: Guess) -> list[State]:
    """Draw dispersed states: each ranked series gets its own level, scale and skew in each."""
    n, length = data.order.shape
    k, var, ranked = spec.n_factors, spec.dynamics == "var", data.n_groups[:, None] > 0
    pad = ((0, 0), (0, data.coef_sd.shape[1] - guess.coef.shape[1]))
    errors = one_step_errors(guess.latents - regression_term(data, np.pad(guess.coef, pad)))
    size = np.maximum(typical_size(errors), 0.05)
    shocks = np.clip(np.nan_to_num(errors / size), -4, 4)
    common = _rough_shrinkage(data, guess, size, shocks) | _rough_volatility(data, shocks, var)
    regression = regression_term(data, common["coef"])
    rest = guess.latents - regression
    rest = np.where(np.isnan(rest), 0.5 * (carried(rest) + mean(rest)), rest)
    if spec.own:
        factors, loadings = _shock_factors(rest, shocks, size, k)
        transition, innovation = _rough_dynamics(factors, hyper)
    states = []
    for rng in rngs:
        level, log_scale, skew = rng.normal(0.0, [0.3, 0.2, 0.05], (n, 3)).T[..., None] * ranked
        centre = _untied(rng, data, regression + rest, size)
        moved = level * (not spec.own) + np.exp(log_scale) * (centre + skew * np.abs(centre))
        latents = _into_bounds(rng, data, moved)
        own, noise = np.zeros((n, 4, length)), 0.05 + 0.25 * rng.random(n)
        if spec.own:
            untied = centre - regression - rest
            left = latents - untied - regression - loadings @ factors
            slow = uniform_filter1d(left, 9) if spec.cycle else left
            own[:, LEVEL], own[:, FAST] = 0.9 * slow, 0.5 * (left - slow)
            noise = (0.15 + noise) * size[:, 0] ** 2 + untied.var(axis=1)
        else:
            factors, loadings = latents - regression, np.eye(n)
            if not var:
                factors, loadings = _slow_factors(rng, factors, k)
            transition, innovation = _rough_dynamics(factors, hyper)
        apart = 0.4 * hyper.own_sd * rng.standard_normal((n, len(hyper.own_sd)))
        fields: dict[str, Any] = common | {
            "latents": latents,
            "factors": factors,
            "transition": transition,
            "innovation": innovation,
            "loadings": loadings,
            "noise": noise * (not var),
            "loading_local": np.ones((n, k)),
            "loading_steps": np.ones(k),
            "reach": data.reach,
            "own": own,
            "own_params": hyper.own_mean + apart,
            "own_centre": hyper.own_mean,
            "tail_df": np.full(n, max(hyper.tail_df, 3.0) if spec.adaptive else hyper.tail_df),
        }
        fields |= dict.fromkeys(("tails", "jumps", "bursts"), np.ones((n, length)))
        states.append(State(**{name: np.array(a, float, order="C") for name, a in fields.items()}))
    return states


_OVER_TIME = ("latents", "factors", "own", "log_vol", "tails", "jumps", "bursts")


def warm_start(
    rng: Rng, spec: Spec, data: Data, old: State, working: Floats, old_working: Floats
) -> State:
    """Extend a chain's last state over new rows, and fit new or revised cells into the ranks."""
    length = old.latents.shape[1]
    times = np.minimum(np.arange(working.shape[1]), length - 1)
    state = State(
        *[np.take(a, times, -1) if f in _OVER_TIME else a.copy() for f, a in old._asdict().items()]
    )
    for i in np.flatnonzero(data.n_groups):
        x, new, before = state.latents[i], working[i], old_working[i]
        changed = np.isfinite(new) & (new != np.append(before, np.full(len(new) - length, np.nan)))
        seen = np.isfinite(before)
        x[changed] = np.interp(new[changed], np.sort(before[seen]), np.sort(x[:length][seen]))
    state.latents[:] = _into_bounds(rng, data, state.latents)
    if spec.dynamics == "var":
        state.factors[:] = state.latents - regression_term(data, state.coef)
    return state
