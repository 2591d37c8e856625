"""What the network is shown of a fitted table.

X, holidays and sharp dates stay the sampler's: their effects are taken out of the history that the
network reads, to be put back into its answer. So are any seasons that it cannot be told of.
A column of X whose future is unknown stays in: an error in its forecast would count twice.
So where such a column leads the series, the models know more, and the network counts for less.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...kernels.tuples import Floats, Ints
from ..anomalies.markers import ByDate, ByPhase
from ..anomalies.zero_states import scheduled_chance
from ..calendar.rows import DAY, Rows
from ..calendar.seasons import Clock, Season
from ..margins.power import PowerMargin
from ..network.features import Context, Histories, farthest_step
from ..network.reading import LONGEST_HISTORY
from ..network.summaries import averages
from ..pilot import carried
from ..pool import Pool
from ..prediction.gaps import with_censored_filled
from ..prediction.outlook import Outlook, foretold
from ..prediction.paths import effect, from_the_end
from ..result import Fit
from ..table import FEWEST_ROWS
from ..terms.design import LEVELS as UNDIFFERENCED
from ..terms.design import Regressors, regressors
from ..terms.term import LEVEL, Component
from .common import Common, common_part

_ROWS_TO_STAND_ALONE = 200  # whatever the seasons: so many tell much of a series by themselves
_HOUR, _MONTH = 3600, 30 * DAY  # seconds
_RECENT_ROWS = 16  # from which the network takes the level, with any error of an effect there
_CYCLES_IN_VIEW = 3  # of a season that the network is to learn from the rows that it reads


class Subject(NamedTuple):
    """A table on which the network is asked."""

    pool: Pool
    rows: Rows  # the history's, and those to forecast
    left_out: tuple[Season, ...]  # by the models, for want of history
    dated: bool  # whether the calendar is in use


class Request(NamedTuple):
    """What the network reads of one table. Arrays are (series that it speaks on, row)."""

    fit: Fit
    series: list[int]
    histories: Histories  # without the effects and closures, and in packs
    common: Common | None  # if there are several, whose average then comes last in the histories
    context: Context
    steps: Ints  # from zero, of each row after the history
    effects: Floats  # on those rows' latents
    doubt: Floats  # the deviation of those effects
    lifts: Floats  # how far they take the latents from the edge of zero, in deviations
    past_lifts: Floats  # the same in the history, whose zeros still show them
    closed: Floats  # those rows' chances of a scheduled closure
    sight: Floats  # of all series and steps: how far the network sees what the models do


def _by_wall_clock(rows: Rows) -> Ints | None:
    """Return the steps from the first row to each, if only a change of clocks disturbs them."""
    if not rows.on_wall_clock():
        return None
    elapsed = rows.start - rows.start[0]
    shifts = np.abs(elapsed - rows.step * np.arange(len(elapsed)))
    return np.round(elapsed / rows.step).astype(int).clip(0) if shifts.max() <= _HOUR else None


def _period(season: Season, rows: Rows) -> float:
    """Return a season's period in open rows; or zero if skipped holidays break its phase."""
    span = rows.number[-1] - rows.number[0] + 1
    if season.kind not in (Clock.DAY, Clock.WEEK) or span < season.period:
        if season.period % 1 == 0 and span > 2 * season.period:
            slots = season.slot(rows)
            width = len(np.unique(slots))
            return width * (slots[width:] == slots[:-width]).all()
        return season.period * len(rows.number) / span
    if _by_wall_clock(rows) is None and (np.diff(season.slot(rows)) % season.width() != 1).any():
        return 0.0
    return season.width()


def _coefficients(fit: Fit, components: set[Component]) -> Floats:
    """Return the draws (draw, series, column), with zero for the columns of other components."""
    chosen = [column.component in components for column in fit.encoding.design.describe()]
    return fit.draws.coef[:, :, : len(chosen)] * chosen


def _effect(fit: Fit, columns: Regressors, components: set[Component]) -> Floats:
    """Return (series, row): what some components add to the latents, on average."""
    coef = _coefficients(fit, components).mean(axis=0)
    return columns.times(coef, np.full(len(coef), UNDIFFERENCED))


