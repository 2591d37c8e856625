"""The pool's weights, from forecasts made inside the training rows.

Some of each model's draws are filtered through the recent history, and forecast from several
origins, near and far. A model's weight falls with its CRPS over the best model's, and is zero past
a tolerance. The parameters have seen those rows, which flatters some models more than others; so
small differences count for little. The tolerance is wider where the forecasts are few, and where
the origins disagree: one spike, which ranks have learned by heart, must not decide.
"""

import itertools
import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.prediction import filter as kernel
from ...kernels.tuples import Ends, Floats, Ints
from ..calendar.rows import DAY, Rows
from ..calendar.seasons import Season
from ..direct.fold import Fold, fold_of
from ..direct.regression import Direct
from ..margins.scales import typical_change
from ..pilot import TINY
from ..prediction.advance import filter_from_nothing
from ..prediction.checks import replace_failed
from ..prediction.paths import Simulation, spread_over_draws
from ..result import Fit, generator
from ..table import Table

_DRAWS = 16
_REPEATS = 2  # paths from each draw and origin
_ORIGINS = 16
_MANY_SERIES = 1000  # which say enough from a quarter of the origins
_BURN_IN = 40  # rows filtered before the first origin
_MOST_STEPS = 12  # that are scored
_SCORED_AT_ONCE = 100_000  # values, unless one origin has more
_TOTALS = 1 / 3  # of the score, so that a model is also judged on how series move together
_TOLERANCE = 0.2
_MOST_DIRECT = 0.5  # of a series' forecast
_STANDARD_ERRORS = 2.0  # of a model's excess, that are added to the tolerance
_LITTLE_EVIDENCE = 20.0  # horizons of history, times the root of the series
_TOO_LITTLE_EVIDENCE = 4.0  # where even a model that errs twice as much would keep its weight
_FEWEST_ROWS = 12
_SHORTEST_HORIZON, _LONGEST_HORIZON = 6, 168  # rows
_HISTORY_A_HORIZON = 5
_RECENT_HORIZONS = 12  # within which the origins lie
_GOLDEN = 0.618  # spreads the origins, so that they do not lock onto a season
_HORIZONS = ((1, 7), (7, 28), (28, 91))  # for rows shorter than so many days, so many days


def usual_horizon(rows: Rows, seasons: tuple[Season, ...]) -> int:
    """Return how far ahead people forecast such rows."""
    if not (rows.step and seasons):
        return _SHORTEST_HORIZON
    days = next((days for step, days in _HORIZONS if rows.step < step * DAY), 365)
    return min(max(round(days * DAY / rows.step), _SHORTEST_HORIZON), _LONGEST_HORIZON)


def _forecasts(fit: Fit, origins: Ints, steps: Ints) -> Floats:
    """Return paths (origin, path, step, series) from each origin."""
    rng, source = generator(fit.seed, "weights"), spread_over_draws(fit, _DRAWS)
    run, ends = filter_from_nothing(fit, source, rng), []
    first = max(int(origins[0]) - _BURN_IN, 0)
    rows = run.bounds(first, int(origins[-1]))[0]
    for start, stop in itertools.pairwise([0, *(origins - first)]):
        lower, upper = rows.lower[:, start:stop].copy(), rows.upper[:, start:stop].copy()
        run.take(rng, kernel.Rows(lower, upper, rows.slots[start:stop], 0))
        ends += [Ends(*map(np.copy, run.ends))] * _REPEATS
    states = Ends(*map(np.concatenate, zip(*ends, strict=True)))
    draws, starts = np.tile(np.arange(_DRAWS), len(ends)), np.repeat(origins, _DRAWS * _REPEATS)
    paths = Simulation(run.fit, fit.rows, draws, states, starts, rng).values_at(steps)
    paths = paths.reshape(len(origins), -1, *paths.shape[1:])
    for from_one_origin in paths:
        replace_failed(from_one_origin)
    return paths


class _Trial(NamedTuple):
    """The forecasts that a history can afford."""

    horizon: int
    first: int  # the earliest origin
    evidence: float


