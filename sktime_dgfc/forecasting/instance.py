"""One history, and the models fitted to it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.tuples import Floats, Ints
from ..model.auto.activity import lifetimes
from ..model.auto.fitting import filter_pool, fit_pool, refresh_pool
from ..model.calendar.opening import never_open, week_slots
from ..model.calendar.rows import Rows
from ..model.calendar.seasons import Season, natural_seasons, row_seasons
from ..model.options import Bounds, MarginKind, Sampling, Spec
from ..model.pool import Pool
from ..model.sampling.chains import Watch
from ..model.sampling.convergence import convergence_problem
from ..model.sampling.runs import prepare_run, sample
from ..model.survey.look import Wishes, survey
from ..model.table import Table
from .inputs.calendars import clock_rows, holiday_days
from .inputs.history import FEWEST_ROWS, History

_MOST_FACTORS = 20


class Recipe(NamedTuple):
    """A forecaster's checked arguments. Tuples are by column of y."""

    periods: tuple[float, ...] | None  # None reads the seasons off the index
    nonnegative: tuple[bool, ...]
    bounds: tuple[Bounds, ...]
    holidays: Any
    spec: Spec | None = None  # None lets Auto choose; zero factors mean the default number


class Activity(NamedTuple):
    """When a history's series run. The models see only open rows, and only values in a lifetime."""

    period: int  # of ``week_slots``; zero if the calendar is ignored
    closed: Ints  # slots
    lifetimes: Ints  # (series, 2) on the timeline: the launch or 0, and the row after the end or -1

    def is_open(self, rows: Rows) -> np.ndarray:
        """Mark the rows that are open, from just before the first launch on."""
        begun = rows.number > self.lifetimes[:, 0].min() - FEWEST_ROWS
        if not len(self.closed):
            return begun
        return begun & ~np.isin(week_slots(rows, self.period), self.closed)

    def equals(self, other: "Activity") -> bool:
        """Say whether nothing has opened, closed, begun or ended."""
        same_slots = self.period == other.period and np.array_equal(self.closed, other.closed)
        return same_slots and np.array_equal(self.lifetimes, other.lifetimes)

    def dormant(self, rows: Ints) -> np.ndarray:
        """Mark the cells (row, series) that lie before a launch or after an end."""
        launch, end = self.lifetimes.T
        return (rows[:, None] < launch) | ((rows[:, None] >= end) & (end >= 0))


class Instance(NamedTuple):
    """A history, and what has been learned from it."""

    history: History
    activity: Activity
    left_out: tuple[Season, ...]  # for want of history
    pool: Pool
    seed: int


def always_active(series: int) -> Activity:
    """Return the activity of series that are taken as they come."""
    return Activity(0, np.zeros(0, np.int64), np.tile([0, -1], (series, 1)))


def timeline_rows(history: History, exog: Floats) -> Rows:
    """Return as many rows as exog (member, row, q) has, each series with its member's."""
    if len(exog) > 1:
        width = history.values.shape[1] // len(exog)
        exog = np.repeat(exog, width, axis=0) if exog.shape[2] else exog[:1]
    return clock_rows(history.timeline, exog)


def _activity(values: Floats, rows: Rows, recipe: Recipe) -> Activity:
    if recipe.spec is not None:
        return always_active(values.shape[1])
    spans = lifetimes(values, rows)
    spans[spans[:, 1] == len(values), 1] = -1
    whole = [int(period) for period in recipe.periods or () if period % 1 == 0]
    period = max(whole, default=int(recipe.periods is None or bool(recipe.periods)))
    if not period:
        return Activity(0, np.zeros(0, np.int64), spans)
    return Activity(period, never_open(np.isfinite(values).sum(axis=1) > 0, rows, period), spans)


def _table(values: Floats, rows: Rows, activity: Activity) -> Table:
    values, is_open = (
        np.where(activity.dormant(rows.number), np.nan, values),
        activity.is_open(rows),
    )
    return Table(values, rows) if is_open.all() else Table(values[is_open], rows.take(is_open))


def _single(
    spec: Spec,
    table: Table,
    wishes: Wishes,
    sampling: Sampling,
    seed: int,
    old: Pool | None,
    watch: Watch,
) -> Pool:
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
    found = survey(table, wishes, auto=False, trend=MarginKind.POWER in spec.margins)
    run = prepare_run(spec, table, found, sampling, seed, old.lead() if old else None)
    (fit,) = sample([run], watch)
    return Pool({"dgfc": fit}, {"dgfc": 1.0}, {"dgfc": ()}, convergence_problem(fit, spec.own))


def fit_instance(
    history: History,
    recipe: Recipe,
    sampling: Sampling,
    seed: int,
    old: Instance | None,
    watch: Watch,
) -> Instance:
    """Sample the models of a history, going on from those of old where they suit."""
    rows, members = timeline_rows(history, history.exog), len(history.spans)
    activity = _activity(history.values, rows, recipe)
    table = _table(history.values, rows, activity)
    if old and not activity.equals(old.activity):
        old = None
    if old and recipe.spec is None and (pool := refresh_pool(old.pool, table, sampling, watch)):
        return old._replace(history=history, pool=pool)
    seasons, left_out = natural_seasons(rows.take(slice(table.rows.number[0], None)), table.rows)
    if recipe.periods is not None:
        seasons, left_out = row_seasons(recipe.periods), ()
    holidays = holiday_days(recipe.holidays, rows)
    wishes = Wishes(seasons, holidays, recipe.nonnegative * members, recipe.bounds * members)
    if recipe.spec is None:
        pool = fit_pool(table, wishes, sampling, seed, watch)
    else:
        pool = _single(recipe.spec, table, wishes, sampling, seed, old.pool if old else None, watch)
    return Instance(history, activity, left_out, pool, seed)


def can_filter(old: Instance, history: History) -> bool:
    """Say whether the old parameters can take in a history: no new member, no newly open time."""
    known = len(old.history.values)
    closed = ~old.activity.is_open(timeline_rows(history, history.exog))[known:]
    same_members = len(history.spans) == len(old.history.spans)
    return same_members and bool(np.isnan(history.values[known:][closed]).all())


def filter_instance(history: History, recipe: Recipe, old: Instance) -> Instance:
    """Move each draw's state on to the end of a history."""
    rows = timeline_rows(history, history.exog)
    ends = _activity(history.values, rows, recipe).lifetimes[:, 1]
    activity = old.activity._replace(
        lifetimes=np.column_stack([old.activity.lifetimes[:, 0], ends])
    )
    table = _table(history.values, rows, activity)
    return old._replace(history=history, activity=activity, pool=filter_pool(old.pool, table))
