"""What is known of a table's anomalies."""

from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..table import Table
from .markers import Marker


class Marks(NamedTuple):
    """Some cells, each judged to be of one kind."""

    row: Ints  # its number on the timeline
    series: Ints
    probability: Floats
    value: Floats  # what was seen there; for a break, the level after it
    size: Floats  # how far that lay from what was expected

    def among(self, numbers: Ints, n: int) -> np.ndarray:
        """Mark those cells (row, series) that lie in rows with these rising numbers."""
        marked = np.zeros((len(numbers), n), bool)
        if len(self.row):
            inside = np.isin(self.row, numbers)
            marked[np.searchsorted(numbers, self.row[inside]), self.series[inside]] = True
        return marked


def marks_of(probability: Floats, table: Table, size: Floats | None = None) -> Marks:
    """Return the cells whose probability (n, T) exceeds a half."""
    series, at = np.nonzero(probability > 0.5)
    sizes = np.zeros(len(at)) if size is None else size[series, at]
    row, values = table.rows.number[at], table.values[at, series]
    return Marks(row, series, probability[series, at], values, sizes)


class Schedule(NamedTuple):
    """The chance that a series is closed on the rows that have some of a marker's labels."""

    marker: Marker
    labels: Ints
    chances: Floats


class Idleness(NamedTuple):
    """How one series comes to be zero, other than by being small."""

    series: int
    schedules: tuple[Schedule, ...] = ()
    start: float = 0.0  # the chance that a lull begins after a row with a value,
    stay: float = 0.0  # and that it goes on
    in_lull: bool = False  # at the last row
    shut: float = 0.0  # the probability that the last zeros are a closure
    shut_for: int = 0  # rows, so far
    reopens: float = 0.0  # the probability that such a closure ever ends


NO_MARKS = Marks(np.zeros(0, np.int64), np.zeros(0, np.int64), *np.zeros((3, 0)))


class Anomalies(NamedTuple):
    """The models take wild and closed cells and lulls for missing, and get a step at each break."""

    wild: Marks = NO_MARKS
    breaks: Marks = NO_MARKS
    closed: Marks = NO_MARKS
    lulls: Marks = NO_MARKS  # zeros of a series that often has none or plenty
    idleness: tuple[Idleness, ...] = ()

    def blank(self, table: Table) -> Table:
        """Return the table without the cells that are not evidence."""
        values, rows = table
        kinds = [marks for marks in (self.wild, self.closed, self.lulls) if len(marks.row)]
        for marks in kinds:
            values = np.where(marks.among(rows.number, values.shape[1]), np.nan, values)
        return Table(values, rows)
