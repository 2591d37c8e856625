"""The holidays that a table's series keep."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..pilot import TINY, mean
from .rows import WEEKEND, Rows

_CUSTOM = 2.0  # times the squared contrast


class Calendar(NamedTuple):
    """One country's holidays, or the user's own."""

    days: Mapping[str, Ints]  # by name: days since 1970, reaching far past the history
    weekend: tuple[int, ...] = ()  # none if the data must show it
    series: tuple[int, ...] | None = None  # that keep it; None for all
    years: tuple[int, int] | None = None  # the first and the last that it covers, if it says


Holidays = tuple[Calendar, ...]


def days_kept(holidays: Holidays, series: int) -> tuple[Ints, ...]:
    """Return the days of each holiday that a series keeps."""
    kept = (one for one in holidays if one.series is None or series in one.series)
    return tuple(days for calendar in kept for days in calendar.days.values())


def weekend_of(values: Floats, rows: Rows) -> tuple[int, ...]:
    """Return the two days in a row on which the series (T, n) differ most from the other five.

    Saturday and Sunday keep the name unless another pair differs clearly more.
    """
    z, weekdays = values.T / np.maximum(mean(np.abs(values.T)), TINY), rows.weekdays()
    z = np.nan_to_num(z - mean(z))
    usual = np.hstack([mean(z[:, weekdays == day]) for day in range(7)])
    contrasts = np.square(usual + np.roll(usual, -1, axis=1)).sum(axis=0)
    contrasts[WEEKEND[0]] *= _CUSTOM
    first = int(contrasts.argmax())
    return (first, (first + 1) % 7) if contrasts[first] > contrasts[WEEKEND[0]] else WEEKEND
