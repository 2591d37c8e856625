"""A history without its seasons, from which the inputs are drawn."""

from typing import NamedTuple

import numpy as np

from .summaries import Array, Shape, at_ages, averages, filled, season_shape
from .units import Transform

LONGEST_HISTORY = 2048  # rows that are read
MEMORIES = np.array([1.0, 2, 4, 8, 16, 40, 128, 1000])  # rows
_POSITIVE_ROWS = 32  # the last, which must be above zero for logs to be tried
_LEAST_ERROR = 1e-3  # scales


class Adjusted(NamedTuple):
    """Series (n, age) without their seasons, and what those add to each step (n, step, 1)."""

    rest: Array
    season: Array


def _without_seasons(
    z: Array, periods: tuple[float, ...], steps: Array
) -> tuple[Adjusted, list[Shape]]:
    """Take out one season after another, and return their shapes too."""
    season, shapes = np.zeros((len(z), len(steps), 1), np.float32), []
    for period in periods:
        shapes.append(shape := season_shape(z, period))
        z = z - shape.smooth[:, shape.slots(np.arange(z.shape[1]))]
        season += shape.smooth[:, shape.slots(-steps), None]
    return Adjusted(z, season), shapes


def _on_three_scales(past: Array, transform: Transform) -> Array:
    """Return values (n, age) in the network's units, below them in scales, and last as logs."""
    positive = (past > 0) & ~(past[:, :_POSITIVE_ROWS] <= 0).any(axis=1, keepdims=True)
    logs = np.log(np.where(positive, past / transform.usual(), np.nan))
    straight = ((past - transform.centre) / transform.scale).clip(-1e4, 1e4)
    return np.vstack([transform.apply(past), straight, logs], dtype=np.float32)


class Reading:
    """Series z (n, age) in the network's units, newest first, and the steps that are asked."""

    def __init__(
        self, past: Array, transform: Transform, periods: tuple[float, ...], steps: Array
    ) -> None:
        n, scales = len(past), _on_three_scales(past, transform)
        self.z, self.steps, self.ages = scales[:n], steps, np.arange(past.shape[1])
        adjusted, shapes = _without_seasons(scales, periods, steps)
        rests, seasons = (np.split(part, 3) for part in adjusted)
        (self.rest, self.season), self.straight, self.logs = map(Adjusted, rests, seasons)
        self.shapes = [Shape(period, *(a[:n] for a in arrays)) for period, *arrays in shapes]
        self.full = filled(self.rest)
        self.changes = self.rest - at_ages(self.full, self.ages + 1)
        ages = self.ages[:, None]
        # The second part lets a value from before a long gap count.
        self.memories = (np.exp(-ages / MEMORIES) + 1e-3 / (1 + ages) ** 3.0).astype("f")
        self.recency = (1 / (ages + 24)).astype(np.float32)
        self.error = averages(np.abs(self.changes), self.recency) + _LEAST_ERROR
        self.levels = averages(self.rest, self.memories)
        self.level = self.levels[:, 1:2]

    def from_level(self, values: Array) -> Array:
        """Return how far values (n, .) lie from the present level, in typical errors."""
        return (values - self.level) / self.error
