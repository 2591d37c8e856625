"""How a timeline goes on: the labels after its last, and the rows of any labels."""

from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from ...kernels.tuples import Ints
from ...model.calendar.rows import DAY
from ...model.limits import LIMITS, check_size
from .retail import Retail, as_days

_BYTES_A_ROW = 400.0
_LONGEST_PERIOD = 371  # days, of a retail calendar


class Grid(NamedTuple):
    """The rule behind a timeline's dates. Periods and integers need none."""

    step: Any = None  # a pandas offset, or a ``Retail``
    slack: int = 0  # seconds by which a label may miss its row, as first trading days do
    wall: int | None = None  # if steps keep to a zone's wall clock: a label's second of the day
    day: int = 0  # if steps are months dated the 29th or 30th, which February lacks: that day


def seconds_of(start: pd.Timestamp, step: Any) -> float:
    """Return the average length of a step."""
    if isinstance(step, Retail):
        return 7 * DAY * float(np.mean(step.weeks))
    start = start.tz_localize(None)
    return ((start + 20 * step) - start).total_seconds() / 20


def check_span(rows: float) -> None:
    """Refuse more rows than the longest history and the longest horizon together."""
    sizes = {"rows": int(rows)} if rows > LIMITS["rows"] + 2 * LIMITS["steps"] else {}
    check_size(_BYTES_A_ROW * rows, "Check the index for a stray timestamp.", **sizes)


def _zoneless(first: pd.Timestamp, grid: Grid, length: int, before: int) -> pd.DatetimeIndex:
    step = grid.step
    if grid.day:
        starts = pd.DatetimeIndex(
            _zoneless(first.replace(day=1), Grid(step), length, before), freq=None
        )
        return starts + pd.to_timedelta(np.minimum(starts.days_in_month, grid.day) - 1, "D")
    if not isinstance(step, Retail):
        start = first - before * step if before else first
        # pandas cannot make just one date of some retail frequencies.
        return pd.date_range(start, periods=max(length, 2), freq=step, unit=first.unit)[:length]
    day, span = int(as_days(pd.DatetimeIndex([first]))[0]), _LONGEST_PERIOD // len(step.weeks) + 7
    days = step.days(day - before * span, day + length * span)
    days = days[np.searchsorted(days, day) - before :][:length]
    return first + pd.to_timedelta(days - day, "D").as_unit(first.unit)


