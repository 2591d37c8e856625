"""What every kind of regressor provides."""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

from ...kernels.tuples import Floats
from ..calendar.rows import Rows

Component = str | int  # a name among a forecast's components; a number is a column of X
LEVEL, CALENDAR, HOLIDAYS = "level", "calendar", "holidays"


class Column(NamedTuple):
    """One column's prior and its component. An absent effect costs next to nothing."""

    sd: float  # the coefficient's scale before shrinkage, in one-step errors
    group: Hashable  # columns of one group are shrunk together; None is neither shrunk nor shared
    component: Component
    owners: tuple[int, ...] | None = None  # the only series that use it; None for all


class Term(Protocol):
    """Some regressors. A term is frozen, and holds all that it learned from the history."""

    def __hash__(self) -> int: ...

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return (column, row) from row first on; (series, column, row) if each has its own."""

    def describe(self) -> list[Column]:
        """Return a description of each column."""
