"""The time axis: a regular index, in which absent timestamps are missing rows."""

from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import ForecastingHorizon

from ..kernels.structs import Ints
from ..model.limits import check_size

_DAY, _YEAR = 86_400.0, 365.25 * 86_400.0
_REGULAR = 0.5  # more than this share of the rows must follow the one before directly


def _seconds(start: pd.Timestamp, step: pd.DateOffset) -> float:
    """Return the average length of a step."""
    return ((start + 20 * step) - start).total_seconds() / 20


def _check_span(rows: float) -> None:
    check_size(400.0 * rows, "Check the index for a stray timestamp.", rows=int(rows))


def _dates(start: pd.Timestamp, end: pd.Timestamp, step: pd.DateOffset, name: object) -> pd.Index:
    _check_span((end - start).total_seconds() / _seconds(start, step))
    return pd.date_range(start, end, freq=step, name=name, unit=start.unit)


def _candidate_steps(index: pd.DatetimeIndex) -> list[pd.DateOffset]:
    """List what the step of dates without a freq might be."""
    starts = np.unique(np.linspace(0, len(index) - 3, 12).astype(int))
    names = [pd.infer_freq(index[j : j + 3]) for j in starts]
    steps = [to_offset(name) for name in dict.fromkeys([pd.infer_freq(index), *names, "B"]) if name]
    typical = pd.Series(index[1:] - index[:-1]).quantile(0.5, interpolation="lower")
    months = round(12 * typical.total_seconds() / _YEAR)
    return [*steps, *([pd.DateOffset(months=months)] if months else []), to_offset(typical)]


def _regular_dates(index: pd.DatetimeIndex) -> pd.Index:
    if index.freq is not None:
        return index
    grids = []
    for step in _candidate_steps(index):
        with suppress(ValueError):  # far too fine a step
            grid = _dates(index[0], index[-1], step, index.name)
            places = grid.get_indexer(index)
            if places.min() >= 0 and (np.diff(places) == 1).mean() > _REGULAR:
                grids.append(grid)
                if len(grid) == len(index):
                    break
    if not grids:
        raise ValueError(
            "The time index of y is irregular: no single step fits its timestamps. Resample it to "
            "a "
            "fixed frequency, for example with y.resample('D').mean(), or use y.asfreq(...)."
        )
    return min(grids, key=len)


def regular_index(index: pd.Index) -> pd.Index:
    """Return the regular index that runs from the first to the last label of a sorted one."""
    if isinstance(index, pd.DatetimeIndex):
        return _regular_dates(index)
    periods = isinstance(index, pd.PeriodIndex)
    gaps = np.diff(_ordinals(index))
    if (step := np.gcd.reduce(gaps)) > (index.freq.n if periods else 1):
        raise ValueError(
            f"The time index of y advances in steps of {step}, so a horizon of 1 is ambiguous. Use "
            "y.reset_index(drop=True), or dates or periods of the right frequency."
        )
    if not periods and (gaps == 1).mean() <= _REGULAR:
        raise ValueError(
            "The integer index of y is irregular: most rows are more than 1 apart. Use "
            "y.reset_index(drop=True) if they are consecutive, or reindex y to add the absent rows."
        )
    return extended(index[:1], int(gaps.sum()) // (index.freq.n if periods else 1))


def _ordinals(index: pd.Index) -> Ints:
    return index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy(np.int64)


def extended(timeline: pd.Index, rows: int) -> pd.Index:
    """Return the timeline with more rows."""
    _check_span(length := len(timeline) + rows)
    if isinstance(timeline, pd.PeriodIndex):
        return pd.period_range(timeline[0], periods=length, name=timeline.name)
    if isinstance(timeline, pd.DatetimeIndex):
        return pd.date_range(
            timeline[0], periods=length, freq=timeline.freq, name=timeline.name, unit=timeline.unit
        )
    return pd.RangeIndex(timeline[0], timeline[0] + length, name=timeline.name)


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
        f"{what} has an index of type {labels.dtype}, but y had {timeline.dtype}. Use the same "
        "type."
    )


def positions(timeline: pd.Index, labels: pd.Index, what: str) -> Ints:
    """Return the row of each label on the timeline's grid; those before its start are negative."""
    labels = _same_kind(timeline, labels, what)
    if isinstance(timeline, pd.DatetimeIndex):
        later = _dates(timeline[-1], max(labels.max(), timeline[-1]), timeline.freq, None)
        places = timeline.append(later[1:]).get_indexer(labels)
        stray = (places < 0) & (labels >= timeline[0])
    else:
        step = timeline.freq.n if isinstance(timeline, pd.PeriodIndex) else 1
        places, rest = np.divmod(_ordinals(labels) - _ordinals(timeline[:1]), step)
        stray = rest > 0
    if stray.any():
        raise ValueError(
            f"{what} has the time {labels[stray][0]}, which is irregular: y runs in steps of "
            f"{timeline.freqstr} from {timeline[0]}. Use times on that grid."
        )
    return places


def steps_ahead(timeline: pd.Index, fh: ForecastingHorizon) -> Ints:
    """Return a horizon as steps after the last row."""
    values = fh.to_pandas()
    if fh.is_relative and pd.api.types.is_integer_dtype(values):
        steps = values.to_numpy(np.int64)
    else:
        labels = pd.Index([timeline[-1] + value for value in values]) if fh.is_relative else values
        steps = positions(timeline, labels, "fh") - (len(timeline) - 1)
    if steps.min() < 1:  # sktime's convention for a forecaster without in-sample prediction
        raise NotImplementedError(
            "The forecaster can not perform in-sample prediction: fh must lie after "
            f"{timeline[-1]}. "
            "For missing cells of the history, use predict_missing."
        )
    return steps


def natural_periods(timeline: pd.Index) -> list[float]:
    """Return the lengths, in rows, of the day, week and year that hold at least two rows."""
    if not isinstance(timeline, pd.PeriodIndex | pd.DatetimeIndex):
        return []
    dates = timeline[-1:]
    if isinstance(dates, pd.PeriodIndex):
        dates = extended(dates, 20).to_timestamp()
        seconds = (dates[-1] - dates[0]).total_seconds() / 20
    else:
        seconds = _seconds(dates[0].tz_localize(None), timeline.freq)
    if isinstance(timeline.freq, pd.offsets.BusinessDay):
        periods = [5 / timeline.freq.n, 365.25 * 5 / 7 / timeline.freq.n]
    elif seconds > 13 * _DAY and seconds % (7 * _DAY):  # months, or half months
        periods = [24 / round(24 * seconds / _YEAR)]
    else:
        periods = [span / seconds for span in (_DAY, 7 * _DAY, _YEAR)]
    return [period for period in periods if period >= 2]


def first_month(timeline: pd.Index) -> int | None:
    """Return the first row's month, counted from 1970, if the rows are calendar months."""
    if getattr(timeline, "freqstr", None) not in ("M", "ME", "MS", "BME", "BMS"):
        return None
    return 12 * (timeline[0].year - 1970) + timeline[0].month - 1
