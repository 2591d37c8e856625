"""One model's paths, on which some future values lie in given ranges. A range may be a point."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.allocate import allocate, sizes_of
from ...kernels.prediction.boxed import PARTS, Conditions
from ...kernels.prediction.forecast import Paths
from ...kernels.prediction.scenario import Scratch, condition
from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from ..limits import check_size
from ..margins.scales import check_loggable
from ..options import Difference, SeriesError
from ..result import Fit, generator
from .advance import current_spread
from .gaps import bridge
from .paths import from_the_end, to_working

_ECHO_PASSES = 3
_BATCH_WORK = 2e7  # rough operations between two chances to hear Ctrl-C


class _Run(NamedTuple):
    """A range for the sum of one series' working values over some steps."""

    series: int
    first: int
    stop: int
    since: int  # the stop of the series' run before
    low: Floats  # for each path, or for all
    high: Floats


def within_support(fit: Fit, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return ranges (step, series) cut to the values that each series takes, or refuse them."""
    inner = np.array([low, high])
    for i in np.flatnonzero(~np.isnan(low).all(axis=0)).tolist():
        support = fit.encoding.scales[i].support
        if support.whole:
            inner[0, :, i] = np.ceil(low[:, i] / support.pack) * support.pack
            inner[1, :, i] = np.floor(high[:, i] / support.pack) * support.pack
        inner[0, :, i] = np.maximum(inner[0, :, i], support.floor)
        inner[1, :, i] = np.minimum(inner[1, :, i], support.ceiling)
        for t in np.flatnonzero(inner[0, :, i] > inner[1, :, i]):
            kind = "whole numbers" if support.whole else "values"
            kind = f"multiples of {support.pack:g}" if support.pack > 1 else kind
            value = " to ".join(dict.fromkeys([f"{low[t, i]:g}", f"{high[t, i]:g}"]))
            raise SeriesError(
                i,
                f"takes only {kind} from {support.floor:g} to {support.ceiling:g}, "
                f"so it cannot be given {value}. "
                "Give such a value, or refit with nonnegative=False or other bounds.",
            )
    return inner[0], inner[1]


def _runs(fit: Fit, i: int, low: Floats, high: Floats, level: Floats) -> Iterator[_Run]:
    """Yield the conditions on series i. Differences are summed from its last exact level."""
    scale, first, since = fit.encoding.scales[i], 0, 0
    check_loggable(high, scale, i)
    for step in np.flatnonzero(~np.isnan(low)).tolist():
        ends = np.array([[low[step]], [high[step]]])
        if not scale.difference:
            yield _Run(i, step, step + 1, step, *ends)
            continue
        with np.errstate(divide="ignore", invalid="ignore"):  # the log of an open lower end
            ends = np.fmax(scale.forward(ends), -np.inf)
        yield _Run(i, first, step + 1, since, *(ends - level))
        since = step + 1
        if low[step] == high[step]:
            first, level = since, ends[0]


def _sum_bounds(fit: Fit, runs: list[_Run], values: Floats) -> Floats:
    """Return bounds (2, draw, run) on the sum of one series' latents over each run.

    A run of several differences is held to the latent of its average difference. That is exact
    under the power margin, which is linear for differences.
    """
    i, counts = runs[0].series, np.array([run.stop - run.first for run in runs])
    low, high = np.array([[run.low.mean(), run.high.mean()] for run in runs]).T / counts
    margin = fit.encoding.margins[i]
    least, most = margin.reach()
    for value in values[(high < least) | (low > most)]:
        what = "changes" if fit.spec.differences[i] else "values"
        remedy = 'Stay in that range, or refit with margin="spline".'
        if fit.spec.differences[i] is Difference.RISE:
            remedy = "It is a running total: give values that do not fall."
        raise SeriesError(
            i,
            f"cannot be given {value:g}: "
            f"its margin produces {what} only from {least:g} to {most:g}. {remedy}",
        )
    bounds = []
    for side, end in enumerate((low, high)):
        is_open = np.isinf(end)
        cell = margin.to_bounds(np.clip(np.where(is_open, 0.0, end), least, most), fit.draws.knots)
        width = np.nan_to_num(cell[1] - cell[0], posinf=0.0)
        inward = (0.5 - side) * (counts - 1) * width  # the sum is rounded once, not at each step
        bounds.append(np.where(is_open, end, counts * cell[side] + inward))
    return np.array([bounds[0], np.maximum(*bounds)])


def _conditioned(fit: Fit, source: Ints, free: Paths, runs: Ints, limits: Floats) -> Floats:
    """Return the free latents, corrected so that the runs' sums lie within limits."""
    series, places = np.unique(runs[:, 0], return_inverse=True)
    horizon, n = free.latents.shape[1:]
    c, d = len(runs), fit.spec.n_factors + PARTS * len(series)
    check_size(8.0 * (4 * len(source) * c + 2 * d * (c + d)), "Fix fewer values in given.")
    restarts = np.zeros((horizon, len(series)), np.int64)
    restarts[runs[:, 1], places] = 1
    scratch = allocate(Scratch, sizes_of(n, fit.spec.n_factors, horizon, c=c, d=d))
    spread, rng, latents = current_spread(fit), generator(fit.seed, "scenario"), free.latents.copy()
    size = max(int(_BATCH_WORK / ((c + 10 * horizon) * d * d + 100 * horizon * n)), 1)
    for some in (slice(first, first + size) for first in range(0, len(source), size)):
        paths = Paths(latents[some], free.common, free.variances[some])
        conditions = Conditions(runs, places, series, restarts, limits[0, some], limits[1, some])
        condition(rng, fit.draws, fit.ends, spread, source[some], paths, conditions, scratch)
    return latents


def _hold(fit: Fit, working: Floats, run: _Run) -> None:
    """Make up, in place, for whatever the margin's curve or rounding has taken out of range."""
    steps = working[:, run.since : run.stop, run.series]
    earlier = working[:, run.first : run.since, run.series].sum(axis=1)
    total = np.clip(steps.sum(axis=1), run.low - earlier, run.high - earlier)
    if (
        fit.spec.differences[run.series] is Difference.RISE
    ):  # in proportion, so that none is negative
        steps += steps.sum(axis=1, keepdims=True) == 0
        steps *= (np.maximum(total, 0.0) / steps.sum(axis=1))[:, None]
    else:
        steps[:] = bridge(steps, total)


def scenario_paths(fit: Fit, rows: Rows, n_paths: int, low: Floats, high: Floats) -> Floats:
    """Return paths (path, step, series) whose values lie in ranges (step, series)."""
    simulation = from_the_end(fit, rows, n_paths)
    source, runs, bounds = simulation.source, [], []
    for i in np.flatnonzero(~np.isnan(low).all(axis=0)).tolist():
        own = list(_runs(fit, i, low[:, i], high[:, i], simulation.levels.get(i, np.zeros(1))))
        bounds.append(_sum_bounds(fit, own, low[~np.isnan(low[:, i]), i]))
        runs += own
    if not runs:
        return simulation.block(len(low)).values
    order = np.argsort([run.stop for run in runs], kind="stable")
    runs, limits = [runs[j] for j in order], np.concatenate(bounds, axis=2)[:, source][..., order]
    table, free = np.array([run[:3] for run in runs]), simulation.states(len(low), variances=True)
    # Echoes follow the path, which the scenario moves; so the two are settled in turns.
    latents, memories = free.latents, simulation.memories
    for _ in range(_ECHO_PASSES if fit.encoding.echo else 1):
        simulation.memories = memories.copy()
        offset = np.add(*simulation.regression(latents))
        shift = np.column_stack([offset[:, first:stop, i].sum(axis=1) for i, first, stop in table])
        latents = _conditioned(fit, source, free, table, np.ascontiguousarray(limits - shift))
    working = to_working(fit, latents + offset, source)
    for run in runs:
        _hold(fit, working, run)
    return simulation.to_levels(working)
