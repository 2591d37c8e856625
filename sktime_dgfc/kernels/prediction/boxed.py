"""Draw the sums that a scenario bounds, in time linear in their number.

The state is the factors and, for each series that has a condition, its own state and a running sum
of its latents. A condition observes such a sum. The Kalman filter turns values into independent
innovations, and the smoother turns those into inv(covariance) times the values. A first draw takes
one condition after another; de Jong's (1997) scan sampler then makes Gibbs passes over the box.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..numerics.linalg import add_scaled, dot, fill, set_scaled
from ..numerics.variates import truncated_normal
from ..terms.own import advance_own
from ..tuples import (
    FAST,
    FAST_LAG,
    FAST_VAR,
    LAG_1,
    LAG_2,
    LEVEL,
    LEVEL_VAR,
    PHI,
    PSI,
    SLOPE,
    SLOPE_VAR,
    Draws,
    Floats,
    Ints,
    Rng,
    Spread,
)
from .forecast import BURST, COMMON, NOISE, SLOW

SUM, PARTS = 4, 5  # a series' running sum comes after its own state
_GIBBS_PASSES = 20
_NARROW = 0.25  # squared width of a range, in deviations, within which a first draw is as good
ByCondition = Annotated[Floats, "c"]


class Conditions(NamedTuple):
    """Bounds on sums of latents, in order of their last step."""

    runs: Annotated[Ints, "c", 3]  # series, first step and stop
    places: Annotated[Ints, "c"]  # of each one's series, among the next
    series: Annotated[Ints, "some"]
    restarts: Annotated[Ints, "T", "some"]  # one where a running sum starts afresh
    lower: Annotated[Floats, "path", "c"]
    upper: Annotated[Floats, "path", "c"]


class Box(NamedTuple):
    """For one path. Values are the sums less their means, and the state has d elements."""

    mean: ByCondition
    value: ByCondition
    innovation: ByCondition
    variance: ByCondition  # of the innovation
    precision: ByCondition  # of a value, given all the others
    solved: ByCondition  # inv(covariance) times the values
    gains: Annotated[Floats, "c", "d"]
    pulls: Annotated[Floats, "c", "d"]  # how a value moves the smoother's state
    matrix: Annotated[Floats, "d", "d"]
    state: Annotated[Floats, "d"]
    moved: Annotated[Floats, "k"]


@kernel
def _sum_of(box: Box, conditions: Conditions, a: int) -> int:
    return len(box.moved) + PARTS * conditions.places[a] + SUM


@kernel
def _start_of(conditions: Conditions, a: int) -> int:
    """Return the first step after the condition before."""
    return conditions.runs[a - 1, 2] if a else 0


@kernel
def _move(x: Floats, draws: Draws, m: int, conditions: Conditions, box: Box) -> None:
    """Move the factors and own states a step on, without shocks."""
    k = len(box.moved)
    for a in range(k):
        box.moved[a] = dot(draws.transition[m, a], x)
    set_scaled(x[:k], 1.0, box.moved)
    for s in range(len(conditions.series) if draws.own.shape[1] else 0):
        advance_own(x[k + PARTS * s : k + PARTS * s + SUM], draws.own[m, conditions.series[s]])


@kernel
def _add_up(x: Floats, draws: Draws, m: int, conditions: Conditions, t: int) -> None:
    """Add step t's latents, less their noise, to the running sums."""
    for s in range(len(conditions.series)):
        loadings = draws.loadings[m, conditions.series[s]]
        own = x[len(loadings) + PARTS * s :]
        kept = 0.0 if conditions.restarts[t, s] else own[SUM]
        own[SUM] = kept + dot(loadings, x) + own[LEVEL] + own[FAST]


@kernel
def _step_back(r: Floats, draws: Draws, m: int, conditions: Conditions, t: int, box: Box) -> None:
    """Apply the transpose of ``_move`` and ``_add_up``."""
    k = len(box.moved)
    for s in range(len(conditions.series)):
        i, own = conditions.series[s], r[k + PARTS * s :]
        add_scaled(r[:k], own[SUM], draws.loadings[m, i])
        if draws.own.shape[1]:
            terms, level, fast = draws.own[m, i], own[LEVEL] + own[SUM], own[FAST] + own[SUM]
            own[LEVEL], own[SLOPE] = terms[PHI] * level, level + terms[PSI] * own[SLOPE]
            own[FAST], own[FAST_LAG] = terms[LAG_1] * fast + own[FAST_LAG], terms[LAG_2] * fast
        if conditions.restarts[t, s]:
            own[SUM] = 0.0
    fill(box.moved, 0.0)
    for a in range(k):
        add_scaled(box.moved, r[a], draws.transition[m, a])
    set_scaled(r[:k], 1.0, box.moved)


@kernel
def _transpose(p: Floats) -> None:
    for a in range(len(p)):
        for b in range(a):
            p[a, b], p[b, a] = p[b, a], p[a, b]


@kernel
def _predict(
    draws: Draws, m: int, variances: Floats, conditions: Conditions, t: int, box: Box
) -> None:
    """Move the state's covariance through step t."""
    p, k = box.matrix, len(box.moved)
    for _ in range(2):
        _transpose(p)
        for a in range(len(p)):
            _move(p[a], draws, m, conditions, box)
    for a in range(k):
        add_scaled(p[a, :k], variances[t, COMMON, 0], draws.innovation[m, a])
    for s in range(len(conditions.series) if draws.own.shape[1] else 0):
        i, at = conditions.series[s], k + PARTS * s
        p[at + LEVEL, at + LEVEL] += variances[t, SLOW, i] * draws.own[m, i, LEVEL_VAR]
        p[at + SLOPE, at + SLOPE] += variances[t, SLOW, i] * draws.own[m, i, SLOPE_VAR]
        p[at + FAST, at + FAST] += variances[t, BURST, i] * draws.own[m, i, FAST_VAR]
    for _ in range(2):
        _transpose(p)
        for a in range(len(p)):
            _add_up(p[a], draws, m, conditions, t)
    for s in range(len(conditions.series)):
        p[k + PARTS * s + SUM, k + PARTS * s + SUM] += variances[t, NOISE, conditions.series[s]]


