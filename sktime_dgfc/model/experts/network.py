"""The pretrained network as an expert.

X, holidays and sharp dates stay the sampler's: their effects are taken out of the history that the
network reads, and put back into its quantiles. So are any seasons that it cannot be told of.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import DAY, Rows
from ..calendar.seasons import Clock, Season
from ..margins.power import PowerMargin
from ..network.features import LONGEST_HISTORY, Context, farthest_step
from ..network.perceptron import LEVELS, quantiles
from ..pool import Pool
from ..prediction.gaps import with_censored_filled
from ..prediction.outlook import Outlook
from ..prediction.paths import effect, spread_over_draws
from ..result import Fit
from ..table import FEWEST_ROWS
from ..terms.design import LEVELS as UNDIFFERENCED
from ..terms.design import Regressors, regressors
from ..terms.term import LEVEL, Component
from .remap import Opinion

NETWORK = "network"
_PRIOR = 0.6  # from 0.5 to 0.7 do alike on real tasks
_ROWS_TO_STAND_ALONE = 200  # whatever the seasons: so many tell much of a series by themselves
_DOUBT_PATHS = 100
_RECENT_ROWS = 16  # from which the network takes the level, with any error of an effect there
_CYCLES_IN_VIEW = 3  # of a season that the network is to learn from the rows that it reads


class _Request(NamedTuple):
    """What the network reads of one table. Arrays are (series that it speaks on, row)."""

    fit: Fit
    series: list[int]
    values: Floats  # without the effects, and in packs
    effects: Floats  # on the latents, as far as the last step
    steps: Ints  # from zero, of each row after the history
    doubt: Floats  # the deviation that X adds to those rows' latents
    context: Context


def _open_rows(season: Season, rows: Rows) -> float:
    """Return a season's period, less its closed rows."""
    if season.kind in (Clock.DAY, Clock.WEEK):
        return season.width()
    return season.period * len(rows.number) / (rows.number[-1] - rows.number[0] + 1)


def _effect(fit: Fit, columns: Regressors, components: set[Component]) -> Floats:
    """Return (series, row): what some components add to the latents, on average."""
    chosen = [column.component in components for column in fit.encoding.design.describe()]
    coef = fit.draws.coef[:, :, : len(chosen)].mean(axis=0) * chosen
    return columns.times(coef, np.full(len(coef), UNDIFFERENCED))


def _seasons_to_tell(fit: Fit, columns: Regressors) -> list[Season]:
    """Return the two seasons that matter most, of those that the network can learn by itself."""
    seasons = [
        season
        for season in fit.spec.seasons
        if 2 <= _open_rows(season, fit.rows) <= LONGEST_HISTORY / _CYCLES_IN_VIEW
    ]
    if len(seasons) > 2:
        seasons.sort(key=lambda season: -_effect(fit, columns, {season.name}).var())
    return sorted(seasons[:2], key=lambda season: _open_rows(season, fit.rows))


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


def _doubt(fit: Fit, outlook: Outlook) -> Floats:
    """Return the deviation (series, step) that X adds: through its future, and its coefficients."""
    (length, n), design = fit.values.shape, fit.encoding.design
    steps, source = len(outlook.rows.number) - length, spread_over_draws(fit, _DOUBT_PATHS)
    of_x = [isinstance(column.component, int) for column in design.describe()]
    if not any(of_x):
        return np.zeros((n, steps))
    recent = regressors(design, outlook.rows, max(length - _RECENT_ROWS, 0))
    added = effect(fit, recent, fit.draws.coef[:, :, : len(of_x)] * of_x)
    added = (added[:, -steps:] - added[:, :-steps].mean(axis=1, keepdims=True))[source]
    return (added + outlook.uncertainty(source, length, steps)).std(axis=0).T


