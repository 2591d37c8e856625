"""Each row's place on the wall clock, and the seasons that follow from it."""

from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints

DAY = 86_400
YEAR = 365.25  # days
_COVERED = 1.5  # cycles of history that a season needs
_YEARS_COVERED = 1.3


class Rows(NamedTuple):
    """What is known of some rows besides y. They start with the first of the history."""

    number: Ints  # (T,) on the regular timeline, of which closed rows may be left out
    start: Ints  # (T,) seconds since 1970 by the wall clock
    stop: Ints  # (T,)
    step: int  # a typical row's seconds; zero if the rows have no dates
    exog: Floats  # (1, T, q), or (n, T, q) if each series has its own

    def take(self, which: slice | np.ndarray) -> "Rows":
        """Return some of the rows."""
        times = self.number[which], self.start[which], self.stop[which]
        return Rows(*times, self.step, self.exog[:, which])

    def days(self) -> Ints:
        """Return each row's first day, counted from 1970."""
        return self.start // DAY

    def weekdays(self) -> Ints:
        """Return the day of the week; Monday is 0."""
        return (self.days() + 3) % 7

    def times_of_day(self) -> Ints:
        """Return the steps since midnight, to the nearest, which a change of clocks may need."""
        return (self.start + (self.step - 1) // 2) % DAY // self.step

    def on_wall_clock(self) -> bool:
        """Say whether the rows are days, or divide days evenly."""
        return self.step > 0 and DAY % self.step == 0

    def monthly(self) -> bool:
        """Say whether the rows are months."""
        return 28 * DAY <= self.step <= 31 * DAY and bool((self.stop - self.start).max() > 28 * DAY)


class Season(NamedTuple):
    """A cycle: the "day", "week" or "year" of the wall clock, or so many "rows"."""

    kind: str
    period: float  # in rows of the timeline
    name: str
    open_times: tuple[int, ...] = ()  # of the day; the phase skips the others
    open_days: tuple[int, ...] = ()  # of the week

    def width(self) -> float:
        """Return the open rows of one cycle."""
        if self.kind in ("day", "week"):
            return len(self.open_times) * (len(self.open_days) if self.kind == "week" else 1)
        return self.period

    def phase(self, rows: Rows) -> Floats:
        """Return the cycles that have passed at each row; the week's moves a day at a time."""
        if self.kind == "rows":
            return rows.number / self.period
        if self.kind == "year":
            return rows.start / (YEAR * DAY)
        if self.kind == "day":
            return _place(self.open_times, rows.times_of_day()) / len(self.open_times)
        return _place(self.open_days, rows.weekdays()) / len(self.open_days)

    def slot(self, rows: Rows) -> Ints:
        """Return each row's place in the cycle, from zero to the rounded width."""
        if self.kind != "week":
            return self.bins(rows, round(self.width()))
        time = _place(self.open_times, rows.times_of_day())
        return _place(self.open_days, rows.weekdays()) * len(self.open_times) + time

    def bins(self, rows: Rows, count: int) -> Ints:
        """Divide the phase into so many parts."""
        return ((self.phase(rows) + 1e-9) % 1 * count).astype(np.int64)


def _place(listed: tuple[int, ...], values: Ints) -> Ints:
    return np.minimum(np.searchsorted(listed, values), len(listed) - 1)


def row_seasons(periods: tuple[float, ...]) -> tuple[Season, ...]:
    """Return the seasons of explicit periods."""
    return tuple(Season("rows", period, f"season {period:g}") for period in periods)


def natural_seasons(timeline: Rows, rows: Rows) -> tuple[tuple[Season, ...], tuple[Season, ...]]:
    """Return the seasons that the history supports, and those for which it is too short.

    timeline holds every row, and rows only the open ones.
    """
    if not rows.step:
        return (), ()
    names = {"day": "daily season", "week": "weekly season", "year": "yearly season"}
    spans = {"day": DAY, "week": 7 * DAY, "year": YEAR * DAY}
    covered = int(timeline.stop[-1] - timeline.start[0])
    if rows.on_wall_clock():
        per_day = len(np.unique(timeline.times_of_day())) if covered >= DAY else DAY // rows.step
        per_week = per_day * (len(np.unique(timeline.weekdays())) if covered >= 7 * DAY else 7)
        periods = {"day": per_day, "week": per_week, "year": per_week * YEAR / 7}
        times = tuple(np.unique(rows.times_of_day()).tolist())
        days = tuple(np.unique(rows.weekdays()).tolist())
        seasons = {k: Season(k, float(p), names[k], times, days) for k, p in periods.items()}
    else:
        periods = {kind: span / rows.step for kind, span in spans.items()}
        if rows.step > 13 * DAY and np.ptp(timeline.stop - timeline.start):  # months, or halves
            periods["year"] = 24 / round(24 * covered / len(timeline.start) / spans["year"])
        seasons = {kind: Season("rows", period, names[kind]) for kind, period in periods.items()}
    kept, short = [], []
    for kind, season in seasons.items():
        if covered < spans[kind] * (_YEARS_COVERED if kind == "year" else _COVERED):
            short += [season] * (season.period >= 2)
        elif season.width() >= 2 and (season.kind != "week" or len(season.open_days) > 1):
            kept.append(season)
    return tuple(kept), tuple(short)
