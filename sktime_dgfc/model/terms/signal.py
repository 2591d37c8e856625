"""A column of X as the terms read it: standardised, held near its range, and perhaps delayed."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # scipy.signal is slow to import, and loads on first use

from ...kernels.tuples import Floats
from ..calendar.rows import Rows

_REACH = 2.0  # training ranges beyond either end, within which an effect is extrapolated
_CONSTANT = 1e-12  # a spread this small, relative to the values, is rounding
_PROPORTIONAL = 0.5  # a slope of log spread on log centre, between none and full
_SLOPE_PRIOR = 0.05  # squared log centres' worth of belief that it is full


@dataclass(frozen=True, eq=False)
class Signal:
    """Arrays have one row, or one for each series if each has its own X."""

    column: int
    centre: Floats  # (., 1)
    inverse_scale: Floats  # (., 1) zero for a constant column
    limits: Floats  # (2, ., 1) the least and greatest departure that is taken as it is
    lag: int = 0  # rows
    half_life: float = 0.0  # rows, of an average over the past; zero for none

    def values(self, rows: Rows) -> Floats:
        """Return (., row). A gap counts as the mean, and so do rows before the history."""
        return self.delayed(self.standardised(rows.exog[:, :, self.column]))

    def standardised(self, x: Floats) -> Floats:
        """Return values of the column in deviations."""
        return np.nan_to_num(np.clip(x - self.centre, *self.limits)) * self.inverse_scale

    def delayed(self, z: Floats) -> Floats:
        """Apply the lag and the average along the last axis."""
        if self.lag:
            z = np.concatenate([np.zeros((*z.shape[:-1], self.lag)), z], -1)[..., : z.shape[-1]]
        if self.half_life:
            kept = 0.5 ** (1 / self.half_life)
            z = scipy.signal.lfilter([1 - kept], [1, -kept], z)
        return z

    def held(self) -> "Signal":
        """Return the signal held within its training range, for shapes that must not run away."""
        low, high = self.limits
        slack = _REACH * (high - low) / (1 + 2 * _REACH)
        return replace(self, limits=np.array([low + slack, high - slack]))

    def has_memory(self) -> bool:
        """Say whether earlier rows count."""
        return bool(self.lag or self.half_life)

    def out_of_range(self, exog: Floats) -> bool:
        """Say whether some value will be held at a limit."""
        away = exog[:, :, self.column] - self.centre
        return bool(((away < self.limits[0]) | (away > self.limits[1])).any())


def as_columns(columns: Floats) -> Floats:
    """Return columns (1 or n, ., row) as a term gives them: common ones without the first axis."""
    return columns[0] if len(columns) == 1 else columns


def _units(x: Floats, centre: Floats, spread: Floats) -> Floats:
    """Return what each series' departures are measured against.

    If a positive column varies in proportion to its level, as prices do, that is its own centre.
    """
    if len(x) == 1 or (x <= 0).any():
        return np.ones_like(centre)
    levels, spreads = (np.log(a[spread > _CONSTANT]) for a in (centre, spread))
    levels -= levels.sum() / max(len(levels), 1)
    slope = (levels @ spreads + _SLOPE_PRIOR) / (levels @ levels + _SLOPE_PRIOR)
    return centre if slope > _PROPORTIONAL else np.ones_like(centre)


def learn_signal(rows: Rows, column: int, used: np.ndarray) -> Signal:
    """Standardise a column by the rows in used (1 or n, T).

    Each series has its own centre, but all have one scale, so that they can share an effect.
    """
    x = np.where(used, rows.exog[:, :, column], np.nan)
    known = ~np.isnan(x)
    size = np.abs(x[known]).max(initial=np.finfo(float).tiny)  # against overflow
    x, counts = x / size, known.sum(axis=1, keepdims=True)
    centre = np.nansum(x, axis=1, keepdims=True) / np.maximum(counts, 1)
    centre[counts == 0] = centre.sum() / max(np.count_nonzero(counts), 1)
    away = np.nan_to_num(x - centre)
    squares = (away**2).sum(axis=1, keepdims=True)
    units = _units(x, centre, np.sqrt(squares / np.maximum(counts, 1))) if known.any() else 1.0
    spread = np.sqrt((squares / units**2).sum() / max(counts.sum(), 1))
    inverse = np.zeros_like(centre) + (1 / (spread * units * size) if spread > _CONSTANT else 0.0)
    low, high = (away / units).min(initial=0.0), (away / units).max(initial=0.0)
    slack = _REACH * (high - low) + 1e-9 * np.abs(centre / units)
    limits = np.array([low - slack, high + slack]) * units * size
    return Signal(column, centre * size, inverse, limits)
