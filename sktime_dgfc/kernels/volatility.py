"""Stochastic volatility: one log variance common to all shocks, and one for each series.

Each is a stationary AR(1), h. If time t has count[t] shocks whose squares, standardised at the
current h, sum to load[t], then adding d[t] to h[t] changes the log likelihood by

    -(count[t] d[t] + load[t] (exp(-d[t]) - 1)) / 2.

Tent-shaped random walks at several widths move h; one more rescales h with its innovation scale.
A series' noise and own shocks also get gamma weights, which make them Student-t: the first
absorbs an outlier and the second a jump in level.
"""

import math

from .jit import hot_kernel, kernel
from .linalg import add_rows, add_scaled, fill, set_product, set_scaled
from .noise import set_residual
from .own import stationary_own, unpack
from .structs import Data, Floats, Hyper, Rng, State, Work
from .variates import accept, gamma, pick

_WIDEST = 100


@kernel
def _bump(
    rng: Rng,
    h: Floats,
    calm: Floats,
    load: Floats,
    count: Floats,
    peak: int,
    width: int,
    rho: float,
    sd: float,
) -> None:
    """Propose adding a tent of the given half-width around the peak."""
    start, stop = max(peak - width + 1, 0), min(peak + width, len(h))
    curve = pull = dose = before = 0.0
    for t in range(start, min(stop + 1, len(h))):
        share = 1.0 - abs(t - peak) / width
        if t:
            step = share - rho * before
            curve += step * step
            pull -= step * (h[t] - rho * h[t - 1])
        else:
            curve += (1.0 - rho * rho) * share * share
            pull -= (1.0 - rho * rho) * share * h[0]
        dose += count[t] * share
        before = share
    d = 2.0 * rng.standard_normal() / math.sqrt(curve / (sd * sd) + dose / 3.0)
    rise = math.exp(-d / width)
    fall = 1.0 / rise
    first = rise if start == peak - width + 1 else math.exp(-d * (1.0 - abs(start - peak) / width))
    factor, change = first, 0.0
    for t in range(start, stop):
        change += load[t] * (factor - 1.0)
        factor *= rise if t < peak else fall
    if accept(rng, d * (pull - 0.5 * curve * d) / (sd * sd) - 0.5 * (dose * d + change)):
        factor = first
        for t in range(start, stop):
            h[t] += d * (1.0 - abs(t - peak) / width)
            load[t] *= factor
            calm[t] *= factor
            factor *= rise if t < peak else fall


@kernel
def _update_path(
    rng: Rng,
    hyper: Hyper,
    h: Floats,
    calm: Floats,
    load: Floats,
    count: Floats,
    trial: Floats,
    sd: float,
) -> float:
    """Move one log variance, keeping calm and load current; return its new innovation scale."""
    length = len(h)
    width = 1 + int(5.0 * rng.random())
    while width < min(_WIDEST, 2 * length):
        for peak in range(pick(rng, 2 * width), length, 2 * width):
            _bump(rng, h, calm, load, count, peak, width, hyper.volatility_persistence, sd)
        width *= 5
    step = 0.5 * rng.random() * rng.standard_normal()
    s = math.exp(step)
    log_ratio = step - 0.5 * (s * s - 1.0) * (sd / hyper.volatility_scale) ** 2
    for t in range(length):
        trial[t] = math.exp((1.0 - s) * h[t])
        log_ratio -= 0.5 * (count[t] * (s - 1.0) * h[t] + load[t] * (trial[t] - 1.0))
    if not accept(rng, log_ratio):
        return sd
    for t in range(length):
        h[t] *= s
        load[t] *= trial[t]
        calm[t] *= trial[t]
    return s * sd


