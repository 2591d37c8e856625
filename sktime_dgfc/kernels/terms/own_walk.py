"""Random walks on the own states' parameters, with the state and v integrated out.

Each proposal costs a Kalman pass, and a pass costs the same however many lanes it fills. A batch
of few series therefore gives each several lanes. Lane b of a series holds its parameters plus the
proposed moves j for which bit j of b is set. One pass then scores every point that some moves in
a row could reach, and the walk steps from lane to lane as it would have from pass to pass.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..compiler.lanes import LANES
from ..numerics.linalg import add_scaled, fill, set_scaled
from ..numerics.variates import accept, gamma, pick
from ..tuples import (
    FAST_VAR,
    LAG_1,
    LAG_2,
    LEVEL_VAR,
    PHI,
    PSI,
    SLOPE_VAR,
    Data,
    Floats,
    Hyper,
    Ints,
    Rng,
    State,
)
from .kalman import Batch, run_filter, set_system

_LARGEST = 8.0  # of an atanh: nearer to one, the stationary variance loses its digits
_SLOW_PARAMETERS = 4
BORROWED_VARIANCE = 0.5  # the noise's usual share of a one-step error's, which is one


class Walk(NamedTuple):
    """The result of ``draw_parameters``, and its scratch."""

    lanes: Annotated[Ints, LANES]  # where each series' gains are
    trials: Annotated[Floats, LANES, 7]
    scores: Annotated[Floats, LANES]
    move: Annotated[Floats, 7]


@kernel
def lanes_each(live: int) -> int:
    """Return how many lanes each of so many series gets: a power of two."""
    width = 1
    while 2 * width * live <= LANES:
        width *= 2
    return width


@kernel
def _propose(rng: Rng, move: Floats, data: Data, hyper: Hyper, i: int, turn: int) -> None:
    """Set move to a step of random size in one parameter, or in all the variances together."""
    size = 1.3 * (1.5 / math.sqrt(data.n_observed[i] + 2.0)) ** (rng.random() ** 2)
    size *= rng.standard_normal()
    j = turn % (len(move) + 1 if data.cycle else _SLOW_PARAMETERS)
    fill(move, 0.0)
    if j < len(move):
        move[j] = size * hyper.own_sd[j]
    else:  # in effect, v alone
        move[LEVEL_VAR] = move[SLOPE_VAR] = move[FAST_VAR] = size


@kernel
def _noise_posterior(data: Data, hyper: Hyper, i: int, squares: float) -> tuple[float, float]:
    """Return the shape and the rate of 1 / v."""
    shape = hyper.noise_shape + 0.5 * (data.n_observed[i] + data.borrowed[i])
    return shape, hyper.noise_rate + 0.5 * (abs(squares) + BORROWED_VARIANCE * data.borrowed[i])


@kernel
def _score(
    data: Data, hyper: Hyper, state: State, i: int, batch: Batch, lane: int, trial: Floats
) -> float:
    """Return the log posterior of the trial that a lane has just filtered."""
    if max(abs(trial[PHI]), abs(trial[PSI]), abs(trial[LAG_1]), abs(trial[LAG_2])) > _LARGEST:
        return -math.inf
    shape, rate = _noise_posterior(data, hyper, i, batch.squares[0, lane])
    score = -0.5 * batch.log_det[0, lane] - shape * math.log(rate)
    for j in range(len(trial)):
        score -= 0.5 * ((trial[j] - state.own_centre[j]) / hyper.own_sd[j]) ** 2
    return score


@kernel
def _run_trials(batch: Batch, walk: Walk, count: int, cycle: bool, keep_gains: bool) -> None:
    for lane in range(count):
        set_system(batch, lane, walk.trials[lane], cycle)
    run_filter(batch, count, keep_gains)


@kernel
def _walk_by_passes(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    first: int,
    live: int,
    batch: Batch,
    walk: Walk,
) -> None:
    """Give each move a pass. The first pass scores the start, and the last keeps the gains."""
    moves, turn = 5 if data.cycle else 3, pick(rng, 8)
    for step in range(moves + 2):
        for lane in range(live):
            set_scaled(walk.trials[lane], 1.0, state.own_params[first + lane])
            if 0 < step <= moves:
                _propose(rng, walk.move, data, hyper, first + lane, turn + step)
                add_scaled(walk.trials[lane], 1.0, walk.move)
        _run_trials(batch, walk, live, data.cycle, step > moves)
        for lane in range(live if step <= moves else 0):
            score = _score(data, hyper, state, first + lane, batch, lane, walk.trials[lane])
            if step == 0 or accept(rng, score - walk.scores[lane]):
                walk.scores[lane], walk.lanes[lane] = score, lane
                set_scaled(state.own_params[first + lane], 1.0, walk.trials[lane])


@kernel
def _walk_by_lanes(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    first: int,
    live: int,
    batch: Batch,
    walk: Walk,
) -> None:
    """Make as many moves in each pass as a series' lanes have bits."""
    width, trials, scores = lanes_each(live), walk.trials, walk.scores
    bits, turn = round(math.log2(width)), pick(rng, 8)
    for step in range(0, 5 if data.cycle else 3, bits):
        for s in range(live):
            base = s * width
            set_scaled(trials[base], 1.0, state.own_params[first + s])
            for j in range(bits):
                _propose(rng, walk.move, data, hyper, first + s, turn + step + j)
                for lane in range(base, base + (1 << j)):
                    set_scaled(trials[lane + (1 << j)], 1.0, trials[lane])
                    add_scaled(trials[lane + (1 << j)], 1.0, walk.move)
        _run_trials(batch, walk, live * width, data.cycle, live > 0)
        for s in range(live):
            at = s * width
            for lane in range(at, at + width):
                scores[lane] = _score(data, hyper, state, first + s, batch, lane, trials[lane])
            for j in range(bits):
                if accept(rng, scores[at + (1 << j)] - scores[at]):
                    at += 1 << j
            walk.lanes[s] = at
            set_scaled(state.own_params[first + s], 1.0, trials[at])


@kernel
def draw_parameters(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    first: int,
    live: int,
    batch: Batch,
    walk: Walk,
) -> None:
    """Update the parameters of live series from the first on, and then their v."""
    if lanes_each(live) > 1:
        _walk_by_lanes(rng, data, hyper, state, first, live, batch, walk)
    else:
        _walk_by_passes(rng, data, hyper, state, first, live, batch, walk)
    for s in range(live):
        shape, rate = _noise_posterior(data, hyper, first + s, batch.squares[0, walk.lanes[s]])
        state.noise[first + s] = 1.0 / gamma(rng, shape, rate)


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
