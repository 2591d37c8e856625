"""All that belongs to one series, in a model with own states.

The own parameters, the noise variance, the margin's warp, and the loadings with the coefficients
are drawn in turn with the own state integrated out. That state comes last, so that nothing
conditions on a stale one.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..compiler.lanes import LANES
from ..conditionals.loadings import Regression, copy_regressors, draw_weights, set_regression
from ..conditionals.noise import set_residual
from ..moves.warps import Warp, warp_basis, warp_step
from ..numerics.linalg import add_scaled, set_scaled
from ..numerics.variates import accept, gamma, pick
from ..tuples import (
    FAST_VAR,
    LAG_1,
    LAG_2,
    LEVEL_VAR,
    PHI,
    PSI,
    SLOPE_VAR,
    Cells,
    Data,
    Floats,
    Hyper,
    Priors,
    Rng,
    Row,
    State,
)
from .kalman import Batch, Smoothing, Whitening, draw_states, run_filter, set_system, whitened_gram

_LARGEST = 8.0  # of an atanh: nearer to one, the stationary variance loses its digits
_SLOW_PARAMETERS = 4
BORROWED_VARIANCE = 0.5  # the noise's usual share of a one-step error's, which is one


class Scratch(NamedTuple):
    """For a batch of series."""

    batch: Batch
    trials: Annotated[Floats, LANES, 7]
    scores: Annotated[Floats, LANES]
    residual: Row
    columns: Annotated[Floats, "m", "T"]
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
def _propose(rng: Rng, trial: Floats, sd: Floats, count: int, turn: int, cycle: bool) -> None:
    """Move one parameter, or all the variances together, by a step of random size."""
    size = 1.3 * (1.5 / math.sqrt(count + 2.0)) ** (rng.random() ** 2) * rng.standard_normal()
    j = turn % (len(trial) + 1 if cycle else _SLOW_PARAMETERS)
    if j < len(trial):
        trial[j] += size * sd[j]
    else:  # in effect, v alone
        for j in (LEVEL_VAR, SLOPE_VAR, FAST_VAR):
            trial[j] += size


@kernel
def _noise_posterior(data: Data, hyper: Hyper, i: int, squares: float) -> tuple[float, float]:
    """Return the shape and the rate of 1 / v."""
    shape = hyper.noise_shape + 0.5 * (data.n_observed[i] + data.borrowed[i])
    return shape, hyper.noise_rate + 0.5 * (abs(squares) + BORROWED_VARIANCE * data.borrowed[i])


@kernel
def _draw_parameters(
    rng: Rng, data: Data, hyper: Hyper, state: State, first: int, live: int, scratch: Scratch
) -> None:
    """Update a batch's parameters by random walks, with the state and v integrated out; then v."""
    batch, scores = scratch.batch, scratch.scores
    proposals, turn = 5 if data.cycle else 3, pick(rng, 8)
    for step in range(proposals + 1):  # step 0 scores the current values
        for lane in range(live):
            trial = scratch.trials[lane]
            set_scaled(trial, 1.0, state.own_params[first + lane])
            if step:
                count = data.n_observed[first + lane]
                _propose(rng, trial, hyper.own_sd, count, turn + step, data.cycle)
            largest = max(abs(trial[PHI]), abs(trial[PSI]), abs(trial[LAG_1]), abs(trial[LAG_2]))
            if largest > _LARGEST:
                set_scaled(trial, 1.0, state.own_params[first + lane])
            set_system(batch, lane, trial, data.cycle)
        run_filter(batch, live, step < 0)
        for lane in range(live):
            trial = scratch.trials[lane]
            shape, rate = _noise_posterior(data, hyper, first + lane, batch.squares[0, lane])
            score = -0.5 * batch.log_det[0, lane] - shape * math.log(rate)
            for j in range(len(trial)):
                score -= 0.5 * ((trial[j] - state.own_centre[j]) / hyper.own_sd[j]) ** 2
            if step == 0 or accept(rng, score - scores[lane]):
                scores[lane] = score
                set_scaled(state.own_params[first + lane], 1.0, trial)
    for lane in range(live):
        set_system(batch, lane, state.own_params[first + lane], data.cycle)
    run_filter(batch, live, live > 0)
    for lane in range(live):
        shape, rate = _noise_posterior(data, hyper, first + lane, batch.squares[0, lane])
        state.noise[first + lane] = 1.0 / gamma(rng, shape, rate)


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
        for lane in range(live):
            set_residual(residual, state, cells, first + lane)
            _to_lane(batch.residual, lane, 1.0, residual)
            _set_variances(batch, lane, state, cells, first + lane)
        _draw_parameters(rng, data, hyper, state, first, live, scratch)
        for lane in range(live):
            i = first + lane
            if data.moves and data.n_groups[i] > 0 and (sweep + i) % 2 == 0:
                _warp(rng, data, state, cells, i, lane, scratch)
            due = (sweep + i + len(residual)) % data.turns == 0  # short updates differ in length
            _regress(rng, data, state, cells, priors, i, lane, due, scratch)
            set_residual(residual, state, cells, i)
            _to_lane(batch.residual, lane, 1.0 / math.sqrt(state.noise[i]), residual)
        draw_states(rng, batch, scratch.smoothing)
        for lane in range(live):
            sd = math.sqrt(state.noise[first + lane])
            for part in range(state.own.shape[1]):
                _from_lane(state.own[first + lane, part], sd, scratch.smoothing.states[part], lane)


@kernel
def draw_own_centre(rng: Rng, data: Data, hyper: Hyper, state: State) -> None:
    """Draw the parameters' mean across series, whose prior counts as one more series."""
    n = len(state.noise)
    for j in range(len(state.own_centre) if data.cycle else _SLOW_PARAMETERS):
        total = hyper.own_mean[j]
        for i in range(n):
            total += state.own_params[i, j]
        spread = hyper.own_sd[j] / math.sqrt(n + 1.0)
        state.own_centre[j] = total / (n + 1.0) + spread * rng.standard_normal()
