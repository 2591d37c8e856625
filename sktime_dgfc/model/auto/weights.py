"""The pool's weights, from forecasts made inside the training rows.

Some of each model's draws are filtered through the recent history, and forecast from several
origins, near and far. The weights minimise the pool's scaled CRPS on those forecasts, and are held
toward equality, more so where the history gives few of them.
"""

import itertools

import numpy as np

from ...kernels.prediction import filter as kernel
from ...kernels.tuples import Ends, Floats, Ints
from ..result import Fit, generator
from ..margins.scales import typical_change
from ..prediction.advance import filter_from_nothing
from ..prediction.paths import Simulation, spread_over_draws
from ..regressors.clock import DAY, Rows

_DRAWS = 16
_REPEATS = 2  # paths from each draw and origin
_ORIGINS = 16
_BURN_IN = 40  # rows filtered before the first origin
_MOST_STEPS = 12  # that are scored
_GRID = 20  # weights are multiples of one over this
_PULL = 0.03  # toward equal weights
_FEWEST_ROWS = 12


def _horizon(rows: Rows) -> int:
    """Return how far ahead people forecast such rows."""
    if not rows.step:
        return 8
    days = (
        7 if rows.step < DAY else 28 if rows.step < 7 * DAY else 91 if rows.step < 28 * DAY else 365
    )
    return int(np.clip(round(days * DAY / rows.step), 6, 168))


def _forecasts(fit: Fit, origins: Ints, horizon: int) -> Floats:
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
    paths = Simulation(run.fit, fit.rows, draws, states, starts, rng).piece(horizon).values
    return paths.reshape(len(origins), -1, *paths.shape[1:])


def learn_weights(fits: list[Fit]) -> Floats:
    """Return a weight for each model."""
    values, count = fits[0].values, len(fits)
    length, equal = len(values), np.full(count, 1 / count)
    if count == 1 or length < _FEWEST_ROWS:
        return equal
    horizon = min(_horizon(fits[0].rows), length // 5)
    first = max(length // 3, length - 12 * horizon - 40)
    spacing = ((np.arange(_ORIGINS) + 0.618 * np.arange(_ORIGINS) % 1) / _ORIGINS)[::-1]
    origins = np.unique(length - horizon - (spacing * (length - horizon - first)).astype(int))
    steps = np.unique(np.geomspace(1, horizon, _MOST_STEPS).astype(int)) - 1
    truth, scale = values[origins[:, None] + steps], typical_change(values[first:])
    seen = ~np.isnan(truth) & (scale > 0)
    if not seen.any():
        return equal
    scale = np.broadcast_to(scale, truth.shape)[seen]
    errors = [
        (_forecasts(fit, origins, horizon)[:, :, steps].swapaxes(0, 1)[:, seen] - truth[seen])
        / scale
        for fit in fits
    ]
    # CRPS is E|X - y| - E|X - X'| / 2. For a pool that is quadratic in the weights.
    size = len(errors[0])
    away = np.array([np.abs(e).mean() for e in errors])
    within = [_total_distance(e) for e in errors]
    apart = np.diag(within) / (size * (size - 1))
    for a, b in itertools.combinations(range(count), 2):
        between = _total_distance(np.vstack([errors[a], errors[b]])) - within[a] - within[b]
        apart[a, b] = apart[b, a] = between / (2 * size**2)
    grid = np.array([w for w in np.ndindex((_GRID + 1,) * (count - 1)) if sum(w) <= _GRID])
    grid = np.column_stack([grid, _GRID - grid.sum(axis=1)]) / _GRID
    scores = grid @ away - 0.5 * ((grid @ apart) * grid).sum(axis=1)
    pull = _PULL * (1 + 30 / (length - first) * horizon / np.sqrt(values.shape[1]))
    return grid[
        np.argmin(np.log(np.maximum(scores, 1e-12)) + pull * ((grid - equal) ** 2).sum(axis=1))
    ]


def _total_distance(draws: Floats) -> float:
    """Return the sum of the distances between all ordered pairs of draws, averaged over cells."""
    size = len(draws)
    return float(2 * (2 * np.arange(size) + 1 - size) @ np.sort(draws, axis=0).mean(axis=1))
