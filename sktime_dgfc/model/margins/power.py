"""The power margin: a fixed Box-Cox curve, which knows step sizes where ranks do not.

Far outside the data the curve continues as a straight line, so that it can be inverted
everywhere and one extreme latent cannot ruin a mean.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, softmax

from ...kernels.tuples import Floats, Ints, Singles
from ..pilot import TINY, Ridge, mean, one_step_errors, typical_size
from ..table import FEWEST_ROWS
from .scales import Support, is_small_count

_POWERS = np.array([1.0, 0.75, 0.5, 0.25, 0.0])
FEW = 12  # values
_LEANING = np.array([0.5, 0.2, 0.2, 0.2, 0.2])  # votes for each power, before any series has voted
_CELLS_AT_ONCE = 20_000  # up to which all powers are tried in one array
_ZERO_SHIFT = 0.1  # of the mean, added to continuous values that can be zero
_LEAST_SCALE, _LEAST_SCALE_OF_FEW = 1e-3, 0.7  # of the series' spread
_ROWS_A_COLUMN = 1.5  # below which the pilot's errors are too small to trust
_SHORT_SHARE = 0.7  # of the table's rows
_USUAL_ERROR = 0.2  # relative, if no series can tell
_DOUBTED_LEVELS = 5  # series; so many are believed by half on how errors fall with the level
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
    straight_above: float = 5.0  # so many times the largest value,
    straight_below: float = 0.2  # and the smallest

    def _curved_range(self) -> tuple[float, float]:
        return self.smallest * self.straight_below, self.largest * self.straight_above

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
        return self.from_latents(latents)

    def from_latents(self, latents: Floats) -> Floats:
        """Invert the curve, and round to a value that the series can take."""
        return self.support.snap(self.inverse(latents))

    def inverse(self, latents: Floats) -> Floats:
        """Invert the curve."""
        z = latents * self.scale + self.centre
        if self.power != 1:
            inside = np.clip(z, *boxcox(self._curved_range(), self.power))
            base = 1 + self.power * inside  # SciPy's inv_boxcox takes seven times as long
            curved = base ** (1 / self.power) if self.power else np.exp(inside)
            z = curved * (1 + (z - inside) / base)
        return z * self.unit - self.shift

    def cell_bounds(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the interval of latents that gives each value; a missing one has no bounds."""
        half = self.support.half_step()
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
        latents = self.to_latents(self.support.edge_above(values))
        latents[values < self.support.floor] = -np.inf
        latents[values >= self.support.ceiling] = np.inf
        return np.tile(latents, (len(knots), 1))

    def reach(self) -> tuple[float, float]:
        """Return the least and the greatest value that the margin can produce."""
        return self.support.floor, self.support.ceiling


def _likelihoods(positive: Floats, censored: np.ndarray, pilot: Ridge) -> Floats:
    """Return (power, series, 1): the Laplace log likelihood of a one-step error, per row."""
    logs, scores = np.log(positive), []
    batches = 1 if positive.size < _CELLS_AT_ONCE else len(_POWERS)
    for powers in np.array_split(_POWERS[:, None, None], batches):
        errors = one_step_errors(pilot.residuals(boxcox(positive, powers)))
        errors[:, censored] = np.nan
        jacobian = (powers - 1) * mean(np.where(np.isnan(errors), np.nan, logs))
        scores.append(jacobian - np.log(np.maximum(mean(np.abs(errors)), TINY)))
    return np.concatenate(scores)


def _best_powers(
    positive: Floats, curved: np.ndarray, censored: np.ndarray, pilot: Ridge
) -> Floats:
    """Return the powers that best predict one step ahead.

    A series that says little about its power leans toward those that the others prefer.
    Censored cells have no density, and are not scored: they would vote for whatever curve is
    steepest at the floor.
    """
    counts = (np.isfinite(positive) & ~censored).sum(axis=1, keepdims=True)
    likelihood = np.where(counts >= FEW, counts * _likelihoods(positive, censored, pilot), 0.0)
    votes = np.where(curved & (counts >= FEW), softmax(likelihood, axis=0), 0.0)
    others = votes.sum(axis=1, keepdims=True) - votes + _LEANING[:, None, None]
    return _POWERS[(likelihood + np.log(others)).argmax(axis=0)]


def _is_censored(y: Floats, support: Support) -> np.ndarray:
    """Mark the values on the floor, unless they are the ordinary zeros of small counts."""
    return (y == support.floor) & (not is_small_count(y, support))


