"""A season's whole shape as one column, by which an effect of X may be multiplied."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from ..calendar.seasons import Season
from .term import Column


@dataclass(frozen=True, eq=False)
class Profile:
    """For each series, one column that repeats a first estimate of the shape."""

    season: Season
    shapes: Floats  # (n, slot)

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return each series' own column."""
        return self.shapes[:, None, self.season.slot(rows.take(slice(first, None)))]

    def describe(self) -> list[Column]:
        """Leave the coefficient unshrunk: the shape has been shrunk already."""
        owners = tuple(np.flatnonzero(self.shapes.any(axis=1)).tolist())
        return [Column(1.0, None, self.season.name, owners)]
