"""The pretrained network as an expert.

X, holidays and sharp dates stay the sampler's: their effects are taken out of the history that the
network reads, and put back into its quantiles. So are any seasons that it cannot be told of.
A column of X whose future is unknown stays in: an error in its forecast would count twice.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...kernels.tuples import Floats, Ints
from ..calendar.rhythms import rhythm_slots
from ..calendar.rows import Rows
from ..calendar.seasons import Clock, Season
from ..margins.power import PowerMargin
from ..network.features import LONGEST_HISTORY, Context, farthest_step
from ..network.perceptron import LEVELS, quantiles
from ..pool import Pool
from ..prediction.gaps import with_censored_filled
from ..prediction.outlook import Outlook
from ..prediction.paths import effect
from ..result import Fit
from ..table import FEWEST_ROWS
from ..terms.design import LEVELS as UNDIFFERENCED
from ..terms.design import Regressors, regressors
from ..terms.term import LEVEL, Component
from .remap import Opinion

NETWORK = "network"
_PRIOR = 0.6  # from 0.5 to 0.7 do alike on real tasks
_ROWS_TO_STAND_ALONE = 200  # whatever the seasons: so many tell much of a series by themselves
_HOUR = 3600  # seconds
_RECENT_ROWS = 16  # from which the network takes the level, with any error of an effect there
_CYCLES_IN_VIEW = 3  # of a season that the network is to learn from the rows that it reads


class _Request(NamedTuple):
    """What the network reads of one table. Arrays are (series that it speaks on, row)."""

    fit: Fit
    series: list[int]
    values: Floats  # without the effects, and in packs
    guide: Floats  # the effect of X, as far as the last step, of which it may put back more or less
    steps: Ints  # from zero, of each row after the history
    effects: Floats  # on those rows' latents
    doubt: Floats  # the deviation of those effects
    context: Context


def _by_wall_clock(rows: Rows) -> Ints | None:
    """Return the steps from the first row to each, if only a change of clocks disturbs them."""
    if not rows.on_wall_clock():
        return None
    elapsed = rows.start - rows.start[0]
    shifts = np.abs(elapsed - rows.step * np.arange(len(elapsed)))
    return np.round(elapsed / rows.step).astype(int).clip(0) if shifts.max() <= _HOUR else None


def _period(season: Season, rows: Rows) -> float:
    """Return a season's period in open rows; or zero if skipped holidays break its phase."""
    if season.kind not in (Clock.DAY, Clock.WEEK):
        return season.period * len(rows.number) / (rows.number[-1] - rows.number[0] + 1)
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


def _seasons_to_tell(fit: Fit, rows: Rows, columns: Regressors) -> list[tuple[float, str]]:
    """Return the periods and names of the two chief seasons that the network can learn itself."""
    every = ((_period(season, rows), season.name) for season in fit.spec.seasons)
    seasons = [one for one in every if 2 <= one[0] <= LONGEST_HISTORY / _CYCLES_IN_VIEW]
    if len(seasons) > 2:
        seasons.sort(key=lambda one: -_effect(fit, columns, {one[1]}).var())
    return sorted(seasons[:2])


def _can_speak(fit: Fit, values: Floats, effects: Floats) -> np.ndarray:
    """Mark the series (n, T) that vary, and that need not borrow their seasons from the others."""
    seen = ~np.isnan(values)
    longest, starts = max((s.period for s in fit.spec.seasons), default=0), seen.argmax(axis=1)
    long = seen.shape[1] - starts >= min(2 * longest, seen.shape[1] / 2, _ROWS_TO_STAND_ALONE)
    varies = np.fmin.reduce(values, axis=1) < np.fmax.reduce(values, axis=1)
    curved = np.array([isinstance(margin, PowerMargin) for margin in fit.encoding.margins])
    plain = fit.encoding.design_of() == UNDIFFERENCED
    return (
        long & varies & plain & (seen.sum(axis=1) >= FEWEST_ROWS) & (curved | ~effects.any(axis=1))
    )


def _doubt(fit: Fit, rows: Rows, of_x: set[Component]) -> Floats:
    """Return the deviation (series, step) that the doubt about X's coefficients adds."""
    (length, n), design = fit.values.shape, fit.encoding.design
    steps = len(rows.number) - length
    if not of_x:
        return np.zeros((n, steps))
    recent = regressors(design, rows, max(length - _RECENT_ROWS, 0))
    added = effect(fit, recent, _coefficients(fit, of_x))
    return (added[:, -steps:] - added[:, :-steps].mean(axis=1, keepdims=True)).std(axis=0).T


