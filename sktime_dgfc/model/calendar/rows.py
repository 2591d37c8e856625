"""Each row's place on the wall clock."""

from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints

DAY = 86_400  # seconds
WEEK = 7 * DAY
YEAR = 365.25  # days
SHORTEST_MONTH, LONGEST_MONTH = 28 * DAY, 31 * DAY
WEEKEND = (5, 6)
_FIRST_WEEKDAY = 3  # 1970 began on a Thursday


def weekday_of(days: Ints) -> Ints:
    """Return the day of the week of days since 1970; Monday is 0."""
    return (days + _FIRST_WEEKDAY) % 7


class Rows(NamedTuple):
    """What is known of some rows besides y. They start with the first of the history."""

    number: Ints  # (T,) on the regular timeline, of which closed rows may be left out
    start: Ints  # (T,) seconds since 1970 by the wall clock
    stop: Ints  # (T,)
    step: int  # a typical row's seconds; zero if the rows have no dates
    exog: Floats  # (1, T, q), or (n, T, q) if each series has its own
    least: Floats | None = None  # (T, n) lower bounds of censored cells, and NaN in the others

    def take(self, which: slice | np.ndarray) -> "Rows":
        """Return some of the rows."""
        times = self.number[which], self.start[which], self.stop[which]
        least = None if self.least is None else self.least[which]
        return Rows(*times, self.step, self.exog[:, which], least)

    def identity(self) -> tuple[object, ...]:
        """Return what is equal for two sets of rows just if their times and X are."""
        arrays = self.number, self.start, self.stop, self.exog
        return self.step, self.exog.shape, *(array.tobytes() for array in arrays)

    def of(self, series: int) -> "Rows":
        """Return the rows with only one series' X."""
        return self._replace(exog=self.exog[series, None]) if len(self.exog) > 1 else self

    def days(self) -> Ints:
        """Return each row's first day, counted from 1970."""
        return self.start // DAY

    def weekdays(self) -> Ints:
        """Return the day of the week; Monday is 0."""
        return weekday_of(self.days())

    def times_of_day(self) -> Ints:
        """Return the steps since midnight, to the nearest, which a change of clocks may need."""
        return (self.start + (self.step - 1) // 2) % DAY // self.step

    def on_wall_clock(self) -> bool:
        """Say whether the rows are days, or divide days evenly."""
        return self.step > 0 and DAY % self.step == 0

    def monthly(self) -> bool:
        """Say whether the rows are months, and not four weeks each."""
        if not SHORTEST_MONTH <= self.step <= LONGEST_MONTH:
            return False
        return bool((self.stop - self.start).max() > SHORTEST_MONTH)
