"""The rows on which a column of X is missing."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from .signal import as_columns
from .term import Column


@dataclass(frozen=True)
class Gaps:
    """A mark, since a column may be missing for a reason."""

    column: int

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return the mark."""
        return as_columns(np.isnan(rows.exog[:, None, first:, self.column]).astype(float))

    def describe(self) -> list[Column]:
        """Shrink it alone."""
        return [Column(1.0, self, self.column)]
