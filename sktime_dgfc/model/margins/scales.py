"""Between a series' own values and the working values that its margin describes.

Working values are the levels, their differences, or the differences of their logs. A running
total cannot fall, and a fall in its history is a correction.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats
from ..options import Bounds, Difference, SeriesError

_LARGEST_LOG = 700.0
_SMALL_RANGE = 15
_LARGEST_EXACT = 2.0**53
_PACK_CHANCE = 0.01
_PILE = 3  # times as often as any of the next few values
_NEXT_VALUES = 3
_CAP_VISITS = 4
_TOTAL_STEPS = 20  # that tell a running total from a run of luck
_CORRECTIONS, _CORRECTED = 0.02, 0.1  # of a running total's steps, and of its rise
_WILD = 30.0
_COMPOUNDS_TO = 20.0  # times the largest value


class Support(NamedTuple):
    """The values that a series can take."""

    whole: bool
    floor: float
    ceiling: float
    pack: float = 1.0  # whole numbers are multiples of this

    def half_step(self) -> float:
        """Return how far from a value those lie that are rounded to it."""
        return 0.5 * self.pack if self.whole else 0.0

    def snap(self, values: Floats) -> Floats:
        """Return the nearest values that the series can take."""
        if self.whole:
            values = np.round(values / self.pack) * self.pack
        return np.clip(values, self.floor, self.ceiling) + 0.0

    def edge_above(self, values: Floats) -> Floats:
        """Return the greatest number that is rounded to at most each value."""
        return (np.floor(values / self.pack) + 0.5) * self.pack if self.whole else values

    def in_packs(self, pack: float) -> "Support":
        """Return the support of the multiples of a pack."""
        if not self.whole:
            return self
        low, high = np.ceil(self.floor / pack), np.floor(self.ceiling / pack)
        return Support(True, low * pack, high * pack, pack)


def find_cap(values: Floats) -> float:
    """Return the largest value, if a series keeps running into it; and otherwise infinity."""
    y = values[~np.isnan(values)]
    levels, counts = np.unique(y, return_counts=True)
    piled = counts[-1] > _PILE * (counts[-1 - _NEXT_VALUES : -1].max(initial=0) + 1)
    if not piled or len(levels) <= _NEXT_VALUES:
        return np.inf
    visits = np.count_nonzero(np.diff((y == levels[-1]).astype(int), prepend=0) > 0)
    return float(levels[-1]) if visits >= _CAP_VISITS else np.inf


def pack_size(values: Floats) -> float:
    """Return the common divisor of a series' values, if they are too many to have it by chance."""
    sizes = np.unique(np.abs(values[np.abs(values) > 0]))
    if len(sizes) < 2 or sizes[-1] > _LARGEST_EXACT or (sizes % 1).any():
        return 1.0
    pack = float(np.gcd.reduce(sizes.astype(np.int64)))
    return pack if len(sizes) * np.log(pack) > -np.log(_PACK_CHANCE) else 1.0


def find_support(values: Floats, nonnegative: bool, bounds: Bounds) -> Support:
    """Read the support off a series: whole numbers stay whole, and flags stay 0 or 1."""
    seen = values[~np.isnan(values)]
    whole = bool((seen == np.round(seen)).all())
    floored = nonnegative and seen.min() >= 0
    low, high = bounds
    if low == -np.inf and floored:
        low = 0.0
    if high == np.inf and floored and whole and seen.max() == 1:
        high = 1.0
    return Support(whole, *((np.ceil(low), np.floor(high)) if whole else (low, high)))


def is_small_count(values: Floats, support: Support) -> bool:
    """Say whether a series is of whole numbers within a narrow range."""
    return support.whole and bool(
        np.nanmax(values) - np.nanmin(values) < _SMALL_RANGE * support.pack
    )


def is_running_total(values: Floats) -> bool:
    """Say whether a series only rises or stays, but for a few small corrections."""
    steps = np.diff(values)
    steps = steps[~np.isnan(steps)]
    falls = steps[steps < 0]
    few, small = len(falls) < _CORRECTIONS * len(steps), -falls.sum() < _CORRECTED * steps.sum()
    return bool(len(steps) >= _TOTAL_STEPS and few and small)


