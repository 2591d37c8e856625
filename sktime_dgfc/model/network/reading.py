"""A history without its seasons, from which the inputs are drawn."""

import numpy as np

from .summaries import Array, at_ages, averages, filled, season_shape

LONGEST_HISTORY = 2048  # rows that are read
MEMORIES = np.array([1.0, 2, 4, 8, 16, 40, 128, 1000])  # rows
_LEAST_ERROR = 1e-3  # scales


class Reading:
    """Series z (n, age) in the network's units, newest first, and the steps that are asked."""

    def __init__(self, z: Array, periods: tuple[float, ...], steps: Array) -> None:
        self.z, self.steps, self.ages = z, steps, np.arange(z.shape[1])
        self.shapes, self.rest = [], z
        self.season = np.zeros((len(z), len(steps), 1), np.float32)
        for period in periods:
            self.shapes.append(shape := season_shape(self.rest, period))
            self.rest = self.rest - shape.smooth[:, shape.slots(self.ages)]
            self.season += shape.smooth[:, shape.slots(-steps), None]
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
