"""Listed days: holidays, and the days around them."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import DAY, Rows
from .term import HOLIDAYS, Column


@dataclass(frozen=True, eq=False)
class ListedDays:
    """A column for each sorted set of days since 1970."""

    days: tuple[Ints, ...]
    sd: float
    group: Hashable
    owners: tuple[int, ...] | None = None

    def columns(self, rows: Rows, first: int) -> Floats:
        """Count the days of each set that fall in each row; a part of a day counts as all."""
        start = rows.days()[first:]
        stop = np.maximum(rows.stop[first:] // DAY, start + 1)
        counts = [np.searchsorted(days, stop) - np.searchsorted(days, start) for days in self.days]
        return np.array(counts, float)

    def describe(self) -> list[Column]:
        """Shrink the sets together."""
        return [Column(self.sd, self.group, HOLIDAYS, self.owners)] * len(self.days)
