"""Seasons, and those that follow from the wall clock."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from .dates import Rule, Way
from .rows import DAY, SHORTEST_MONTH, WEEK, YEAR, Rows


class Clock(Enum):
    """What a season's phase is read from."""

    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    YEAR = "year"
    ROWS = "rows"


_NAMES = {Clock.DAY: "daily season", Clock.WEEK: "weekly season", Clock.YEAR: "yearly season"}
_SECONDS = {Clock.DAY: DAY, Clock.WEEK: WEEK, Clock.YEAR: YEAR * DAY}
_CYCLES_NEEDED = {Clock.DAY: 1.5, Clock.WEEK: 1.5, Clock.YEAR: 1.3}  # of history
_HALF_MONTHS = 24  # in a year
_SHORTEST_HALF_MONTH = 13 * DAY
_ROUNDING = 1e-9  # keeps a phase on a bin's edge from falling into the bin before


class Season(NamedTuple):
    """A cycle of the wall clock, or of so many rows."""

    kind: Clock
    period: float  # in rows of the timeline
    name: str
    open_times: tuple[int, ...] = ()  # of the day; the phase skips the others
    open_days: tuple[int, ...] = ()  # of the week

    def width(self) -> float:
        """Return the open rows of one cycle."""
        if self.kind is Clock.DAY:
            return len(self.open_times)
        if self.kind is Clock.WEEK:
            return len(self.open_times) * len(self.open_days)
        return self.period

    def phases(self) -> float:
        """Return how many values the phase takes in one cycle."""
        return len(self.open_days) if self.kind is Clock.WEEK else self.width()

    def phase(self, rows: Rows) -> Floats:
        """Return the cycles that have passed at each row; the week's moves a day at a time."""
        if self.kind is Clock.ROWS:
            return rows.number / self.period
        if self.kind is Clock.MONTH:  # a short month lacks the last phases
            return (Way(Rule.DAY_OF_MONTH).keys(rows.days())[0] - 1) / self.period
        if self.kind is Clock.YEAR:
            return rows.start / (YEAR * DAY)
        if self.kind is Clock.DAY:
            return _place(self.open_times, rows.times_of_day()) / len(self.open_times)
        return _place(self.open_days, rows.weekdays()) / len(self.open_days)

    def slot(self, rows: Rows) -> Ints:
        """Return each row's place in the cycle, from zero to the rounded width."""
        if self.kind is not Clock.WEEK:
            return self.bins(rows, round(self.width()))
        time = _place(self.open_times, rows.times_of_day())
        return _place(self.open_days, rows.weekdays()) * len(self.open_times) + time

    def bins(self, rows: Rows, count: int) -> Ints:
        """Divide the phase into so many parts."""
        return ((self.phase(rows) + _ROUNDING) % 1 * count).astype(np.int64)


Seasons = tuple[Season, ...]
DAYS_OF_THE_MONTH = Season(Clock.MONTH, 31.0, "calendar")


def _place(listed: tuple[int, ...], values: Ints) -> Ints:
    return np.minimum(np.searchsorted(listed, values), len(listed) - 1)


def row_seasons(periods: tuple[float, ...]) -> Seasons:
    """Return the seasons of explicit periods."""
    return tuple(Season(Clock.ROWS, period, f"season {period:g}") for period in periods)


def _on_wall_clock(timeline: Rows, rows: Rows, covered: int) -> dict[Clock, Season]:
    """Return the seasons of days or their parts, whose phases skip the times without a row."""
    per_day = len(np.unique(timeline.times_of_day())) if covered >= DAY else DAY // rows.step
    per_week = per_day * (len(np.unique(timeline.weekdays())) if covered >= WEEK else 7)
    periods = {Clock.DAY: per_day, Clock.WEEK: per_week, Clock.YEAR: per_week * YEAR / 7}
    times = tuple(np.unique(rows.times_of_day()).tolist())
    days = tuple(np.unique(rows.weekdays()).tolist())
    return {kind: Season(kind, float(p), _NAMES[kind], times, days) for kind, p in periods.items()}


def _by_counting(timeline: Rows, covered: int) -> dict[Clock, Season]:
    """Return the seasons of other rows. Months and their halves fit a year exactly."""
    periods = {kind: seconds / timeline.step for kind, seconds in _SECONDS.items()}
    uneven = np.ptp(timeline.stop - timeline.start) > 0
    if uneven and timeline.step == SHORTEST_MONTH:  # a retail year, with now and then a 53rd week
        periods[Clock.YEAR] = 13.0
    elif uneven and timeline.step > _SHORTEST_HALF_MONTH:
        years_a_row = covered / len(timeline.start) / _SECONDS[Clock.YEAR]
        periods[Clock.YEAR] = _HALF_MONTHS / round(_HALF_MONTHS * years_a_row)
    return {kind: Season(Clock.ROWS, period, _NAMES[kind]) for kind, period in periods.items()}


def natural_seasons(timeline: Rows, rows: Rows) -> tuple[Seasons, Seasons]:
    """Return the seasons that the history supports, and those for which it is too short.

    timeline holds every row, and rows only the open ones.
    """
    if not rows.step:
        return (), ()
    covered = int(timeline.stop[-1] - timeline.start[0])
    if rows.on_wall_clock():
        seasons = _on_wall_clock(timeline, rows, covered)
    else:
        seasons = _by_counting(timeline, covered)
    kept, short = [], []
    for kind, season in seasons.items():
        if covered >= _SECONDS[kind] * _CYCLES_NEEDED[kind]:
            if season.phases() >= 2:
                kept.append(season)
        elif season.period >= 2:
            short.append(season)
    return tuple(kept), tuple(short)
