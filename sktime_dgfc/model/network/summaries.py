"""Summaries of series (n, age) whose newest value comes first. NaN is a missing value.

Each series' result is the same to the last bit, whichever others are summarised beside it.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import uniform_filter1d

Array = np.ndarray  # mostly in single precision

TINY = 1e-12
_MOST_CYCLES = 64
_MEMORIES = np.array([0.6, 0.94])  # a cycle's weight over the next one's: quick, and slow
_BAND = 5  # neighbouring harmonics, whose power is averaged


def known(z: Array) -> Array:
    """Put zero in place of NaN."""
    return np.where(np.isnan(z), np.float32(0), z)


def sums_and_counts(z: Array, weights: Array) -> Array:
    """Return weighted sums and counts (n, 2, k) of the values in z (n, T), given weights (T, k)."""
    parts, seen = np.zeros((len(z), 2, z.shape[1]), z.dtype), z == z
    np.copyto(parts[:, 0], z, where=seen)
    parts[:, 1] = seen
    return parts @ weights


def averages(z: Array, weights: Array) -> Array:
    """Return weighted means (n, k) of z (n, T), given weights (T, k); zero where z has no value."""
    sums = sums_and_counts(z, weights)
    return sums[:, 0] / (sums[:, 1] + TINY**2)


def at_ages(z: Array, ages: Array) -> Array:
    """Return the values (n, *ages.shape), and NaN outside the history."""
    outside = (ages < 0) | (ages >= z.shape[1])
    values = z[:, np.where(outside, 0, ages)]
    values[:, outside] = np.nan
    return values


def filled(z: Array) -> Array:
    """Fill each gap with the last value before it; the oldest rows may stay missing."""
    if not (missing := np.isnan(z)).any():
        return z
    ages = np.where(missing, z.shape[1] - 1, np.arange(z.shape[1]))
    return np.take_along_axis(z, np.minimum.accumulate(ages[:, ::-1], axis=1)[:, ::-1], 1)


def weighted_quantiles(z: Array, weights: Array, levels: Array) -> Array:
    """Return the quantiles (n, level) of z, whose ages have weights."""
    order = np.argsort(np.where(np.isnan(z), np.inf, z), axis=1)
    ordered = np.take_along_axis(z, order, 1)
    shares = np.cumsum(weights[order] * ~np.isnan(ordered), axis=1)
    places = [np.searchsorted(own, levels * own[-1]) for own in shares]
    return np.take_along_axis(ordered, np.array(places), 1)


def order_statistics(values: Array, levels: list[float]) -> Array:
    """Return quantiles along the last axis, of the values that are there."""
    last = (~np.isnan(values)).sum(axis=-1, keepdims=True) - 1
    places, ordered = np.maximum(last, 0) * np.array(levels), np.sort(values)
    ends = (np.take_along_axis(ordered, f(places).astype(int), -1) for f in (np.floor, np.ceil))
    return np.add(*ends) / 2


def what_followed(weights: Array, z: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Return the mean, deviation and weight (n, step, 1) of z, some steps after weighted rows."""
    length = z.shape[1]
    size = next_fast_len(2 * length, real=True)
    parts = rfft(np.array([known(weights), ~np.isnan(z), known(z), known(z) ** 2], float), size)
    sums = irfft(parts[0] * parts[1:].conj(), size)[:, :, np.minimum(steps, length), None]
    total = np.where(sums[0] > 1e-6, sums[0], np.nan)
    mean = sums[1] / total
    return mean, np.sqrt(np.abs(sums[2] / total - mean**2)), known(total)


class Windows:
    """Means over any runs of ages."""

    def __init__(self, z: Array) -> None:
        self._sums = np.zeros((2, len(z), z.shape[1] + 1))
        np.cumsum([known(z), ~np.isnan(z)], axis=2, dtype=float, out=self._sums[:, :, 1:])

    def sums(self, first: Array, stop: Array) -> Array:
        """Return the sums and the counts (2, n, *first.shape) of the values."""
        ends, starts = (self._sums.take(ages, axis=2, mode="clip") for ages in (stop, first))
        return ends - starts

    def mean(self, first: Array, stop: Array) -> Array:
        """Return the means (n, *first.shape); NaN where a run has no value."""
        total, count = self.sums(first, stop)
        return (total / np.where(count > 0, count, np.nan)).astype(np.float32)


class Shape(NamedTuple):
    """One season's shape. Arrays are (n, slot), or (n, memory, slot)."""

    period: float
    means: Array  # of each phase, about the cycle's level
    errors: Array  # how far the cycles lie from those
    smooth: Array  # the slow mean, less what noise could explain
    strength: Array  # (n,) the share of that mean that is kept

    def slots(self, ages: Array) -> Array:
        """Return the phase of some ages; negative ones are steps ahead."""
        return np.round(ages % self.period).astype(int) % self.smooth.shape[1]


def _cycle_means(cycles: Array, weights: Array) -> Array:
    """Average (n, cycle, slot) over cycles, given weights (memory, cycle) and that NaN has none."""
    return (weights @ known(cycles)) / (weights @ (~np.isnan(cycles)).astype(np.float32) + TINY)


def _without_line(z: Array) -> Array:
    ages = np.arange(z.shape[1], dtype=np.float32) + 0 * z
    even = np.ones((z.shape[1], 1), np.float32)
    ages -= averages(ages, even)
    return z - ages * averages(ages * z, even) / (averages(ages**2, even) + 1)


def season_shape(z: Array, period: float) -> Shape:
    """Estimate a season from the cycles of z, each about its own level.

    Far values are pulled in once. Then each harmonic keeps the share of its power that the
    differences between the cycles cannot explain: a Wiener filter.
    """
    length, width = z.shape[1], round(period)
    first = np.clip(np.arange(length) - width // 2, 0, max(length - width, 0))
    count = np.arange(min(int(np.ceil(length / period)), _MOST_CYCLES))
    ages = np.round(count * period).astype(int)[:, None] + np.arange(width)
    z = _without_line(z)  # which the windows at either end would mistake for a shape
    cycles = at_ages(z - Windows(z).mean(first, first + width), ages)
    weights = (_MEMORIES[:, None] ** count).astype(np.float32)
    rough = _cycle_means(cycles, weights)[:, 1:]
    errors = _cycle_means(np.abs(cycles - rough), weights)
    limit = 1.5 * (errors[:, 1:] + errors[:, 1:].mean(axis=2, keepdims=True) / 2)
    cycles = np.clip(cycles, rough - limit, rough + limit)
    means = _cycle_means(cycles, weights)

    shares = (~np.isnan(cycles)).mean(axis=2, dtype=np.float32) * weights[1]
    total = shares.sum(axis=1, keepdims=True) + TINY
    repeats = total**2 / ((shares * weights[1]).sum(axis=1, keepdims=True) + TINY)
    departures = np.abs(np.fft.rfft(known(cycles - means[:, 1:]))) ** 2
    noise = (weights[1] @ departures) / total / np.maximum(repeats - 1, 0.1)
    spectrum = np.fft.rfft(means[:, 1])
    power, noise = np.abs(spectrum) ** 2, uniform_filter1d(noise, 3)
    alone = 1 - 2.5 * noise / (power + TINY)
    together = 1 - uniform_filter1d(noise, _BAND) / (uniform_filter1d(power, _BAND).clip(0) + TINY)
    kept = np.maximum(alone, together).clip(0, 1) * np.clip(2 * (repeats - 1), 0, 1)
    strength = (kept * power).sum(axis=1) / (power.sum(axis=1) + TINY)
    return Shape(period, means, errors, np.fft.irfft(spectrum * kept, width), strength)
