"""The latents given everything else: normals truncated to keep the ranks.

A tie group's cells lie between the largest latent of the group below and the smallest of the
group above. Other cells have fixed bounds: a rounding interval under the power link, and none
at all where missing.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..compiler.jit import kernel
from ..moves.tents import shift_series, tent_moves
from ..numerics.variates import fill_exponential, fill_uniform, truncated_normal
from ..tuples import Cells, Data, Floats, Ints, Rng, Row, State
from .censored import draw_in_turn, is_censored, sort_times
from .noise import set_errors

_NARROW = 2.0  # squared width of an interval, in standard deviations


class Scratch(NamedTuple):
    """One series. All but the errors are in rank order."""

    errors: Row
    x: Row
    mean: Row
    precision: Row
    times: Annotated[Ints, "T"]
    singles: Annotated[Ints, "T + 1"]  # the edges of groups of one cell each
    uniforms: Row
    exponentials: Row


@kernel
def _draw_ranked(rng: Rng, ranked: Scratch, edges: Ints) -> None:
    """Draw latents held in rank order, leaving each tie group's largest in its last place.

    Most intervals are narrow. There a Metropolis step with a uniform proposal nearly always
    moves, and having no loop it is several times faster than an exact draw.
    """
    x, mean, precision, times = ranked.x, ranked.mean, ranked.precision, ranked.times
    uniforms, exponentials = ranked.uniforms, ranked.exponentials
    n_groups, lower = len(edges) - 1, -math.inf
    for g in range(n_groups):
        start, stop = np.uintp(edges[g]), np.uintp(edges[g + 1])
        upper = math.inf
        for r in range(stop, np.uintp(edges[min(g + 2, n_groups)])):
            upper = min(upper, x[r])
        top, largest, width = start, -math.inf, upper - lower
        for r in range(start, stop):
            if width * width * precision[r] < _NARROW:
                old, new = x[r], lower + width * uniforms[r]
                loss = 0.5 * precision[r] * (new - old) * (new + old - 2.0 * mean[r])
                value = new if loss < exponentials[r] else old
            else:
                value = truncated_normal(rng, mean[r], 1.0 / math.sqrt(precision[r]), lower, upper)
            x[r] = value
            top, largest = (np.uintp(r) if value > largest else top), max(largest, value)
        lower, end = largest, stop - np.uintp(1)
        x[top], x[end] = x[end], x[top]
        mean[top], mean[end] = mean[end], mean[top]
        precision[top], precision[end] = precision[end], precision[top]
        times[top], times[end] = times[end], times[top]


@kernel
def _gather(ranked: Scratch, order: Ints, x: Floats, precision: Floats, scale: float) -> None:
    """Put the latents, their means and their precisions in rank order."""
    times, errors = ranked.times, ranked.errors
    values, means, precisions = ranked.x, ranked.mean, ranked.precision
    for r in range(len(order)):
        times[r] = order[r]
        t = np.uintp(order[r])
        values[r] = x[t]
        means[r] = x[t] - errors[t]
        precisions[r] = scale * precision[t]


@kernel
def _scatter(x: Floats, times: Ints, ranked: Floats) -> None:
    for r in range(len(ranked)):
        x[np.uintp(times[r])] = ranked[r]


@kernel
def _draw_series(rng: Rng, data: Data, state: State, cells: Cells, i: int, ranked: Scratch) -> None:
    """Draw a ranked series. While it is in rank order, shift it and make its tent moves."""
    x, edges = state.latents[i], data.edges[i, : data.n_groups[i] + 1]
    count = edges[len(edges) - 1]
    fill_uniform(rng, ranked.uniforms)
    fill_exponential(rng, ranked.exponentials)
    _gather(ranked, data.order[i, :count], x, cells.precision[i], 1.0 / state.noise[i])
    _draw_ranked(rng, ranked, edges)
    if data.moves:
        shift_series(rng, ranked.x[:count], ranked.mean, ranked.precision)
        tent_moves(rng, ranked.x, ranked.mean, ranked.precision, edges)
    _scatter(x, ranked.times, ranked.x[:count])


@kernel
def _draw_censored(
    rng: Rng, data: Data, state: State, cells: Cells, i: int, ranked: Scratch
) -> None:
    """Do the same for a series with censored cells."""
    x, count, scale = state.latents[i], data.n_observed[i], 1.0 / state.noise[i]
    mean, sd, times = ranked.uniforms, ranked.exponentials, ranked.times[:count]
    for r in range(count):
        t = times[r] = data.order[i, r]
        mean[t], sd[t] = x[t] - ranked.errors[t], 1.0 / math.sqrt(scale * cells.precision[i, t])
    draw_in_turn(rng, data, x, i, mean, sd)
    if data.moves:
        sort_times(times, x)
        for r in range(count):
            ranked.errors[times[r]] = x[times[r]] - mean[times[r]]
            ranked.singles[r + 1] = r + 1
        _gather(ranked, times, x, cells.precision[i], scale)
        shift_series(rng, ranked.x[:count], ranked.mean, ranked.precision)
        tent_moves(rng, ranked.x, ranked.mean, ranked.precision, ranked.singles[: count + 1])
        _scatter(x, times, ranked.x[:count])


@kernel
def draw_latents(
    rng: Rng, data: Data, state: State, cells: Cells, scratch: Scratch, sweep: int
) -> None:
    """Draw the missing cells, and the observed ones of the series whose turn it is.

    With the moves, the latents mix far faster than the factors' dynamics, so series alternate.
    """
    n, errors = len(state.noise), scratch.errors
    for i in range(n):
        x, order, lower, upper = state.latents[i], data.order[i], data.lower[i], data.upper[i]
        due, count = (sweep + i) % 2 == 0 or not data.moves, data.n_observed[i]
        if not due and count == len(x):
            continue
        set_errors(errors, data, state, cells, i)
        if due and data.n_groups[i] and is_censored(data, i):
            _draw_censored(rng, data, state, cells, i, scratch)
        elif due and data.n_groups[i]:
            _draw_series(rng, data, state, cells, i, scratch)
        for r in range(0 if due and data.n_groups[i] == 0 else count, len(x)):
            t = order[r]
            if lower[t] < upper[t]:
                calm = cells.calm[i, t] * cells.calm[n, t] * state.tails[i, t]
                sd = math.sqrt(state.noise[i] / calm)
                x[t] = truncated_normal(rng, x[t] - errors[t], sd, lower[t], upper[t])
