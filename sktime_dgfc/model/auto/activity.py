"""When series are not running at all: zeros before a launch or after an end."""

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import DAY, Rows

_CHANCE = 1e-4  # of a run of zeros, below which it is no accident
_FEWEST_VALUES = 5
_SURE = 10  # fewer values mark a launch only if all are this far from zero, and at least two
_SHORTEST_END = 3  # rows
_SHORTEST_END_SECONDS = 14 * DAY


def _no_accident(run: int, zeros: np.ndarray) -> bool:
    """Say whether a run of zeros is all but impossible, by the rest of the series."""
    lengths = np.diff(np.flatnonzero(np.diff(zeros, prepend=False, append=False)))[::2]
    starts = (len(lengths) + 0.5) / ((~zeros).sum() + 1)
    stays = (zeros.sum() - len(lengths) + starts) / (zeros.sum() + 1)
    return run > 2 * lengths.max(initial=0) and starts * stays ** (run - 1) < _CHANCE


def lifetimes(values: Floats, rows: Rows) -> Ints:
    """Return (series, 2): the row of each launch, or 0; and the row after each end, or T."""
    spans = np.tile([0, len(values)], (values.shape[1], 1))
    for span, y in zip(spans, values.T, strict=True):
        seen = np.flatnonzero(~np.isnan(y))
        active = np.flatnonzero(y[seen] != 0)
        few = len(active) < _FEWEST_VALUES
        if len(active) in (0, 1, len(seen)) or few and np.abs(y[seen[active[0] :]]).min() < _SURE:
            continue
        zeros, after = y[seen[active[0] : active[-1] + 1]] == 0, len(seen) - 1 - active[-1]
        if active[0] and _no_accident(active[0], zeros):
            span[0] = seen[active[0]]
        lasted = rows.stop[seen[-1]] - rows.stop[seen[active[-1]]]
        long_enough = after >= _SHORTEST_END and (lasted >= _SHORTEST_END_SECONDS or not rows.step)
        if long_enough and _no_accident(after, zeros):
            span[1] = seen[active[-1]] + 1
    return spans
