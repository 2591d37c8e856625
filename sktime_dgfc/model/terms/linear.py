"""An effect in proportion to a column of X, at once or later."""

from dataclasses import dataclass

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from .signal import Signal, as_columns
from .term import Column


@dataclass(frozen=True, eq=False)
class Linear:
    """The signal itself."""

    signal: Signal
    sd: float = 1.0

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return the one column."""
        return as_columns(self.signal.values(rows)[:, None, first:])

    def describe(self) -> list[Column]:
        """Shrink each lag alone, and leave out a constant column."""
        signal = self.signal
        group = Linear, signal.column, signal.lag, signal.half_life
        return [Column(self.sd if signal.inverse_scale.any() else 0.0, group, signal.column)]
