"""All that belongs to one series, in a model with own states.

The own parameters, the noise variance, the margin's warp, and the loadings with the coefficients
are drawn in turn with the own state integrated out. That state comes last, so that nothing
conditions on a stale one.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..compiler.lanes import LANES, spread, store
from ..conditionals.censored import is_censored
from ..conditionals.loadings import Regression, copy_regressors, draw_weights, set_regression
from ..conditionals.noise import set_residual
from ..moves.warps import Warp, warp_basis, warp_step
from ..numerics.linalg import add_scaled, set_scaled
from ..tuples import Cells, Data, Floats, Hyper, Priors, Rng, Row, State
from .kalman import Batch, Smoothing, Whitening, draw_states, whitened_gram
from .own_walk import Walk, draw_parameters, lanes_each


class Scratch(NamedTuple):
    """For a batch of series."""

    batch: Batch
    walk: Walk
    residual: Row
    columns: Annotated[Floats, "W", "T"]
    whitening: Whitening
    smoothing: Smoothing
    regression: Regression
    warp: Warp


@kernel
def _to_lane(table: Floats, lane: int, scale: float, row: Floats) -> None:
    for t in range(len(row)):
        table[t, lane] = scale * row[t]


@kernel
def _from_lane(row: Floats, scale: float, table: Floats, lane: int) -> None:
    for t in range(len(row)):
        row[t] = scale * table[t, lane]


@kernel
def _set_variances(batch: Batch, lane: int, state: State, cells: Cells, i: int) -> None:
    calm, common, precision = cells.calm[i], cells.calm[-1], cells.precision[i]
    jumps, bursts = state.jumps[i], state.bursts[i]
    precisions, slow_scale, fast_scale = batch.precision, batch.slow_scale, batch.fast_scale
    for t in range(len(calm)):
        inverse = 1.0 / (calm[t] * common[t] * jumps[t] * bursts[t])
        precisions[t, lane] = precision[t]
        slow_scale[t, lane] = inverse * bursts[t]
        fast_scale[t, lane] = inverse * jumps[t]


@kernel
def _repeat_lanes(table: Floats, width: int) -> None:
    """Copy the first of each series' lanes to its others."""
    if width == LANES:
        for t in range(len(table)):
            store(table, t, 0, spread(table[t, 0]))
    elif width > 1:
        for t in range(len(table)):
            for lane in range(LANES):
                table[t, lane] = table[t, lane & -width]


@kernel
def _warp(
    rng: Rng, data: Data, state: State, cells: Cells, i: int, lane: int, scratch: Scratch
) -> None:
    x, warp = state.latents[i], scratch.warp
    m = warp_basis(rng, data, x, i, warp)
    set_residual(warp.basis[m], state, cells, i)
    whitened_gram(warp.products, warp.basis, m + 1, scratch.batch, lane, scratch.whitening)
    warp_step(rng, data, x, i, m, 1.0 / state.noise[i], warp)


@kernel
def _regress(
    rng: Rng,
    data: Data,
    state: State,
    cells: Cells,
    priors: Priors,
    i: int,
    lane: int,
    with_coef: bool,
    scratch: Scratch,
) -> None:
    k, columns, regression = len(state.factors), scratch.columns, scratch.regression
    m = k + state.coef.shape[1] * with_coef
    for j in range(k):
        set_scaled(columns[j], 1.0, state.factors[j])
    set_scaled(columns[m], 1.0, state.latents[i])
    if with_coef:
        copy_regressors(columns[k:], data, i)
    else:
        add_scaled(columns[m], -1.0, cells.regression[i])
    whitened_gram(regression.products, columns, m + 1, scratch.batch, lane, scratch.whitening)
    draw_weights(rng, state, priors, i, m, regression)
    if with_coef:
        set_regression(data, state, cells, i)


@kernel
def draw_loadings_and_own(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    cells: Cells,
    priors: Priors,
    scratch: Scratch,
    sweep: int,
) -> None:
    """Update every series; coefficients and warps take turns, being dear."""
    n, batch, residual = len(state.noise), scratch.batch, scratch.residual
    for first in range(0, n, LANES):
        live = min(LANES, n - first)
        width = lanes_each(live)
        for s in range(live):
            set_residual(residual, state, cells, first + s)
            _to_lane(batch.residual, s * width, 1.0, residual)
            _set_variances(batch, s * width, state, cells, first + s)
        for table in (batch.residual, batch.precision, batch.slow_scale, batch.fast_scale):
            _repeat_lanes(table, width)
        draw_parameters(rng, data, hyper, state, first, live, batch, scratch.walk)
        for s in range(live):
            i, lane = first + s, scratch.walk.lanes[s]
            can_warp = data.moves and data.n_groups[i] > 0 and not is_censored(data, i)
            if can_warp and (sweep + i) % 2 == 0:
                _warp(rng, data, state, cells, i, lane, scratch)
            due = (sweep + i + len(residual)) % data.turns == 0  # short updates differ in length
            _regress(rng, data, state, cells, priors, i, lane, due, scratch)
            set_residual(residual, state, cells, i)
            _to_lane(batch.residual, lane, 1.0 / math.sqrt(state.noise[i]), residual)
        draw_states(rng, batch, width, scratch.smoothing)
        for s in range(live):
            sd, lane = math.sqrt(state.noise[first + s]), scratch.walk.lanes[s]
            for part in range(state.own.shape[1]):
                _from_lane(state.own[first + s, part], sd, scratch.smoothing.states[part], lane)
