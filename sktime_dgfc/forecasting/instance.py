"""One history, and the models fitted to it."""

import math
import pickle
from typing import Any, NamedTuple

import numpy as np

from ..kernels.tuples import Floats, Ints
from ..model.anomalies.found import Anomalies
from ..model.anomalies.zeros import find_idle
from ..model.auto.fitting import compile_pool, filter_pool, fit_pool, judge_again, refresh_pool
from ..model.calendar.holidays import Calendar, Holidays
from ..model.calendar.opening import never_open, week_slots
from ..model.calendar.rows import Rows
from ..model.calendar.seasons import Season, Seasons, natural_seasons, row_seasons
from ..model.newcomers import with_newcomers
from ..model.options import Bounds, MarginKind, Sampling, Spec
from ..model.pool import Pool
from ..model.sampling.chains import Watch
from ..model.sampling.convergence import convergence_problem
from ..model.sampling.runs import OVERFLOW, has_failed, prepare_run, sample
from ..model.stages import Staged
from ..model.survey.look import Wishes, plain_survey
from ..model.table import FEWEST_ROWS, Table
from .inputs.calendars import clock_rows
from .inputs.history import History
from .inputs.holidays import calendars_of
from .inputs.retail import Retail

_MOST_FACTORS = 20
_DAYS_AHEAD = 30 * 365


class Recipe(NamedTuple):
    """A forecaster's checked arguments. Tuples are by column of y."""

    periods: tuple[float, ...] | None  # None reads the seasons off the index
    nonnegative: tuple[bool, ...]
    bounds: tuple[Bounds, ...]
    holidays: Any  # the argument; for one instance, a tuple by series
    spec: Spec | None = None  # None lets Auto choose; zero factors mean the default number
    lags: int = 0  # of X, with a spec
    unknown: tuple[int, ...] = ()  # the columns of X, as numbers, whose future is
    groupings: Ints = np.zeros((0, 0), np.int64)  # see ``grouping``


class Activity(NamedTuple):
    """Which rows of a history the models see."""

    period: int = 0  # of ``week_slots``; zero if the calendar is ignored
    closed: Ints = np.zeros(0, np.int64)  # slots
    first: int = 0  # the row just before the first launch

    def is_open(self, rows: Rows) -> np.ndarray:
        """Mark the rows that are open, from the first on."""
        begun = rows.number >= self.first
        if not len(self.closed):
            return begun
        return begun & ~np.isin(week_slots(rows, self.period), self.closed)

    def equals(self, other: "Activity") -> bool:
        """Say whether the same rows are open."""
        same_slots = self.period == other.period and np.array_equal(self.closed, other.closed)
        return same_slots and self.first == other.first


class Instance(NamedTuple):
    """A history, and what has been learned from it."""

    history: History
    activity: Activity
    left_out: tuple[Season, ...]  # for want of history
    pool: Pool
    seed: int
    holiday_years: tuple[int, int] | None = None  # that all its calendars cover

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel as a plain pickle: cloudpickle takes twice as long over many small arrays."""
        return _unpickled, (pickle.dumps(tuple(self), protocol=4),)


def _unpickled(fields: bytes) -> Instance:
    return Instance(*pickle.loads(fields))


def timeline_rows(history: History, exog: Floats) -> Rows:
    """Return as many rows as exog (member, row, q) has, each series with its member's."""
    if len(exog) > 1:
        width = history.values.shape[1] // len(exog)
        exog = np.repeat(exog, width, axis=0) if exog.shape[2] else exog[:1]
    return clock_rows(history.timeline, history.grid, exog)


def _opening_hours(values: Floats, rows: Rows, recipe: Recipe) -> Activity:
    whole = [int(period) for period in recipe.periods or () if period % 1 == 0]
    ignored = recipe.periods == ()
    if recipe.spec is not None or ignored:
        return Activity()
    period = max(whole, default=1)
    return Activity(period, never_open(np.isfinite(values).sum(axis=1) > 0, rows, period))


def _table(values: Floats, rows: Rows, activity: Activity) -> Table:
    is_open = activity.is_open(rows)
    return Table(values, rows) if is_open.all() else Table(values[is_open], rows.take(is_open))


def _wishes(history: History, rows: Rows, table: Table, recipe: Recipe) -> tuple[Wishes, Seasons]:
    """Return what is asked of a table, and the seasons for which it is too short."""
    if recipe.periods is None:
        seasons, short = natural_seasons(rows.take(slice(table.rows.number[0], None)), table.rows)
    else:
        seasons, short = row_seasons(recipe.periods), ()
    members, holidays = len(history.spans), calendars_of(recipe.holidays, rows)
    if isinstance(retail := history.grid.step, Retail) and retail.month:
        first, last = rows.days()[[0, -1]].tolist()
        holidays += (Calendar({"53rd week": retail.extra_days(first, last + _DAYS_AHEAD)}),)
    supports = recipe.nonnegative * members, recipe.bounds * members
    search = recipe.periods is None
    return Wishes(seasons, holidays, *supports, search, recipe.unknown, recipe.groupings), short


