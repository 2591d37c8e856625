"""The time axis: a regular index, in which absent timestamps are missing rows.

Some dates keep to a grid only roughly, as the first trading days of months do. Such a timeline has
a slack: the seconds by which a label may miss its row.
"""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import ForecastingHorizon

from ...kernels.tuples import Ints
from ...model.calendar.rows import DAY, YEAR
from ...model.limits import check_size

_REGULAR = 0.5  # more than this share of the rows must follow the one before directly
_NEARLY_ALL = 0.85
_MOST_SLACK = 4 * DAY
_ROUGH_STEPS = ("BMS", "BME", "BQS-JAN", "BQE", "BYS", "BYE", "SMS", "SME", "SMS-16")
ZEROS_REMEDY = (
    "If a row is absent because nothing happened then, as with days without sales, "
    "add it as zero: y.resample('D').sum() or y.asfreq('D', fill_value=0)."
)
_IRREGULAR = (
    f"{ZEROS_REMEDY} If its value is unknown, add it as NaN: y.asfreq('D'). "
    "Resample readings taken at odd times with y.resample('D').mean()."
)
_CODED_DATES = {8: ("20231231", "%Y%m%d"), 6: ("202312", "%Y%m"), 5: ("20234", "")}


def _seconds(start: pd.Timestamp, step: pd.DateOffset) -> float:
    """Return the average length of a step."""
    return ((start + 20 * step) - start).total_seconds() / 20


def _check_span(rows: float) -> None:
    check_size(400.0 * rows, "Check the index for a stray timestamp.", rows=int(rows))


def _dates(start: pd.Timestamp, end: pd.Timestamp, step: pd.DateOffset, name: object) -> pd.Index:
    _check_span((end - start).total_seconds() / _seconds(start, step))
    return pd.date_range(start, end, freq=step, name=name, unit=start.unit)


def _nearest(grid: pd.Index, labels: pd.Index, slack: int) -> Ints:
    if not slack:
        return grid.get_indexer(labels)
    return grid.get_indexer(labels, "nearest", tolerance=pd.Timedelta(seconds=slack))


def _candidate_steps(index: pd.DatetimeIndex) -> list[pd.DateOffset]:
    """List what the step of dates without a freq might be."""
    starts = np.unique(np.linspace(0, len(index) - 3, 12).astype(int))
    names = [pd.infer_freq(index[j : j + 3]) for j in starts]
    steps = [to_offset(name) for name in dict.fromkeys([pd.infer_freq(index), *names, "B"]) if name]
    gaps = pd.Series(index[1:] - index[:-1])
    typical = gaps.quantile(0.5, interpolation="lower")
    months = round(12 * typical.total_seconds() / (YEAR * DAY))
    steps += [pd.DateOffset(months=months)] * bool(months) + [to_offset(typical)]
    if typical.days >= 13:
        return steps + [to_offset(name) for name in _ROUGH_STEPS]
    common = pd.Timedelta(int(np.gcd.reduce(gaps.dt.total_seconds().astype(int))) or 1, "s")
    return [*steps, to_offset(common), to_offset("D")]


def _opens_by_the_week(grid: pd.DatetimeIndex, places: Ints) -> bool:
    """Say whether the rows fill some places of the week, as opening hours do, and no others."""
    if grid[-1] - grid[0] < pd.Timedelta(days=20) or len(grid) > 60 * len(places):
        return False
    slots = (grid.dayofweek * 24 + grid.hour) * 3600 + grid.minute * 60 + grid.second
    return len(places) > _NEARLY_ALL * slots.isin(slots[places]).sum()


def _exact_grid(index: pd.DatetimeIndex, step: pd.DateOffset) -> pd.Index | None:
    grid = _dates(index[0], index[-1], step, index.name)
    places = grid.get_indexer(index)
    regular = (np.diff(places) == 1).mean() > _REGULAR
    return grid if places.min() >= 0 and (regular or _opens_by_the_week(grid, places)) else None


def _rough_grid(index: pd.DatetimeIndex, step: pd.DateOffset) -> tuple[int, pd.Index, int] | None:
    """Return how many of the dates miss a grid that all are near, that grid, and its slack."""
    slack = int(min(0.3 * _seconds(index[0], step), _MOST_SLACK))
    reach = pd.Timedelta(seconds=slack)
    anchor = index[index.weekday == np.bincount(index.weekday).argmax()][0]
    before = int((anchor - index[0]).total_seconds() / _seconds(anchor, step)) + 2
    grid = _dates(anchor - before * step, index[-1] + reach, step, index.name)
    places = _nearest(grid, index, slack)
    steps = np.diff(places)
    if places.min() < 0 or steps.min() < 1 or (steps == 1).mean() < _NEARLY_ALL:
        return None
    return int((grid[places] != index).sum()), grid[places[0] : places[-1] + 1], slack


def _regular_dates(index: pd.DatetimeIndex) -> tuple[pd.Index, int]:
    if index.freq is not None:
        return index, 0
    steps, exact = _candidate_steps(index), []
    rough: list[tuple[int, pd.Index, int]] = []
    for step in steps:
        with suppress(ValueError):  # far too fine a step
            if (grid := _exact_grid(index, step)) is not None:
                if len(grid) == len(index):
                    return grid, 0
                exact.append(grid)
    if exact and min(map(len, exact)) < 2 * len(index):
        return min(exact, key=len), 0
    for step in steps:
        with suppress(ValueError):
            rough += filter(None, [_rough_grid(index, step)])
    if rough:
        return min(rough, key=lambda found: found[0])[1:]
    if exact:
        return min(exact, key=len), 0
    raise ValueError(f"The time index of y is irregular: no single step fits it. {_IRREGULAR}")


