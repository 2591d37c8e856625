"""Between a series' own values and the working values that its margin describes.

Working values are the levels, their differences, or the differences of their logs.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.structs import Floats
from .spec import SeriesError

_LARGEST_LOG = 700.0
_WILD = 30.0


class Support(NamedTuple):
    """The values that a series can take."""

    whole: bool
    floor: float
    ceiling: float

    def snap(self, values: Floats) -> Floats:
        """Return the nearest values that the series can take."""
        return np.clip(np.round(values) if self.whole else values, self.floor, self.ceiling) + 0.0


def find_support(values: Floats, nonnegative: bool) -> Support:
    """Read the support off a series: whole numbers stay whole, and flags stay 0 or 1."""
    seen = values[~np.isnan(values)]
    whole = bool((seen == np.round(seen)).all())
    floored = nonnegative and seen.min() >= 0
    return Support(
        whole, 0.0 if floored else -np.inf, 1.0 if floored and whole and seen.max() == 1 else np.inf
    )


def typical_change(values: Floats) -> Floats:
    """Return each column's mean absolute change; zero if no two consecutive rows are seen."""
    return np.ma.masked_invalid(np.abs(np.diff(values, axis=0))).mean(axis=0).filled(0.0)


def tame(values: Floats) -> Floats:
    """Pull in up to three values that lie 30 times as far from the median as any other.

    They stay the most extreme, but no longer set the scale of a curve or of a forecast.
    """
    seen = np.unique(values[~np.isnan(values)])
    if len(seen) < 10:
        return values
    centre = seen[len(seen) // 2]
    far = np.sort(np.abs(seen - centre))[-4:]
    wild = np.flatnonzero(far[1:] / _WILD > far[:-1])
    return (
        np.clip(values, centre - 2 * far[wild[0]], centre + 2 * far[wild[0]])
        if len(wild)
        else values
    )


class Scale(NamedTuple):
    """How one series is differenced."""

    support: Support
    difference: bool | str
    offset: float  # added before the log: one for counts with zeros
    tamed: bool

    def forward(self, values: Floats) -> Floats:
        """Return the quantity that is differenced."""
        return np.log(values + self.offset) if self.difference == "log" else values

    def backward(self, levels: Floats) -> Floats:
        """Undo ``forward``, onto the support."""
        if self.difference == "log":
            levels = np.exp(np.minimum(levels, _LARGEST_LOG)) - self.offset
        return self.support.snap(levels)

    def levels(self, values: Floats) -> Floats:
        """Return a whole history on the ``forward`` scale."""
        return self.forward(tame(values) if self.tamed else values)

    def working(self, values: Floats) -> Floats:
        """Return the working values; a difference is missing if either of its rows is."""
        return (
            np.diff(self.levels(values), prepend=np.nan) if self.difference else self.levels(values)
        )

    def working_support(self) -> Support:
        """Return the support of the working values."""
        if not self.difference:
            return self.support
        return Support(self.support.whole and self.difference != "log", -np.inf, np.inf)

    def accumulate(self, start: Floats, steps: Floats) -> Floats:
        """Sum differences (path, step) onto each path's ``forward`` start, held at the floor."""
        levels = start[:, None] + np.cumsum(steps, axis=1)
        if self.support.floor == 0 and (self.difference != "log" or self.offset):
            levels -= np.minimum(np.minimum.accumulate(levels, axis=1), 0.0)
        return levels


def check_loggable(values: Floats, scale: Scale, position: int) -> None:
    """Refuse values whose log difference does not exist."""
    if scale.difference == "log" and (values + scale.offset <= 0).any():
        raise SeriesError(
            position,
            'has values at or below zero, so difference="log" cannot apply. Use difference=True '
            "for it; AutoDGFCForecaster switches by itself when it updates its parameters.",
        )


def find_scale(
    values: Floats, difference: bool | str, nonnegative: bool, smooth: bool, position: int
) -> Scale:
    """Return the scale of the series in the given position."""
    support = find_support(values, nonnegative)
    scale = Scale(
        support,
        difference,
        float(support.whole and np.nanmin(values) == 0),
        smooth or bool(difference),
    )
    check_loggable(values, scale, position)
    if difference and np.isfinite(scale.working(values)).sum() < 2:
        raise SeriesError(
            position, "has too few consecutive values to difference. Use difference=False for it."
        )
    return scale
