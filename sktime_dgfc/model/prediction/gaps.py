"""Draws of the missing cells, in the units of the data."""

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from ..result import Fit
from ..terms.design import regressors

_GOLDEN = 0.618  # whose multiples spread evenly


def _working_draws(fit: Fit, i: int, source: Ints, first: int = 0) -> tuple[Ints, Floats]:
    """Return the times, from first on, of series i's missing working values, and their draws."""
    per_chain = fit.size() // len(fit.gaps)
    chain, kept = source // per_chain, source % per_chain // fit.gap_stride
    start, stop = np.searchsorted(fit.gap_cells[:, 0], [i, i + 1])
    cells = start + np.flatnonzero(fit.gap_cells[start:stop, 1] >= first)
    latents = fit.gaps[:, :, cells][chain, kept].astype(float)
    owner = chain * per_chain + kept * fit.gap_stride
    return fit.gap_cells[cells, 1], fit.encoding.margins[i].to_values(
        latents, owner, fit.draws.knots
    )


def last_levels(fit: Fit, i: int, source: Ints, origins: Ints) -> Floats:
    """Return each path's level of differenced series i before its origin, on the forward scale."""
    scale, seen = fit.encoding.scales[i], np.flatnonzero(~np.isnan(fit.values[:, i]))
    last = seen[np.maximum(np.searchsorted(seen, origins) - 1, 0)]
    level = scale.levels(fit.values[:, i])[last]
    if origins[0] == len(fit.values) > seen[-1] + 1:
        return scale.accumulate(level, _working_draws(fit, i, source, seen[-1] + 1)[1])[:, -1]
    return level


def with_exog(fit: Fit, rows: Rows) -> Fit:
    """Return the fit with its missing cells moved to suit other regressors of the same rows."""
    if np.array_equal(rows.exog, fit.rows.exog, equal_nan=True):
        return fit
    first = int((rows.exog != fit.rows.exog).any(axis=(0, 2)).argmax())
    new, old = (regressors(fit.encoding.design, r, first) for r in (rows, fit.rows))
    coef = fit.draws.coef.reshape(len(fit.gaps), -1, *fit.draws.coef.shape[1:])[
        :, :: fit.gap_stride
    ]
    gaps, kinds = fit.gaps.copy(), fit.encoding.design_of()
    for i in np.unique(fit.gap_cells[:, 0]).tolist():
        cells = np.flatnonzero((fit.gap_cells[:, 0] == i) & (fit.gap_cells[:, 1] >= first))
        change = (new.of(i, kinds[i]) - old.of(i, kinds[i]))[:, fit.gap_cells[cells, 1] - first]
        gaps[:, :, cells] += coef[:, :, i, : len(change)] @ change
    return fit._replace(gaps=gaps)


def bridge(steps: Floats, total: Floats | float) -> Floats:
    """Spread over the steps (path, step) whatever they lack of summing to the total."""
    return steps + ((total - steps.sum(axis=1)) / steps.shape[1])[:, None]


def missing_draws(fit: Fit, i: int, source: Ints) -> Floats:
    """Return draws (path, cell) of series i's missing values, in order of time."""
    times, draws = _working_draws(fit, i, source)
    scale = fit.encoding.scales[i]
    if not scale.difference:  # a step margin cannot reach every bound
        return np.fmax(draws, fit.table().lower_bounds()[times, i])
    known, parts = scale.levels(fit.values[:, i]), [np.zeros((len(source), 0))]
    edges = np.flatnonzero(np.diff(np.isnan(known), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        steps = draws[:, np.searchsorted(times, start) : np.searchsorted(times, stop, "right")]
        if start == 0:
            parts.append(
                scale.accumulate(np.full(len(source), known[stop]), -steps[:, :0:-1])[:, ::-1]
            )
            continue
        if stop < len(known):
            steps = bridge(steps, known[stop] - known[start - 1])[:, :-1]
        parts.append(scale.accumulate(np.full(len(source), known[start - 1]), steps))
    return scale.backward(np.hstack(parts))


def typical_draws(draws: Floats) -> Floats:
    """Return a value for each cell of draws (path, cell), so that together they vary as draws do.

    The cells take quantiles of all levels in turn. The last, which counts most, takes its median.
    """
    levels = (0.5 + _GOLDEN * np.arange(draws.shape[1])[::-1]) % 1
    return np.sort(draws, axis=0)[(levels * len(draws)).astype(int), np.arange(draws.shape[1])]


def with_censored_filled(fit: Fit) -> Floats:
    """Return the history with a typical draw in each censored cell."""
    values, censored = fit.values.copy(), ~np.isnan(fit.table().lower_bounds())
    for i in np.flatnonzero(censored.any(axis=0)).tolist():
        draws = missing_draws(fit, i, np.arange(fit.size()))
        values[censored[:, i], i] = typical_draws(draws[:, censored[np.isnan(values[:, i]), i]])
    return values
