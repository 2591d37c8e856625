"""Models whose paths are pooled. A path follows one model, and keeps its dependence."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.tuples import Floats, Ints
from .anomalies.found import Anomalies
from .anomalies.future import Recurrence, running_chances
from .calendar.rows import Rows
from .direct.blend import Blend, mapped
from .limits import steps_at_once
from .newcomers import Newcomer
from .prediction.advance import fitted_pieces
from .prediction.components import component_effects, component_names
from .prediction.gaps import missing_draws
from .prediction.paths import Piece, future_pieces, spread_over_draws
from .prediction.scenario import scenario_paths
from .result import Fit
from .sampling.convergence import Problem
from .terms.term import Component

_COMPONENT_PATHS = 300
DIRECT = "direct regression"  # a component


@lru_cache(8)
def _turns(weights: tuple[float, ...], n_paths: int) -> list[Ints]:
    """Return the paths of each model. Models take turns."""
    edges = np.ceil(np.cumsum([0, *weights]) * n_paths - 1e-6).astype(int)
    turns = np.concatenate([np.arange(count) / max(count, 1) for count in np.diff(edges)])
    return np.split(np.argsort(np.argsort(turns, kind="stable")), edges[1:-1])


class Pool(NamedTuple):
    """The models of one table, by name."""

    fits: dict[str, Fit]
    weights: dict[str, float]
    reasons: dict[str, tuple[str, ...]]  # why each model treats each series as it does
    problem: Problem | None = None  # with the chains' convergence
    anomalies: Anomalies = Anomalies()
    newcomers: tuple[Newcomer, ...] = ()
    direct: tuple[float, ...] = ()  # each series' share of ``model.direct``, if it has any

    def lead(self) -> Fit:
        """Return the first model."""
        return next(iter(self.fits.values()))

    def changed(self, change: Callable[[list[Fit]], list[Fit]]) -> "Pool":
        """Return the pool with a change made to its fits; of like models, only to the first."""
        distinct = {fit.spec: fit for fit in reversed(self.fits.values())}
        new = dict(zip(distinct, change(list(distinct.values())), strict=True))
        return self._replace(fits={name: new[fit.spec] for name, fit in self.fits.items()})

    def components(self) -> list[Component]:
        """List the terms of all the models."""
        names = [name for fit in self.fits.values() for name in component_names(fit)]
        return names + [DIRECT] * any(self.direct)

    def blend(self, rows: Rows) -> Blend:
        """Return what mixes the direct forecasts into paths over some rows."""
        return Blend(list(self.fits.values()), self.direct, rows)

    def shares(self, n_paths: int) -> Iterator[tuple[Fit, Ints]]:
        """Yield each model that gives paths, and which they are."""
        turns = _turns(tuple(self.weights.values()), n_paths)
        for fit, places in zip(self.fits.values(), turns, strict=True):
            if len(places):
                yield fit, places


def _pieces(
    fit: Fit, rows: Rows, wanted: Ints, n_paths: int, size: int, parts: bool = False
) -> Iterator[Piece]:
    length = len(fit.values)
    if wanted[0] < length:
        yield from fitted_pieces(fit, n_paths, size, int(wanted[wanted < length][-1]) + 1)
    if wanted[-1] >= length:
        yield from future_pieces(fit, rows.take(slice(wanted[-1] + 1)), n_paths, size, parts)


def _within(first: int, paths: Floats, wanted: Ints) -> Ints:
    return wanted[(wanted >= first) & (wanted < first + paths.shape[1])]


def _spread_newcomers(pool: Pool, paths: Floats) -> None:
    for newcomer in pool.newcomers:
        newcomer.spread(paths, pool.lead().encoding.scales[newcomer.series].support)


def _model_pieces(
    pool: Pool, rows: Rows, wanted: Ints, n_paths: int
) -> Iterator[tuple[int, Floats]]:
    """Yield a first row, and the models' paths (path, row, series) from there on."""
    shares, n = list(pool.shares(n_paths)), pool.lead().values.shape[1]
    size = steps_at_once(n_paths, n)
    runs = [_pieces(fit, rows, wanted, len(places), size) for fit, places in shares]
    for pieces in zip(*runs, strict=True):
        paths = np.empty((n_paths, pieces[0].values.shape[1], n))
        for (_, places), piece in zip(shares, pieces, strict=True):
            paths[places] = piece.values
        yield pieces[0].first, paths


