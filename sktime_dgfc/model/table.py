"""What a model is fitted to."""

from typing import NamedTuple

import numpy as np

from ..kernels.tuples import Floats
from .calendar.rows import Rows


class Table(NamedTuple):
    """The series, and what else is known of their rows."""

    values: Floats  # (T, n) NaN where missing or censored
    rows: Rows

    def take(self, which: slice | np.ndarray) -> "Table":
        """Return some of the rows."""
        return Table(self.values[which], self.rows.take(which))

    def lower_bounds(self) -> Floats:
        """Return the bounds (T, n) of the censored cells, and NaN in the others."""
        none = np.broadcast_to(np.nan, self.values.shape)
        return none if self.rows.least is None else self.rows.least

    def censored_series(self) -> np.ndarray:
        """Mark the series that have a censored cell."""
        return np.asarray(np.isfinite(self.lower_bounds()).any(axis=0))


FEWEST_ROWS = 5