def _seasons_to_tell(
    fit: Fit, left_out: Sequence[Season], rows: Rows, columns: Regressors
) -> list[tuple[float, str]]:
    """Return the periods and names of the two chief seasons that the network can learn itself.

    If there is room, they include one that is too new for the models, once half of it is seen.
    """

    def in_view(seasons: Sequence[Season]) -> list[tuple[float, str]]:
        longest = min(LONGEST_HISTORY / _CYCLES_IN_VIEW, 2 * len(rows.number))
        every = ((_period(season, rows), season.name) for season in seasons)
        return [one for one in every if 2 <= one[0] <= longest]

    seasons = in_view(fit.spec.seasons)
    if len(seasons) > 2:
        seasons.sort(key=lambda one: -_effect(fit, columns, {one[1]}).var())
    return sorted((seasons + in_view(left_out))[:2])


def _can_speak(fit: Fit, values: Floats, zeros: Floats, effects: Floats) -> np.ndarray:
    """Mark the series (n, T) that vary, and that need not borrow their seasons from the others."""
    seen = ~np.isnan(values)
    longest, starts = max((s.period for s in fit.spec.seasons), default=0), seen.argmax(axis=1)
    long = seen.shape[1] - starts >= min(2 * longest, seen.shape[1] / 2, _ROWS_TO_STAND_ALONE)
    varies = np.fmin.reduce(values, axis=1) < np.fmax.reduce(values, axis=1)
    varies |= (zeros == 1).any(axis=1) & (np.abs(values) > 0).any(axis=1)
    curved = np.array([isinstance(margin, PowerMargin) for margin in fit.encoding.margins])
    plain = fit.encoding.design_of() == UNDIFFERENCED
    return (
        long & varies & plain & (seen.sum(axis=1) >= FEWEST_ROWS) & (curved | ~effects.any(axis=1))
    )


def _closed(pool: Pool, rows: Rows) -> tuple[Floats, Floats]:
    """Return the chances (n, row) of a scheduled closure; and of one that the network cannot see.

    It sees phases for itself, and dates that are closed among many others: those are a season.
    """
    by_any, unseen = np.zeros((2, pool.lead().values.shape[1], len(rows.number)))
    for process in pool.anomalies.processes:
        by_any[process.series] = scheduled_chance(process, rows)
        for one in process.schedules:
            chance = scheduled_chance(process._replace(schedules=(one,)), rows)
            if isinstance(one.marker, ByDate):
                chance *= 1 - uniform_filter1d(chance, int(np.ceil(_MONTH / rows.step)))
            if not isinstance(one.marker, ByPhase):
                unseen[process.series] = np.maximum(unseen[process.series], chance)
    return by_any, unseen


def _zeros(pool: Pool, fit: Fit, closed: Floats) -> Floats:
    """Return the flags (n, T) of a history's zeros; NaN before a launch, and when closed.

    They are NaN too in a closure that is over, if the series has had no other zero. The models
    do not expect that one again either.
    """
    floored = np.array([[scale.support.floor == 0] for scale in fit.encoding.scales])
    states = pool.anomalies.states(fit.table()).T
    unknown = (closed > 0.5) | (np.cumsum(states == 0, axis=1) == 0)
    flags = np.where(unknown, np.nan, states + (floored & (fit.values.T == 0)))
    full = carried(flags)
    once = (np.count_nonzero(np.diff(full), axis=1, keepdims=True) == 2) & (full[:, -1:] == 0)
    return np.where(once & (states == 1), np.nan, flags)


def _noise(fit: Fit, rows: Rows) -> Floats:
    """Return the deviation (n, 1) of the next latents, without any effect."""
    return from_the_end(fit, rows, fit.size()).states(1).latents.std(axis=0).T


def _sight(fit: Fit, rows: Rows, horizon: int) -> Floats:
    """Return the share (n, step) of the network's doubt that no leading column of X has settled."""
    known = foretold(fit, horizon)
    return 1 / (1 + known / _noise(fit, rows) ** 2) if known.any() else 1 - known


def _lifts(fit: Fit, rows: Rows, effects: Floats, values: Floats, zeros: Floats) -> Floats:
    """Return the effects (n, row) in deviations. They move only zeros that come of being small."""
    small = averages(np.where(zeros == 1, values == 0, np.nan), np.ones((values.shape[1], 1)))
    if not (effects * small).any():
        return 0 * effects
    return effects * small / _noise(fit, rows)


