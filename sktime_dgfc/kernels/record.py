"""Keep one draw: the parameters, the last state, and the latents that define the margins."""

import math

import numpy as np

from .jit import hot_kernel, kernel
from .linalg import copy_matrix, set_scaled
from .structs import Data, Draws, Ends, Floats, Ints, Keep, Singles, State, Work


@hot_kernel
def _edge_latents(
    out: Singles, x: Floats, order: Ints, edges: Ints, groups: Ints, tops: Ints
) -> None:
    """Set out to the largest (top) or smallest latent of each listed tie group."""
    last, smallest, largest = -1, 0.0, 0.0
    for j in range(len(out)):
        if groups[j] != last:
            last, smallest, largest = groups[j], math.inf, -math.inf
            for r in range(np.uintp(edges[last]), np.uintp(edges[last + 1])):
                value = x[np.uintp(order[r])]
                smallest, largest = min(smallest, value), max(largest, value)
        out[j] = largest if tops[j] else smallest


@kernel
def record(
    data: Data,
    state: State,
    work: Work,
    keep: Keep,
    draws: Draws,
    ends: Ends,
    gaps: Singles,
    m: int,
) -> None:
    """Write the state into place m."""
    (n, k), last = state.loadings.shape, state.latents.shape[1] - 1
    copy_matrix(draws.transition[m], state.transition, k)
    copy_matrix(draws.innovation[m], state.innovation, k)
    copy_matrix(draws.stationary[m], work.stationary, k)
    set_scaled(draws.noise[m], 1.0, state.noise)
    set_scaled(draws.vol_sd[m], 1.0, state.vol_sd)
    for j in range(k):
        ends.factors[m, j] = state.factors[j, last]
    for i in range(n + 1):
        ends.log_vol[m, i] = state.log_vol[i, last]
        if data.volatile:
            total = 0.0
            for t in range(last + 1):
                total += 1.0 / (work.calm[n, t] * (work.calm[i, t] if i < n else 1.0))
            draws.vol_mean[m, i] = total / (last + 1)
    for i in range(n):
        set_scaled(draws.loadings[m, i], 1.0, state.loadings[i])
        set_scaled(draws.coef[m, i], 1.0, state.coef[i])
        if data.own:
            set_scaled(draws.own_params[m, i], 1.0, state.own_params[i])
        ends.own[m, i, 0], ends.own[m, i, 1] = state.own[i, 0, last], state.own[i, 1, last]
        first, stop = keep.knot_start[i], keep.knot_start[i + 1]
        _edge_latents(
            draws.knots[m, first:stop],
            state.latents[i],
            data.order[i],
            data.edges[i],
            keep.knot_group[first:],
            keep.knot_top[first:],
        )
    if m % keep.gap_stride == 0:
        for j in range(len(keep.gap_cells)):
            gaps[m // keep.gap_stride, j] = state.latents[
                keep.gap_cells[j, 0], keep.gap_cells[j, 1]
            ]
