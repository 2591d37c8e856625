"""Paths on which some future values are fixed."""

from collections.abc import Iterator

import numpy as np

from ..kernels.condition import Scratch, condition
from ..kernels.structs import Floats, Ints
from .advance import current_spread
from .fit import Fit, generator
from .gaps import bridge, last_levels
from .limits import check_size
from .paths import regression, simulate_latents, spread_over_draws, to_levels, to_working
from .scales import check_loggable
from .spec import SeriesError


def _refuse_impossible(fit: Fit, i: int, values: Floats, working: Floats) -> None:
    scale, (least, most) = fit.encoding.scales[i], fit.encoding.margins[i].reach()
    support = scale.support
    for value, step in zip(values, working, strict=True):
        if value != support.snap(value):
            kind = "whole numbers" if support.whole else "values"
            raise SeriesError(
                i,
                f"takes only {kind} from {support.floor:g} to {support.ceiling:g}, so it cannot be "
                f"given {value:g}. Give such a value, or refit with nonnegative=False to lift the "
                "bounds.",
            )
        if not least <= step <= most:
            raise SeriesError(
                i,
                f"cannot be given {value:g}: its margin produces "
                f"{'changes' if scale.difference else 'values'} "
                f"only from {least:g} to {most:g}. Stay in that range, or refit with "
                'margin="spline".',
            )


def _runs(fit: Fit, i: int, given: Floats, source: Ints) -> Iterator[tuple[int, int, Floats]]:
    """Yield each condition on series i: its first step, its stop, and the working values' sum."""
    scale, first = fit.encoding.scales[i], 0
    level = last_levels(fit, i, source) if scale.difference else np.zeros(1)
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


def scenario_paths(fit: Fit, future_exog: Floats, n_paths: int, given: Floats) -> Floats:
    """Return paths (path, step, series) that pass through the values in given (step, series)."""
    source, (horizon, n), k = spread_over_draws(fit, n_paths), given.shape, fit.spec.n_factors
    c = int(np.isfinite(given).sum())
    check_size(8.0 * (4 * n_paths * c + 3 * c * c), "Fix fewer values in given.", conditions=c)
    offset = regression(fit, np.vstack([fit.exog, future_exog]), len(fit.exog))
    runs, totals, lower, upper = [], [], [], []
    for i in np.flatnonzero(np.isfinite(given).any(axis=0)).tolist():
        check_loggable(given[:, i], fit.encoding.scales[i], i)
        own = list(_runs(fit, i, given[:, i], source))
        low, high = _sum_bounds(fit, i, given[np.isfinite(given[:, i]), i], own)
        shift = np.column_stack([offset[:, first:stop, i].sum(axis=1) for first, stop, _ in own])
        runs += [(i, first, stop) for first, stop, _ in own]
        totals += [total for _, _, total in own]
        lower.append((low - shift)[source])
        upper.append((high - shift)[source])
    latents, variances = simulate_latents(fit, source, horizon, keep_variances=True)
    scratch = Scratch(
        np.zeros((2, n, horizon)),
        np.zeros((horizon + 1, k)),
        np.zeros((4, max(k, c, horizon))),
        np.zeros((3, c, c)),
    )
    condition(
        generator(fit.seed, "scenario"),
        fit.draws,
        fit.ends,
        current_spread(fit),
        source,
        latents,
        variances,
        np.array(runs, np.int64),
        np.ascontiguousarray(np.hstack(lower)),
        np.ascontiguousarray(np.hstack(upper)),
        scratch,
    )
    working = to_working(fit, latents + offset[source], source)
    for (i, first, stop), total in zip(runs, totals, strict=True):
        working[:, first:stop, i] = bridge(working[:, first:stop, i], total)
    return np.where(np.isnan(given), to_levels(fit, working, source), given)