def _shifts(working: Floats, supports: list[Support]) -> Floats:
    """Return what lifts each series that cannot be negative clear of zero."""
    shifts = np.zeros((len(working), 1))
    for shift, y, support in zip(shifts, working, supports, strict=True):
        if support.floor >= 0 and support.whole:
            shift[0] = support.pack
        elif support.floor >= 0 and np.nanmin(y) == 0:
            shift[0] = _ZERO_SHIFT * np.nanmean(y)
    return shifts


def _scales(z: Floats, pilot: Ridge, spread: Floats) -> Floats:
    """Return each series' typical one-step error.

    A straight line has next to no errors, and a few rows are fitted too well to tell theirs. The
    pilot suits its columns to the table's length, and so also overfits a far shorter series.
    """
    typical = typical_size(one_step_errors(pilot.residuals(z)))
    fewest = max(FEW, min(_ROWS_A_COLUMN * len(pilot.columns), _SHORT_SHARE * z.shape[1]))
    few = np.isfinite(z).sum(axis=1, keepdims=True) < fewest
    least = np.where(few, _LEAST_SCALE_OF_FEW, _LEAST_SCALE) * spread
    return np.maximum(np.maximum(typical, least), 1e-9)


def _usual_errors(errors: Floats, known: Floats, levels: Floats) -> Floats:
    """Return the relative error to expect at some levels, from the errors at known levels.

    Busy series are the steadier (Taylor's law), but no more so than sums of independent sales.
    """
    x, y = np.log(known), np.log(errors)
    away = x - x.mean()
    slope = np.clip(away @ y / (away @ away + _DOUBTED_LEVELS * away.var() + TINY), -0.5, 0.0)
    return np.exp(np.median(y - slope * x)) * np.clip(levels, known.min(), known.max()) ** slope


def _with_borrowed(scale: Floats, counts: Ints, per_share: Floats, levels: Floats) -> Floats:
    """Lean the scales of series with very few values toward the others', relative to their levels.

    per_share is how far a change by the whole of its level would move each series' curve.
    """
    telling = (counts >= FEW) & (per_share > 0)
    usual = np.full_like(scale, _USUAL_ERROR)
    if telling.any():
        usual = _usual_errors(scale[telling] / per_share[telling], levels[telling], levels)
    borrowed = np.where(per_share > 0, np.minimum(usual, 1.0) * per_share, 1.0)
    # The spread of a few values holds their season too, so others' errors are the better guide.
    own = np.minimum((counts - 1) / ((FEW if telling.any() else FEWEST_ROWS) - 1), 1.0) ** 2
    return np.where(own < 1, np.sqrt(own * scale**2 + (1 - own) * borrowed**2), scale)


def power_margins(
    working: Floats, supports: list[Support], differenced: bool, pilot: Ridge
) -> tuple[list[PowerMargin], Floats]:
    """Fit the curves of series (n, T); return them, and the latents that they give.

    The latents are scaled so that a typical one-step error is about one.
    """
    shift = _shifts(working, supports)
    unit = np.fmax.reduce(np.abs(working + shift), axis=1, keepdims=True)
    unit[unit == 0] = 1.0
    z = (working + shift) / unit
    smallest = np.fmin.reduce(z, axis=1, keepdims=True)
    curved = np.array([[support.floor >= 0] for support in supports]) & (smallest > 0)
    power = np.ones_like(unit)
    if curved.any():
        positive = np.where(curved | np.isnan(z), z, 1.0)
        censored = np.array(list(map(_is_censored, working, supports)))
        power = np.where(curved, _best_powers(positive, curved, censored, pilot), 1.0)
        z = np.where(power == 1, z, boxcox(positive, power))
    centre = np.zeros_like(unit) if differenced else mean(z)
    scale = _scales(z, pilot, np.sqrt(mean((z - centre) ** 2)))
    counts = np.isfinite(z).sum(axis=1, keepdims=True)
    if not differenced and counts.min() < FEW:
        level = mean(np.abs(working)) / unit
        per_share = level * (level + shift / unit + TINY) ** (power - 1)
        scale = _with_borrowed(scale, counts, per_share, level * unit)
    fields = np.hstack([power, shift, unit, smallest, centre, scale]).tolist()
    margins = [PowerMargin(support, *row) for support, row in zip(supports, fields, strict=True)]
    return margins, (z - centre) / scale