def pooled_pieces(
    pool: Pool, rows: Rows, wanted: Ints, n_paths: int
) -> Iterator[tuple[Ints, Floats]]:
    """Yield some of the wanted rows, which rise, and their paths (path, row, series).

    A row of the history gets its forecast from the row before.
    """
    blend, recurrence = pool.blend(rows), Recurrence(pool.anomalies, pool.lead(), rows, n_paths)
    for first, paths in _model_pieces(pool, rows, wanted, n_paths):
        blend.apply(first, paths)
        _spread_newcomers(pool, paths)
        recurrence.apply(first, paths)
        if len(here := _within(first, paths, wanted)):
            yield here, paths if len(here) == paths.shape[1] else paths[:, here - first]


def _model_scenario(pool: Pool, rows: Rows, n_paths: int, given: Floats) -> Floats:
    paths = np.empty((n_paths, *given.shape))
    for fit, places in pool.shares(n_paths):
        paths[places] = scenario_paths(fit, rows, len(places), given)
    return paths


def _blended_scenario(pool: Pool, rows: Rows, n_paths: int, given: Floats) -> Floats:
    """Ask the models for the values that the blend turns into those given."""
    length, supports = len(pool.lead().values), [s.support for s in pool.lead().encoding.scales]
    pieces = _model_pieces(pool, rows, length + np.arange(len(given)), n_paths)
    plain = np.hstack([paths for _, paths in pieces])
    pool.blend(rows).apply(length, blended := plain.copy())

    def snapped(values: Floats) -> Floats:
        return np.stack([one.snap(values[..., i]) for i, one in enumerate(supports)], axis=-1)

    asked = snapped(mapped(given[None], blended, plain))[0]
    asked = np.where(snapped(given) == given, asked, given)  # the models refuse an impossible one
    return snapped(mapped(_model_scenario(pool, rows, n_paths, asked), plain, blended))


def pooled_scenario(pool: Pool, rows: Rows, n_paths: int, given: Floats) -> Floats:
    """Return paths over the steps of given (step, series) that pass through its values."""
    scenario = _blended_scenario if any(pool.direct) else _model_scenario
    paths = scenario(pool, rows, n_paths, given)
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


def _blend_effect(pool: Pool, rows: Rows, wanted: Ints) -> Floats:
    blend, effect = pool.blend(rows), np.zeros((len(wanted), pool.lead().values.shape[1]))
    for first, paths in _model_pieces(pool, rows, wanted, _COMPONENT_PATHS):
        before, here = paths.mean(axis=0), _within(first, paths, wanted)
        blend.apply(first, paths)
        effect[np.searchsorted(wanted, here)] = (paths.mean(axis=0) - before)[here - first]
    return effect


def pooled_effects(pool: Pool, rows: Rows, wanted: Ints) -> dict[Component, Floats]:
    """Return each term's effect (wanted row, series), averaged over the models."""
    n = pool.lead().values.shape[1]
    effects: dict[Component, Floats] = {}
    for fit, places in pool.shares(_COMPONENT_PATHS):
        size, summed = steps_at_once(4 * _COMPONENT_PATHS, n), np.zeros((2, len(places), n))
        for piece in _pieces(fit, rows, wanted, len(places), size, parts=True):
            found, summed = component_effects(fit, rows, piece, summed)
            here = _within(piece.first, piece.values, wanted)
            for name, effect in found.items():
                total = effects.setdefault(name, np.zeros((len(wanted), n)))
                share = len(places) / _COMPONENT_PATHS
                total[np.searchsorted(wanted, here)] += share * effect[here - piece.first]
    if any(pool.direct):
        effects[DIRECT] = _blend_effect(pool, rows, wanted)
    running = running_chances(pool.anomalies, pool.lead(), rows, wanted)
    return {name: effect * running for name, effect in effects.items()}
