"""Keep one draw: the parameters, the last state, and the latents that define the margins."""

import math

import numpy as np

from ..compiler.jit import kernel
from ..numerics.linalg import copy_matrix, set_scaled
from ..terms.own import fast_parameters, slow_parameters
from ..terms.skew import set_skews
from ..tuples import Cells, Data, Floats, Ints, Output, Singles, State, Var


@kernel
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
def _mean_variance(calm: Floats, common: Floats, both: bool) -> float:
    total = 0.0
    for t in range(len(calm)):
        total += 1.0 / (calm[t] * common[t] if both else calm[t])
    return total / len(calm)


@kernel
def record(
    data: Data, state: State, cells: Cells, var: Var, out: Output, sweep: int, thin: int
) -> None:
    """Keep the state, if the sweep is past the warm-up and thin divides sweep + 1."""
    if sweep < 0 or (sweep + 1) % thin:
        return
    n, k = state.loadings.shape
    m, last = sweep // thin, state.latents.shape[1] - 1
    keep, draws, ends = out.keep, out.draws, out.ends
    copy_matrix(draws.transition[m], state.transition, k)
    copy_matrix(draws.innovation[m], state.innovation, k)
    copy_matrix(draws.stationary[m], var.stationary, k)
    set_scaled(draws.noise[m], 1.0, state.noise)
    set_scaled(draws.vol_sd[m], 1.0, state.vol_sd)
    set_scaled(draws.tail_df[m], 1.0, state.tail_df)
    for j in range(k):
        ends.factors[m, j] = state.factors[j, last]
    for i in range(n + 1):
        ends.log_vol[m, i] = state.log_vol[i, last]
        if data.volatile:
            draws.vol_mean[m, i] = _mean_variance(cells.calm[i], cells.calm[n], i < n)
    for i in range(n):
        set_scaled(draws.loadings[m, i], 1.0, state.loadings[i])
        set_scaled(draws.coef[m, i], 1.0, state.coef[i])
        set_scaled(draws.rhythm[m, i], 1.0, state.rhythm[i])
        for part in range(state.own.shape[1]):
            ends.own[m, i, part] = state.own[i, part, last]
        if data.own:
            params = state.own_params[i]
            terms = slow_parameters(params) + fast_parameters(params, data.cycle)
            for j in range(len(terms)):
                draws.own[m, i, j] = terms[j]
            if data.learn_tails:
                set_skews(draws.skew[m, i], state.own[i], draws.own[m, i])
        first, stop = keep.knot_start[i], keep.knot_start[i + 1]
        groups, tops = keep.knot_group[first:], keep.knot_top[first:]
        knots = draws.knots[m, first:stop]
        _edge_latents(knots, state.latents[i], data.order[i], data.edges[i], groups, tops)
    if m % keep.gap_stride == 0:
        gaps, where = out.gaps[m // keep.gap_stride], keep.gap_cells
        for j in range(len(where)):
            gaps[j] = state.latents[where[j, 0], where[j, 1]]
