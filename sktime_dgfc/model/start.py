"""Where a chain starts: apart from the others, or where it last stopped."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.special import ndtri

from ..kernels.structs import Data, Floats, Hyper, Rng, State
from .spec import Spec
from .workspace import regression_term


def _into_bounds(rng: Rng, data: Data, guess: Floats) -> Floats:
    """Return latents near the guess that respect the ranks and the fixed bounds."""
    latents = np.clip(guess, data.lower, data.upper)
    for x, order, edges, count in zip(latents, data.order, data.edges, data.n_groups, strict=True):
        times = order[: edges[count]]
        group = np.repeat(np.arange(count), np.diff(edges[: count + 1]))
        x[times[np.lexsort((x[times], group))]] = np.sort(
            x[times] + 1e-7 * rng.standard_normal(len(times))
        )
    return latents


def _rough_coef(data: Data, latents: Floats) -> Floats:
    """Return ridge coefficients from partly differenced rows.

    Started at zero, they would lose a season to the factors, which are slow to give it back.
    """
    coef = np.zeros(data.coef_sd.shape)
    for i, x in enumerate(latents if coef.size else ()):
        rows = np.vstack([data.design[data.design_of[i]] * data.coef_sd[i, :, None], x])
        rows = (rows[:, 1:] - 0.7 * rows[:, :-1]) * data.observed[i, 1:] * data.observed[i, :-1]
        moments = np.einsum("pt,qt->pq", rows, rows)
        coef[i] = data.coef_sd[i] * np.linalg.solve(
            moments[:-1, :-1] + np.eye(len(rows) - 1), moments[-1, :-1]
        )
    return coef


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


def _components(rng: Rng, latents: Floats, spec: Spec) -> tuple[Floats, Floats]:
    """Return factors and loadings near the leading principal components of the smoothed latents.

    A slow factor turns fast within a few sweeps if the data ask, but the reverse can take
    thousands, so factors start slow. Hardest to find is a pair that turns in a sharp cycle, as an
    unmodelled season makes them do; given factors to spare, two start on the cycle.
    """
    n, length = latents.shape
    cycle = _sharp_cycle(latents) if spec.n_factors >= 5 else np.zeros((0, length))
    on_cycle = 2 * latents @ cycle.T / length
    latents, k = latents - on_cycle @ cycle, spec.n_factors - len(cycle)
    smooth = gaussian_filter1d(latents - latents.mean(axis=1, keepdims=True), 3.0)
    variances, directions = np.linalg.eigh(smooth @ smooth.T / length)
    loadings = rng.normal(0.0, 0.05, (n, k))
    loadings[:, :n] += (directions * np.sqrt(np.abs(variances)))[:, : -k - 1 : -1]
    factors = np.linalg.solve(loadings.T @ loadings + 0.01 * np.eye(k), loadings.T @ smooth)
    if spec.own:
        factors, loadings = 0.3 * rng.standard_normal((k, length)), rng.normal(0.0, 0.3, (n, k))
    return np.vstack([factors, 3 * cycle]), np.hstack([loadings, on_cycle / 3])


def _rough_dynamics(factors: Floats, hyper: Hyper) -> tuple[Floats, Floats]:
    """Return a stable G and a Sigma that suit the factors."""
    before, after, identity = factors[:, :-1], factors[:, 1:], np.eye(len(factors))
    ridge = hyper.transition_precision * identity
    g = np.linalg.solve(
        before @ before.T + ridge, before @ after.T + hyper.transition_mean * ridge
    ).T.copy()
    g = np.asarray(g, float) * min(1.0, 0.99 / max(np.abs(np.linalg.eigvals(g)).max(), 0.5))
    errors = after - g @ before
    return g, errors @ errors.T / errors.shape[1] + 0.02 * identity


def cold_start(rng: Rng, spec: Spec, data: Data, hyper: Hyper) -> State:
    """Draw a dispersed state: each series' normal scores get their own level, scale and skew."""
    (n, length), k, p = data.order.shape, spec.n_factors, data.coef_sd.shape[1]
    guess = np.zeros((n, length))
    for x, order, edges, count in zip(guess, data.order, data.edges, data.n_groups, strict=True):
        size = edges[count]
        group = np.repeat(np.arange(count), np.diff(edges[: count + 1]))
        shuffled = order[:size][np.lexsort((rng.random(size), group))]
        scores = ndtri((np.arange(size) + 0.5) / max(size, 1))
        level, log_scale, skew = rng.normal(0.0, [0.3, 0.2, 0.05])
        x[shuffled] = level + np.exp(log_scale) * (scores + skew * np.abs(scores))
    latents = _into_bounds(rng, data, guess)
    var = spec.dynamics == "var"
    n_coef_groups = int(data.coef_group.max(initial=-1)) + 1
    coef = _rough_coef(data, latents) * rng.uniform(0.8, 1.2, (n, p))
    rest = latents - regression_term(data, coef)
    own = np.zeros((n, 2, length))
    if spec.own:  # the own level starts with the persistence, and the factors win back their share
        own[:, 0] = 0.8 * rest
    factors, loadings = (rest, np.eye(n)) if var else _components(rng, rest, spec)
    transition, innovation = _rough_dynamics(factors, hyper)
    return State(
        latents=latents,
        factors=factors,
        transition=transition,
        innovation=innovation,
        loadings=loadings,
        noise=np.zeros(n) if var else np.array(0.05 + 0.25 * rng.random(n)),
        loading_local=np.ones((n, k)),
        loading_steps=np.ones(k),
        coef=coef,
        coef_local=np.ones((n, n_coef_groups)),
        coef_global=np.ones(n_coef_groups),
        own=own,
        own_params=hyper.own_mean + 0.5 * hyper.own_sd * rng.standard_normal((n, 4)),
        own_centre=hyper.own_mean.copy(),
        log_vol=np.zeros((n + 1, length)),
        vol_sd=np.where(
            np.arange(n + 1) < n * var, 0.0, hyper.volatility_scale * rng.uniform(0.5, 1.0, n + 1)
        ),
        tails=np.ones((n, length)),
        jumps=np.ones((n, length)),
    )


def warm_start(
    rng: Rng, spec: Spec, data: Data, old: State, working: Floats, old_working: Floats
) -> State:
    """Extend a chain's last state over new rows, and fit new or revised cells into the ranks."""
    added = working.shape[1] - old.latents.shape[1]

    def extend(a: Floats) -> Floats:
        return np.concatenate([a, np.repeat(a[..., -1:], added, axis=-1)], axis=-1)

    guess = extend(old.latents)
    for x, new, before in zip(guess, working, old_working, strict=True):
        changed = np.isfinite(new) & (new != np.append(before, np.full(added, np.nan)))
        seen = np.isfinite(before)
        x[changed] = np.interp(new[changed], np.sort(before[seen]), np.sort(x[: len(before)][seen]))
    state = State(*(np.array(field) for field in old))._replace(
        latents=_into_bounds(rng, data, guess),
        factors=extend(old.factors),
        own=extend(old.own),
        log_vol=extend(old.log_vol),
        tails=extend(old.tails),
        jumps=extend(old.jumps),
    )
    if spec.dynamics == "var":
        state.factors[:] = state.latents - regression_term(data, state.coef)
    return state