def _by_wall_clock(rows: Rows) -> Ints:
    """Return each row's place in a sequence that keeps its phase when the clocks change."""
    places = np.arange(len(rows.number))
    if rows.on_wall_clock() and rows.step < DAY and np.ptp(rows.number) == places[-1]:
        return np.round((rows.start - rows.start[0]) / rows.step).astype(int).clip(0)
    return places


def _request(pool: Pool, rows: Rows) -> _Request:
    fit = list(pool.fits.values())[-1]  # which takes the most series through a fixed curve
    length = len(fit.values)
    first, last = max(length - LONGEST_HISTORY, 0), length + farthest_step(length)
    outlook = Outlook(fit, rows.take(slice(last)))
    columns = regressors(fit.encoding.design, outlook.rows, first)
    told = _seasons_to_tell(fit, columns)
    every = {column.component for column in fit.encoding.design.describe()}
    effects = _effect(fit, columns, every - {LEVEL, *(season.name for season in told)})
    values = with_censored_filled(fit).T[:, first:].copy()
    series = np.flatnonzero(_can_speak(fit, values, effects)).tolist()
    for i in series:
        curve = fit.encoding.margins[i]
        if isinstance(curve, PowerMargin) and effects[i].any():
            values[i] = curve.from_latents(
                curve.to_latents(values[i]) - effects[i, : length - first]
            )
        values[i] /= curve.support.pack
    context = Context(tuple(_open_rows(season, fit.rows) for season in told), rows.step)
    places, known = _by_wall_clock(outlook.rows.take(slice(first, None))), length - first
    now = places[known - 1]
    steps = np.maximum(places[known:] - now - 1, 0)
    latest = np.maximum.accumulate(places[:known]), np.maximum.accumulate(steps)
    past, future = (np.searchsorted(own, np.arange(own[-1] + 1)) for own in latest)
    past = past[: now + 1]
    doubt = _doubt(fit, outlook)
    effects = effects[series][:, np.append(past, known + future)]
    return _Request(fit, series, values[series][:, past], effects, steps, doubt[series], context)


def _opinion(request: _Request, found: Floats, horizon: int) -> Opinion:
    length, n = request.fit.values.shape
    out, steps = np.full((horizon, n, len(LEVELS)), np.nan), request.steps
    for j, i in enumerate(request.series):
        curve, effects = request.fit.encoding.margins[i], request.effects[j]
        own = found[j, steps] * curve.support.pack
        if isinstance(curve, PowerMargin) and effects.any():
            z = curve.to_latents(own) + effects[steps - found.shape[1], None]
            middle, added = z[:, [len(LEVELS) // 2]], request.doubt[j, :, None] * ndtri(LEVELS)
            own = curve.inverse(middle + np.sign(LEVELS - 0.5) * np.hypot(z - middle, added))
        edge = curve.support.half_step()
        out[: len(steps), i] = own.clip(curve.support.floor - edge, curve.support.ceiling + edge)
    fading = np.clip(2 - 2 * np.arange(1, horizon + 1) / farthest_step(length), 0, 1)
    return Opinion(NETWORK, out, _PRIOR * fading[:, None])


def network_opinions(tables: Sequence[tuple[Pool, Rows]]) -> list[Opinion]:
    """Return the opinion on each table's rows after its history. Like tables go together."""
    requests = [_request(*table) for table in tables]
    alike = defaultdict(list)
    for j, request in enumerate(requests):
        alike[request.context, request.values.shape[1], request.effects.shape[1]].append(j)
    opinions = {}
    for (context, *_), members in alike.items():
        values = np.vstack([requests[j].values for j in members])
        found = quantiles(values, np.vstack([requests[j].effects for j in members]), context)
        edges = np.cumsum([len(requests[j].series) for j in members])
        for j, own in zip(members, np.split(found, edges[:-1]), strict=True):
            horizon = len(tables[j][1].number) - len(requests[j].fit.values)
            opinions[j] = _opinion(requests[j], own, horizon)
    return [opinions[j] for j in range(len(tables))]
