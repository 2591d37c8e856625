"""Models whose paths are pooled. A path comes whole from one model, and keeps its dependence."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..kernels.tuples import Floats, Ints
from .anomalies.found import Anomalies
from .anomalies.future import Recurrence, running_chances
from .calendar.rows import Rows
from .limits import steps_at_once
from .newcomers import Newcomer
from .prediction.advance import fitted_pieces
from .prediction.components import component_effects
from .prediction.gaps import missing_draws
from .prediction.paths import Piece, future_pieces, spread_over_draws
from .prediction.scenario import scenario_paths
from .result import Fit
from .sampling.convergence import Problem
from .terms.term import Component

_COMPONENT_PATHS = 300


class Pool(NamedTuple):
    """The models of one table, by name."""

    fits: dict[str, Fit]
    weights: dict[str, float]
    reasons: dict[str, tuple[str, ...]]  # why each model treats each series as it does
    problem: Problem | None = None  # with the chains' convergence
    anomalies: Anomalies = Anomalies()
    newcomers: tuple[Newcomer, ...] = ()

    def lead(self) -> Fit:
        """Return the first model."""
        return next(iter(self.fits.values()))

    def changed(self, change: Callable[[list[Fit]], list[Fit]]) -> "Pool":
        """Return the pool with a change made to its fits; of like models, only to the first."""
        distinct = {fit.spec: fit for fit in reversed(self.fits.values())}
        new = dict(zip(distinct, change(list(distinct.values())), strict=True))
        return self._replace(fits={name: new[fit.spec] for name, fit in self.fits.items()})

    def shares(self, n_paths: int) -> Iterator[tuple[Fit, Ints]]:
        """Yield each model that gives paths, and which they are. Models take turns."""
        edges = np.ceil(np.cumsum([0, *self.weights.values()]) * n_paths - 1e-6).astype(int)
        turns = np.concatenate([np.arange(count) / max(count, 1) for count in np.diff(edges)])
        places = np.argsort(np.argsort(turns, kind="stable"))
        for fit, start, stop in zip(self.fits.values(), edges[:-1], edges[1:], strict=True):
            if start < stop:
                yield fit, places[start:stop]


def _pieces(
    fit: Fit, rows: Rows, wanted: Ints, n_paths: int, size: int, parts: bool = False
) -> Iterator[Piece]:
    length = len(fit.values)
    if wanted[0] < length:
        yield from fitted_pieces(fit, n_paths, size, int(wanted[wanted < length][-1]) + 1)
    if wanted[-1] >= length:
        yield from future_pieces(fit, rows.take(slice(wanted[-1] + 1)), n_paths, size, parts)


def _within(piece: Piece, wanted: Ints) -> Ints:
    return wanted[(wanted >= piece.first) & (wanted < piece.first + piece.values.shape[1])]


def _spread_newcomers(pool: Pool, paths: Floats) -> None:
    for newcomer in pool.newcomers:
        newcomer.spread(paths, pool.lead().encoding.scales[newcomer.series].support)


def pooled_pieces(
    pool: Pool, rows: Rows, wanted: Ints, n_paths: int
) -> Iterator[tuple[Ints, Floats]]:
    """Yield some of the wanted rows, which rise, and their paths (path, row, series).

    A row of the history gets its forecast from the row before.
    """
    shares, n = list(pool.shares(n_paths)), pool.lead().values.shape[1]
    size = steps_at_once(n_paths, n)
    runs = [_pieces(fit, rows, wanted, len(places), size) for fit, places in shares]
    recurrence = Recurrence(pool.anomalies, pool.lead(), rows, n_paths)
    for pieces in zip(*runs, strict=True):
        first, paths = pieces[0].first, np.empty((n_paths, pieces[0].values.shape[1], n))
        for (_, places), piece in zip(shares, pieces, strict=True):
            paths[places] = piece.values
        _spread_newcomers(pool, paths)
        recurrence.apply(first, paths)
        if len(here := _within(pieces[0], wanted)):
            yield here, paths if len(here) == paths.shape[1] else paths[:, here - first]


def pooled_scenario(pool: Pool, rows: Rows, n_paths: int, given: Floats) -> Floats:
    """Return paths over the steps of given (step, series) that pass through its values."""
    paths = np.empty((n_paths, *given.shape))
    for fit, places in pool.shares(n_paths):
        paths[places] = scenario_paths(fit, rows, len(places), given)
    _spread_newcomers(pool, paths)
    Recurrence(pool.anomalies, pool.lead(), rows, n_paths).apply(len(pool.lead().values), paths)
    return np.where(np.isnan(given), paths, given)


def pooled_gaps(pool: Pool, wanted: Ints, n_paths: int) -> Floats:
    """Return draws (path, row, series) of some rows of the history, given all of it."""
    values = pool.lead().values
    missing, paths = np.isnan(values), np.tile(values[wanted], (n_paths, 1, 1))
    for fit, places in pool.shares(n_paths):
        source = spread_over_draws(fit, len(places))
        for i in np.flatnonzero(missing[wanted].any(axis=0)).tolist():
            here = np.flatnonzero(missing[wanted, i])
            among = np.searchsorted(np.flatnonzero(missing[:, i]), wanted[here])
            paths[places[:, None], here, i] = missing_draws(fit, i, source)[:, among]
    return paths


def pooled_effects(pool: Pool, rows: Rows, wanted: Ints) -> dict[Component, Floats]:
    """Return each term's effect (wanted row, series), averaged over the models."""
    n = pool.lead().values.shape[1]
    effects: dict[Component, Floats] = {}
    for fit, places in pool.shares(_COMPONENT_PATHS):
        size, summed = steps_at_once(4 * _COMPONENT_PATHS, n), np.zeros((2, len(places), n))
        for piece in _pieces(fit, rows, wanted, len(places), size, parts=True):
            found, summed = component_effects(fit, rows, piece, summed)
            here = _within(piece, wanted)
            for name, effect in found.items():
                total = effects.setdefault(name, np.zeros((len(wanted), n)))
                share = len(places) / _COMPONENT_PATHS
                total[np.searchsorted(wanted, here)] += share * effect[here - piece.first]
    running = running_chances(pool.anomalies, pool.lead(), rows, wanted)
    return {name: effect * running for name, effect in effects.items()}
