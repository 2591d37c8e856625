"""Forecast each step by a regression of its own, on what was known at the like hour of other days.

A model that is fitted one step at a time has the same dynamics at every hour, and small faults in
them add up. These regressions learn what the last rows, the other series and X say of a given
step from a given phase, as LEAR does for power prices (Lago et al., 2021). They are shrunk toward
the model's own regression plus its latest departure, and judged on cycles that they have not seen.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from ..margins.power import PowerMargin
from ..pilot import TINY, moving_average
from ..result import Fit
from .fold import LAST_CHANGES, Fold
from .series import Series, read_series

_RIDGE = 0.15  # cycles' worth of evidence, against a column of unit spread
_STRANGE = 10.0  # times the usual leverage, at which a forecast is half believed
_FREE, _DAY_SCALE = 10.0, 0.5  # the sizes of the constant, and of a day of the week
_LATEST = 4.0  # rows: the half-life of the latest departure, and of the table's averages
_MEMORIES = (0.5, 3.0)  # cycles: the half-lives of a series' averages,
_X_MEMORIES = (0.125, 1.0)  # and of a driver's
_MOST_COMPONENTS = 8  # of the table


class Ahead(NamedTuple):
    """One series' latents some step ahead. Arrays have an entry for each origin of a fold."""

    curve: PowerMargin
    centres: Floats  # each fitted without its block, but for that of the last row
    sizes: Floats  # of the errors, as far as they could be foreseen
    errors: Floats  # over those
    weights: Floats  # all but zero where the outcome is unknown

    def values(self, places: Ints, count: int) -> Floats:
        """Return evenly spaced quantiles (place, count) from some of the origins."""
        order = np.argsort(self.errors)
        shares = np.cumsum(self.weights[order])
        levels = shares[-1] * (np.arange(count) + 0.5) / count
        errors = self.sizes[places, None] * self.errors[order[np.searchsorted(shares, levels)]]
        return self.curve.from_latents(self.centres[places, None] + errors)


def _average(x: Floats, half_life: float) -> Floats:
    return moving_average(x, 1 - 0.5 ** (1 / half_life))


def _familiarity(inverse: Floats, total_weight: float, case: Floats) -> float:
    """Return nearly one for a case like the fitted ones, and less as its leverage passes theirs."""
    usual = max(len(inverse) - _RIDGE * np.trace(inverse), TINY) / total_weight
    return float(1 / (1 + (case @ inverse @ case / (_STRANGE * usual)) ** 2))


def _robust_ridge(
    columns: Floats, targets: Floats, weights: Floats, case: Floats
) -> tuple[Floats, float]:
    """Regress (block, origin) on columns (block, ., origin); large errors count for less.

    Return the fitted values, each from the other blocks, and the forecast for a new case's columns.
    Both are scaled down as far as that improves the former.
    """
    ridge, trust = _RIDGE * np.eye(columns.shape[1]), weights
    for _ in range(2):
        roots = np.sqrt(trust)
        weighted = columns * roots[:, None]
        grams, pulls = weighted @ weighted.mT, weighted @ (roots * targets)[..., None]
        gram, pull = grams.sum(axis=0) + ridge, pulls.sum(axis=0)
        fitted = (np.linalg.solve(gram - grams, pull - pulls).mT @ columns)[:, 0]
        sizes = np.abs(targets - fitted)
        typical = np.vdot(weights, sizes) / weights.sum() + TINY
        trust = weights / np.maximum(sizes / typical, 1.0)
    kept = np.clip(np.vdot(trust * fitted, targets) / (np.vdot(trust, fitted**2) + TINY), 0, 1)
    inverse = np.linalg.inv(gram)
    forecast = case @ inverse @ pull[:, 0] * _familiarity(inverse, trust.sum(), case)
    return kept * fitted, kept * forecast


