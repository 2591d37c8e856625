"""A quick look at each series and at their table, from which Auto sets up its models."""

from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats
from ..anomalies.found import Anomalies
from ..calendar.rows import DAY, Rows
from ..calendar.seasons import Season
from ..margins.power import PowerMargin
from ..margins.scales import Support, is_running_total, is_small_count
from ..options import Difference
from ..pilot import TINY, autocorrelation, mean, zeroed
from ..survey.look import Survey
from ..table import Table
from ..terms.trend import TREND_ROWS

_STEADY = 0.25  # the least move between quarters, over the average
_TREND_SECONDS = 3 * 365 * DAY
_FEWEST = 5  # values, for any trait to be measured
_FEW_ROWS = 16
_FEW_COUNTS = 60  # rows, of series with few distinct values
_PERSISTENT = 0.3  # autocorrelation of the series' average
_TINY = 100  # cells
_SHORT_ROWS = 36
_CONSECUTIVE = 0.7  # of the values must follow another, for a series to be differenced
_NEAR_LOG = 0.25  # a Box-Cox power
_ATOM = 0.15  # of the values, all equal
_SIGN_OF_PERSISTENCE = 0.15  # autocorrelation, beyond one standard error
_LONG_HORIZON = 12  # rows
_PEAK_SPREADS, _PEAK_ERRORS, _PEAK_ROWS = 2.7, 6.0, 8
_OFTEN_ZERO = 0.35
_HORIZONS = ((1, 7), (7, 28), (28, 91))  # for rows shorter than so many days, so many days
_SHORTEST_HORIZON, _LONGEST_HORIZON = 6, 168  # rows
_LARGEST_LOG_STEP = 0.15  # a random walk in logs with larger steps soon has an absurd mean


class Traits(NamedTuple):
    """What a quick look says of a series, net of its season and X."""

    coarse: bool  # few distinct values, or a large atom
    short: bool  # far shorter than the table, so that its range is no guide
    shifted: bool  # it has a level shift
    censored: bool  # some of its values are only lower bounds
    difference: Difference = Difference.NONE  # the kind that would suit it, if any can be taken
    returns: bool = False  # its swings fade well within the usual horizon
    persistence: float = 0.0  # lag-1 autocorrelation
    rebound: float = 0.0  # that of its changes: -0.5 for noise, 0 for a random walk
    peaked: bool = False  # its season or X takes it far out
    lumpy: bool = False  # often zero, and otherwise of any size, from one row to the next
    untried: bool = False  # a column of X has moved for other series, and never for this one


class Look(NamedTuple):
    """What it says of the table."""

    series: list[Traits]
    length: int
    coarse: bool  # most series are
    tiny: bool  # all are, and too few cells to measure anything else
    rich: bool = False  # it can support every term
    together: bool = False  # the series' average persists
    steady: bool = False  # most series drift one way


def usual_horizon(rows: Rows, seasons: tuple[Season, ...]) -> int:
    """Return how many rows ahead people forecast such rows."""
    if not (rows.step and seasons):
        return _SHORTEST_HORIZON
    days = next((days for step, days in _HORIZONS if rows.step < step * DAY), 365)
    return min(max(round(days * DAY / rows.step), _SHORTEST_HORIZON), _LONGEST_HORIZON)


def _common_persistence(z: Floats) -> float:
    """Return the lag-1 autocorrelation of the series' average."""
    common = mean((z / np.sqrt(np.maximum(mean(z**2), TINY))).T)[:, 0]
    return float(autocorrelation(common)[0])


def _kind_of_difference(y: Floats, curve: PowerMargin, step: float) -> Difference:
    """Return the difference that would suit a series, given a typical step of its latent."""
    seen, steps = y[~np.isnan(y)], np.diff(y)
    steps = steps[~np.isnan(steps)]
    if len(steps) < _CONSECUTIVE * (len(seen) - 1):
        return Difference.NONE
    if is_running_total(y):
        return Difference.RISE
    if curve.power > _NEAR_LOG or seen.min() <= 0:
        return Difference.PLAIN
    log_step = step * curve.scale / (seen.mean() / curve.unit) ** curve.power
    return Difference.LOG if log_step < _LARGEST_LOG_STEP else Difference.PLAIN


def _is_lumpy(y: Floats, support: Support) -> bool:
    zero = y == 0
    if support.floor != 0 or not _OFTEN_ZERO < zero.mean() < 1 or is_small_count(y, support):
        return False
    return bool(autocorrelation(zero - zero.mean())[0] < _PERSISTENT)