@kernel
def set_gains(
    draws: Draws, spread: Spread, m: int, variances: Floats, conditions: Conditions, box: Box
) -> None:
    """Run the filter's covariances, which do not depend on the values."""
    p, k = box.matrix, len(box.moved)
    for a in range(len(p)):
        fill(p[a], 0.0)
    for a in range(k):
        set_scaled(p[a, :k], 1.0, spread.factors[m, a])
    for s in range(len(conditions.series) if draws.own.shape[1] else 0):
        for a in range(SUM):
            at = k + PARTS * s
            set_scaled(p[at + a, at : at + SUM], 1.0, spread.own[m, conditions.series[s], a])
    for a in range(len(box.value)):
        for t in range(_start_of(conditions, a), conditions.runs[a, 2]):
            _predict(draws, m, variances, conditions, t, box)
        at, gain = _sum_of(box, conditions, a), box.gains[a]
        box.variance[a] = max(p[at, at], 1e-12)
        set_scaled(gain, 1.0 / box.variance[a], p[at])
        for b in range(len(p)):
            if gain[b] != 0.0:
                add_scaled(p[b], -gain[b] * box.variance[a], gain)


@kernel
def _set_precisions(draws: Draws, m: int, conditions: Conditions, box: Box) -> None:
    """Run the smoother's information matrix N backward."""
    n = box.matrix
    for b in range(len(n)):
        fill(n[b], 0.0)
    for a in range(len(box.value) - 1, -1, -1):
        at, pull = _sum_of(box, conditions, a), box.pulls[a]
        for b in range(len(n)):
            pull[b] = dot(n[b], box.gains[a])
        box.precision[a] = 1.0 / box.variance[a] + max(dot(pull, box.gains[a]), 0.0)
        for b in range(len(n)):
            n[at, b] -= pull[b]
            n[b, at] -= pull[b]
        n[at, at] += box.precision[a]
        for t in range(conditions.runs[a, 2] - 1, _start_of(conditions, a) - 1, -1):
            for _ in range(2):
                _transpose(n)
                for b in range(len(n)):
                    _step_back(n[b], draws, m, conditions, t, box)


@kernel
def _filter(rng: Rng, draws: Draws, m: int, conditions: Conditions, j: int, box: Box) -> None:
    """Set the innovations. A value that is NaN is first drawn, given those before it."""
    fill(box.state, 0.0)
    for a in range(len(box.value)):
        for t in range(_start_of(conditions, a), conditions.runs[a, 2]):
            _move(box.state, draws, m, conditions, box)
            _add_up(box.state, draws, m, conditions, t)
        expected = box.state[_sum_of(box, conditions, a)]
        if math.isnan(box.value[a]):
            low, high = conditions.lower[j, a] - box.mean[a], conditions.upper[j, a] - box.mean[a]
            box.value[a] = truncated_normal(rng, expected, math.sqrt(box.variance[a]), low, high)
        box.innovation[a] = box.value[a] - expected
        add_scaled(box.state, box.innovation[a], box.gains[a])


@kernel
def _smooth(
    rng: Rng, draws: Draws, m: int, conditions: Conditions, j: int, redraw: bool, box: Box
) -> None:
    """Set inv(covariance) times the values; with redraw, draw each given all the others."""
    r = box.state
    fill(r, 0.0)
    for a in range(len(box.value) - 1, -1, -1):
        u = box.innovation[a] / box.variance[a] - dot(box.gains[a], r)
        low, high = conditions.lower[j, a] - box.mean[a], conditions.upper[j, a] - box.mean[a]
        if redraw and low < high:
            centre, sd = box.value[a] - u / box.precision[a], 1.0 / math.sqrt(box.precision[a])
            change = truncated_normal(rng, centre, sd, low, high) - box.value[a]
            box.value[a] += change
            u += box.precision[a] * change
            add_scaled(r, -change, box.pulls[a])
        box.solved[a] = u
        r[_sum_of(box, conditions, a)] += u
        for t in range(conditions.runs[a, 2] - 1, _start_of(conditions, a) - 1, -1):
            _step_back(r, draws, m, conditions, t, box)


@kernel
def draw_and_solve(
    rng: Rng, draws: Draws, m: int, conditions: Conditions, j: int, free: Floats, box: Box
) -> None:
    """Draw path j's values in their box; set solved to inv(covariance) times those less free."""
    count, passes = len(box.value), 0
    for a in range(count):
        width = conditions.upper[j, a] - conditions.lower[j, a]
        if count > 1 and width * width > _NARROW * box.variance[a]:
            passes = _GIBBS_PASSES
    if passes:
        _set_precisions(draws, m, conditions, box)
    fill(box.value, math.nan)
    for turn in range(passes + 2):  # a first draw, the Gibbs passes, and the solve
        if turn > passes:
            add_scaled(box.value, -1.0, free)
        _filter(rng, draws, m, conditions, j, box)
        _smooth(rng, draws, m, conditions, j, turn < passes, box)
