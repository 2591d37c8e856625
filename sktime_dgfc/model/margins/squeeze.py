"""An S-shaped bend in a fixed curve, for a series that is calm near its middle and wild far out.

Electricity prices are the type: the same push moves them little on an ordinary day, and a lot
toward either end. No power bends both ways, but the inverse hyperbolic sine does (Uniejewski,
Weron and Ziel, 2018).
"""

from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats
from ..pilot import TINY, Ridge, mean, one_step_errors

_SD_OVER_MAD = 1.48  # of a normal
_FAR = 3.0  # widths; within these the bend is too slight to matter
_FEWEST_CROSSINGS = 20
_EVIDENCE = 3.0  # the gain in log likelihood, counting each crossing of the middle as one row


class Squeeze(NamedTuple):
    """width * asinh((z - middle) / width), which goes on straight beyond the record."""

    middle: float
    width: float
    low: float
    high: float

    def apply(self, z: Floats) -> Floats:
        """Pull in the values that are far from the middle."""
        inside = np.clip(z, self.low, self.high)
        away = (inside - self.middle) / self.width
        return self.width * np.arcsinh(away) + (z - inside) / np.hypot(1.0, away)

    def undo(self, squeezed: Floats) -> Floats:
        """Invert ``apply``."""
        inside = np.clip(squeezed, *self.apply(np.array([self.low, self.high])))
        away = np.sinh(inside / self.width)
        return self.middle + self.width * away + (squeezed - inside) * np.hypot(1.0, away)


def _offered(z: Floats) -> tuple[Squeeze, int] | None:
    """Return the squeeze that would suit a series, and how often it crosses its middle."""
    seen = z[~np.isnan(z)]
    middle = np.median(seen)
    away = seen - middle
    width = _SD_OVER_MAD * np.median(np.abs(away))
    crossings = int(np.count_nonzero(np.diff(away > 0)))
    if crossings < _FEWEST_CROSSINGS or not TINY < width < np.abs(away).max() / _FAR:
        return None
    return Squeeze(float(middle), float(width), float(seen.min()), float(seen.max())), crossings


def earned_squeezes(z: Floats, which: list[int], pilot: Ridge) -> dict[int, tuple[Squeeze, float]]:
    """Return the squeezes that better predict some of z (n, T), and what each does to errors.

    A series that drifts shows each part of its range at one time only, and so tells little of
    whether the range or the time set the size of its errors.
    """
    offers = {i: offer for i in which if (offer := _offered(z[i]))}
    if not offers:
        return {}
    both, slopes = np.array([z, z]), np.zeros(z.shape)
    for i, (squeeze, _) in offers.items():
        both[1, i] = squeeze.apply(z[i])
        slopes[i] = -np.log(np.hypot(1.0, (z[i] - squeeze.middle) / squeeze.width))
    before, after = mean(np.abs(one_step_errors(pilot.residuals(both))))[..., 0] + TINY
    gains = mean(slopes)[:, 0] - np.log(after / before)
    return {
        i: (squeeze, float(after[i] / before[i]))
        for i, (squeeze, crossings) in offers.items()
        if gains[i] * crossings > _EVIDENCE
    }
