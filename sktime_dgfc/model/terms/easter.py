"""Easter, as it moves between months or weeks."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.dates import easter_sunday
from ..calendar.rows import DAY, Rows
from .term import CALENDAR, Column

_SPANS = ((-2, 2), (-9, -2))  # days from the Sunday


@dataclass(frozen=True)
class Easter:
    """Each row's share of Easter's long weekend, and of the week before."""

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return the two shares."""
        start, stop = rows.start[first:] // DAY, rows.stop[first:] // DAY
        sunday = easter_sunday(stop - 1)
        shares = []
        for low, high in _SPANS:
            days = np.clip(stop - sunday, low, high) - np.clip(start - sunday, low, high)
            shares.append(days / (high - low))
        return np.array(shares)

    def describe(self) -> list[Column]:
        """Shrink the two together."""
        return [Column(1.0, Easter, CALENDAR)] * len(_SPANS)
