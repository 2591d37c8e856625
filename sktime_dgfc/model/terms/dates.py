"""Recurring dates on which the series stand out."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.dates import Date
from ..calendar.rows import Rows
from .term import CALENDAR, Column

SHARP_SD = 3.0  # a date's effect is often several errors large


@dataclass(frozen=True)
class SharpDates:
    """A mark for each date."""

    dates: tuple[Date, ...]

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return the marks."""
        keys = {way: way.keys(rows.days())[:, first:] for way in {way for way, _ in self.dates}}
        return np.array([(keys[way] == key).any(axis=0) for way, key in self.dates], float)

    def describe(self) -> list[Column]:
        """Shrink each date alone."""
        return [Column(SHARP_SD, date, CALENDAR) for date in self.dates]
