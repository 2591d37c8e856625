"""What a model is fitted to."""

from typing import NamedTuple

from ..kernels.tuples import Floats
from .calendar.rows import Rows


class Table(NamedTuple):
    """The series, and what else is known of their rows."""

    values: Floats  # (T, n)
    rows: Rows


FEWEST_ROWS = 5
