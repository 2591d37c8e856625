"""A history folded by its shortest season, so that each day is one more case of the day ahead.

The origins are the rows near the last row's phase, in each of the recent cycles.
"""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import DAY
from ..pilot import TINY
from ..result import Fit

LAST_CHANGES = 12  # rows before an origin that are always there
_BLOCKS = 5  # runs of cycles, each of which is held out in turn
_FEWEST_ROWS, _MOST_CYCLES = 500, 150
_FEWEST_CYCLES, _FEWEST_OF_LONG_ROWS = 10, 30  # rows of a day or more gain less for the time
_NARROWEST = 4  # rows of a cycle
_BANDWIDTH, _LEAST_BANDWIDTH = 1 / 12, 2.0  # of a cycle, and in rows: how near a like phase is
_MOST_ORIGINS = 1200  # beyond which some phases are skipped
_RECENT = 200  # rows; an origin so old counts half, and one ten times as old an eleventh
_DAYS = 7
_REACH_CYCLES, _MOST_STEPS = 14, 1000
_MOST_OF_HISTORY = 0.25  # for a lag, or a step ahead


class Fold(NamedTuple):
    """Origins are last rows seen. Arrays are (block, origin), padded with weights of zero."""

    cycle: float  # rows
    week: float  # rows of a longer season, if one is a few cycles long; otherwise the cycle
    reach: int  # steps ahead
    origins: Ints
    weights: Floats  # which add up to the number of cycles
    day: Ints  # whole cycles before the last, within the week

    def usable(self) -> Ints:
        """Return the origins that count, rising."""
        return np.unique(self.origins[self.weights > 0])

    def evidence(self, weights: Floats) -> float:
        """Return one if origins with these weights span cycles enough, and less for fewer."""
        cycles = self.weights.sum() * np.mean(weights[self.weights.ravel() > 0] > TINY)
        return float(min(cycles / _FEWEST_CYCLES, 1.0) ** 2)

    def place_of(self, rows: Ints) -> Ints:
        """Return where some usable origins lie in the flattened arrays."""
        return (np.where(self.weights > 0, self.origins, -1).ravel() == rows[:, None]).argmax(1)


def _like_phases(cycle: float, count: int) -> tuple[Ints, Floats]:
    """Return the rows by which an origin may miss the last row's phase, and their weights."""
    bandwidth = max(_BANDWIDTH * cycle, _LEAST_BANDWIDTH)
    side = int(min(2 * bandwidth, (cycle - 1) / 2))
    stride = math.ceil(2 * side * count / _MOST_ORIGINS)
    offsets = stride * np.arange(-(side // stride), side // stride + 1)
    return offsets, np.exp(-0.5 * (offsets / bandwidth) ** 2)


def fold_of(fit: Fit) -> Fold | None:
    """Return the fold of a model's history, if it has rows and cycles enough."""
    widths, length = [season.width() for season in fit.spec.seasons], len(fit.values)
    cycle = min((width for width in widths if width >= _NARROWEST), default=math.inf)
    fewest = _FEWEST_CYCLES if fit.rows.step < DAY else _FEWEST_OF_LONG_ROWS
    if length < max(_FEWEST_ROWS, fewest * cycle):
        return None
    week = max(width for width in widths if width <= min(_DAYS * cycle, _MOST_OF_HISTORY * length))
    oldest = length - max(math.ceil(week + cycle), LAST_CHANGES) - 1
    count = min(int(oldest / cycle) + 1, _MOST_CYCLES)
    cycles = np.arange(_BLOCKS * math.ceil(count / _BLOCKS)).reshape(_BLOCKS, -1, 1)
    offsets, likeness = _like_phases(cycle, count)
    ages = np.round(cycles * cycle).astype(np.int64) + offsets
    inside = (ages >= 0) & (ages <= oldest)
    weights = inside * likeness / (1 + np.abs(ages) / _RECENT)
    origins, days = length - 1 - ages * inside, cycles % round(week / cycle) * inside
    return Fold(
        cycle,
        week,
        reach=int(min(_REACH_CYCLES * cycle, _MOST_STEPS, _MOST_OF_HISTORY * length)),
        origins=origins.reshape(_BLOCKS, -1),
        weights=weights.reshape(_BLOCKS, -1) * count / weights.sum(),
        day=days.reshape(_BLOCKS, -1),
    )
