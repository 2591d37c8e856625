"""The intercept and the linear trend."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from .term import LEVEL, Column

INTERCEPT, DRIFT = range(2)  # these columns come first in any design that has them
TREND_ROWS = 30  # fewer cannot show that a drift is steady


@dataclass(frozen=True)
class Trend:
    """A constant, and the rows since the middle of the history. Each model sets their priors."""

    length: int

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return the two columns."""
        t = np.arange(first, len(rows.number))
        return np.array([np.ones(len(t)), t - (self.length - 1) / 2])

    def describe(self) -> list[Column]:
        """Count both toward the level."""
        return [Column(1.0, Trend, LEVEL)] * 2
