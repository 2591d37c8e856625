"""The holidays that a table's series keep."""

from collections.abc import Mapping
from typing import NamedTuple

from ...kernels.tuples import Ints
from .rows import WEEKEND


class Calendar(NamedTuple):
    """One country's holidays, or the user's own."""

    days: Mapping[str, Ints]  # by name: days since 1970, reaching far past the history
    weekend: tuple[int, ...] = WEEKEND
    series: tuple[int, ...] | None = None  # that keep it; None for all


Holidays = tuple[Calendar, ...]


def days_kept(holidays: Holidays, series: int) -> tuple[Ints, ...]:
    """Return the days of each holiday that a series keeps."""
    kept = (one for one in holidays if one.series is None or series in one.series)
    return tuple(days for calendar in kept for days in calendar.days.values())
