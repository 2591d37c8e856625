"""Paths on which some future values are fixed."""

from collections.abc import Iterator

import numpy as np

from ...kernels.allocate import allocate, sizes_of
from ...kernels.prediction.scenario import Conditions, Scratch, condition
from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from ..limits import check_size
from ..margins.scales import check_loggable
from ..options import SeriesError
from ..result import Fit, generator
from .advance import current_spread
from .gaps import bridge
from .paths import from_the_end, to_working

_ECHO_PASSES = 3


def _refuse_impossible(fit: Fit, i: int, values: Floats, working: Floats) -> None:
    scale = fit.encoding.scales[i]
    least, most = fit.encoding.margins[i].reach()
    support = scale.support
    for value, step in zip(values, working, strict=True):
        if value != support.snap(value):
            kind = "whole numbers" if support.whole else "values"
            raise SeriesError(
                i,
                f"takes only {kind} from {support.floor:g} to {support.ceiling:g}, "
                f"so it cannot be given {value:g}. "
                "Give such a value, or refit with nonnegative=False or other bounds.",
            )
        if not least <= step <= most:
            what = "changes" if scale.difference else "values"
            raise SeriesError(
                i,
                f"cannot be given {value:g}: "
                f"its margin produces {what} only from {least:g} to {most:g}. "
                'Stay in that range, or refit with margin="spline".',
            )


def _runs(fit: Fit, i: int, given: Floats, level: Floats) -> Iterator[tuple[int, int, Floats]]:
    """Yield each condition on series i: its first step, its stop, and the working values' sum."""
    scale, first = fit.encoding.scales[i], 0
    for step in np.flatnonzero(~np.isnan(given)).tolist():
        if scale.difference:
            target = scale.forward(given[step : step + 1])
            yield first, step + 1, target - level
            first, level = step + 1, target
        else:
            yield step, step + 1, given[step : step + 1]


def _sum_bounds(
    fit: Fit, i: int, values: Floats, runs: list[tuple[int, int, Floats]]
) -> tuple[Floats, Floats]:
    """Return bounds (draw, condition) on the sum of the latents over each run.

    A run of several differences is held to the latent of its average difference. That is exact
    under the power margin, which is linear for differences.
    """
    counts = np.array([stop - first for first, stop, _ in runs])
    averages = np.array([total.mean() for _, _, total in runs]) / counts
    _refuse_impossible(fit, i, values, averages)
    lower, upper = fit.encoding.margins[i].to_bounds(averages, fit.draws.knots)
    width = np.where(np.isfinite(lower) & np.isfinite(upper), upper - lower, 0.0)
    inward = 0.5 * (counts - 1) * width
    lower = counts * lower + inward
    return lower, np.maximum(counts * upper - inward, lower)


def scenario_paths(fit: Fit, rows: Rows, n_paths: int, given: Floats) -> Floats:
    """Return paths (path, step, series) that pass through the values in given (step, series)."""
    horizon, n = given.shape
    c = int(np.isfinite(given).sum())
    check_size(8.0 * (4 * n_paths * c + 3 * c * c), "Fix fewer values in given.", conditions=c)
    simulation = from_the_end(fit, rows, n_paths)
    source, runs, totals, bounds = simulation.source, [], [], []
    for i in np.flatnonzero(np.isfinite(given).any(axis=0)).tolist():
        check_loggable(given[:, i], fit.encoding.scales[i], i)
        own = list(_runs(fit, i, given[:, i], simulation.levels.get(i, np.zeros(1))))
        bounds.append(_sum_bounds(fit, i, given[np.isfinite(given[:, i]), i], own))
        runs += [(i, first, stop) for first, stop, _ in own]
        totals += [total for _, _, total in own]
    lower, upper = np.concatenate(bounds, axis=2)[:, source]
    free = simulation.states(horizon, variances=True)
    spread, scratch = (
        current_spread(fit),
        allocate(Scratch, sizes_of(n, fit.spec.n_factors, horizon, c=c)),
    )
    # Echoes follow the path, which the scenario moves; so the two are settled in turns.
    paths, memories = free, simulation.memories
    for _ in range(_ECHO_PASSES if fit.encoding.echo else 1):
        simulation.memories = memories.copy()
        offset = np.add(*simulation.regression(paths.latents))
        shift = np.column_stack([offset[:, first:stop, i].sum(axis=1) for i, first, stop in runs])
        limits = np.ascontiguousarray([lower - shift, upper - shift])
        conditions = Conditions(np.array(runs, np.int64), *limits)
        paths, rng = free._replace(latents=free.latents.copy()), generator(fit.seed, "scenario")
        condition(rng, fit.draws, fit.ends, spread, source, paths, conditions, scratch)
    working = to_working(fit, paths.latents + offset, source)
    for (i, first, stop), total in zip(runs, totals, strict=True):
        working[:, first:stop, i] = bridge(working[:, first:stop, i], total)
    return np.where(np.isnan(given), simulation.to_levels(working), given)
