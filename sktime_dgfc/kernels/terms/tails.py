"""Gamma weights that make a series' shocks Student-t.

The noise's weight absorbs an outlier, the fast part's a burst that dies away, and that of the
level and slope a lasting jump. A series may learn the degrees of freedom of the first two.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..conditionals.noise import set_errors
from ..numerics.linalg import fill, set_product, set_scaled
from ..numerics.variates import accept, add_normals, fill_uniform, gammas_from_normals
from ..tuples import (
    FAST,
    FAST_LAG,
    LEVEL,
    SLOPE,
    Cells,
    Data,
    Floats,
    Hyper,
    Rng,
    Row,
    Singles,
    State,
)
from .own import fast_parameters, fast_stationary, slow_parameters, slow_stationary

LEAST_DF = 2.5
DF_SD = 0.8  # of log(df - LEAST_DF)
_DF_STEPS = 2


class Shocks(NamedTuple):
    """For each time, how many shocks there are and the sum of their standardised squares."""

    load: Row
    number: Row


class Scratch(NamedTuple):
    """Squared shocks of each kind, standardised but for their weights; and variates."""

    noise: Row
    slow: Row
    fast: Row
    scale: Row
    counts: Row
    shapes: Row
    uniforms: Row
    normals: Annotated[Floats, "T padded"]
    singles: Annotated[Singles, "T padded"]


@kernel
def _slow_squares(out: Floats, own: Floats, params: Floats) -> None:
    phi, psi, level_var, slope_var = slow_parameters(params)
    aa, ab, bb = slow_stationary(phi, psi, level_var, slope_var)
    level, slope = own[LEVEL], own[SLOPE]
    out[0] = slope[0] ** 2 / bb + (level[0] - slope[0] * ab / bb) ** 2 / (aa - ab * ab / bb)
    for t in range(len(out) - 1):
        level_shock = level[t + 1] - phi * level[t] - slope[t]
        slope_shock = slope[t + 1] - psi * slope[t]
        out[t + 1] = level_shock**2 / level_var + slope_shock**2 / slope_var


@kernel
def _fast_squares(out: Floats, own: Floats, params: Floats, cycle: bool) -> None:
    lag_1, lag_2, fast_var = fast_parameters(params, cycle)
    cc, rho = fast_stationary(lag_1, lag_2, fast_var)
    fast, lagged = own[FAST], own[FAST_LAG]
    out[0] = (fast[0] ** 2 + (lagged[0] - rho * fast[0]) ** 2 / (1.0 - rho * rho)) / cc
    for t in range(len(out) - 1):
        out[t + 1] = (fast[t + 1] - lag_1 * fast[t] - lag_2 * lagged[t]) ** 2 / fast_var


@kernel
def _sum_of_logs(squares: Floats, df: float) -> float:
    """Return the sum of log(1 + square / df)."""
    total, inverse = 0.0, 1.0 / df
    for start in range(0, len(squares), 16):
        product, run = 1.0, squares[start : start + 16]
        for t in range(len(run)):
            product *= 1.0 + run[t] * inverse
        total += math.log(product)
    return total


@kernel
def _log_df(df: float, centre: float, count: int, noise: Floats, fast: Floats) -> float:
    """Return the log posterior of log(df - LEAST_DF), with the weights integrated out."""
    constant = math.lgamma(0.5 * (df + 1.0)) - math.lgamma(0.5 * df) - 0.5 * math.log(df)
    logs = _sum_of_logs(noise, df) + _sum_of_logs(fast, df)
    away = math.log((df - LEAST_DF) / (centre - LEAST_DF)) / DF_SD
    return (count + len(fast)) * constant - 0.5 * (df + 1.0) * logs - 0.5 * away * away


@kernel
def _draw_df(rng: Rng, df: float, centre: float, count: int, noise: Floats, fast: Floats) -> float:
    current = _log_df(df, centre, count, noise, fast)
    for _ in range(_DF_STEPS):
        step = min(1.0, 12.0 / math.sqrt(count + 1.0)) * rng.standard_normal()
        new = LEAST_DF + (df - LEAST_DF) * math.exp(step)
        score = _log_df(new, centre, count, noise, fast)
        if accept(rng, score - current):
            df, current = new, score
    return df


@kernel
def _draw_weights(
    rng: Rng, weights: Floats, squares: Floats, df: float, shocks: Shocks, scratch: Scratch
) -> None:
    """Draw the weights of ``scratch.counts`` shocks at each time, and add those shocks."""
    counts, shapes, load, count = scratch.counts, scratch.shapes, shocks.load, shocks.number
    gammas = scratch.normals[: len(weights)]
    for t in range(len(weights)):
        shapes[t] = 0.5 * (df + counts[t])
    add_normals(rng, scratch.normals, 0.0, scratch.singles)
    fill_uniform(rng, scratch.uniforms)
    gammas_from_normals(rng, gammas, shapes, scratch.uniforms)
    for t in range(len(weights)):
        weights[t] = 2.0 * gammas[t] / (df + squares[t])
        load[t] += weights[t] * squares[t]
        count[t] += counts[t]


@kernel
def draw_tails(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    cells: Cells,
    i: int,
    shocks: Shocks,
    scratch: Scratch,
) -> None:
    """Draw series i's degrees of freedom and weights, and add its shocks to shocks."""
    noise, slow, fast, scale = scratch.noise, scratch.slow, scratch.fast, scratch.scale
    set_product(scale, cells.calm[i], cells.calm[-1])
    set_scaled(scale, 1.0 / state.noise[i], scale)
    set_errors(noise, data, state, cells, i)
    set_product(noise, noise, noise)
    set_product(noise, noise, data.observed[i])
    set_product(noise, noise, scale)
    if data.cycle:
        _fast_squares(fast, state.own[i], state.own_params[i], data.cycle)
        set_product(fast, fast, scale)
    if data.learn_tails:
        later = fast[1 : len(fast) * data.cycle]
        count = data.n_observed[i]
        state.tail_df[i] = _draw_df(rng, state.tail_df[i], hyper.tail_df, count, noise, later)
    set_scaled(scratch.counts, 1.0, data.observed[i])
    _draw_weights(rng, state.tails[i], noise, state.tail_df[i], shocks, scratch)
    if data.own:
        _slow_squares(slow, state.own[i], state.own_params[i])
        set_product(slow, slow, scale)
        fill(scratch.counts, 2.0)
        _draw_weights(rng, state.jumps[i], slow, hyper.tail_df, shocks, scratch)
    if data.cycle:
        shocks.load[0] += fast[0]  # the starting pair has no weight
        shocks.number[0] += 1.0
        fast[0] = 0.0
        fill(scratch.counts, 1.0)
        _draw_weights(rng, state.bursts[i], fast, state.tail_df[i], shocks, scratch)
        state.bursts[i, 0] = 1.0
