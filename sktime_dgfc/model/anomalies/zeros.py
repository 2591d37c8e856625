"""Which zeros say that a series was small, and which that it was not running.

Three questions are put to a series' zeros. Do they lie apart from its other values, so that no
margin could reach both? Do they keep to a schedule? And is a run of them too long for chance, by
the series' other runs? A launch and an end are such runs, at an edge.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import betaln, expit, stdtr

from ...kernels.tuples import Floats, Ints
from ..calendar.dates import Rule, Way
from ..calendar.holidays import days_kept
from ..calendar.rows import DAY, Rows
from ..calendar.seasons import Clock, row_seasons
from ..margins.scales import pack_size
from ..pilot import autocorrelation
from ..survey.look import Wishes, known_periods
from ..survey.periods import find_periods
from ..survey.screen import explains, shocks
from ..table import Table
from .found import Anomalies, Schedule, ZeroProcess, marks_of
from .markers import ByDate, ByFlag, ByHoliday, ByPhase, Marker
from .schedules import closed_chances, since_last_change

_NEIGHBOURS = 9  # values, whose mean is the local level
_PRIOR_VALUES, _PRIOR_SPREAD = 2.0, 0.15  # of roots, relative to their level
_TYPO = 2.0  # times the upper quartile of the roots, beyond which one counts for no more
_NEARBY_ZEROS = 41
_POISSON_SPREAD = 0.5  # of a count's root
_MOST_DF = 12
_STRETCH = 10.0  # a latent normal can give this many times the zeros that the values suggest
_CLOSURES = 0.3  # expected in a history, before it is seen
_DROPOUTS, _DROPOUT_STAYS = 0.75, 0.2  # of a first closure: only a dropout, which rarely goes on
_LAUNCHES = 0.3  # of histories
_RUN_PRIOR = 2.0  # runs' worth of belief that zeros are independent
_STAY_PRIOR = 10.0  # the same for a run's length, in rows
_DOUBT = 0.5  # rows' worth of belief that a rate which has changed will go back
_FINAL_AFTER = 45 * DAY  # a closure this old is as likely to be for good as not
_UNDATED_ROW = 14 * DAY
_MEMORY, _SHORTEST_MEMORY = 0.4, 60  # of the history, and rows, for the rate of zeros
_OFTEN = 0.1  # of the rows: more frequent zeros are a series' habit, and no anomaly
_FEWEST_FOR_PATTERN = 6  # zeros


class _Runs(NamedTuple):
    start: Ints
    length: Ints

    def cells(self, by_run: np.ndarray, size: int) -> np.ndarray:
        """Spread a value for each run over its cells; the others get zero."""
        out = np.zeros(size, by_run.dtype)
        offsets = np.repeat(self.start - np.cumsum(self.length) + self.length, self.length)
        out[offsets + np.arange(len(offsets))] = np.repeat(by_run, self.length)
        return out


def _runs_of(marked: np.ndarray) -> _Runs:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return _Runs(edges[::2], edges[1::2] - edges[::2])


def _natural_chance(y: Floats) -> Floats:
    """Return each cell's chance of being zero because the values around it are small.

    The roots of the values are taken to be Student-t, about their local mean or, as far as they
    persist, about the nearest value on either side.
    """
    at = np.flatnonzero(y != 0)
    roots = np.sign(y[at]) * np.sqrt(np.abs(y[at]))
    unit = np.sqrt(pack_size(y)) if (y % 1 == 0).all() else 0.0
    roots = np.minimum(roots, _TYPO * np.quantile(np.abs(roots), 0.75))
    persistence = max(autocorrelation(roots - roots.mean())[0] - 2 / np.sqrt(len(at)), 0.0)
    level = persistence * roots + (1 - persistence) * uniform_filter1d(roots, _NEIGHBOURS)
    below = np.minimum(roots[1:] - level[:-1], 0.0)  # only the side toward zero matters
    squares = 2 * (below**2).sum() + _PRIOR_VALUES * (_PRIOR_SPREAD * np.abs(level).mean()) ** 2
    spread = max(np.sqrt(squares / (len(below) + _PRIOR_VALUES)), _POISSON_SPREAD * unit)
    distance = (level - np.sqrt(0.5) * unit) / spread
    chance = np.minimum(_STRETCH * stdtr(min(len(at) + _PRIOR_VALUES + 1, _MOST_DF), -distance), 1)
    after = np.searchsorted(at, np.arange(len(y)))
    return np.maximum(chance[np.maximum(after - 1, 0)], chance[np.minimum(after, len(at) - 1)])


def _closure_chances(runs: _Runs, natural: Floats) -> Floats:
    """Return the probability that each run of zeros is a closure.

    An ordinary run starts and goes on at rates that are learned from the other runs, and lean
    toward the natural chance. A closure is rare, and lasts L rows or more with chance 1 / L.
    """
    size, length = len(natural), runs.length
    values, other_runs = size - length.sum(), len(length) - 1
    other_zeros, small = length.sum() - length, _RUN_PRIOR * natural[runs.start]
    rate = (other_zeros + small + 0.5) / (other_zeros + small + values + 1)
    stays = other_zeros - other_runs + _RUN_PRIOR * rate
    ends = other_runs + _RUN_PRIOR * (1 - rate)
    first, last = runs.start == 0, runs.start + length == size
    begins = np.where(first, rate, (other_runs + rate * _RUN_PRIOR) / (values + _RUN_PRIOR))
    ordinary = np.log(begins) + betaln(stays + length - 1, ends + ~last) - betaln(stays, ends)
    lasting = np.where(last, 1 / length, 1 / (length * (length + 1.0)))
    closure = np.where(first, _LAUNCHES / size, _CLOSURES / size * lasting)
    return expit(np.log(closure) - ordinary)


def _run_rates(zero: np.ndarray, counted: np.ndarray) -> tuple[float, float]:
    """Return the chances that a run of zeros starts and goes on, as they have been lately."""
    now, before = zero[1:][counted[1:]], zero[:-1][counted[1:]]
    if not now.any():
        return 0.0, 0.0
    memory = max(_MEMORY * len(zero), _SHORTEST_MEMORY)
    weights = np.exp(-np.arange(len(now))[::-1] / memory)
    weights *= since_last_change(now, ~before)
    share = (weights @ now + _DOUBT * now.mean()) / (weights.sum() + _DOUBT)
    after = weights * before
    stay = (after @ now + _STAY_PRIOR * share) / (after.sum() + _STAY_PRIOR)
    return float(min(share * (1 - stay) / max(1 - share, 0.01), 1.0)), float(stay)


def _follows_x(zero: np.ndarray, rows: Rows) -> bool:
    """Say whether zeros depend on X. The models can then learn that."""
    if min(zero.sum(), (~zero).sum()) < _FEWEST_FOR_PATTERN:
        return False
    columns = np.nan_to_num(rows.exog[0].T)
    columns = columns / np.maximum(np.abs(columns).max(axis=1, keepdims=True), np.finfo(float).tiny)
    columns -= columns.mean(axis=1, keepdims=True)
    errors = shocks(zero[None].astype(float))
    return any(explains(column[None], errors) for column in columns)


def _markers(rows: Rows, wishes: Wishes, series: int) -> list[Marker]:
    markers: list[Marker] = [ByPhase(s) for s in wishes.seasons if s.kind is not Clock.YEAR]
    flags = np.flatnonzero((rows.exog == 0).any(axis=(0, 1))).tolist()
    markers += [ByFlag(column) for column in flags if column not in wishes.unknown]
    if rows.on_wall_clock() and (days := days_kept(wishes.holidays, series)):
        markers += [ByHoliday((np.concatenate(days),)), ByHoliday(days)]
    if any(season.kind is Clock.YEAR for season in wishes.seasons):
        markers += [ByDate(Way(Rule.DAY_OF_YEAR)), ByDate(Way(Rule.EASTER))]
    return markers


def _schedules(
    zero: np.ndarray, rows: Rows, markers: list[Marker], apart: bool
) -> tuple[list[Schedule], np.ndarray]:
    """Return the schedules that zeros keep to, and mark the zeros that they explain.

    Labels that are always closed come first: Christmas Day, say, before holidays in general.
    """
    schedules, scheduled = [], np.zeros(len(zero), bool)
    for partly, marker in itertools.product((False, True) if apart else (False,), markers):
        if not zero[~scheduled].any():
            break
        rest, recurs = np.flatnonzero(~scheduled), isinstance(marker, ByPhase | ByDate)
        labels = marker.labels(rows)[rest]
        labels, chances, explained = closed_chances(labels, zero[rest], recurs, partly)
        if explained.any():
            schedules.append(Schedule(marker, labels, chances))
            scheduled[rest[explained]] = True
    return schedules, scheduled


def _judge_runs(
    zero: np.ndarray, apart: Floats, natural: Floats, rows: Rows, series: int
) -> tuple[Floats, ZeroProcess]:
    """Return each cell's probability of being a structural zero, and how such cells come and go."""
    runs, size = _runs_of(zero), len(zero)
    if not len(runs.start):
        return np.zeros(size), ZeroProcess(series)
    closures = _closure_chances(runs, natural)
    closure = runs.cells(closures, size)
    if _follows_x((apart > 0.5)[closure < 0.5], rows.take(closure < 0.5)):
        apart = np.zeros(size)
    chance = 1 - (1 - closure) * (1 - apart)
    # What happened once is not expected again: a launch, an end, or the longest closure.
    edge = (runs.start == 0) | (runs.start + runs.length == size)
    inner = np.where((closures > 0.5) & ~edge, runs.length, 0)
    once = ((closures > 0.5) & edge) | ((np.arange(len(inner)) == inner.argmax()) & (inner > 0))
    process = ZeroProcess(series, (), *_run_rates(chance > 0.5, ~runs.cells(once, size)))
    process = process._replace(closures=float((closures.sum() + _CLOSURES) / (len(closures) + 1)))
    if zero[-1]:
        lasted = int(runs.length[-1])
        final = lasted * (rows.step or _UNDATED_ROW) / _FINAL_AFTER / (1 + np.count_nonzero(inner))
        dropout = _DROPOUTS / (1 + np.count_nonzero(inner > 1))
        brief, lasting = dropout * _DROPOUT_STAYS ** (lasted - 1), (1 - dropout) / lasted
        process = process._replace(
            in_run=bool(apart[-1] > 0.5),
            shut=float(closures[-1] * lasting / (brief + lasting)),
            shut_for=lasted,
            reopens=float(1 / (1 + final)),
        )
    return chance, process