def _layout(rows: Rows, known: int) -> tuple[Ints, Ints, Ints]:
    """Return the rows that the network reads and those it forecasts, and each later row's step.

    When the clocks change it reads a row twice, or not at all, so that its phases hold.
    """
    if (places := _by_wall_clock(rows)) is None:
        places = np.arange(len(rows.number))
    now = places[known - 1]
    steps = np.maximum(places[known:] - now - 1, 0)
    past = np.maximum.accumulate(places[:known]).searchsorted(np.arange(now + 1))
    future = np.maximum.accumulate(steps).searchsorted(np.arange(steps.max() + 1))
    return past, known + future, steps


def _request(pool: Pool, rows: Rows) -> _Request:
    fit = list(pool.fits.values())[-1]  # which takes the most series through a fixed curve
    length, design = len(fit.values), fit.encoding.design
    first, last = max(length - LONGEST_HISTORY, 0), length + farthest_step(length)
    rows = Outlook(fit, rows.take(slice(last))).rows
    columns = regressors(design, rows, first)
    told = _seasons_to_tell(fit, rows.take(slice(first, length)), columns)
    left_in = {LEVEL, *design.unknown, *(name for _, name in told)}
    taken_out = {column.component for column in design.describe()} - left_in
    of_x: set[Component] = {name for name in taken_out if isinstance(name, int)}
    effects, guide = (_effect(fit, columns, names) for names in (taken_out, of_x))
    values = with_censored_filled(fit).T[:, first:].copy()
    series = np.flatnonzero(_can_speak(fit, values, effects)).tolist()
    for i in series:
        curve, before = fit.encoding.margins[i], effects[i, : length - first]
        if isinstance(curve, PowerMargin) and effects[i].any():
            values[i] = curve.from_latents(curve.to_latents(values[i]) - before)
        values[i] /= curve.support.pack
    past, future, steps = _layout(rows.take(slice(first, None)), length - first)
    return _Request(
        fit=fit,
        series=series,
        values=values[series][:, past],
        guide=guide[series][:, np.append(past, future)],
        steps=steps,
        effects=effects[series, length - first :],
        doubt=_doubt(fit, rows, of_x)[series],
        context=Context(tuple(period for period, _ in told), rows.step),
    )


def _prior(pool: Pool, rows: Rows) -> Floats:
    """Return the network's share (step, series), before the widths count.

    The models get a step at each past shift and foresee none, which is a fault if shifts recur.
    The network is slow to see that some phases are noisier, and so is too narrow there.
    """
    fit = pool.lead()
    length, n = fit.values.shape
    shifts = np.bincount(pool.anomalies.shifts.series, minlength=n).clip(1)
    slots = rhythm_slots(fit.encoding.rhythms, rows.take(slice(length, None)))
    precisions = fit.draws.rhythm.mean(axis=0).T[slots].prod(axis=0)
    odds = (shifts**2 / (1 - _PRIOR) - 1) * np.minimum(precisions, 1)
    fading = 2 - 2 * np.arange(1, len(odds) + 1) / farthest_step(length)
    return odds / (1 + odds) * fading.clip(0, 1)[:, None]


def _opinion(pool: Pool, rows: Rows, request: _Request, found: Floats) -> Opinion:
    length, n = request.fit.values.shape
    out, steps = np.full((len(rows.number) - length, n, len(LEVELS)), np.nan), request.steps
    for j, i in enumerate(request.series):
        curve, effects = request.fit.encoding.margins[i], request.effects[j]
        own = found[j, steps] * curve.support.pack
        if isinstance(curve, PowerMargin) and (effects.any() or request.doubt[j].any()):
            z = curve.to_latents(own) + effects[:, None]
            middle, added = z[:, [len(LEVELS) // 2]], request.doubt[j, :, None] * ndtri(LEVELS)
            own = curve.inverse(middle + np.sign(LEVELS - 0.5) * np.hypot(z - middle, added))
        edge = curve.support.half_step()
        out[: len(steps), i] = own.clip(curve.support.floor - edge, curve.support.ceiling + edge)
    return Opinion(NETWORK, out, _prior(pool, rows), one_by_one=True)


def network_opinions(tables: Sequence[tuple[Pool, Rows]]) -> list[Opinion]:
    """Return the opinion on each table's rows after its history. Like tables go together."""
    requests = [_request(*table) for table in tables]
    alike = defaultdict(list)
    for j, request in enumerate(requests):
        alike[request.context, request.values.shape[1], request.guide.shape[1]].append(j)
    opinions = {}
    for (context, *_), members in alike.items():
        values = np.vstack([requests[j].values for j in members])
        found = quantiles(values, np.vstack([requests[j].guide for j in members]), context)
        edges = np.cumsum([len(requests[j].series) for j in members])
        for j, own in zip(members, np.split(found, edges[:-1]), strict=True):
            opinions[j] = _opinion(*tables[j], requests[j], own)
    return [opinions[j] for j in range(len(tables))]
