"""The ways to name a recurring date, such as the 25th of December or a month's last weekday."""

from collections.abc import Callable
from enum import Enum
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from dateutil.easter import easter

from ...kernels.tuples import Ints
from .rows import WEEKEND, weekday_of

NO_KEY = 0
_NEAR_EASTER = 60  # days
_DAYS_A_MONTH, _WEEKS_A_MONTH = 31, 5  # at most
_THURSDAY = 3


class Rule(Enum):
    """Each rule gives every day a positive key, or NO_KEY."""

    DAY_OF_YEAR = "day of year"
    DAY_OF_MONTH = "day of month"
    DAY_FROM_MONTH_END = "day from month end"
    NTH_WEEKDAY = "nth weekday"
    LAST_WEEKDAY = "last weekday"
    EASTER = "easter"
    WEEK_OF_YEAR = "week of year"
    OPEN_DAY_OF_MONTH = "open day of month"
    BUSINESS_DAY_OF_MONTH = "business day of month"
    BUSINESS_DAY_FROM_MONTH_END = "business day from month end"
    DUE_OR_FRIDAY_BEFORE = "due day or the Friday before"
    DUE_OR_MONDAY_AFTER = "due day or the Monday after"


class Way(NamedTuple):
    """A rule, applied to span days that start shift days after a row's first."""

    rule: Rule
    shift: int = 0
    span: int = 1

    def keys(self, days: Ints) -> Ints:
        """Return the keys (span, row) of rows that start on these days."""
        distinct, which = np.unique(days, return_inverse=True)
        return _KEYS[self.rule](distinct + self.shift + np.arange(self.span)[:, None])[:, which]


class Date(NamedTuple):
    """The rows that have a key."""

    way: Way
    key: int


def _months(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _first_day(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _from_start(days: Ints) -> Ints:
    return days - _first_day(_months(days)) + 1


def _from_end(days: Ints) -> Ints:
    return _first_day(_months(days) + 1) - days


def _of_year(days: Ints) -> Ints:
    return _months(days) % 12 * _DAYS_A_MONTH + _from_start(days)


def _month_and_weekday(days: Ints) -> Ints:
    return _months(days) % 12 * 7 + days % 7


def _nth_weekday(days: Ints) -> Ints:
    """Key the fourth Thursday of November, say."""
    return 1 + _month_and_weekday(days) * _WEEKS_A_MONTH + (_from_start(days) - 1) // 7


def _last_weekday(days: Ints) -> Ints:
    """Key the last Monday of May, say."""
    return np.where(_from_end(days) <= 7, 1 + _month_and_weekday(days), NO_KEY)


@lru_cache(64)
def _easter_sundays(first: int, last: int) -> Ints:
    sundays = [easter(1970 + year) for year in range(first, last + 1)]
    return np.array(sundays, "datetime64[D]").astype(np.int64)


def easter_sunday(days: Ints) -> Ints:
    """Return the Easter Sunday of each day's year."""
    years = _months(days) // 12
    first, last = int(years.min()), int(years.max())
    return _easter_sundays(first, last)[years - first]


def _from_easter(days: Ints) -> Ints:
    offset = days - easter_sunday(days)
    return np.where(np.abs(offset) < _NEAR_EASTER, offset + _NEAR_EASTER, NO_KEY)


def _iso_week(days: Ints) -> Ints:
    thursday = days - weekday_of(days) + _THURSDAY
    return 1 + (thursday - _first_day(_months(thursday) // 12 * 12)) // 7


def _open_from_start(days: Ints) -> Ints:
    """Count the month's days that have a row. Those of the first month cannot be counted."""
    distinct = np.unique(days)
    count = np.searchsorted(distinct, days) - np.searchsorted(distinct, _first_day(_months(days)))
    return np.where(_months(days) > _months(distinct[:1]), 1 + count, NO_KEY)


def _business_days(days: Ints, begin: Ints, end: Ints) -> Ints:
    count = np.busday_count(begin.astype("datetime64[D]"), end.astype("datetime64[D]"))
    return np.where(np.isin(weekday_of(days), WEEKEND), NO_KEY, count)


def _business_from_start(days: Ints) -> Ints:
    return _business_days(days, _first_day(_months(days)), days + 1)


def _business_from_end(days: Ints) -> Ints:
    return _business_days(days, days, _first_day(_months(days) + 1))


def _due(days: Ints, roll: Any, own: int) -> Ints:
    """Key a day by the days of the month that move onto it from a weekend, as pay days do.

    days is (3, row), and each row's own day is the first or the last of its three.
    """
    moved = np.busday_offset(days.astype("datetime64[D]"), 0, roll).astype(np.int64)
    return np.where(moved == days[own], _from_start(days), NO_KEY)


_KEYS: dict[Rule, Callable[[Ints], Ints]] = {
    Rule.DAY_OF_YEAR: _of_year,
    Rule.DAY_OF_MONTH: _from_start,
    Rule.DAY_FROM_MONTH_END: _from_end,
    Rule.NTH_WEEKDAY: _nth_weekday,
    Rule.LAST_WEEKDAY: _last_weekday,
    Rule.EASTER: _from_easter,
    Rule.WEEK_OF_YEAR: _iso_week,
    Rule.OPEN_DAY_OF_MONTH: _open_from_start,
    Rule.BUSINESS_DAY_OF_MONTH: _business_from_start,
    Rule.BUSINESS_DAY_FROM_MONTH_END: _business_from_end,
    Rule.DUE_OR_FRIDAY_BEFORE: partial(_due, roll="backward", own=0),
    Rule.DUE_OR_MONDAY_AFTER: partial(_due, roll="forward", own=-1),
}
