"""The network's units, in which no far value decides."""

from typing import NamedTuple

import numpy as np

from .summaries import Array

STRAIGHT = 4.0  # scales, within which the transform is nearly linear


class Transform(NamedTuple):
    """Between values and the network's units. Arrays are (n, 1)."""

    centre: Array
    scale: Array

    def apply(self, values: Array) -> Array:
        """Return values (n, .) in the network's units."""
        z = STRAIGHT * np.arcsinh((values - self.centre) / (STRAIGHT * self.scale))
        return z.astype(np.float32)

    def usual(self) -> Array:
        """Return a positive size, of which logs take the values' shares."""
        return np.abs(self.centre) + self.scale

    def undo(self, z: Array) -> Array:
        """Return the values (n, .) of the network's output."""
        return self.centre + STRAIGHT * self.scale * np.sinh(z.astype(float) / STRAIGHT)


def soft(z: Array) -> Array:
    """Return an input that no far value can make large."""
    return np.arcsinh(z) / 2


def log_size(size: Array) -> Array:
    """Return a ratio of sizes as an input."""
    return np.log(np.maximum(size, 0) + 0.02) / 2