def _components(table: Floats) -> Floats:
    """Return the leading principal components of series (n, T), as large as eight series give."""
    _, sizes, components = np.linalg.svd(table, full_matrices=False)
    sizes *= min(1.0, _MOST_COMPONENTS / len(table)) ** 0.5
    return (sizes[:, None] * components)[:_MOST_COMPONENTS]


class Direct:
    """The regressions of a table. rows holds the history's rows and all that will be forecast."""

    def __init__(self, fits: Sequence[Fit], fold: Fold, rows: Rows) -> None:
        every = {i: read_series(fits, i, rows) for i in range(fits[0].values.shape[1])}
        self.fold, self.series = fold, {i: series for i, series in every.items() if series}
        table = np.array([series.y for series in self.series.values()])
        leading = list(_components(table)) if len(table) > 1 else []
        self._components = leading + [_average(one, _LATEST) for one in leading]

    def _at_the_origin(self, series: Series) -> Floats:
        """Return the columns (., block, origin) that are the same for every step."""
        fold, y, origins = self.fold, series.y, self.fold.origins
        signals = [y, series.usual, *self._components]
        signals += [_average(y, memory * fold.cycle) for memory in _MEMORIES]
        for x in series.drivers:
            signals += [x, x**2, _average(x, _X_MEMORIES[1] * fold.cycle)]
        columns = [np.full(origins.shape, _FREE), *(signal[origins] for signal in signals)]
        columns += [y[origins - lag] - y[origins - lag - 1] for lag in range(LAST_CHANGES)]
        columns += [y[origins - round(period)] for period in (fold.cycle, fold.week)]
        columns += [_DAY_SCALE * (fold.day == day) for day in np.unique(fold.day)]
        return np.array(columns)

    def _known_ahead(self, series: Series) -> tuple[Floats, Floats]:
        """Return the signals (., row) to read at a step; and at the last like phase before it."""
        then, before = [series.usual], [series.usual]
        for x in series.drivers:
            quick, slow = (_average(x, memory * self.fold.cycle) for memory in _X_MEMORIES)
            then += [x, x**2, quick, quick**2, slow]
            before += [x, x**2]
        return np.array(then), np.array(before)

    def ahead(self, i: int, steps: Ints) -> Iterator[Ahead]:
        """Yield the forecasts of series i for some steps, counted from one."""
        series, fold = self.series[i], self.fold
        y, last = series.y, len(series.y) - 1
        fixed, (then, before) = self._at_the_origin(series), self._known_ahead(series)
        departure = _average(y - series.usual[: len(y)], _LATEST)[fold.origins]
        end = np.unravel_index(fold.place_of(np.array([last]))[0], fold.origins.shape)
        for step in steps.tolist():
            targets = fold.origins + step
            cycles, weeks = (round(p * np.ceil(step / p)) for p in (fold.cycle, fold.week))
            lags = np.array([cycles, cycles + round(fold.cycle), weeks])[:, None, None]
            rows, known = np.minimum(targets, len(series.usual) - 1), np.minimum(targets, last)
            moving = y[targets - lags], then[:, rows], before[:, targets - cycles]
            columns = np.concatenate([fixed, *moving])
            weights = fold.weights * ((targets <= last) & series.seen[known]) + TINY**2
            expected = series.usual[rows] + departure
            surprises, case = y[known] - expected, columns[:, end[0], end[1]]
            sizes = series.rhythm[rows] * series.unrest[fold.origins]
            fitted, forecast = _robust_ridge(columns.swapaxes(0, 1), surprises, weights, case)
            fitted[end] = forecast
            centres = series.level[rows] + series.unit * (expected + fitted)
            arrays = centres, series.unit * sizes, (surprises - fitted) / sizes, weights
            yield Ahead(series.curve, *map(np.ravel, arrays))

    def held_out(self, i: int, origins: Ints, steps: Ints, count: int) -> Floats:
        """Return count quantiles (origin, quantile, step) from some of the fold's origins."""
        places = self.fold.place_of(origins)
        each = [a.values(places, count) for a in self.ahead(i, steps)]
        return np.stack(each, axis=2)