@hot_kernel
def _own_squares(out: Floats, own: Floats, params: Floats) -> None:
    """Set out to the sum of squares of the own state's two shocks, standardised at v = 1."""
    phi, psi, level_var, slope_var = unpack(params)
    aa, ab, bb = stationary_own(phi, psi, level_var, slope_var)
    level, slope = own[0], own[1]
    out[0] = slope[0] ** 2 / bb + (level[0] - slope[0] * ab / bb) ** 2 / (aa - ab * ab / bb)
    for t in range(len(out) - 1):
        level_shock, slope_shock = (
            level[t + 1] - phi * level[t] - slope[t],
            slope[t + 1] - psi * slope[t],
        )
        out[t + 1] = level_shock**2 / level_var + slope_shock**2 / slope_var


@hot_kernel
def _draw_weights(
    rng: Rng,
    weights: Floats,
    load: Floats,
    squares: Floats,
    scale: Floats,
    count: Floats,
    df: float,
) -> None:
    """Draw the Student-t weights of count shocks at each time, and add their load."""
    for t in range(len(weights)):
        square = squares[t] * scale[t]
        weights[t] = gamma(rng, 0.5 * (df + count[t]), 0.5 * (df + square))
        load[t] += weights[t] * square


@kernel
def draw_common_volatility(rng: Rng, hyper: Hyper, state: State, work: Work) -> None:
    """Add the factors' shocks to the series' in ``work.rows[4:6]``, and move the common path."""
    eta, blocks, shocks, mixed = state.factors, work.blocks, work.columns, work.rows[0]
    load, count, n, k = work.rows[4], work.rows[5], len(state.noise), len(eta)
    for j in range(k):
        fill(shocks[j], 0.0)
        add_scaled(shocks[j], 1.0, eta[j])
        for c in range(k):
            add_scaled(shocks[j, 1:], -state.transition[j, c], eta[c])
    for j in range(k):
        fill(mixed, 0.0)
        add_rows(mixed, 1.0, blocks[0, j, :k], shocks)
        mixed[0] = 0.0
        for c in range(k):
            mixed[0] += blocks[3, j, c] * eta[c, 0]
        for t in range(len(load)):
            load[t] += mixed[t] * shocks[j, t] * work.calm[n, t]
            count[t] += 1.0
    state.vol_sd[n] = _update_path(
        rng, hyper, state.log_vol[n], work.calm[n], load, count, mixed, state.vol_sd[n]
    )


@kernel
def draw_volatility(rng: Rng, data: Data, hyper: Hyper, state: State, work: Work) -> None:
    """Update each series' tails and volatility, then the common volatility."""
    n, scale = len(state.noise), work.rows[3]
    errors, load, count, all_load, all_count = (
        work.rows[0],
        work.rows[1],
        work.rows[2],
        work.rows[4],
        work.rows[5],
    )
    fill(all_load, 0.0)
    fill(all_count, 0.0)
    for i in range(n):
        set_residual(errors, state.latents[i], work.regression[i], state.loadings[i], state.factors)
        add_scaled(errors, -1.0, state.own[i, 0])
        set_product(errors, errors, errors)
        set_product(errors, errors, data.observed[i])
        set_product(scale, work.calm[i], work.calm[n])
        set_scaled(scale, 1.0 / state.noise[i], scale)
        fill(load, 0.0)
        _draw_weights(rng, state.tails[i], load, errors, scale, data.observed[i], hyper.tail_df)
        fill(count, 2.0 * data.own)
        if data.own:
            _own_squares(errors, state.own[i], state.own_params[i])
            _draw_weights(rng, state.jumps[i], load, errors, scale, count, hyper.tail_df)
        add_scaled(count, 1.0, data.observed[i])
        state.vol_sd[i] = _update_path(
            rng, hyper, state.log_vol[i], work.calm[i], load, count, errors, state.vol_sd[i]
        )
        add_scaled(all_load, 1.0, load)
        add_scaled(all_count, 1.0, count)
    draw_common_volatility(rng, hyper, state, work)
    for i in range(n):
        set_product(work.precision[i], data.observed[i], state.tails[i])
        set_product(work.precision[i], work.precision[i], work.calm[i])
        set_product(work.precision[i], work.precision[i], work.calm[n])