def _from_first_launch(activity: Activity, table: Table, idle: Anomalies) -> Activity:
    """Leave out the rows before every series' launch, but for the fewest that a model needs."""
    running = np.isfinite(idle.blank(table).values).sum(axis=1) > 0
    if (table.values[: running.argmax()] == 0).any():
        place = min(int(running.argmax()), len(running) - FEWEST_ROWS)
        return activity._replace(first=int(table.rows.number[max(place, 0)]))
    return activity


def _single(
    spec: Spec,
    lags: int,
    table: Table,
    wishes: Wishes,
    sampling: Sampling,
    seed: int,
    old: Pool | None,
    watch: Watch,
) -> Staged[Pool]:
    n = table.values.shape[1]
    members = n // len(spec.margins)
    spec = spec._replace(
        n_factors=n if spec.var else spec.n_factors or min(math.ceil(7 * n / 10), _MOST_FACTORS),
        seasons=wishes.seasons,
        margins=spec.margins * members,
        differences=spec.differences * members,
        nonnegative=wishes.nonnegative,
        bounds=wishes.bounds,
        sharing=spec.sharing or members > 1,
    )
    found = plain_survey(table, wishes, trend=MarginKind.POWER in spec.margins, lags=lags)
    run = yield from prepare_run(spec, table, found, sampling, seed, old.lead() if old else None)
    (fit,) = sample([run], watch)
    if has_failed(fit):
        raise FloatingPointError(OVERFLOW)
    return Pool({"dgfc": fit}, {"dgfc": 1.0}, {"dgfc": ()}, convergence_problem(fit, spec.own))


def _covered_years(holidays: Holidays) -> tuple[int, int] | None:
    spans = [calendar.years for calendar in holidays if calendar.years]
    return (max(first for first, _ in spans), min(last for _, last in spans)) if spans else None


def _same_series(old: Instance, history: History) -> bool:
    """Say whether no member has come, and none has had its first value."""
    empty = np.flatnonzero(np.isnan(history.values).all(axis=0)).tolist()
    same_members = len(history.spans) == len(old.history.spans)
    return same_members and empty == [newcomer.series for newcomer in old.pool.newcomers]


def fit_instance(
    history: History,
    recipe: Recipe,
    sampling: Sampling,
    seed: int,
    old: Instance | None,
    watch: Watch,
) -> Staged[Instance]:
    """Sample the models of a history, going on from those of old where they suit."""
    rows = timeline_rows(history, history.exog)
    activity = _opening_hours(history.values, rows, recipe)
    table, newcomers = with_newcomers(_table(history.values, rows, activity), recipe.groupings)
    wishes, left_out = _wishes(history, rows, table, recipe)
    old = old if old and _same_series(old, history) else None
    if recipe.spec is not None:
        before = old.pool if old else None
        pool = yield from _single(
            recipe.spec, recipe.lags, table, wishes, sampling, seed, before, watch
        )
    else:
        compile_pool(table.values.shape[1])
        idle = find_idle(table, wishes)
        activity = _from_first_launch(activity, table, idle)
        if activity.first:
            begun = table.rows.number >= activity.first
            table = Table(table.values[begun], table.rows.take(begun))
            wishes, left_out = _wishes(history, rows, table, recipe)
        if old and activity.equals(old.activity):
            refreshed = refresh_pool(old.pool, table, wishes, idle, sampling, watch)
            if refreshed:
                return old._replace(history=history, pool=refreshed._replace(newcomers=newcomers))
        yield
        pool = yield from fit_pool(table, wishes, idle, sampling, seed, watch)
    pool = pool._replace(newcomers=newcomers)
    return Instance(history, activity, left_out, pool, seed, _covered_years(wishes.holidays))


def can_filter(old: Instance, history: History) -> bool:
    """Say whether the old parameters can take in a history: no new member, no newly open time."""
    known = len(old.history.values)
    closed = ~old.activity.is_open(timeline_rows(history, history.exog))[known:]
    return _same_series(old, history) and bool(np.isnan(history.values[known:][closed]).all())


def filter_instance(history: History, recipe: Recipe, old: Instance) -> Instance:
    """Move each draw's state on to the end of a history."""
    rows = timeline_rows(history, history.exog)
    table, newcomers = with_newcomers(_table(history.values, rows, old.activity), recipe.groupings)
    pool = old.pool._replace(newcomers=newcomers)
    if recipe.spec is None:
        every_row = _table(history.values, rows, old.activity._replace(first=0))
        wishes = _wishes(history, rows, every_row, recipe)[0]
        anomalies = judge_again(pool, table, wishes, find_idle(every_row, wishes))
        table, pool = anomalies.blank(table), pool._replace(anomalies=anomalies)
    return old._replace(history=history, pool=filter_pool(pool, table))
