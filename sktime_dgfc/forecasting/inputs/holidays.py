"""From ``holidays=`` to the days that each series keeps."""

import copy
import datetime
import re
import warnings
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ...kernels.tuples import Ints
from ...model.calendar.holidays import Calendar, Holidays
from ...model.calendar.rows import Rows
from .arguments import check_reusable
from .frames import Key, listed

_YEARS_AHEAD = 30  # of holidays, which a fit keeps
_IN_LIEU_WITHIN = 7  # days
_REMARK = re.compile(r" ?\([^()]*(observed|estimated|\d)[^()]*\)")
_CODES = (
    "The valid codes are listed by holidays.list_supported_countries(), "
    "and at https://holidays.readthedocs.io. Write a region as in 'GB-WLS'."
)


def is_calendar(value: Any) -> bool:
    """Say whether a value is a calendar of the holidays package."""
    return isinstance(value, dict) and hasattr(value, "get_list")


class Sealed:
    """A calendar as ``get_params`` gives it: sktime's clone would turn a bare one into a dict."""

    def __init__(self, calendar: Any) -> None:
        self.calendar = calendar

    def __eq__(self, other: object) -> bool:
        return self.calendar == (other.calendar if isinstance(other, Sealed) else other)

    def __contains__(self, day: Any) -> bool:
        return day in self.calendar

    def __repr__(self) -> str:
        return repr(self.calendar)


def _names(calendar: Any, years: range) -> dict[datetime.date, list[str]]:
    days = calendar[datetime.date(years.start, 1, 1) : datetime.date(years.stop, 1, 1)]
    return {day: [_REMARK.sub("", name) for name in calendar.get_list(day)] for day in days}


def _stands_for(day: datetime.date, name: str, proper: dict[datetime.date, list[str]]) -> str:
    """Return the holiday that a day in lieu stands for: one that it names, or else the nearest."""
    offsets = sorted(range(-_IN_LIEU_WITHIN, _IN_LIEU_WITHIN + 1), key=abs)
    nearby = [one for j in offsets for one in proper.get(day + datetime.timedelta(j), ())]
    return max((one for one in nearby if one in name), key=len, default=(nearby or [name])[0])


def _covered(calendar: Any, caught: list[warnings.WarningMessage]) -> tuple[int, int]:
    """Return the years that a calendar declares, less those of which it has warned."""
    first, last = getattr(calendar, "start_year", 1), getattr(calendar, "end_year", 9999)
    for warning in caught:
        if found := re.search(r"(\d{4}) to (\d{4})", str(warning.message)):
            first, last = max(first, int(found[1])), min(last, int(found[2]))
    return first, last


def _read(calendar: Any, years: range) -> Calendar:
    """Read a calendar by name, through copies: it fills itself when it is read."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        whole, plain = copy.deepcopy(calendar), copy.deepcopy(calendar)
        whole.expand = plain.expand = True
        plain.observed = False
        every, proper = _names(whole, years), _names(plain, years)
    found: dict[str, list[datetime.date]] = {}
    for day, names in every.items():
        for name in names:
            in_lieu = name not in proper.get(day, ())
            found.setdefault(_stands_for(day, name, proper) if in_lieu else name, []).append(day)
    days = {name: _days(name, dates) for name, dates in found.items()}
    return Calendar(days, tuple(sorted(whole.weekend)), None, _covered(whole, caught))


@lru_cache(16)
def _of_country(code: str, years: range) -> Calendar:
    import holidays

    country, _, region = code.partition("-")
    try:
        calendar = holidays.country_holidays(country.upper(), region or None, language="en_US")
    except (NotImplementedError, AttributeError, TypeError):
        raise ValueError(f"holidays={code!r} is not a known country or region. {_CODES}") from None
    return _read(calendar, years)


def _days(name: str, dates: Any) -> Ints:
    check_reusable(name, dates)
    try:
        many = isinstance(dates, Iterable) and not isinstance(dates, str)
        days = [
            d.start_time if isinstance(d, pd.Period) else d for d in (dates if many else [dates])
        ]
        if any(isinstance(day, int | float | np.number) for day in days):
            raise TypeError
        index = pd.DatetimeIndex(days).dropna().tz_localize(None)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a code such as 'US', dates, or a mapping of name to dates; "
            f"got {dates!r:.80}. {_CODES}"
        ) from None
    return np.unique(index.to_numpy().astype("datetime64[D]")).view(np.int64)


def _is_code(value: Any) -> bool:
    return isinstance(value, str) and not value[:1].isdigit()


def _calendar(holidays: Any, years: range) -> Calendar:
    if _is_code(holidays):
        return _of_country(holidays, years)
    if is_calendar(holidays):
        return _read(holidays, years)
    if isinstance(holidays, Mapping):
        return Calendar({str(k): _days(f"holidays[{k!r}]", v) for k, v in holidays.items()})
    return Calendar({"holiday": _days("holidays", holidays)})


def by_series(holidays: Any, keys: Iterable[Key], columns: pd.Index) -> tuple[Any, ...]:
    """Return the argument as it applies to each column of each instance."""
    holidays = holidays.calendar if isinstance(holidays, Sealed) else holidays
    keys = list(keys)
    labelled = isinstance(holidays, pd.Series) and any(
        _is_code(value) or pd.api.types.is_list_like(value) for value in holidays
    )
    if not labelled:
        return (holidays,) * (len(keys) * len(columns))
    if holidays.index.has_duplicates:
        twice = holidays.index[holidays.index.duplicated()][0]
        raise ValueError(f"holidays has the label {twice!r} twice. Give each label one entry.")
    by_column = not keys[0] or all(name in holidays.index for name in columns)
    labels: list[Hashable] = [c if by_column else key[0] for key in keys for c in columns]
    entries = holidays.to_dict()
    if absent := [label for label in dict.fromkeys(labels) if label not in entries]:
        raise ValueError(
            f"holidays has no entry for {listed(absent)}. Label it by the first instance level "
            "or by the columns of y, with None where there are no holidays."
        )
    return tuple(entries[label] for label in labels)


def years_of(seconds: Ints) -> Ints:
    """Return the calendar years of times since 1970."""
    return 1970 + seconds.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64)


def calendars_of(holidays: tuple[Any, ...], rows: Rows) -> Holidays:
    """Return each distinct calendar of ``by_series``, over the history and long after it."""
    keepers: dict[Hashable, list[int]] = {}
    for i, value in enumerate(holidays):
        if not (pd.api.types.is_scalar(value) and pd.isna(value)):
            keepers.setdefault(value if isinstance(value, str) else id(value), []).append(i)
    if keepers and not rows.step:
        raise ValueError("holidays needs dates: give y a DatetimeIndex or a PeriodIndex.")
    first, last = years_of(rows.start[[0, -1]]).tolist()
    years = range(first - 1, last // 10 * 10 + 10 + _YEARS_AHEAD)  # the same for most refits
    calendars = []
    for series in keepers.values():
        owners = None if len(series) == len(holidays) else tuple(series)
        calendar = _calendar(holidays[series[0]], years)._replace(series=owners)
        if calendar.years:
            calendar = calendar._replace(
                years=(calendar.years[0], min(calendar.years[1], years[-1]))
            )
        calendars.append(calendar)
    return tuple(calendars)
