"""Ways to label rows, such that all rows with one label may be closed.

The rows are those of one series.
"""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Ints
from ..calendar.dates import NO_KEY, Way
from ..calendar.rows import Rows
from ..calendar.seasons import Season


@dataclass(frozen=True)
class ByPhase:
    """Each place in a season, such as Sundays."""

    season: Season

    def labels(self, rows: Rows) -> Ints:
        """Return a positive label for each row."""
        return 1 + self.season.slot(rows)


@dataclass(frozen=True)
class ByDate:
    """Each date that a rule names."""

    way: Way

    def labels(self, rows: Rows) -> Ints:
        """Return each row's key."""
        return self.way.keys(rows.days())[0]


@dataclass(frozen=True, eq=False)
class ByHoliday:
    """Each of some sets of listed days."""

    days: tuple[Ints, ...]

    def labels(self, rows: Rows) -> Ints:
        """Return the number of a set that holds each row's day."""
        labels = np.full(len(rows.number), NO_KEY)
        for label, days in enumerate(self.days, 1):
            labels[np.isin(rows.days(), days)] = label
        return labels


@dataclass(frozen=True)
class ByFlag:
    """The rows on which a column of X is zero, and the others."""

    column: int

    def labels(self, rows: Rows) -> Ints:
        """Return 1 or 2, or no label where the column is unknown."""
        x = rows.exog[0, :, self.column]
        return np.select([np.isnan(x), x == 0], [NO_KEY, 1], 2)


Marker = ByPhase | ByDate | ByHoliday | ByFlag
