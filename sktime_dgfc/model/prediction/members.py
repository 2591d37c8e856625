"""The pipeline's first stage: the models' own draws of some rows, side by side."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from ..limits import steps_at_once
from ..pool import Pool
from ..terms.term import Component
from .advance import fitted_model_blocks
from .components import component_effects
from .gaps import missing_draws, with_exog
from .paths import ModelBlock, future_model_blocks, spread_over_draws


class Query(NamedTuple):
    """What is asked of a pool."""

    rows: Rows  # the history's, and all up to the last that is wanted
    wanted: Ints  # rising places among them
    n_paths: int
    fill_gaps: bool = False  # draw the history's missing cells given all of it, and no others
    effects: bool = False  # take the mean apart too
    given: tuple[Floats, Floats] | None = None  # the ends (step, series) of ranges; NaN if free


class Block(NamedTuple):
    """The paths of some rising rows."""

    rows: Ints
    paths: Floats  # (path, row, series)
    effects: dict[Component, Floats]  # (row, series) by term, if they are asked for
    failed: float = 0.0  # the share of paths that overflowed, and were replaced by others
    openness: Floats = np.full((1, 1, 1), np.inf)  # like paths; negative for a structural zero

    def zeros(self) -> np.ndarray:
        """Mark the structural zeros, in an array that broadcasts against the paths."""
        return self.openness < 0


def _drawn_as_gaps(pool: Pool, query: Query) -> np.ndarray:
    """Mark the cells (row, series) of the history that are drawn given all of it.

    Those after a series' last value always are, so that they join up with its future.
    """
    missing = np.isnan(pool.lead().values)
    if not query.fill_gaps:
        unknown = np.isnan(pool.anomalies.states(pool.lead().table()))
        missing &= np.logical_and.accumulate(unknown[::-1])[::-1]
    return missing


def _gap_draws(pool: Pool, query: Query, cells: np.ndarray) -> dict[int, tuple[Ints, Floats]]:
    """Return the rows of each series' marked cells, and their draws (path, cell)."""
    past, missing = query.rows.take(slice(len(cells))), np.isnan(pool.lead().values)
    shares = [(with_exog(fit, past), places) for fit, places in pool.shares(query.n_paths)]
    found = {}
    for i in np.flatnonzero(cells.any(axis=0)).tolist():
        draws = np.empty((query.n_paths, cells[:, i].sum()))
        for fit, places in shares:
            every = missing_draws(fit, i, spread_over_draws(fit, len(places)))
            draws[places] = every[:, cells[missing[:, i], i]]
        found[i] = np.flatnonzero(cells[:, i]), draws
    return found


def _joined(pool: Pool, query: Query, runs: list[Iterator[ModelBlock]]) -> Iterator[Block]:
    """Put each model's paths in their places. If it has too few, they are repeated."""
    shares, n = list(pool.shares(query.n_paths)), pool.lead().values.shape[1]
    summed = [0.0] * len(shares)
    for blocks in zip(*runs, strict=True):
        first, count = blocks[0].first, blocks[0].values.shape[1]
        paths = np.empty((query.n_paths, count, n))
        effects: dict[Component, Floats] = {}
        for j, ((fit, places), block) in enumerate(zip(shares, blocks, strict=True)):
            for start in range(0, len(places), len(block.values)):
                some = places[start : start + len(block.values)]
                paths[some] = block.values[: len(some)]
            if query.effects:
                own, summed[j] = component_effects(fit, query.rows, block, summed[j])
                for name, effect in own.items():
                    effects[name] = effects.get(name, 0.0) + effect * len(places) / len(paths)
        yield Block(first + np.arange(count), paths, effects)


def _block_size(pool: Pool, query: Query) -> int:
    return steps_at_once(query.n_paths, pool.lead().values.shape[1])


def history_blocks(pool: Pool, query: Query) -> Iterator[Block]:
    """Yield the wanted rows of the history: forecasts from the row before, or draws of gaps."""
    values, size = pool.lead().values, _block_size(pool, query)
    wanted = query.wanted[query.wanted < len(values)]
    if not len(wanted):
        return
    cells = _drawn_as_gaps(pool, query) & np.isin(np.arange(len(values)), wanted)[:, None]
    gaps = _gap_draws(pool, query, cells)
    blocks: Iterator[Block]
    if query.fill_gaps:
        parts = np.split(wanted, range(size, len(wanted), size))
        blocks = (Block(rows, np.tile(values[rows], (query.n_paths, 1, 1)), {}) for rows in parts)
    else:
        span, shares = (int(wanted[0]), int(wanted[-1]) + 1), pool.shares(query.n_paths)
        runs = [fitted_model_blocks(fit, len(places), size, *span) for fit, places in shares]
        blocks = _joined(pool, query, runs)
    for block in blocks:
        for i, (rows, draws) in gaps.items():
            inside = np.isin(rows, block.rows)
            block.paths[:, np.searchsorted(block.rows, rows[inside]), i] = draws[:, inside]
        yield block


def future_blocks(pool: Pool, query: Query) -> Iterator[Block]:
    """Yield every row after the history."""
    size, shares = _block_size(pool, query), pool.shares(query.n_paths)
    if len(query.rows.number) > len(pool.lead().values):
        runs = [
            future_model_blocks(fit, query.rows, len(at), size, query.effects) for fit, at in shares
        ]
        yield from _joined(pool, query, runs)
