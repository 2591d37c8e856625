"""Rhythms: the parts of a season that have a variance of their own."""

import numpy as np

from ...kernels.tuples import Ints
from .rows import Rows
from .seasons import Clock, Season, Seasons

Rhythms = tuple[tuple[Season, int], ...]  # a season, and the bins of its phase
_HOURS, _MONTHS = 24, 12  # the bins of a finer day, and of any other long season
_ROWS_A_BIN = 20
_FEWEST_CYCLES = 3


def _bins(season: Season) -> int:
    if (phases := round(season.phases())) <= _HOURS:
        return phases
    return _HOURS if season.kind is Clock.DAY else _MONTHS


def learn_rhythms(seasons: Seasons, rows: Rows) -> Rhythms:
    """Return the seasons whose every bin has rows enough to learn a variance from."""
    return tuple(
        (season, _bins(season))
        for season in seasons
        if len(rows.number) >= _ROWS_A_BIN * _bins(season)
        and rows.number[-1] >= _FEWEST_CYCLES * season.period
    )


def rhythm_slots(rhythms: Rhythms, rows: Rows) -> Ints:
    """Return (rhythm, row): which multiplier applies, counting through all the rhythms."""
    slots, taken = np.empty((len(rhythms), len(rows.number)), np.int64), 0
    for row, (season, bins) in zip(slots, rhythms, strict=True):
        row[:] = taken + season.bins(rows, bins)
        taken += bins
    return slots