def _on_wall_clock(first: pd.Timestamp, grid: Grid, length: int, before: int) -> pd.DatetimeIndex:
    """Step by the wall clock. A time that a change skips moves to just after it."""
    shown, cycle = first.tz_localize(None), min(round(seconds_of(first, grid.step)), DAY)
    late = ((shown - shown.normalize()).seconds - grid.wall) % cycle
    meant = (shown - pd.Timedelta(seconds=late)).as_unit(first.unit)
    times = _zoneless(meant, grid, length + DAY // cycle, before)  # a zone may skip a day
    earlier = np.ones(len(times), bool)
    exact = times.tz_localize(first.tz, ambiguous=earlier, nonexistent="NaT")
    skipped = np.flatnonzero(exact.isna())
    labels = pd.Series(exact)
    labels.iloc[skipped] = [_after_change(time, first.tz) for time in times[skipped]]
    found = pd.DatetimeIndex(labels).unique()[:length]
    if times.tz_localize(first.tz, ambiguous="NaT", nonexistent="NaT").hasnans:
        return found  # with a frequency, pandas would try to step onto that time when it joins rows
    with suppress(Exception):  # pandas raises its zone library's errors where it cannot step so
        return pd.DatetimeIndex(found, freq=grid.step)
    return found


def _after_change(time: pd.Timestamp, zone: Any) -> pd.Timestamp:
    """Return the first quarter of an hour from a skipped time on that exists."""
    later = pd.date_range(time.ceil("15min"), periods=100, freq="15min", unit=time.unit)
    return later.tz_localize(zone, ambiguous=np.ones(100, bool), nonexistent="NaT").dropna()[0]


@lru_cache(64)  # the instances of a panel mostly have the same timelines
def _index(first: Any, form: Any, grid: Grid, length: int, before: int, name: Any) -> pd.Index:
    if isinstance(first, pd.Period):
        return pd.period_range(first - before, periods=length, name=name)
    if not isinstance(first, pd.Timestamp):
        return pd.RangeIndex(first - before, first - before + length, name=name)
    if grid.wall is None:
        return _zoneless(first, grid, length, before).rename(name)
    return _on_wall_clock(first, grid, length, before).rename(name)


def extended(timeline: pd.Index, grid: Grid, rows: int, before: int = 0) -> pd.Index:
    """Return the timeline with more rows at its end, and at its start."""
    check_span(length := before + len(timeline) + rows)
    return _index(timeline[0], timeline.dtype, grid, length, before, timeline.name).view()


def following(timeline: pd.Index, grid: Grid, rows: int) -> pd.Index:
    """Return the labels of the rows after the timeline."""
    return extended(timeline[-1:], grid, rows)[1:]


def with_frequency(last: pd.Index, grid: Grid) -> pd.Index:
    """Give one label a frequency, as sktime needs of a cutoff. Only ``extended`` steps from it."""
    if not isinstance(last, pd.DatetimeIndex) or last.freq is not None:
        return last
    step = pd.offsets.Minute(round(seconds_of(last[0], grid.step) / 60))
    in_utc = pd.date_range(last.tz_convert("UTC")[0] if last.tz else last[0], periods=1, freq=step)
    return (in_utc.tz_convert(last.tz) if last.tz else in_utc).rename(last.name)


def reaching(timeline: pd.DatetimeIndex, grid: Grid, end: pd.Timestamp) -> pd.DatetimeIndex:
    """Return the timeline with rows added to some way past a time."""
    step, later = seconds_of(timeline[-1], grid.step), timeline[-1:]
    while later[-1] < end:
        rows = int((end - later[-1]).total_seconds() / step) + 2
        later = extended(timeline[-1:], grid, len(later) + rows)
    return timeline.append(later[1:])


def nearest(dates: pd.Index, labels: pd.Index, grid: Grid) -> Ints:
    """Return the place of each label among some dates of the grid, or -1."""
    if grid.wall is not None:  # either of two times that the clock shows alike will do
        dates, labels = dates.tz_localize(None), labels.tz_localize(None)
    if not grid.slack:
        return dates.get_indexer(labels)
    return dates.get_indexer(labels, "nearest", tolerance=pd.Timedelta(seconds=grid.slack))


def ordinals(index: pd.Index) -> Ints:
    """Return periods or integers as numbers."""
    return index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy(np.int64)


def _same_kind(timeline: pd.Index, labels: pd.Index, what: str) -> pd.Index:
    """Express labels in the timeline's type."""
    if isinstance(timeline, pd.PeriodIndex):
        if isinstance(labels, pd.DatetimeIndex):
            return labels.to_period(timeline.freq)
        if labels.dtype == timeline.dtype:
            return labels
    elif isinstance(timeline, pd.DatetimeIndex):
        if isinstance(labels, pd.DatetimeIndex) and (labels.tz is None) == (timeline.tz is None):
            return labels if timeline.tz is None else labels.tz_convert(timeline.tz)
    elif pd.api.types.is_integer_dtype(labels):
        return labels
    raise ValueError(
        f"{what} has an index of type {labels.dtype}, but y had {timeline.dtype}. "
        "Use the same type."
    )


def positions(timeline: pd.Index, labels: pd.Index, what: str, grid: Grid) -> Ints:
    """Return the row of each label on the timeline's grid; those before its start are negative."""
    if labels.dtype == timeline.dtype and labels.equals(timeline):
        return np.arange(len(timeline))
    labels = _same_kind(timeline, labels, what)
    if isinstance(timeline, pd.DatetimeIndex):
        places = nearest(reaching(timeline, grid, labels.max()), labels, grid)
        stray = (places < 0) & (labels >= timeline[0])
    else:
        step = timeline.freq.n if isinstance(timeline, pd.PeriodIndex) else 1
        places, rest = np.divmod(ordinals(labels) - ordinals(timeline[:1]), step)
        stray = rest > 0
    if stray.any():
        name = getattr(grid.step or timeline, "freqstr", "retail periods")
        raise ValueError(
            f"{what} has the time {labels[stray][0]}, which is irregular: "
            f"y runs in steps of {name} from {timeline[0]}. Use times on that grid."
        )
    return places


def horizon_rows(
    timeline: pd.Index, grid: Grid, last: int, fh: ForecastingHorizon
) -> tuple[Ints, pd.Index]:
    """Return a horizon's rows on the timeline, and their labels. last is the cutoff's row."""
    values = fh.to_pandas()
    if fh.is_relative and pd.api.types.is_integer_dtype(values):
        rows = last + values.to_numpy(np.int64)
    else:
        labels = (
            pd.Index([timeline[last] + value for value in values]) if fh.is_relative else values
        )
        rows = positions(timeline, labels, "fh", grid)
        if grid.slack or rows.min() < 0:
            return rows, _same_kind(timeline, labels, "fh").rename(timeline.name)
    before, after = max(-int(rows.min()), 0), max(int(rows.max()) + 1 - len(timeline), 0)
    check_size(8.0 * (before + after), "Shorten the horizon fh.", steps=before + after)
    return rows, extended(timeline, grid, after, before)[rows + before]