def typical_change(values: Floats) -> Floats:
    """Return each column's mean absolute change; zero if no two consecutive rows are seen."""
    changes = np.abs(np.diff(values, axis=0))
    seen = np.isfinite(changes)
    return np.where(seen, changes, 0.0).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)


def winsorise(values: Floats) -> Floats:
    """Pull in up to three values that lie 30 times as far from the median as any other.

    They stay the most extreme, but no longer set the scale of a curve or of a forecast.
    """
    ordered = np.sort(values)
    rises = np.flatnonzero(ordered[1:] > ordered[:-1]) + 1
    if len(rises) < 9:
        return values
    centre = ordered[rises[(len(rises) - 1) // 2]]
    ends = ordered[[0, *rises[:3], *rises[-4:]]].tolist()  # four distinct values at each end
    far = sorted(abs(value - centre) for value in ends)[-4:]
    for nearer, farther in itertools.pairwise(far):
        if farther / _WILD > nearer:
            return np.clip(values, centre - 2 * nearer, centre + 2 * nearer)
    return values


class Scale(NamedTuple):
    """How one series is differenced."""

    support: Support
    difference: Difference
    offset: float  # added before the log: one for counts with zeros
    tamed: bool
    straight: float = np.inf  # the log level beyond which growth no longer compounds

    def forward(self, values: Floats) -> Floats:
        """Return the quantity that is differenced."""
        if self.difference is not Difference.LOG:
            return values
        logs = np.log(values + self.offset)
        return np.minimum(logs, self.straight) + np.expm1(np.maximum(logs - self.straight, 0.0))

    def backward(self, levels: Floats) -> Floats:
        """Undo ``forward``, onto the support."""
        if self.difference is Difference.LOG:
            inside = np.minimum(levels, self.straight)
            levels = np.exp(np.minimum(inside, _LARGEST_LOG)) * (1 + levels - inside) - self.offset
        return self.support.snap(levels)

    def levels(self, values: Floats) -> Floats:
        """Return a whole history on the ``forward`` scale."""
        return self.forward(winsorise(values) if self.tamed else values)

    def working(self, values: Floats) -> Floats:
        """Return the working values; a difference is missing if either of its rows is."""
        if not self.difference:
            return self.levels(values)
        levels, changes = self.levels(values), np.full(len(values), np.nan)
        changes[1:] = levels[1:] - levels[:-1]
        return (
            np.where(changes < 0, np.nan, changes)
            if self.difference is Difference.RISE
            else changes
        )

    def working_support(self) -> Support:
        """Return the support of the working values."""
        if not self.difference:
            return self.support
        whole = self.support.whole and self.difference is not Difference.LOG
        return Support(
            whole, 0.0 if self.difference is Difference.RISE else -np.inf, np.inf, self.support.pack
        )

    def accumulate(self, start: Floats, steps: Floats) -> Floats:
        """Sum differences (path, step) onto each path's ``forward`` start, held at the floor."""
        levels = start[:, None] + np.cumsum(steps, axis=1)
        if self.support.floor == 0 and (self.difference is not Difference.LOG or self.offset):
            levels -= np.minimum(np.minimum.accumulate(levels, axis=1), 0.0)
        return levels


def check_loggable(values: Floats, scale: Scale, position: int) -> None:
    """Refuse values whose log difference does not exist."""
    if scale.difference is Difference.LOG and (values + scale.offset <= 0).any():
        raise SeriesError(
            position,
            'has values at or below zero, so difference="log" cannot apply. Use difference=True '
            "for it; AutoDGFCForecaster switches by itself when it updates its parameters.",
        )


def find_scale(
    values: Floats, support: Support, difference: Difference, tamed: bool, held: bool, position: int
) -> Scale:
    """Return the scale of the series in the given position. held keeps growth from running away."""
    offset = 1.0 if support.whole and np.nanmin(values) == 0 else 0.0
    scale = Scale(support, difference, offset, tamed)
    check_loggable(values, scale, position)
    if held and difference is Difference.LOG:
        scale = scale._replace(straight=float(np.log(_COMPOUNDS_TO * np.nanmax(values))))
    if difference and np.isfinite(scale.working(values)).sum() < 2:
        raise SeriesError(
            position, "has too few consecutive values to difference. Use difference=False for it."
        )
    return scale