def _without_effect(curve: PowerMargin, values: Floats, effects: Floats) -> Floats:
    """Take effects out of a series' values. On a floor at zero, its zeros stay as they are."""
    rest = curve.from_latents(curve.to_latents(values) - effects)
    if curve.support.floor != 0:
        return rest
    return np.where(values == 0, 0.0, np.maximum(rest, 2 * curve.support.half_step()))


def _doubt(fit: Fit, rows: Rows, of_x: set[Component]) -> Floats:
    """Return the deviation (series, step) that the doubt about X's coefficients adds."""
    (length, n), design = fit.values.shape, fit.encoding.design
    steps = len(rows.number) - length
    if not of_x:
        return np.zeros((n, steps))
    recent = regressors(design, rows, max(length - _RECENT_ROWS, 0))
    added = effect(fit, recent, _coefficients(fit, of_x))
    return (added[:, -steps:] - added[:, :-steps].mean(axis=1, keepdims=True)).std(axis=0).T


def _layout(rows: Rows, known: int, dated: bool) -> tuple[Ints, Ints, Ints]:
    """Return the rows that the network reads and those it forecasts, and each later row's step.

    When the clocks change it reads a row twice, or not at all, so that its phases hold.
    """
    if not dated or (places := _by_wall_clock(rows)) is None:
        places = np.arange(len(rows.number))
    now = places[known - 1]
    steps = np.maximum(places[known:] - now - 1, 0)
    past = np.maximum.accumulate(places[:known]).searchsorted(np.arange(now + 1))
    future = np.maximum.accumulate(steps).searchsorted(np.arange(steps.max() + 1))
    return past, known + future, steps


def request_for(subject: Subject) -> Request:
    """Return what the network is to read of a table, and what must then be put back."""
    pool = subject.pool
    fit = list(pool.fits.values())[-1]  # which takes the most series through a fixed curve
    length, design = len(fit.values), fit.encoding.design
    first, last = max(length - LONGEST_HISTORY, 0), length + farthest_step(length)
    rows = Outlook(fit, subject.rows.take(slice(last))).rows
    columns, known = regressors(design, rows, first), length - first
    told = _seasons_to_tell(fit, subject.left_out, rows.take(slice(first, length)), columns)
    left_in = {LEVEL, *design.unknown, *(name for _, name in told)}
    taken_out = {column.component for column in design.describe()} - left_in
    of_x: set[Component] = {name for name in taken_out if isinstance(name, int)}
    effects, guide = (_effect(fit, columns, names) for names in (taken_out, of_x))
    # Most rows then stay as they are, which matters where they would be rounded.
    effects = effects - np.median(effects[:, :known], axis=1, keepdims=True)

    closed, unseen = _closed(pool, rows)
    values = with_censored_filled(fit).T[:, first:].copy()
    zeros = _zeros(pool, fit, unseen[:, :length])[:, first:]
    values[np.isnan(zeros) & (values == 0)] = np.nan
    lifts = _lifts(fit, rows, effects, values, zeros)
    series = np.flatnonzero(_can_speak(fit, values, zeros, effects)).tolist()
    for i in series:
        curve = fit.encoding.margins[i]
        if isinstance(curve, PowerMargin) and effects[i].any():
            values[i] = _without_effect(curve, values[i], effects[i, :known])
        values[i] /= curve.support.pack

    read = rows.take(slice(first, None))
    past, future, steps = _layout(read, known, subject.dated)
    both, seconds = np.append(past, future), rows.step * subject.dated
    weekdays = read.weekdays()[both].tolist() if 0 < seconds < DAY else []
    periods, common = tuple(period for period, _ in told), None
    histories = Histories(values[series][:, past], zeros[series][:, past], guide[series][:, both])
    if len(series) > 1:
        common = common_part(histories, periods)
        histories = Histories(*map(np.vstack, zip(histories, common.history, strict=True)))
    return Request(
        fit=fit,
        series=series,
        histories=histories,
        common=common,
        context=Context(periods, seconds, tuple(weekdays)),
        steps=steps,
        effects=effects[series, known:],
        doubt=_doubt(fit, rows, of_x)[series],
        lifts=lifts[series, known:],
        past_lifts=(lifts[:, :known] + 0 * zeros)[series],
        closed=closed[series, length:],
        sight=_sight(fit, rows, len(subject.rows.number) - length),
    )
