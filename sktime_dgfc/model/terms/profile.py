"""The fine shape of a long season, which would take hundreds of waves."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtrc

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from ..calendar.seasons import Season
from ..pilot import TINY, mean
from .term import Column

_CHANCE = 0.001
_BAND = 9  # neighbouring harmonics, whose power is averaged
_FEWEST_CYCLES = 3
_CLEAR = 1.3  # times the noise, which a band's power must exceed


@dataclass(frozen=True, eq=False)
class Profile:
    """For each series, one column that repeats a first estimate of the shape."""

    season: Season
    shapes: Floats  # (n, slot)

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return each series' own column."""
        return self.shapes[:, None, self.season.slot(rows.take(slice(first, None)))]

    def describe(self) -> list[Column]:
        """Leave the coefficient unshrunk: the shape has been shrunk already."""
        owners = tuple(np.flatnonzero(self.shapes.any(axis=1)).tolist())
        return [Column(1.0, None, self.season.name, owners)]


def _shape(cycles: Floats) -> Floats:
    """Return the mean of cycles (cycle, slot), each harmonic shrunk by its share of noise.

    How the cycles differ from each other gives the noise of each harmonic, whatever its colour.
    """
    average = mean(cycles.T).T
    repeats = np.isfinite(cycles).sum() / cycles.shape[1]
    spectrum = np.fft.rfft(average[0] - average.mean())
    departures = np.abs(np.fft.rfft(np.nan_to_num(cycles - average))) ** 2
    noise = uniform_filter1d(departures.sum(axis=0), _BAND) / (repeats * (repeats - 1)) + TINY
    ratios = np.abs(spectrum) ** 2 / noise
    freedom = 2 * len(ratios) / (1 + 1 / (repeats - 1))  # the noise is an estimate too
    if chdtrc(freedom, freedom * ratios.mean()) > _CHANCE:
        return np.zeros(cycles.shape[1])
    kept = np.maximum(1 - _CLEAR / np.maximum(uniform_filter1d(ratios, _BAND), TINY), 0.0)
    alone = np.maximum(1 - 2 * np.log(len(ratios)) / np.maximum(ratios, TINY), 0.0)
    return np.fft.irfft(spectrum * np.maximum(kept, alone), cycles.shape[1])


def learn_profile(season: Season, rows: Rows, residuals: Floats) -> Profile | None:
    """Return the profile of residuals (n, T), if any series repeats more than chance would."""
    slots = season.slot(rows)
    cycle = np.cumsum(np.diff(slots, prepend=slots[0]) < 0)
    shapes = np.zeros((len(residuals), round(season.width())))
    for shape, z in zip(shapes, residuals, strict=True):
        cycles = np.full((cycle[-1] + 1, len(shape)), np.nan)
        cycles[cycle, slots] = z
        if np.isfinite(cycles).sum() >= _FEWEST_CYCLES * len(shape):
            shape[:] = _shape(cycles)
    return Profile(season, shapes) if shapes.any() else None
