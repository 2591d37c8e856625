"""Draws of the missing cells, in the units of the data."""

import numpy as np

from ..kernels.structs import Floats, Ints
from .fit import Fit


def _working_draws(fit: Fit, i: int, source: Ints, first: int = 0) -> tuple[Ints, Floats]:
    """Return the times, from first on, of series i's missing working values, and their draws."""
    per_chain = len(fit.draws.noise) // len(fit.gaps)
    chain, kept = source // per_chain, source % per_chain // fit.gap_stride
    cells = np.flatnonzero((fit.gap_cells[:, 0] == i) & (fit.gap_cells[:, 1] >= first))
    latents = fit.gaps[:, :, cells][chain, kept].astype(float)
    owner = chain * per_chain + kept * fit.gap_stride
    return fit.gap_cells[cells, 1], fit.encoding.margins[i].to_values(
        latents, owner, fit.draws.knots
    )


def last_levels(fit: Fit, i: int, source: Ints) -> Floats:
    """Return each path's level of differenced series i at the last row, on its forward scale."""
    scale, last = fit.encoding.scales[i], int(np.flatnonzero(~np.isnan(fit.values[:, i]))[-1])
    level = np.full(len(source), scale.levels(fit.values[:, i])[last])
    if last + 1 < len(fit.values):
        return scale.accumulate(level, _working_draws(fit, i, source, last + 1)[1])[:, -1]
    return level


def bridge(steps: Floats, total: Floats | float) -> Floats:
    """Spread over the steps (path, step) whatever they lack of summing to the total."""
    return steps + ((total - steps.sum(axis=1)) / steps.shape[1])[:, None]


def missing_draws(fit: Fit, i: int, source: Ints) -> Floats:
    """Return draws (path, cell) of series i's missing values, in order of time."""
    times, draws = _working_draws(fit, i, source)
    scale = fit.encoding.scales[i]
    if not scale.difference:
        return draws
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