def _refuse_coded_dates(index: pd.Index) -> None:
    """Refuse integers such as 202312, whose next is not 202313."""
    digits = len(str(index[0]))
    if isinstance(index, pd.RangeIndex) or digits not in _CODED_DATES:
        return
    years, rest = np.divmod(index.to_numpy(np.int64), 10 ** (digits - 4))
    most = {8: 1231, 6: 53, 5: 4}[digits]
    if years.min() >= 1800 and years.max() <= 2200 and rest.min() >= 1 and rest.max() <= most:
        example, form = _CODED_DATES[digits]
        remedy = f"pd.to_datetime(y.index.astype(str), format={form!r})"
        if digits == 6 and rest.max() > 12:
            remedy = "pd.to_datetime(y.index.astype(str) + '1', format='%G%V%u')"
        elif digits == 5:
            remedy = (
                "pd.PeriodIndex.from_fields(year=y.index // 10, quarter=y.index % 10, freq='Q')"
            )
        raise ValueError(
            f"The index of y looks like dates written as numbers, such as {example}. "
            f"Set y.index = {remedy}. If they only number the rows, use y.reset_index(drop=True)."
        )


def regular_index(index: pd.Index) -> tuple[pd.Index, int]:
    """Return the regular index that spans a sorted one, and its slack."""
    if isinstance(index, pd.DatetimeIndex):
        return _regular_dates(index)
    periods = isinstance(index, pd.PeriodIndex)
    if not periods:
        _refuse_coded_dates(index)
    gaps, unit = np.diff(_ordinals(index)), index.freq.n if periods else 1
    if (step := np.gcd.reduce(gaps)) > unit:
        raise ValueError(
            f"The time index of y advances in steps of {step}, so a horizon of 1 is ambiguous. "
            "Use y.reset_index(drop=True), or dates or periods of the right frequency."
        )
    if not periods and (gaps == 1).mean() <= _REGULAR:
        raise ValueError(
            "The integer index of y is irregular: most rows are more than 1 apart. "
            "Use y.reset_index(drop=True) if they are consecutive. Otherwise add the absent rows "
            "with y.reindex, and fill_value=0 if nothing happened then."
        )
    return extended(index[:1], int(gaps.sum()) // unit), 0


def _ordinals(index: pd.Index) -> Ints:
    return index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy(np.int64)


@lru_cache(64)  # the instances of a panel mostly have the same timelines
def _index(first: Any, form: Any, freq: Any, length: int, name: Any) -> pd.Index:
    if isinstance(first, pd.Period):
        return pd.period_range(first, periods=length, name=name)
    if isinstance(first, pd.Timestamp):
        return pd.date_range(first, periods=length, freq=freq, name=name, unit=first.unit)
    return pd.RangeIndex(first, first + length, name=name)


def extended(timeline: pd.Index, rows: int, before: int = 0) -> pd.Index:
    """Return the timeline with more rows at its end, and at its start."""
    _check_span(length := before + len(timeline) + rows)
    first, freq = timeline[0], getattr(timeline, "freq", None)
    if before:
        first -= before * (timeline.freq if isinstance(timeline, pd.DatetimeIndex) else 1)
    return _index(first, timeline.dtype, freq, length, timeline.name).view()


def following(timeline: pd.Index, rows: int) -> pd.Index:
    """Return the labels of the rows after the timeline."""
    return extended(timeline[-1:], rows)[1:]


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


def positions(timeline: pd.Index, labels: pd.Index, what: str, slack: int = 0) -> Ints:
    """Return the row of each label on the timeline's grid; those before its start are negative."""
    if labels.dtype == timeline.dtype and labels.equals(timeline):
        return np.arange(len(timeline))
    labels = _same_kind(timeline, labels, what)
    if isinstance(timeline, pd.DatetimeIndex):
        end = max(labels.max() + pd.Timedelta(seconds=slack), timeline[-1])
        later = _dates(timeline[-1], end, timeline.freq, None)
        places = _nearest(timeline.append(later[1:]), labels, slack)
        stray = (places < 0) & (labels >= timeline[0])
    else:
        step = timeline.freq.n if isinstance(timeline, pd.PeriodIndex) else 1
        places, rest = np.divmod(_ordinals(labels) - _ordinals(timeline[:1]), step)
        stray = rest > 0
    if stray.any():
        raise ValueError(
            f"{what} has the time {labels[stray][0]}, which is irregular: "
            f"y runs in steps of {timeline.freqstr} from {timeline[0]}. Use times on that grid."
        )
    return places


def horizon_rows(
    timeline: pd.Index, slack: int, last: int, fh: ForecastingHorizon
) -> tuple[Ints, pd.Index]:
    """Return a horizon's rows on the timeline, and their labels. last is the cutoff's row."""
    values = fh.to_pandas()
    if fh.is_relative and pd.api.types.is_integer_dtype(values):
        rows = last + values.to_numpy(np.int64)
    else:
        labels = (
            pd.Index([timeline[last] + value for value in values]) if fh.is_relative else values
        )
        rows = positions(timeline, labels, "fh", slack)
        if slack or rows.min() < 0:
            return rows, _same_kind(timeline, labels, "fh").rename(timeline.name)
    before, after = max(-int(rows.min()), 0), max(int(rows.max()) + 1 - len(timeline), 0)
    check_size(8.0 * (before + after), "Shorten the horizon fh.", steps=before + after)
    return rows, extended(timeline, after, before)[rows + before]
