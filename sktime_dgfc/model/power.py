"""The power margin: a fixed Box-Cox curve, which knows step sizes where ranks do not.

Far outside the data the curve continues as a straight line, so that it can be inverted
everywhere and one extreme latent cannot ruin a mean.
"""

from typing import NamedTuple

import numpy as np
import scipy  # scipy.signal is slow to import, and loads on first use
from scipy.special import boxcox, inv_boxcox

from ..kernels.structs import Floats, Ints, Singles
from .scales import Support

_POWERS = (1.0, 0.75, 0.5, 0.25, 0.0)
_STRAIGHT_BEYOND = 5.0  # times the largest value, and the smallest over this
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

    def _curved_range(self) -> Floats:
        return np.array([self.smallest / _STRAIGHT_BEYOND, _STRAIGHT_BEYOND])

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
        latents[values < self.support.floor], latents[values >= self.support.ceiling] = (
            -np.inf,
            np.inf,
        )
        return np.tile(latents, (len(knots), 1))

    def reach(self) -> tuple[float, float]:
        """Return the least and the greatest value that the margin can produce."""
        return self.support.floor, self.support.ceiling


def moving_average(z: Floats, start: float) -> Floats:
    """Return an exponentially weighted average with a memory of about five rows."""
    return scipy.signal.lfilter([0.2], [1, -0.8], z - start) + start


def fill_gaps(values: Floats) -> Floats:
    """Interpolate a series' missing values linearly."""
    seen = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), seen, values[seen])


def one_step_errors(z: Floats, basis: Floats) -> Floats:
    """Return the errors of a quick forecast: the basis, two lags and a moving average."""
    z = z - basis @ (basis.T @ z)
    if len(z) < 12:
        return z - z.mean()
    smooth = moving_average(z, z[0])
    past = np.column_stack([np.ones(len(z) - 2), z[1:-1], z[:-2], smooth[1:-1]])
    return z[2:] - past @ np.linalg.lstsq(past, z[2:])[0]


def _best_power(positive: Floats, basis: Floats) -> float:
    """Return the power with the best Laplace likelihood of one-step errors."""
    jacobian = np.log(positive[2:]).mean()
    sizes = [np.abs(one_step_errors(boxcox(positive, power), basis)).mean() for power in _POWERS]
    scores = (np.array(_POWERS) - 1) * jacobian - np.log(np.maximum(sizes, 1e-12))
    return _POWERS[int(np.argmax(scores + np.equal(_POWERS, 1) / len(positive)))]


def power_margin(
    working: Floats, support: Support, differenced: bool, basis: Floats
) -> PowerMargin:
    """Fit the curve of a series that is not constant; basis spans its main regressors.

    The latents are scaled so that a typical one-step error is about one.
    """
    filled = fill_gaps(working)
    curved = support.floor == 0
    shift = 0.0
    if curved and (support.whole or filled.min() == 0):
        shift = 1.0 if support.whole else 0.1 * filled.mean()
    unit = np.abs(filled + shift).max()
    z = (filled + shift) / unit
    power = _best_power(z, basis) if curved else 1.0
    raw = PowerMargin(support, power, float(shift), float(unit), float(z.min()), 0.0, 1.0)
    latents = raw.to_latents(filled)
    errors = one_step_errors(latents, basis)
    errors = np.abs(errors[~np.isnan(working[len(working) - len(errors) :])])
    typical = 1.25 * np.minimum(errors, 3 * np.quantile(errors, 0.9)).mean() if len(errors) else 0.0
    centre = 0.0 if differenced else latents.mean()
    reach = np.sqrt(np.mean((latents - centre) ** 2))  # a straight line has next to no errors
    scale = max(typical, 1e-3 * reach) if typical > 0 else reach
    return raw._replace(centre=float(centre), scale=float(max(scale, 1e-9)))
