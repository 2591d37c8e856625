"""Columns that mark sharp dates, and holidays."""

from collections.abc import Callable

import numpy as np
from dateutil.easter import easter

from ...kernels.tuples import Floats, Ints
from .clock import DAY, Rows

_NEAR_EASTER = 60  # days
_EASTER_SPANS = ((-2, 2), (-9, -2))  # days from the Sunday
NO_KEY = 0


def _months(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _first_day(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _from_start(days: Ints) -> Ints:
    return days - _first_day(_months(days)) + 1


def _from_end(days: Ints) -> Ints:
    return _first_day(_months(days) + 1) - days


def _of_year(days: Ints) -> Ints:
    return _months(days) % 12 * 31 + _from_start(days)


def _nth_weekday(days: Ints) -> Ints:
    """Key the fourth Thursday of November, say; or for the last week the last Monday of May."""
    return 1 + (_months(days) % 12 * 7 + days % 7) * 5 + (_from_start(days) - 1) // 7


def _last_weekday(days: Ints) -> Ints:
    return (1 + _months(days) % 12 * 7 + days % 7) * (_from_end(days) <= 7)


def _easter_sunday(days: Ints) -> Ints:
    years, which = np.unique(_months(days) // 12, return_inverse=True)
    sundays = np.array([easter(1970 + int(year)) for year in years], "datetime64[D]")
    return sundays.astype(np.int64)[which.reshape(days.shape)]


def _from_easter(days: Ints) -> Ints:
    offset = days - _easter_sunday(days)
    return np.where(np.abs(offset) < _NEAR_EASTER, offset + _NEAR_EASTER, NO_KEY)


def _iso_week(days: Ints) -> Ints:
    thursday = days - (days + 3) % 7 + 3
    return 1 + (thursday - _first_day(_months(thursday) // 12 * 12)) // 7


def _open_from_start(days: Ints) -> Ints:
    """Count the month's days that have a row. Those of the first month cannot be counted."""
    distinct = np.unique(days)
    count = np.searchsorted(distinct, days) - np.searchsorted(distinct, _first_day(_months(days)))
    return (1 + count) * (_months(days) > _months(distinct[:1]))


def _business_days(days: Ints, begin: Ints, end: Ints) -> Ints:
    count = np.busday_count(begin.astype("datetime64[D]"), end.astype("datetime64[D]"))
    return count * ((days + 3) % 7 < 5)


# Each rule gives every day a positive key, or NO_KEY. The names are saved.
RULES: dict[str, Callable[[Ints], Ints]] = {
    "day of year": _of_year,
    "day of month": _from_start,
    "day from month end": _from_end,
    "nth weekday": _nth_weekday,
    "last weekday": _last_weekday,
    "easter": _from_easter,
    "week of year": _iso_week,
    "open day of month": _open_from_start,
    "business day of month": lambda d: _business_days(d, _first_day(_months(d)), d + 1),
    "business day from month end": lambda d: _business_days(d, d, _first_day(_months(d) + 1)),
}


def day_keys(days: Ints, rule: str, shift: int, span: int) -> Ints:
    """Return the keys (span, row) of span days, starting shift days after each of the days."""
    distinct, which = np.unique(days, return_inverse=True)
    return RULES[rule](distinct + shift + np.arange(span)[:, None])[:, which]


def day_columns(rows: Rows, first: int, dates: tuple[tuple[str, int, int, int], ...]) -> Floats:
    """Mark the rows that have each (rule, shift, span, key)."""
    keys = {how: day_keys(rows.days(), *how)[:, first:] for how in {date[:3] for date in dates}}
    return np.array([(keys[date[:3]] == date[3]).any(axis=0) for date in dates], float)


def easter_columns(rows: Rows, first: int) -> Floats:
    """Return each month's share of Easter's long weekend, and of the week before."""
    start, stop = rows.start[first:] // DAY, rows.stop[first:] // DAY
    sunday = _easter_sunday(stop - 1)
    before = [np.clip(np.array([start, stop]) - sunday, *span) for span in _EASTER_SPANS]
    return np.diff(before, axis=1)[:, 0] / np.diff(_EASTER_SPANS)


def holiday_columns(rows: Rows, first: int, days: tuple[Ints, ...]) -> Floats:
    """Count how many days of each sorted set fall in each row; a part of a day counts as all."""
    start = rows.days()[first:]
    stop = np.maximum(rows.stop[first:] // DAY, start + 1)
    return np.array([np.searchsorted(d, stop) - np.searchsorted(d, start) for d in days], float)
