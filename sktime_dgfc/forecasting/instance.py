"""One history, and the models fitted to it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.tuples import Floats, Ints
from ..model.auto.fitting import filter_pool, filter_with_anomalies, fit_pool
from ..model.calendar.holidays import Calendar, Holidays
from ..model.calendar.opening import never_open, week_slots
from ..model.calendar.rows import Rows
from ..model.calendar.seasons import Season, Seasons, natural_seasons, row_seasons
from ..model.newcomers import Newcomer, with_newcomers
from ..model.options import Bounds, MarginKind, Sampling, Spec
from ..model.pool import Pool
from ..model.sampling.chains import Watch
from ..model.sampling.convergence import convergence_problem
from ..model.sampling.runs import OVERFLOW, has_failed, prepare_run, sample
from ..model.survey.look import Wishes, plain_survey
from ..model.table import Table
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
    network: bool = False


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

    def has_same_hours(self, other: "Activity") -> bool:
        """Say whether the same slots are closed."""
        return self.period == other.period and np.array_equal(self.closed, other.closed)


class Instance(NamedTuple):
    """A history, and what has been learned from it."""

    history: History
    activity: Activity
    left_out: tuple[Season, ...]  # for want of history
    pool: Pool
    seed: int
    holiday_years: tuple[int, int] | None = None  # that all its calendars cover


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


def _table(
    history: History, rows: Rows, activity: Activity, recipe: Recipe
) -> tuple[Table, tuple[Newcomer, ...]]:
    """Return the open rows, with values lent to the series that have none."""
    if history.censored is not None:
        rows = rows._replace(least=np.where(history.censored, history.values, np.nan))
    table, is_open = Table(history.exact(), rows), activity.is_open(rows)
    return with_newcomers(table if is_open.all() else table.take(is_open), recipe.groupings)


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


def _single(
    spec: Spec,
    lags: int,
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
    found = plain_survey(table, wishes, trend=MarginKind.POWER in spec.margins, lags=lags)
    run = prepare_run(spec, table, found, sampling, seed, old.lead() if old else None)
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
) -> Instance:
    """Sample the models of a history, going on from those of old where they suit."""
    rows = timeline_rows(history, history.exog)
    activity = _opening_hours(history.values, rows, recipe)
    table, newcomers = _table(history, rows, activity, recipe)
    goes_on = old and _same_series(old, history) and activity.has_same_hours(old.activity)
    before = old.pool if old and goes_on else None

    def wishes_for(part: Table) -> Wishes:
        return _wishes(history, rows, part, recipe)[0]

    if recipe.spec is None:
        pool = fit_pool(table, wishes_for, before, sampling, seed, watch)
    else:
        wishes = wishes_for(table)
        pool = _single(recipe.spec, recipe.lags, table, wishes, sampling, seed, before, watch)
    if len(pool.lead().values) < len(table.values):
        activity = activity._replace(first=int(pool.lead().rows.number[0]))
    wishes, left_out = _wishes(history, rows, pool.lead().table(), recipe)
    pool = pool._replace(newcomers=newcomers, network=recipe.network)
    return Instance(history, activity, left_out, pool, seed, _covered_years(wishes.holidays))


def can_filter(old: Instance, history: History) -> bool:
    """Say whether the old parameters can take in a history.

    They cannot if it has a new member or a newly open time, or censors a differenced series.
    """
    known = len(old.history.values)
    closed = ~old.activity.is_open(timeline_rows(history, history.exog))[known:]
    differenced = np.any([fit.encoding.design_of() for fit in old.pool.fits.values()], axis=0)
    if not _same_series(old, history):
        return False
    if history.censored is not None and history.censored[:, differenced].any():
        return False
    return bool(np.isnan(history.values[known:][closed]).all())


def filter_instance(history: History, recipe: Recipe, old: Instance) -> Instance:
    """Move each draw's state on to the end of a history."""
    rows = timeline_rows(history, history.exog)
    table, newcomers = _table(history, rows, old.activity._replace(first=0), recipe)
    if recipe.spec is None:
        pool = filter_with_anomalies(old.pool, table, _wishes(history, rows, table, recipe)[0])
    else:
        pool = filter_pool(old.pool, table)
    return old._replace(history=history, pool=pool._replace(newcomers=newcomers))