def _judge(y: Floats, rows: Rows, wishes: Wishes, series: int) -> tuple[Floats, ZeroProcess]:
    """Return the chance that each value is a structural zero, and the process of those zeros."""
    zero, natural = y == 0, _natural_chance(y)
    # Judged one by one, only the zeros beside small values would stay, and seem to persist.
    apart = np.zeros(len(y))
    apart[zero] = uniform_filter1d(np.maximum(1 - natural[zero] / zero.mean(), 0.0), _NEARBY_ZEROS)
    mostly_apart = bool(apart[zero].mean() > 0.5)
    markers = _markers(rows, wishes, series)
    schedules, scheduled = _schedules(zero, rows, markers, mostly_apart)
    if wishes.search and mostly_apart and len(_runs_of(zero & ~scheduled).start) > 2:
        pattern = np.full((1, rows.number[-1] - rows.number[0] + 1), np.nan)
        pattern[0, rows.number[~scheduled] - rows.number[0]] = zero[~scheduled]
        if periods := find_periods(pattern, np.zeros_like(pattern), known_periods(wishes.seasons)):
            markers += map(ByPhase, row_seasons(periods))
            schedules, scheduled = _schedules(zero, rows, markers, mostly_apart)
    chance, rest = apart.copy(), ~scheduled
    chance[rest], process = _judge_runs(
        zero[rest], apart[rest], natural[rest], rows.take(rest), series
    )
    return chance, process._replace(schedules=tuple(schedules))


def find_zeros(table: Table, wishes: Wishes) -> Anomalies:
    """Return a table's closed cells and hurdle zeros, and how they come about."""
    closed, hurdle = np.zeros((2, *table.values.T.shape))
    processes = []
    values = np.where(table.lower_bounds() > 0, table.lower_bounds(), table.values)
    zeros, others = values == 0, np.abs(values) > 0
    for i in np.flatnonzero(zeros.any(axis=0) & (np.abs(table.values) > 0).any(axis=0)).tolist():
        seen = zeros[:, i] | others[:, i]
        chance, process = _judge(values[seen, i], table.rows.of(i).take(seen), wishes, i)
        launch, marked = np.cumsum(others[seen, i]) == 0, chance > 0.5
        if process.start > _OFTEN * (1 - process.stay):
            hurdle[i, seen] = chance
            if process.stay ** launch.sum() < 1 / len(chance):
                closed[i, seen], hurdle[i, seen] = chance * launch, chance * ~launch
        else:
            closed[i, seen] = chance
        if marked.any() or process.schedules or process.shut > 1 / len(chance):
            processes.append(process)
    return Anomalies(
        closed=marks_of(closed, table), hurdle=marks_of(hurdle, table), processes=tuple(processes)
    )
