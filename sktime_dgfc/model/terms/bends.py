"""How the effect of a column of X departs from a straight line."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from .signal import Signal, as_columns
from .term import Column

_KNOT_QUANTILES = (0.05, 0.35, 0.65, 0.95)
_CLOSEST_KNOTS = 0.02  # deviations; closer ones would make the basis singular
_FEWEST_ROWS = 40
_FEWEST_VALUES = 10
_SD = 0.3


def _natural_basis(x: Floats, knots: Floats) -> Floats:
    """Return [1, x] and two cubic terms that are linear beyond the outer knots, on a new axis."""
    cubes = np.maximum(x[..., None] - knots, 0.0) ** 3
    slopes = (cubes[..., :3] - cubes[..., 3:]) / (knots[3] - knots[:3])
    line = np.stack([np.ones_like(x), x], axis=-1)
    return np.concatenate([line, slopes[..., :2] - slopes[..., 2:]], axis=-1)


@dataclass(frozen=True, eq=False)
class Bends:
    """Two terms of a natural spline."""

    signal: Signal
    knots: Floats  # (4,)
    mixing: Floats  # (4, 2) from the raw basis to two orthonormal bends

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return the two bends."""
        z = self.signal.values(rows)[:, first:]
        return as_columns((_natural_basis(z, self.knots) @ self.mixing).swapaxes(1, 2))

    def describe(self) -> list[Column]:
        """Shrink the two together."""
        signal = self.signal
        return [Column(_SD, (Bends, signal.column, signal.half_life), signal.column)] * 2


def learn_bends(signal: Signal, rows: Rows, used: np.ndarray) -> Bends | None:
    """Return the bends of a signal that takes enough distinct values in the used rows."""
    z = signal.values(rows)[used]
    if len(z) < _FEWEST_ROWS or len(np.unique(z)) < _FEWEST_VALUES:
        return None
    knots = np.quantile(z, _KNOT_QUANTILES)
    if np.diff(knots).min() <= _CLOSEST_KNOTS:
        return None
    triangle = np.linalg.qr(_natural_basis(z, knots), mode="r")
    signs = np.sign(np.diag(triangle)[2:])
    return Bends(signal, knots, np.linalg.inv(triangle)[:, 2:] * signs * len(z) ** 0.5)
