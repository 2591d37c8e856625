"""The make-up of a month: its mix of weekdays, and leap days."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.rows import DAY, Rows
from .term import CALENDAR, Column
from .waves import COSINE, SINE

_WAVES = ((1, COSINE), (1, SINE), (2, COSINE), (2, SINE))  # of the day of the week
_WEEKDAY_SD = 0.25  # over the harmonic
_LEAP_FEBRUARY = 29  # days


@dataclass(frozen=True)
class MonthMix:
    """Monthly totals depend on whether the month had four weekends or five."""

    leap: bool = True  # mark the months with a leap day too

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return waves of the weekday, summed over each month: only its two ends count."""
        start, stop = rows.start[first:] // DAY, rows.stop[first:] // DAY
        columns = []
        for harmonic, phase in _WAVES:
            ends = np.cos(2 * np.pi * (harmonic * (np.array([start, stop]) % 7) / 7 + phase))
            columns.append(ends[1] - ends[0])
        if self.leap:
            columns.append(stop - start == _LEAP_FEBRUARY)
        return np.array(columns, float)

    def describe(self) -> list[Column]:
        """Shrink the columns together."""
        scales = [_WEEKDAY_SD / harmonic for harmonic, _ in _WAVES]
        if self.leap:
            scales.append(1.0)
        return [Column(sd, MonthMix, CALENDAR) for sd in scales]
