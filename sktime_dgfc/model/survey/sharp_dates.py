"""Find the dates on which some series, or all, stand out from their neighbours each time.

Each day is compared with the median of the days around it. For each of some thousands of dates, a
t statistic asks whether those departures have a mean other than zero. A date passes if it exceeds
what the best of so many reaches by chance. The one that explains most is taken out, and the search
goes on with what is left.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from ...kernels.tuples import Floats, Ints
from ..calendar.dates import NO_KEY, Date, Rule, Way
from ..calendar.rows import DAY, WEEK, Rows
from ..pilot import carried, mean
from .screen import CLIP, standardised

_MOST_DATES = 48
_MARGIN = 0.7  # over the score that the best of the candidates reaches by chance
_SHORTEST_HISTORY = 60 * DAY
_RECURS_AFTER = 20  # days; marks that lie closer are one occasion
_NEIGHBOUR_DAYS, _NEIGHBOUR_WEEKS = 29, 9
_LEAST_VARIANCE = 0.25  # a series that mostly repeats its median has a typical size near zero
_MOVING = (Rule.NTH_WEEKDAY, Rule.LAST_WEEKDAY)
_FIXED = (Rule.DAY_OF_YEAR, Rule.DAY_OF_MONTH)
_DUE = (Way(Rule.DUE_OR_FRIDAY_BEFORE, span=3), Way(Rule.DUE_OR_MONDAY_AFTER, -2, 3))
_DAILY = [
    *(Way(rule) for rule in (*_FIXED, Rule.DAY_FROM_MONTH_END, Rule.EASTER)),
    *(Way(rule, shift) for rule in _MOVING for shift in (0, -1, 1)),
    Way(Rule.BUSINESS_DAY_OF_MONTH),
    Way(Rule.BUSINESS_DAY_FROM_MONTH_END),
    *_DUE,
    Way(Rule.OPEN_DAY_OF_MONTH),
    Way(Rule.WEEK_OF_YEAR),
    *(Way(rule, span=3) for rule in _FIXED),
    Way(Rule.DAY_OF_YEAR, span=7),
]
_WEEKLY = [Way(Rule.WEEK_OF_YEAR), *(Way(r, span=7) for r in (*_FIXED, Rule.EASTER, *_MOVING))]


class _Chance(NamedTuple):
    """How each series' departures behave on ordinary days."""

    variance: Floats
    skew: Floats  # the third moment over the variance
    autocorrelation: Floats


def _by_day(residuals: Floats, days: Ints) -> tuple[Floats, Ints]:
    distinct, first = np.unique(days, return_index=True)
    seen = ~np.isnan(residuals)
    counts = np.add.reduceat(seen, first, axis=1, dtype=float)
    totals = np.add.reduceat(np.where(seen, residuals, 0.0), first, axis=1)
    return np.divide(totals, counts, out=np.full(counts.shape, np.nan), where=counts > 0), distinct


def _departures(values: Floats, window: int) -> Floats:
    """Return (day, series): the centred, standardised distance from the neighbours' median."""
    near = [ndimage.median_filter(z, window, mode="reflect") for z in carried(values)]
    z = standardised(values - near)
    return (z - mean(np.clip(z, -CLIP, CLIP))).T


@lru_cache(4)  # the instances of a panel mostly have the same days
def _candidates(listed: bytes, weekly: bool) -> tuple[list[Date], sparse.csr_array]:
    """Return every date that recurs in the history, and a row of marks for each."""
    days, ways = np.frombuffer(listed, np.int64), _WEEKLY if weekly else _DAILY
    each = [way.keys(days) for way in ways]
    size = max(keys.max() for keys in each) + 1  # each way has so many rows, one for each key
    rows = np.vstack([keys + j * size for j, keys in enumerate(each)])
    cells = rows.ravel(), np.tile(np.arange(len(days)), len(rows))
    marks = sparse.csr_array((np.ones(rows.size), cells)).sign()
    first, stop, at = marks.indptr[:-1], marks.indptr[1:], np.append(days[marks.indices], 0)
    recurs = np.flatnonzero((stop > first) & (at[stop - 1] - at[first] > _RECURS_AFTER))
    recurs = recurs[recurs % size != NO_KEY]
    return [Date(ways[row // size], row % size) for row in recurs.tolist()], marks[recurs]


def _by_chance(z: Floats, seen: Floats) -> _Chance:
    clipped, count = np.clip(z, -CLIP, CLIP), np.maximum(seen.sum(axis=0), 1)
    variance = np.maximum((clipped**2).sum(axis=0) / count, _LEAST_VARIANCE)
    skew = (clipped**3).sum(axis=0) / count / variance
    autocorrelation = np.clip((clipped[1:] * clipped[:-1]).mean(axis=0) / variance, 0, 1)
    return _Chance(variance, skew, autocorrelation)


def _days_in_a_row(way: Way) -> int:
    if way in _DUE:
        return 1
    return 7 if way.rule is Rule.WEEK_OF_YEAR else way.span


def _squared_scores(
    z: Floats, marks: sparse.csr_array, counts: Floats, runs: Floats, chance: _Chance
) -> Floats:
    """Return (date, series): the squared t statistic of the marked days' mean."""
    damped = np.clip(z, -CLIP, CLIP) * (1 + 0.5 * np.log(np.maximum(np.abs(z) / CLIP, 1)))
    average = marks @ damped / counts
    # By chance a skewed series goes further one way than its variance says (Bernstein's bound).
    usual = chance.variance + np.maximum(chance.skew * average, 0.0) / 3
    variance = np.maximum(marks @ damped**2 / counts - average**2, usual)
    # Neighbouring days err together, so a run of them says less than as many separate days.
    worth = counts / (1 + (runs - 1) * chance.autocorrelation)
    return average**2 * worth / variance


def sharp_dates(residuals: Floats, rows: Rows) -> tuple[Date, ...]:
    """Return the dates that stand out in residuals (n, T), the most telling first."""
    weekly = rows.step == WEEK
    if not (weekly or rows.on_wall_clock()) or rows.start[-1] - rows.start[0] < _SHORTEST_HISTORY:
        return ()
    values, days = _by_day(residuals, rows.days())
    dates, marks = _candidates(days.tobytes(), weekly)
    if not dates:
        return ()
    z = _departures(values, _NEIGHBOUR_WEEKS if weekly else _NEIGHBOUR_DAYS)
    seen, z = np.isfinite(z).astype(float), np.nan_to_num(z)
    counts, chance = np.maximum(marks @ seen, 1.0), _by_chance(z, seen)
    runs = np.array([[1.0 if weekly else _days_in_a_row(date.way)] for date in dates])
    least = np.sqrt(2 * np.log(2 * len(dates) * z.shape[1])) + _MARGIN
    found: list[Date] = []
    while len(found) < _MOST_DATES:
        passed = (_squared_scores(z, marks, counts, runs, chance) > least**2) & (counts >= 2)
        if not passed.any():
            break
        effects = marks @ z / counts  # not damped, which would blur a date's edges
        best = int(np.where(passed, effects**2 * counts, 0.0).sum(axis=1).argmax())
        found.append(dates[best])
        where = marks.indices[marks.indptr[best] : marks.indptr[best + 1]]
        z[where] -= effects[best] * seen[where]
    return tuple(found)
