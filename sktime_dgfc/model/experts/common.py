"""Let the network, which reads one series at a time, see what a table's series do together.

A trend that is lost in each series' noise is plain in their average. So the network forecasts that
too. Whatever the series' own forecasts lack of adding up to it goes to those that follow it.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats
from ..network.features import Histories
from ..pilot import TINY, carried
from .pooling import mean_of

_BLOCK_ROWS = 6  # whose mean shows a slow move; rounded to whole cycles
_SLOPE_VARIANCE = 0.5  # of how far a series follows the average, before it is seen


class Common(NamedTuple):
    """The average of some series, each in its own units. Arrays are (n, 1)."""

    history: Histories
    units: Floats
    shares: Floats  # of a correction to the average, that each series takes


def _following(z: Floats, width: int) -> Floats:
    """Return how far each series (n, T) follows the slow moves that all have in common."""
    sums = np.cumsum(z, axis=1)
    moves = sums[:, 2 * width :] - 2 * sums[:, width:-width] + sums[:, : -2 * width]
    average = moves.mean(axis=0)
    power = average @ average + TINY
    slopes = moves @ average / power
    left = ((moves - slopes[:, None] * average) ** 2).sum(axis=1) + TINY
    evidence = _SLOPE_VARIANCE * len(average) / width * power / left
    by_chance = (moves**2).sum() / len(z) ** 2
    return (1 + evidence * slopes) / (1 + evidence) * max(1 - by_chance / power, 0)


def common_part(histories: Histories, periods: tuple[float, ...]) -> Common:
    """Return the average of two or more series."""
    values = carried(np.where(histories.zeros == 1, 0.0, histories.values))
    longest = max(values.shape[1] // 3, 1)
    cycle = min(round(periods[0]) if periods else 1, longest)
    noise = np.diff(values[:, cycle:] - values[:, :-cycle])
    units = noise.std(axis=1, keepdims=True) + TINY * np.abs(values).max(axis=1, keepdims=True)
    average = (values / units).mean(axis=0, keepdims=True)
    history = Histories(average, 1.0 * (average == 0), 0 * histories.guide[:1])
    width = min(cycle * max(round(_BLOCK_ROWS / cycle), 1), longest)
    return Common(history, units, _following(values / units, width)[:, None])


def reconciled(common: Common, quantiles: Floats, zero: Floats) -> Floats:
    """Return the series' quantiles (n, step, level), given theirs and last the average's."""
    means = (1 - zero) * mean_of(quantiles)
    lacking = means[-1] - (means[:-1] / common.units).mean(axis=0)
    return quantiles[:-1] + (common.shares * common.units * lacking)[..., None]
