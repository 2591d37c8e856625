"""Breaks in level."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from .term import LEVEL, Column


@dataclass(frozen=True, eq=False)
class Steps:
    """Each series' first, second and later level shifts. The arrays have an entry for each.

    A column is zero from its shift on. So the intercept is today's level; the old one has no pull.
    """

    n: int
    series: Ints  # rising
    row: Ints  # on the timeline
    jump: Floats  # a first estimate, so that the coefficient is near one

    def _places(self) -> Ints:
        return np.arange(len(self.series)) - np.searchsorted(self.series, self.series)

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return each series' own columns."""
        numbers, places = rows.number[first:], self._places()
        columns = np.zeros((self.n, places.max() + 1, len(numbers)))
        before = numbers < self.row[:, None]
        columns[self.series, places] = np.where(before, -self.jump[:, None], 0.0)
        return columns

    def describe(self) -> list[Column]:
        """Leave the steps unshrunk."""
        places = self._places()
        owners = (self.series[places == place] for place in range(places.max() + 1))
        return [Column(1.0, None, LEVEL, tuple(series.tolist())) for series in owners]
