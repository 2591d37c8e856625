"""An effect of a column of X that depends on something else."""

from dataclasses import dataclass

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from .signal import Signal, as_columns
from .term import Column, Term

_SD = 0.5


@dataclass(frozen=True, eq=False)
class Product:
    """A signal times each column of another term: the day's waves, say, or another column of X."""

    signal: Signal
    by: Term

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return the products."""
        return as_columns(self.signal.values(rows)[:, None, first:] * self.by.columns(rows, first))

    def describe(self) -> list[Column]:
        """Shrink the products together, and credit them to the signal's column."""
        others, column = self.by.describe(), self.signal.column
        group = Product, column, self.signal.half_life, others[0].group, others[0].component
        return [Column(_SD, group, column)] * len(others)
