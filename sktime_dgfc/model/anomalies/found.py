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

    def among(self, numbers: Ints, n: int) -> np.ndarray:
        """Mark those cells (row, series) that lie in rows with these rising numbers."""
        marked = np.zeros((len(numbers), n), bool)
        if len(self.row):
            inside = np.isin(self.row, numbers)
            marked[np.searchsorted(numbers, self.row[inside]), self.series[inside]] = True
        return marked


def marks_of(probability: Floats, table: Table) -> Marks:
    """Return the cells whose probability (n, T) exceeds a half."""
    series, at = np.nonzero(probability > 0.5)
    return Marks(table.rows.number[at], series, probability[series, at])


class Schedule(NamedTuple):
    """The chance that a series is closed on the rows that have some of a marker's labels."""

    marker: Marker
    labels: Ints
    chances: Floats


class ZeroProcess(NamedTuple):
    """How one series comes to be zero, other than by being small."""

    series: int
    schedules: tuple[Schedule, ...] = ()
    start: float = 0.0  # the chance that a run of zeros begins after a row with a value,
    stay: float = 0.0  # and that it goes on
    in_run: bool = False  # whether the last zeros lie apart from the values
    shut: float = 0.0  # the probability that they are a closure
    shut_for: int = 0  # rows, so far
    reopens: float = 0.0  # the probability that such a closure ever ends
    closures: float = 0.0  # the share of runs that are closures


NO_MARKS = Marks(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Anomalies(NamedTuple):
    """The models take outliers and structural zeros for missing, and get a step at each shift."""

    outliers: Marks = NO_MARKS
    shifts: Marks = NO_MARKS  # in level
    closed: Marks = NO_MARKS
    hurdle: Marks = NO_MARKS  # zeros of a series that often has none or plenty
    processes: tuple[ZeroProcess, ...] = ()

    def blank(self, table: Table) -> Table:
        """Return the table without the cells that are not evidence."""
        values, rows = table
        kinds = [marks for marks in (self.outliers, self.closed, self.hurdle) if len(marks.row)]
        for marks in kinds:
            values = np.where(marks.among(rows.number, values.shape[1]), np.nan, values)
        return Table(values, rows)

    def states(self, table: Table) -> Floats:
        """Return one for each structural zero of a blanked table, zero for a value, or NaN."""
        outliers, closed, hurdle = (
            marks.among(table.rows.number, table.values.shape[1])
            for marks in (self.outliers, self.closed, self.hurdle)
        )
        has_value = ~np.isnan(table.values) | outliers | (table.lower_bounds() > 0)
        return np.select([closed | hurdle, has_value], [1.0, 0.0], np.nan)
