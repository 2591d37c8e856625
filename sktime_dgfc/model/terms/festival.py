"""The weeks around a holiday that moves through the year."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import DAY, Rows
from .term import HOLIDAYS, Column

_SD = 3.0  # it has earned its place, and is often several errors large


@dataclass(frozen=True, eq=False)
class Festival:
    """One piece of a curve over the days before and after each occasion."""

    occasions: Ints  # their first days, since 1970
    start: int  # days from an occasion to the first weight
    weights: Floats
    owners: tuple[int, ...] | None = None

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return each row's mean weight."""
        begin = rows.days()[first:]
        end = np.maximum(rows.stop[first:] // DAY, begin + 1)
        totals, span = np.append(0.0, np.cumsum(self.weights)), len(self.weights)

        def before(days: Ints) -> Floats:
            latest = np.maximum(np.searchsorted(self.occasions + self.start, days) - 1, 0)
            into = np.clip(days - self.occasions[latest] - self.start, 0, span)
            return latest * totals[-1] + totals[into]

        return ((before(end) - before(begin)) / (end - begin))[None]

    def describe(self) -> list[Column]:
        """Shrink each piece alone."""
        group = Festival, int(self.occasions[0]), self.start, tuple(self.weights.tolist())
        return [Column(_SD, group, HOLIDAYS, self.owners)]
