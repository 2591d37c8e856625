"""From a timeline to the wall clock, and from ``holidays=`` to days."""

import datetime
import re
import warnings
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ...kernels.tuples import Floats, Ints
from ...model.calendar.rows import DAY, Rows
from .timeline import extended

_YEARS_AHEAD = 30  # of holidays, which a fit keeps
_PROBE = 40  # rows from which a step is measured
_CODES = (
    "The valid codes are listed by holidays.list_supported_countries(), "
    "and at https://holidays.readthedocs.io. Write a region as in 'GB-WLS'."
)


def _starts(timeline: pd.Index) -> Ints:
    if isinstance(timeline, pd.PeriodIndex):
        return timeline.asfreq("s", "start").asi8
    return timeline.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


@lru_cache(64)
def _clock(first: Any, form: Any, freq: Any, length: int) -> tuple[Ints, Ints, int]:
    one = (
        pd.Index([first]) if isinstance(first, pd.Period) else pd.DatetimeIndex([first], freq=freq)
    )
    edges = _starts(extended(one, max(length, _PROBE)))
    gaps = np.diff(edges[:_PROBE])
    step = int(np.quantile(gaps, 0.25, method="lower"))
    if step >= 27 * DAY and np.ptp(gaps) and not isinstance(first, pd.Period):
        # Whichever day labels it, a row stands for whole months: those that it starts or ends.
        step = int(np.median(gaps))
        count, ends = round(step / (30.44 * DAY)), first.day > 20
        months = edges.astype("datetime64[s]").astype("datetime64[M]") - ends * (count - 1)
        edges = months.astype("datetime64[s]").astype(np.int64)
    if 27 * DAY <= step <= 33 * DAY and np.ptp(gaps):
        step = 30 * DAY
    return edges[:length], edges[:length] + step if step <= DAY else edges[1 : length + 1], step


def clock_rows(timeline: pd.Index, exog: Floats) -> Rows:
    """Return the rows of a timeline, as many as exog has."""
    number = np.arange(exog.shape[1])
    if not isinstance(timeline, pd.PeriodIndex | pd.DatetimeIndex):
        return Rows(number, 0 * number, 0 * number, 0, exog)
    return Rows(number, *_clock(timeline[0], timeline.dtype, timeline.freq, len(number)), exog)


def _by_name(calendar: Any, years: range) -> dict[str, Ints]:
    """Return a calendar of the holidays package by name; a day in lieu counts as its holiday."""
    found: dict[str, list[datetime.date]] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about far years
        for day in calendar[datetime.date(years.start, 1, 1) : datetime.date(years.stop, 1, 1)]:
            for name in calendar.get_list(day):
                name = re.sub(r" \(.*(observed|estimated).*\)", "", name)
                found.setdefault(name, []).append(day)
    return {
        name: np.unique(np.array(days, "datetime64[D]")).view(np.int64)
        for name, days in found.items()
    }


@lru_cache(16)
def _of_country(code: str, years: range) -> dict[str, Ints]:
    import holidays

    country, _, region = code.partition("-")
    try:
        calendar = holidays.country_holidays(country.upper(), region or None, language="en_US")
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(f"holidays={code!r} is not a known country or region. {_CODES}") from None
    return _by_name(calendar, years)


def _days(name: str, dates: Any) -> Ints:
    try:
        many = isinstance(dates, Iterable) and not isinstance(dates, str)
        listed = [
            d.start_time if isinstance(d, pd.Period) else d for d in (dates if many else [dates])
        ]
        if any(isinstance(day, int | float | np.number) for day in listed):
            raise TypeError
        index = pd.DatetimeIndex(listed).dropna().tz_localize(None)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a code such as 'US', dates, or a mapping of name to dates; "
            f"got {dates!r:.80}. {_CODES}"
        ) from None
    return np.unique(index.to_numpy().astype("datetime64[D]")).view(np.int64)


def holiday_days(holidays: Any, rows: Rows) -> dict[str, Ints]:
    """Return the days of each holiday, over the history and long after it."""
    if holidays is None:
        return {}
    if not rows.step:
        raise ValueError("holidays needs dates: give y a DatetimeIndex or a PeriodIndex.")
    first, last = 1970 + rows.start[[0, -1]].astype("datetime64[s]").astype("datetime64[Y]").astype(
        int
    )
    years = range(int(first) - 1, int(last) // 10 * 10 + 10 + _YEARS_AHEAD)
    if isinstance(holidays, str) and not holidays[:1].isdigit():
        return _of_country(holidays, years)
    if hasattr(holidays, "get_list"):  # a calendar of the package, which fills itself when read
        return _by_name(holidays.copy(), years)
    if isinstance(holidays, Mapping):
        return {str(name): _days(f"holidays[{name!r}]", days) for name, days in holidays.items()}
    return {"holiday": _days("holidays", holidays)}