def _trial(table: Table, seasons: tuple[Season, ...]) -> _Trial:
    length, n = table.values.shape
    affordable = max(min(length // _HISTORY_A_HORIZON, _MOST_STEPS), length // _RECENT_HORIZONS)
    horizon = min(usual_horizon(table.rows, seasons), affordable)
    first = max(length // 3, length - _RECENT_HORIZONS * horizon - _BURN_IN)
    return _Trial(horizon, first, (length - first) / horizon * np.sqrt(n))


def can_weigh(table: Table, seasons: tuple[Season, ...]) -> bool:
    """Say whether a table has rows enough to tell models apart."""
    enough_rows = len(table.values) >= _FEWEST_ROWS
    return enough_rows and _trial(table, seasons).evidence >= _TOO_LITTLE_EVIDENCE


def _origins(table: Table, trial: _Trial, fold: Fold | None) -> Ints:
    """Spread some first rows over the trial. With a fold, they are among its own."""
    length, n = table.values.shape
    rows = np.arange(length) if fold is None else fold.usable() + 1
    rows = rows[rows <= length - trial.horizon]
    rows = rows[rows >= min(trial.first, rows[-1])]
    turns = np.arange(_ORIGINS if n < _MANY_SERIES else _ORIGINS // 4)
    spacing = (turns + _GOLDEN * turns % 1) / len(turns)
    return np.unique(rows[::-1][(spacing * (len(rows) - 1)).astype(int)])


def learn_weights(fits: list[Fit]) -> tuple[Floats, tuple[float, ...]]:
    """Return a weight for each model, and each series' share of the direct forecasts."""
    table, seasons = Table(fits[0].values, fits[0].rows), fits[0].spec.seasons
    equal, fold = np.full(len(fits), 1 / len(fits)), fold_of(fits[0])
    if (len(fits) == 1 and not fold) or not can_weigh(table, seasons):
        return equal, ()
    trial = _trial(table, seasons)
    origins = _origins(table, trial, fold)
    steps = np.unique(np.geomspace(1, trial.horizon, _MOST_STEPS).astype(int)) - 1
    truth = table.values[origins[:, None] + steps]
    scale = typical_change(table.values[trial.first :])
    seen = ~np.isnan(truth) & (scale > 0)
    if not seen.any():
        return equal, ()
    forecasts = (_forecasts(fit, origins, steps) for fit in fits)
    tolerance = _TOLERANCE * (1 + _LITTLE_EVIDENCE / trial.evidence)
    if not fold:  # one model's paths at a time, since the table may be very wide
        return _weigh(forecasts, truth, seen, scale, tolerance), ()
    paths = list(forecasts)
    weights = _weigh(paths, truth, seen, scale, tolerance)
    pooled = np.hstack([one for one, weight in zip(paths, weights, strict=True) if weight])
    direct, shares = Direct(fits, fold, table.rows), np.zeros(len(scale))
    for i in (i for i in direct.series if seen[..., i].any()):
        theirs = direct.held_out(i, origins - 1, steps + 1, pooled.shape[1])
        rivals = [pooled[..., [i]], theirs[..., None]]
        _, earned = _weigh(rivals, truth[..., [i]], seen[..., [i]], scale[[i]], tolerance)
        shares[i] = min(earned, _MOST_DIRECT)
    return weights, tuple(shares.tolist())


def _weigh(
    rivals: Iterable[Floats], truth: Floats, seen: np.ndarray, scale: Floats, tolerance: float
) -> Floats:
    scored = map(partial(_score, truth=truth, seen=seen, scale=scale), rivals)
    scores, shares = map(np.array, zip(*scored, strict=True))
    return _weights(scores, shares, tolerance)


def _weights(scores: Floats, shares: Floats, tolerance: float) -> Floats:
    """Weigh models by their scores, given each origin's part in them (model, origin)."""
    scores, shares = np.nan_to_num(scores, nan=np.inf, posinf=np.inf), np.nan_to_num(shares)
    if np.isinf(scores).all():
        return np.full(len(scores), 1 / len(scores))
    best = scores.argmin()
    excess = scores / scores[best] - 1
    error = np.sqrt(((shares - shares[best]) ** 2).sum(axis=1))  # of the log of their ratio
    weights = np.maximum(1 - (excess / (tolerance + _STANDARD_ERRORS * error)) ** 2, 0.0)
    return weights / weights.sum()


def _score(paths: Floats, truth: Floats, seen: np.ndarray, scale: Floats) -> tuple[float, Floats]:
    """Blend the CRPS of the series with that of their sums; also return each origin's share."""
    each, total = np.empty((2, len(truth)))
    size = math.ceil(_SCORED_AT_ONCE / paths[0].size)
    for some in (slice(first, first + size) for first in range(0, len(truth), size)):
        errors = np.where(seen[some, None], paths[some] - truth[some, None], 0.0)
        errors /= np.where(scale > 0, scale, 1.0)
        each[some], total[some] = _crps(errors), _crps(errors.sum(axis=3, keepdims=True))
    shares = (1 - _TOTALS) * each / each.sum() + _TOTALS * total / total.sum()
    return each.mean() ** (1 - _TOTALS) * total.mean() ** _TOTALS, shares


def _crps(errors: Floats) -> Floats:
    """Return each origin's CRPS of (origin, path, step, series), unbiased for few paths."""
    size = errors.shape[1]
    ordered = np.sort(errors.reshape(len(errors), size, -1).swapaxes(1, 2).copy())
    spread = ordered @ ((2 * np.arange(size) + 1 - size) / (size * (size - 1)))
    return np.abs(np.abs(ordered).mean(axis=(1, 2)) - spread.mean(axis=1)) + TINY
