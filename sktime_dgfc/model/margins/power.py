"""The power margin: a fixed Box-Cox curve, which knows step sizes where ranks do not.

Far outside the data the curve continues as a straight line, so that it can be inverted
everywhere and one extreme latent cannot ruin a mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox, softmax

from ...kernels.tuples import Floats, Ints, Singles
from ..regressors.pilot import Ridge, mean, one_step_errors, typical_size
from .scales import Support

_POWERS = np.array([1.0, 0.75, 0.5, 0.25, 0.0])
_STRAIGHT_BEYOND = 5.0  # times the largest value, and the smallest over this
_FEW = 12  # values
_EXACT = 0.02  # a rounding interval narrower than this, in latent units, is a point


class PowerMargin(NamedTuple):
    """latent = (boxcox((value + shift) / unit, power) - centre) / scale."""

    support: Support
    power: float
    shift: float
    unit: float
    smallest: float  # of the training values, after the shift and the unit
    centre: float
    scale: float
    largest: float = 1.0  # like smallest, but of all values since

    def _curved_range(self) -> tuple[float, float]:
        return self.smallest / _STRAIGHT_BEYOND, self.largest * _STRAIGHT_BEYOND

    def following(self, values: Floats) -> "PowerMargin":
        """Return the margin with its curve kept up beyond a series that has grown."""
        return self._replace(
            largest=max(self.largest, (np.nanmax(values) + self.shift) / self.unit)
        )

    def to_latents(self, values: Floats) -> Floats:
        """Apply the curve."""
        z = (values + self.shift) / self.unit
        if self.power != 1:
            inside = np.clip(z, *self._curved_range())
            z = boxcox(inside, self.power) + (z - inside) * inside ** (self.power - 1)
        return (z - self.centre) / self.scale

    def to_values(self, latents: Floats, source: Ints, knots: Singles) -> Floats:
        """Map latents to working values; every draw has the same curve."""
        z = latents * self.scale + self.centre
        if self.power != 1:
            inside = np.clip(z, *boxcox(self._curved_range(), self.power))
            curved = inv_boxcox(inside, self.power)
            z = curved + (z - inside) * curved ** (1 - self.power)
        return self.support.snap(z * self.unit - self.shift)

    def cell_bounds(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the interval of latents that gives each value; a missing one has no bounds."""
        half = 0.5 * self.support.whole
        low, high = self.to_latents(values - half), self.to_latents(values + half)
        exact = high - low < _EXACT
        low[exact] = high[exact] = self.to_latents(values[exact])
        low[~(values > self.support.floor)] = -np.inf
        high[~(values < self.support.ceiling)] = np.inf
        return low, high

    def to_bounds(self, values: Floats, knots: Singles) -> tuple[Floats, Floats]:
        """Return ``cell_bounds`` for each draw."""
        low, high = self.cell_bounds(values)
        return np.tile(low, (len(knots), 1)), np.tile(high, (len(knots), 1))

    def threshold(self, values: Floats, knots: Singles) -> Floats:
        """Return the latent (draw, cell) below which the series is at most each value."""
        latents = self.to_latents(np.floor(values) + 0.5 if self.support.whole else values)
        latents[values < self.support.floor] = -np.inf
        latents[values >= self.support.ceiling] = np.inf
        return np.tile(latents, (len(knots), 1))

    def reach(self) -> tuple[float, float]:
        """Return the least and the greatest value that the margin can produce."""
        return self.support.floor, self.support.ceiling


def _best_powers(positive: Floats, curved: np.ndarray, pilot: Ridge) -> Floats:
    """Return the powers with the best Laplace likelihood of one-step errors.

    A series that says little about its power leans toward those that the others prefer.
    """
    logs, scores = np.log(positive), []
    counts = np.isfinite(positive).sum(axis=1, keepdims=True)
    for powers in np.array_split(_POWERS[:, None, None], 1 if positive.size < 20_000 else 5):
        errors = one_step_errors(pilot.residuals(boxcox(positive, powers)))
        size = np.maximum(mean(np.abs(errors)), 1e-12)
        scores.append(counts * ((powers - 1) * mean(logs + 0 * errors) - np.log(size)))
    likelihood = np.concatenate(scores) * (counts >= _FEW)
    votes = softmax(likelihood, axis=0) * curved * (counts >= _FEW)
    others = (
        votes.sum(axis=1, keepdims=True) - votes + np.where(_POWERS == 1, 0.5, 0.2)[:, None, None]
    )
    return _POWERS[(likelihood + np.log(others)).argmax(axis=0)]


def power_margins(
    working: Floats, supports: list[Support], differenced: bool, pilot: Ridge
) -> tuple[list[PowerMargin], Floats]:
    """Fit the curves of series (n, T); return them, and the latents that they give.

    The latents are scaled so that a typical one-step error is about one.
    """
    curved = np.array([[support.floor >= 0] for support in supports])
    whole = np.array([[support.whole] for support in supports])
    zeros = np.nanmin(working, axis=1, keepdims=True) == 0
    shift = curved * np.where(whole, 1.0, 0.1 * zeros * mean(working))
    unit = np.nanmax(np.abs(working + shift), axis=1, keepdims=True)
    unit[unit == 0] = 1.0
    z = (working + shift) / unit
    smallest = np.nanmin(z, axis=1, keepdims=True)
    curved &= smallest > 0
    power = np.ones_like(unit)
    if curved.any():
        positive = np.where(curved, z, 1 + 0 * z)
        power = np.where(curved, _best_powers(positive, curved, pilot), 1.0)
        z = np.where(power == 1, z, boxcox(positive, power))
    centre = mean(z) * (not differenced)
    reach = np.sqrt(mean((z - centre) ** 2))
    typical = typical_size(one_step_errors(pilot.residuals(z)))
    # A straight line has next to no errors, and a few rows are fitted too well to tell theirs.
    # The pilot suits its columns to the table's length, and so also overfits a far shorter series.
    fewest = max(_FEW, min(1.5 * len(pilot.columns), 0.7 * z.shape[1]))
    few = np.isfinite(z).sum(axis=1, keepdims=True) < fewest
    scale = np.maximum(np.maximum(typical, np.where(few, 0.7, 1e-3) * reach), 1e-9)
    fields = np.hstack([power, shift, unit, smallest, centre, scale]).tolist()
    margins = [PowerMargin(support, *row) for support, row in zip(supports, fields, strict=True)]
    return margins, (z - centre) / scale
