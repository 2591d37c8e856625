"""Read the regular timeline off an index. Timestamps that it lacks become missing rows."""

from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import BusinessHour, Day, Tick

from ...kernels.tuples import Ints
from ...model.calendar.rows import DAY, YEAR
from .grid import Grid, check_span, extended, nearest, ordinals, reaching, seconds_of
from .retail import learn_retail

_REGULAR = 0.5  # more than this share of the rows must follow the one before directly
_NEARLY_ALL = 0.85
_MOST_SLACK = 4 * DAY
RETAIL_SLACK = 7 * DAY  # for a 53rd week that was not foreseen
_LONGEST_ABSOLUTE = 2 * 3600  # seconds: steps no longer than this run on through a clock change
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


def _dates(start: pd.Timestamp, end: pd.Timestamp, step: pd.DateOffset, name: object) -> pd.Index:
    check_span((end - start).total_seconds() / seconds_of(start, step))
    return pd.date_range(start, end, freq=step, name=name, unit=start.unit)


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
    slack = int(min(0.3 * seconds_of(index[0], step), _MOST_SLACK))
    reach = pd.Timedelta(seconds=slack)
    anchor = index[index.weekday == np.bincount(index.weekday).argmax()][0]
    before = int((anchor - index[0]).total_seconds() / seconds_of(anchor, step)) + 2
    grid = _dates(anchor - before * step, index[-1] + reach, step, index.name)
    places = nearest(grid, index, Grid(step, slack))
    steps = np.diff(places)
    if places.min() < 0 or steps.min() < 1 or (steps == 1).mean() < _NEARLY_ALL:
        return None
    return int((grid[places] != index).sum()), grid[places[0] : places[-1] + 1], slack


def _laid_on(index: pd.DatetimeIndex, grid: Grid) -> pd.Index | None:
    """Return the grid's dates that span an index, if they hold all of it."""
    dates = reaching(extended(index[:1], grid, 0), grid, index[-1])
    places = nearest(dates, index, grid)
    if places.min() < 0 or (np.diff(places) < 1).any():
        return None
    return extended(index[:1], grid, int(places[-1]))


def _by_wall_clock(index: pd.DatetimeIndex) -> tuple[pd.Index, Grid] | None:
    """Return the timeline of dates in a zone, if they are days or shifts of its wall clock."""
    shown, second = index.tz_localize(None), pd.Timedelta(seconds=1)
    usual = shown[shown - (index - second).tz_localize(None) <= second]  # not moved by a change
    if index.freq is not None:
        absolute = isinstance(index.freq, Tick | BusinessHour) and not isinstance(index.freq, Day)
        grid = None if absolute else Grid(index.freq)
    else:
        try:
            grid = _regular_dates(usual)[1] if usual.is_unique else None
        except ValueError:
            return None
    if grid is None or seconds_of(usual[0], grid.step) <= _LONGEST_ABSOLUTE:
        return None
    times = (usual - usual.normalize()).seconds.to_numpy()
    grid = grid._replace(wall=int(np.bincount(times).argmax()))
    timeline = _laid_on(index, grid)
    return None if timeline is None else (timeline, grid)


def _late_in_months(index: pd.DatetimeIndex) -> Grid | None:
    """Return the grid of dates on the 29th or 30th of each month, or the last of a shorter one."""
    day, months = int(index.day.max()), np.diff(12 * index.year + index.month)
    on_the_day = (index.day == np.minimum(index.days_in_month, day)).all()
    if (
        day not in (29, 30)
        or not on_the_day
        or index.is_month_end.all()
        or len(set(index.time)) > 1
    ):
        return None
    return Grid(pd.DateOffset(months=int(np.gcd.reduce(months))), day=day)


def _regular_dates(index: pd.DatetimeIndex) -> tuple[pd.Index, Grid]:
    if index.tz is not None and (found := _by_wall_clock(index)):
        return found
    if index.freq is not None:
        return index, Grid(index.freq)
    if index.tz is None and (grid := _late_in_months(index)):
        return _laid_on(index, grid), grid
    dates, slack = _inferred(index)
    if (slack or dates is None) and index.tz is None and (retail := learn_retail(index)):
        grid = Grid(retail, RETAIL_SLACK)
        return _laid_on(index, grid), grid
    if dates is None:
        raise ValueError(f"The time index of y is irregular: no single step fits it. {_IRREGULAR}")
    return dates, Grid(dates.freq, slack)


def _inferred(index: pd.DatetimeIndex) -> tuple[pd.Index | None, int]:
    """Return the coarsest dates with a pandas frequency that hold the index, and their slack."""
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
    return min(exact, key=len, default=None), 0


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


def regular_index(index: pd.Index) -> tuple[pd.Index, Grid]:
    """Return the regular index that spans a sorted one, and its grid."""
    if isinstance(index, pd.DatetimeIndex):
        return _regular_dates(index)
    periods = isinstance(index, pd.PeriodIndex)
    if not periods:
        _refuse_coded_dates(index)
    gaps, unit = np.diff(ordinals(index)), index.freq.n if periods else 1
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
    return extended(index[:1], Grid(), int(gaps.sum()) // unit), Grid()
