"""Retail calendars: years of 52 whole weeks, cut 4-4-5 or the like, and now and then a 53rd."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...kernels.tuples import Ints
from ...model.calendar.rows import weekday_of

_WEEKS = 52
_PERIODS = {12: 3, 13: 1, 4: 1, 1: 1}  # in a year, and after how many their lengths repeat
_SHORTEST = {4: (12, 13), 13: (4,), 52: (1,)}  # a period's weeks, and such periods in a year
_SATURDAY = 5
_LABELS_A_START = (6, 0)  # Sunday and Monday; other weekdays label a period's last day
_STANDARD_MONTHS = (1, 12)  # whose nearest Saturday ends most retail years


class Retail(NamedTuple):
    """The days that label a retailer's periods."""

    weeks: tuple[int, ...]  # of each period
    anchor: int  # the label on which some year turns, in days since 1970
    month: int = 0  # near whose end the year turns; zero if no year has a 53rd week
    nearest: bool = True  # the weekday nearest to that month's end, or else its last one
    shift: int = 0  # days from that weekday to the label
    long: int = 0  # the period that takes the 53rd week

    def _turns(self, first: int, last: int) -> Ints:
        """Return the labels on which years turn, from before one day to after another."""
        year = 7 * _WEEKS
        if not self.month:
            counts = np.arange((first - self.anchor) // year - 1, (last - self.anchor) // year + 2)
            return self.anchor + year * counts
        months = 12 * np.arange(first // 365 - 3, last // 365 + 3) + self.month
        ends = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - 1
        latest = ends + 3 if self.nearest else ends
        return latest - (latest - self.anchor + self.shift) % 7 + self.shift

    def days(self, first: int, last: int) -> Ints:
        """Return the labels from a year before one day to a year after another."""
        turns = self._turns(first, last)
        weeks = np.tile(self.weeks, (len(turns) - 1, 1))
        weeks[:, self.long] += np.diff(turns) // 7 - _WEEKS
        return turns[0] + 7 * np.cumsum(weeks)

    def labels_ends(self) -> bool:
        """Say whether a label is its period's last day, and not its first."""
        return int(weekday_of(np.array(self.anchor))) not in _LABELS_A_START

    def extra_days(self, first: int, last: int) -> Ints:
        """Return the days of the 53rd weeks."""
        labels = self.days(first, last)
        usual = np.resize(np.roll(self.weeks, -1), len(labels) - 1)
        ends = labels[1:][np.diff(labels) > 7 * usual] + self.labels_ends()
        return np.add.outer(ends, np.arange(-7, 0)).ravel()


def as_days(dates: pd.DatetimeIndex) -> Ints:
    """Return dates without a zone as days since 1970."""
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)


def _with_long_years(plain: Retail) -> Iterator[Retail]:
    """Yield the calendars with 53rd weeks, the customary ones first."""
    count, year = len(plain.weeks), plain.days(plain.anchor, plain.anchor)
    start = int(np.searchsorted(year, plain.anchor))
    found = []
    for turn, nearest, shift in itertools.product(range(count), (True, False), (0, 1)):
        anchor = int(year[start + turn - count if turn else start])
        weeks = tuple(np.roll(plain.weeks, -turn).tolist())
        month = pd.Timestamp(anchor - 15, unit="D").month
        found += [Retail(weeks, anchor, month, nearest, shift, long) for long in range(count)]
    yield from sorted(found, key=lambda one: (-one.long, not _is_standard(one)))


def _is_standard(calendar: Retail) -> bool:
    saturday = weekday_of(np.array(calendar.anchor - calendar.shift)) == _SATURDAY
    last = calendar.long == len(calendar.weeks) - 1
    return bool(saturday and last and calendar.nearest and calendar.month in _STANDARD_MONTHS)


def learn_retail(dates: pd.DatetimeIndex) -> Retail | None:
    """Return a calendar that has all these dates, if there is one.

    Until a 53rd week has been seen, one is expected only where the standard calendars have it.
    """
    days = as_days(dates)
    gaps, odd = np.divmod(np.diff(days), 7)
    if odd.any() or gaps.min() not in _SHORTEST:
        return None
    found = (_learn(days, gaps, count) for count in _SHORTEST[gaps.min()])
    return next(filter(None, found), None)


def _learn(days: Ints, gaps: Ints, count: int) -> Retail | None:
    """Return a calendar of so many periods a year that has these days, gaps weeks apart."""
    steps = np.round(gaps * count / _WEEKS).astype(int)
    phases = (np.cumsum(steps) - steps) % _PERIODS[count]
    usual = [
        gaps[(steps == 1) & (phases == j)].min(initial=2 * _WEEKS) for j in range(_PERIODS[count])
    ]
    plain = Retail(tuple(np.resize(usual, count).tolist()), int(days[0]))
    if sum(plain.weeks) != _WEEKS:
        return None

    def fits(calendar: Retail) -> bool:
        return bool(np.isin(days, calendar.days(days[0], days[-1])).all())

    others = _with_long_years(plain)
    calendars = [*filter(_is_standard, others), plain] if fits(plain) else others
    return next(filter(fits, calendars), None)
