"""The latents given everything else: normals truncated to keep the ranks.

A tie group's cells lie between the largest latent of the group below and the smallest of the
group above. Other cells have fixed bounds: a rounding interval under the power link, and none
at all where missing.
"""

import math

import numpy as np

from .jit import hot_kernel, kernel
from .linalg import add_scaled
from .noise import set_residual
from .structs import Data, Floats, Ints, Rng, State, Work
from .tents import shift_series, tent_moves
from .variates import fill_exponential, fill_uniform, truncated_normal

_NARROW = 2.0  # squared width of an interval, in standard deviations


@hot_kernel
def _draw_ranked(rng: Rng, ranked: Floats, times: Ints, edges: Ints, variates: Floats) -> None:
    """Draw latents held in rank order, leaving each tie group's largest in its last place.

    Most intervals are narrow. There a Metropolis step with a uniform proposal nearly always
    moves, and having no loop it is several times faster than an exact draw.
    """
    x, mean, precision = ranked[0], ranked[1], ranked[2]
    n_groups, lower = len(edges) - 1, -math.inf
    for g in range(n_groups):
        start, stop = np.uintp(edges[g]), np.uintp(edges[g + 1])
        upper = math.inf
        for r in range(stop, np.uintp(edges[min(g + 2, n_groups)])):
            upper = min(upper, x[r])
        top, largest, width = start, -math.inf, upper - lower
        for r in range(start, stop):
            if width * width * precision[r] < _NARROW:
                old, new = x[r], lower + width * variates[0, r]
                loss = 0.5 * precision[r] * (new - old) * (new + old - 2.0 * mean[r])
                value = new if loss < variates[1, r] else old
            else:
                value = truncated_normal(rng, mean[r], 1.0 / math.sqrt(precision[r]), lower, upper)
            x[r] = value
            top, largest = (np.uintp(r) if value > largest else top), max(largest, value)
        lower, end = largest, stop - np.uintp(1)
        x[top], x[end] = x[end], x[top]
        mean[top], mean[end] = mean[end], mean[top]
        precision[top], precision[end] = precision[end], precision[top]
        times[top], times[end] = times[end], times[top]


@hot_kernel
def _gather(
    ranked: Floats,
    times: Ints,
    order: Ints,
    x: Floats,
    errors: Floats,
    precision: Floats,
    scale: float,
) -> None:
    """Put the latents, their means and their precisions in rank order."""
    for r in range(len(order)):
        times[r] = order[r]
        t = np.uintp(order[r])
        ranked[0, r], ranked[1, r], ranked[2, r] = x[t], x[t] - errors[t], scale * precision[t]


@hot_kernel
def _scatter(x: Floats, times: Ints, ranked: Floats) -> None:
    for r in range(len(ranked)):
        x[np.uintp(times[r])] = ranked[r]


@kernel
def _draw_series(rng: Rng, data: Data, state: State, work: Work, i: int, errors: Floats) -> None:
    """Draw a ranked series. While it is in rank order, shift it and make its tent moves."""
    x, edges = state.latents[i], data.edges[i, : data.n_groups[i] + 1]
    count, ranked, variates = edges[len(edges) - 1], work.rows[1:], work.rows[4:]
    fill_uniform(rng, variates[0])
    fill_exponential(rng, variates[1])
    _gather(
        ranked,
        work.times,
        data.order[i, :count],
        x,
        errors,
        work.precision[i],
        1.0 / state.noise[i],
    )
    _draw_ranked(rng, ranked, work.times, edges, variates)
    if data.moves:
        shift_series(rng, ranked[0, :count], ranked[1], ranked[2])
        tent_moves(rng, ranked[0], ranked[1], ranked[2], edges)
    _scatter(x, work.times, ranked[0, :count])


@kernel
def draw_latents(rng: Rng, data: Data, state: State, work: Work, sweep: int) -> None:
    """Draw the missing cells, and the observed ones of the series whose turn it is.

    With the moves, the latents mix far faster than the factors' dynamics, so series alternate.
    """
    n, errors = len(state.noise), work.rows[0]
    for i in range(n):
        x, order, lower, upper = state.latents[i], data.order[i], data.lower[i], data.upper[i]
        due, count = (sweep + i) % 2 == 0 or not data.moves, data.n_observed[i]
        if not due and count == len(x):
            continue
        set_residual(errors, x, work.regression[i], state.loadings[i], state.factors)
        add_scaled(errors, -1.0, state.own[i, 0])
        if due and data.n_groups[i]:
            _draw_series(rng, data, state, work, i, errors)
        for r in range(0 if due and data.n_groups[i] == 0 else count, len(x)):
            t = order[r]
            if lower[t] < upper[t]:
                calm = work.calm[i, t] * work.calm[n, t] * state.tails[i, t]
                x[t] = truncated_normal(
                    rng, x[t] - errors[t], math.sqrt(state.noise[i] / calm), lower[t], upper[t]
                )
