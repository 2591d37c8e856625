"""Let anomalies return in the paths: at their past rate, and at their past size, no larger.

An event counts toward its rate only if another of its kind could have foretold it. So one typo, or
one break, changes no forecast.
"""

from functools import cached_property

import numpy as np

from ...kernels.tuples import Floats, Ints, Rng
from ..calendar.rows import Rows
from ..margins.scales import Support
from ..result import Fit, generator
from .found import Anomalies, Idleness, Marks

_MOST_OF_MEAN = 0.25  # that wild values may add: what is both rare and huge is more likely an error
_PATHS_FOR_CHANCES = 1000


def _scheduled(idleness: Idleness, rows: Rows) -> Floats:
    """Return each row's chance of being closed by a schedule."""
    open_chance = np.ones(len(rows.number))
    for marker, labels, chances in idleness.schedules:
        own = marker.labels(rows.of(idleness.series))
        place = np.minimum(np.searchsorted(labels, own), len(labels) - 1)
        open_chance *= np.where(labels[place] == own, 1 - chances[place], 1.0)
    return 1 - open_chance


class _Idling:
    """Which paths of one series are zero, a row at a time."""

    def __init__(self, idleness: Idleness, rows: Rows, length: int, n_paths: int, rng: Rng) -> None:
        self.idleness, self.length = idleness, length
        self.scheduled = _scheduled(idleness, rows)
        shut, ends, wait = rng.random((3, n_paths))
        # A closure that has lasted L rows outlasts h more with chance L / (L + h).
        remaining = np.where(ends < idleness.reopens, idleness.shut_for * wait / (1 - wait), np.inf)
        self.shut_until = np.where(shut < idleness.shut, length + np.floor(remaining), 0)
        self.in_lull = (shut >= idleness.shut) & idleness.in_lull

    def zero_at(self, row: int, rng: Rng) -> np.ndarray:
        """Mark the idle paths. Rows of the future must come in order."""
        start, stay = self.idleness.start, self.idleness.stay
        by_schedule, by_chance = rng.random((2, len(self.in_lull)))
        closed = by_schedule < self.scheduled[row]
        if row < self.length:
            return closed | (by_chance < start / (start + 1 - stay))
        self.in_lull = by_chance < np.where(self.in_lull, stay, start)
        return closed | self.in_lull | (row < self.shut_until)


class _Repeats:
    """One series' past events of one kind, and how often they return."""

    def __init__(self, marks: Marks, series: int, count: int) -> None:
        own = marks.series == series
        self.values, self.sizes = marks.value[own], marks.size[own]
        self.rate = (own.sum() - 1) / count

    def draw(self, n_paths: int, rng: Rng) -> tuple[Ints, Ints]:
        """Return the paths that have an event in this row, and which event it is like."""
        paths = np.flatnonzero(rng.random(n_paths) < self.rate)
        return paths, rng.integers(len(self.sizes), size=len(paths))


class _Wild(_Repeats):
    def apply(self, cells: Floats, typical: float, rng: Rng) -> None:
        paths, like = self.draw(len(cells), rng)
        most = _MOST_OF_MEAN * typical / self.rate
        ends = np.sort([cells[paths], self.values[like]], axis=0)
        cells[paths] = np.clip(cells[paths] + np.clip(self.sizes[like], -most, most), *ends)


class _Breaks(_Repeats):
    def __init__(self, marks: Marks, series: int, count: int, n_paths: int) -> None:
        super().__init__(marks, series, count)
        self.factor, self.shift = np.ones(n_paths), np.zeros(n_paths)

    def apply(self, cells: Floats, support: Support, rng: Rng) -> None:
        paths, like = self.draw(len(cells), rng)
        sizes = self.sizes[like] * rng.choice([-1, 1], len(paths))
        if support.floor >= 0:  # by the same share of the higher level
            higher = np.maximum(self.values, self.values - self.sizes)[like]
            self.factor[paths] *= 1 + sizes / np.maximum(higher, np.finfo(float).tiny)
        else:
            self.shift[paths] += sizes
        cells[:] = support.snap(cells * self.factor + self.shift)


def _repeated(marks: Marks) -> list[int]:
    return np.flatnonzero(np.bincount(marks.series) > 1).tolist()


class Recurrence:
    """Adds anomalies to paths over some rows, which start with those of a fit's history."""

    def __init__(self, anomalies: Anomalies, fit: Fit, rows: Rows, n_paths: int) -> None:
        self._fit = fit
        length, counts = len(fit.values), np.isfinite(fit.values).sum(axis=0)
        self._idling = [
            _Idling(one, rows, length, n_paths, self._rng) for one in anomalies.idleness
        ]
        wild, breaks = anomalies.wild, anomalies.breaks
        self._wild = {i: _Wild(wild, i, counts[i]) for i in _repeated(wild)}
        self._breaks = {i: _Breaks(breaks, i, counts[i], n_paths) for i in _repeated(breaks)}
        self._typical = {i: float(np.nanmean(np.abs(fit.values[:, i]))) for i in self._wild}

    @cached_property
    def _rng(self) -> Rng:
        return generator(self._fit.seed, "anomalies")

    def apply(self, first: int, paths: Floats) -> None:
        """Change paths (path, row, series) in place. Rows of the future must come in order."""
        if not (self._idling or self._wild or self._breaks):
            return
        scales, length = self._fit.encoding.scales, len(self._fit.values)
        for row, cells in enumerate(paths.swapaxes(0, 1), first):
            rng = self._rng if row >= length else generator(self._fit.seed, "anomalies", row + 1)
            if row >= length:
                for i, breaks in self._breaks.items():
                    breaks.apply(cells[:, i], scales[i].support, rng)
                for i, wild in self._wild.items():
                    wild.apply(cells[:, i], self._typical[i], rng)
                    if scales[i].support.whole:
                        cells[:, i] = np.round(cells[:, i])
            for idling in self._idling:
                cells[idling.zero_at(row, rng), idling.idleness.series] = 0.0


def running_chances(anomalies: Anomalies, fit: Fit, rows: Rows, wanted: Ints) -> Floats:
    """Return (wanted row, series): the chance that a cell is not idle."""
    chances, rng = np.ones((len(wanted), fit.values.shape[1])), generator(fit.seed, "anomalies")
    length = len(fit.values)
    steps = np.union1d(wanted, np.arange(length, wanted[-1] + 1))
    for idleness in anomalies.idleness:
        idling = _Idling(idleness, rows, length, _PATHS_FOR_CHANCES, rng)
        idle = np.array([idling.zero_at(row, rng).mean() for row in steps.tolist()])
        chances[:, idleness.series] = 1 - idle[np.searchsorted(steps, wanted)]
    return chances
