"""The rows seen so far, laid on a regular timeline.

A history has one member, a table or one instance of a panel; or all the instances of a joint panel,
side by side.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...kernels.tuples import Floats, Ints
from ...model.limits import check_size
from ...model.table import FEWEST_ROWS
from .frames import Key, rows_by_instance
from .grid import Grid, extended, positions
from .retail import Retail, learn_retail
from .timeline import RETAIL_SLACK, regular_index


class Part(NamedTuple):
    """Some rows of a frame, of one member or several."""

    times: pd.Index
    values: Floats  # (row, column)
    member: Ints  # of each row


def split(frame: pd.DataFrame | None) -> dict[Key, Part]:
    """Return each instance's rows."""
    if frame is None:
        return {}
    times, values = frame.index.get_level_values(-1), frame.to_numpy()
    if frame.index.nlevels == 1:
        return {(): Part(times, values, np.zeros(len(times), np.int64))}
    parts = rows_by_instance(frame.index).items()
    return {key: Part(times[rows], values[rows], 0 * rows) for key, rows in parts}


def together(frame: pd.DataFrame, keys: list[Key]) -> Part:
    """Return the rows of the given instances, as members in that order."""
    member, parts = np.full(len(frame), -1), rows_by_instance(frame.index)
    for j, key in enumerate(keys):
        member[parts.get(key, [])] = j
    kept = member >= 0
    return Part(frame.index.get_level_values(-1)[kept], frame.to_numpy()[kept], member[kept])


class History(NamedTuple):
    """Arrays over a timeline. NaN is a missing value."""

    timeline: pd.Index
    grid: Grid
    values: Floats  # (T, member * column)
    exog: Floats  # (member, T, q)
    spans: Ints  # (member, 2) the first and the last row that each was given
    censored: np.ndarray | None = None  # like values: true where one is only a lower bound

    def exact(self) -> Floats:
        """Return the values, with NaN for those that are only lower bounds."""
        return (
            self.values if self.censored is None else np.where(self.censored, np.nan, self.values)
        )

    def rows_of(self, times: pd.Index, what: str) -> Ints:
        """Return the row of each time."""
        if times.is_unique:
            return positions(self.timeline, times, what, self.grid)
        codes, distinct = times.factorize()
        return positions(self.timeline, distinct, what, self.grid)[codes]

    def exog_with(self, X: Part | None, length: int) -> Floats:
        """Return the regressors of length rows, with those of X written over the known ones."""
        exog = np.full((len(self.exog), length, self.exog.shape[2]), np.nan)
        exog[:, : len(self.timeline)] = self.exog
        if X is not None and len(X.times):
            _write(exog, self.rows_of(X.times, "X"), X)
        return exog


def _write(table: Floats, rows: Ints, part: Part) -> None:
    """Write into table (member, row, column). NaN, and rows outside it, change nothing."""
    inside = (rows >= 0) & (rows < table.shape[1])
    where, values = (part.member[inside], rows[inside]), part.values[inside]
    table[where] = np.where(np.isnan(values), table[where], values)


def empty_history(timeline: pd.Index, grid: Grid, regressors: int) -> History:
    """Return a history with no members yet."""
    values, exog = np.zeros((len(timeline), 0)), np.zeros((0, len(timeline), regressors))
    return History(timeline, grid, values, exog, np.zeros((0, 2), np.int64))


def part_of(timeline: pd.Index, grid: Grid, times: pd.Index) -> tuple[pd.Index, Grid]:
    """Return the part of a timeline that spans a few times, begun early enough to be modelled."""
    first, last = positions(timeline, times[[0, -1]], "y", grid).tolist()
    part = timeline[first : last + 1]
    return extended(part, grid, 0, max(FEWEST_ROWS - len(part), 0)), grid


def _grown(old: History, length: int, rows: Ints, times: pd.Index) -> tuple[pd.Index, Grid]:
    """Return the timeline with so many rows. A 53rd week may correct a retail calendar."""
    if length == len(old.timeline):
        return old.timeline, old.grid
    timeline = extended(old.timeline, old.grid, length - len(old.timeline))
    if isinstance(old.grid.step, Retail) and not times.isin(timeline).all():
        return regular_index(old.timeline[: rows.min()].union(times.unique()))
    return timeline, old.grid


def _with_long_years(old: History, times: pd.Index) -> History:
    """Take steps of four weeks for a year of 13 periods, once new times show its 53rd week."""
    timeline = old.timeline
    plain = isinstance(timeline, pd.DatetimeIndex) and not isinstance(old.grid.step, Retail)
    if not plain or timeline.tz or times.dtype.kind != "M" or times.tz:
        return old
    four_weeks = pd.Timedelta(weeks=4)
    if (
        timeline[1] - timeline[0] != four_weeks
        or not ((times - timeline[0]) % four_weeks).days.any()
    ):
        return old
    retail = learn_retail(timeline.union(times.unique()))
    return old._replace(grid=Grid(retail, RETAIL_SLACK)) if retail else old


def _censored(old: History, new: History, flags: Part) -> np.ndarray:
    """Mark the new history's censored values. One that has no flag is exact."""
    marks = np.zeros(new.values.shape)
    if old.censored is not None:
        marks[: len(old.values), : old.values.shape[1]] = old.censored
    if len(flags.times):
        by_member = marks.reshape(len(marks), len(new.spans), -1).swapaxes(0, 1)
        _write(by_member, new.rows_of(flags.times, "X"), flags)
    return (marks > 0) & ~np.isnan(new.values)


def merged(
    old: History, y: Part, X: Part | None, flags: Part | None, sources: list[Hashable]
) -> History:
    """Add rows, or members. A new value or flag replaces an old one, unless it is NaN."""
    old = _with_long_years(old, y.times)
    rows, width = old.rows_of(y.times, "y"), y.values.shape[1]
    if rows.min() < 0:
        raise ValueError(
            f"y starts at {y.times[rows.argmin()]}, before the history does ({old.timeline[0]}). "
            "Call fit for earlier rows."
        )
    before, known = len(old.timeline), len(old.spans)
    length, members = max(int(rows.max()) + 1, before), max(int(y.member.max()) + 1, known)
    check_size(80.0 * length * members * width, "Use fewer rows or series.", rows=length)
    values = np.full((length, members, width), np.nan)
    values[:before, :known] = old.values.reshape(before, known, width)
    was_seen = ~np.isnan(values[rows, y.member]).all(axis=1)
    _write(values.swapaxes(0, 1), rows, y)
    spans = np.vstack([old.spans, np.tile([length, -1], (members - known, 1))])
    np.minimum.at(spans[:, 0], y.member, rows)
    np.maximum.at(spans[:, 1], y.member, rows)
    exog = np.full((members, before, len(sources)), np.nan)
    exog[:known] = old.exog
    exog = old._replace(exog=exog).exog_with(X, length)
    if sources:
        new = ~was_seen & ~np.isnan(y.values).all(axis=1)
        bare = new & np.isnan(exog[y.member, rows]).all(axis=1)
        offered = X is not None and X.times.isin(y.times[bare]).any()
        if bare.sum() > new.sum() / 2 and not offered:
            raise ValueError(
                f"X is missing a value of {sources[0]!r} at {y.times[bare][0]}. "
                "Pass X with a row for each row of y."
            )
    timeline, grid = _grown(old, length, rows, y.times)
    new = History(timeline, grid, values.reshape(length, -1), exog, spans)
    return new if flags is None else new._replace(censored=_censored(old, new, flags))