def _first_traits(y: Floats, support: Support, shifted: bool, censored: bool) -> Traits:
    seen = y[~np.isnan(y)]
    counts = np.unique(seen, return_counts=True)[1]
    atom = counts.max(initial=0) > max(_ATOM * len(seen), 2)
    coarse = len(counts) < 2 or len(seen) < _FEWEST or atom or is_small_count(seen, support)
    short = len(seen) < _FEWEST or (len(counts) > 1 and len(seen) < min(len(y) / 3, _SHORT_ROWS))
    return Traits(bool(coarse), short, shifted, censored, lumpy=_is_lumpy(seen, support))


def _is_peaked(latents: Floats, residuals: Floats) -> np.ndarray:
    """Mark the series whose regression dwarfs their errors, or reaches far on only a few rows.

    Ranks cannot tell how wide the gaps between such values are.
    """
    centred = latents - mean(latents)
    fitted = zeroed(np.abs(centred - residuals))
    reach = fitted.max(axis=1)
    spread, errors = (np.sqrt(mean(a**2))[:, 0] for a in (centred, residuals))
    few = (fitted > reach[:, None] / 2).sum(axis=1) <= _PEAK_ROWS
    far = (reach > _PEAK_SPREADS * spread) & (reach > _PEAK_ERRORS * errors)
    return (few & far) | (spread > _PEAK_ERRORS * errors)


def _is_untried(table: Table) -> np.ndarray:
    """Mark the series that can only borrow some effect of X, which may pass their range."""
    exog = table.rows.exog
    moved = np.fmax.reduce(exog, axis=1) > np.fmin.reduce(exog, axis=1)
    return np.broadcast_to((moved.any(axis=0) & ~moved).any(axis=1), table.values.shape[1])


def _with_dynamics(traits: list[Traits], z: Floats, table: Table, survey: Survey) -> list[Traits]:
    """Fill in the rest of the traits, from the residuals z."""
    lag = max(1, min(usual_horizon(table.rows, survey.seasons), z.shape[1] // 8))
    variance, changes = np.maximum(mean(z**2), TINY), np.diff(z) - mean(np.diff(z))
    step = np.maximum(mean(changes**2), TINY)
    memory = 1 - 0.5 * mean((z[:, lag:] - z[:, :-lag]) ** 2) / variance
    rebounds = mean(changes[:, 1:] * changes[:, :-1]) / step
    measures = np.hstack([autocorrelation(z), rebounds]).tolist()
    traits, peaked, untried = list(traits), _is_peaked(survey.latents, z), _is_untried(table)
    for i, y in enumerate(table.values.T):
        if len(seen := y[~np.isnan(y)]) < _FEWEST or seen.min() == seen.max():
            continue
        kind = _kind_of_difference(y, survey.curves[i], np.sqrt(step[i, 0]))
        returns = bool(memory[i, 0] < 0.5 and (lag > _LONG_HORIZON or len(y) < _FEW_ROWS))
        persistence, rebound = measures[i]
        traits[i] = traits[i]._replace(
            difference=kind,
            returns=returns,
            peaked=bool(peaked[i]),
            untried=bool(untried[i]),
            persistence=persistence,
            rebound=rebound,
        )
    return traits


def _drifts_steadily(z: Floats, rows: Rows, seasons: tuple[Season, ...]) -> bool:
    """Say whether most series have moved one way through all four quarters of the history.

    In a short span, that could be part of the year's cycle.
    """
    years = rows.step and rows.stop[-1] - rows.start[0] > _TREND_SECONDS
    if z.shape[1] < TREND_ROWS or (seasons and not years):
        return False
    moves = np.diff(np.hstack([mean(part) for part in np.array_split(z, 4, axis=1)]))
    moves *= np.sign(moves.sum(axis=1, keepdims=True))
    return bool(np.mean(moves.min(axis=1) > _STEADY * moves.mean(axis=1)) > 0.5)


def look_at(table: Table, survey: Survey, anomalies: Anomalies) -> Look:
    """Measure the traits of a table."""
    shifted = np.isin(np.arange(table.values.shape[1]), anomalies.shifts.series)
    censored = table.censored_series()
    traits = list(map(_first_traits, table.values.T, survey.supports, shifted, censored))
    length, share = len(table.values), np.mean([one.coarse for one in traits])
    if share == 1 and table.values.size <= _TINY:
        return Look(traits, length, coarse=True, tiny=True)
    z, coarse = survey.residuals(), bool(share > 0.5)
    traits = _with_dynamics(traits, z, table, survey)
    # In a short table with no sign of persistence, more terms would fit the noise.
    few = length < (_FEW_COUNTS if coarse else _FEW_ROWS)
    persistent = bool(
        np.mean([one.persistence for one in traits]) >= _SIGN_OF_PERSISTENCE + length**-0.5
    )
    return Look(
        traits,
        length,
        coarse,
        tiny=False,
        rich=persistent or not few,
        together=_common_persistence(z) > _PERSISTENT,
        steady=_drifts_steadily(z, table.rows, survey.seasons),
    )
