"""The one way from a pool to paths, which forecasts, scenarios, gaps and fitted values all take.

    draw the models -> _drafted -> _finished

Experts speak only on the future. A scenario learns its remap from a draft of free paths, and takes
each given range back through that before it draws the models.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..kernels.tuples import Floats
from .anomalies.zero_states import ZeroStates
from .experts.pooling import Opinion
from .experts.remap import Remap
from .limits import check_forecast_size
from .options import Difference
from .pool import Pool
from .prediction.checks import without_failed
from .prediction.members import Block, Query, future_blocks, history_blocks
from .prediction.scenario import scenario_paths, within_support

_FEWEST_PATHS = 200  # from which a remap can learn the models' quantiles
_ALL_FAILED = (
    "The forecast is not finite on any path. Shorten the horizon fh, check X, or rescale y."
)


def _with_cold_starts(pool: Pool, paths: Floats) -> Floats:
    """Spread the series that have no values yet over the levels that they may have."""
    spread = paths.copy() if pool.newcomers else paths
    for newcomer in pool.newcomers:
        support = pool.lead().encoding.scales[newcomer.series].support
        spread[..., newcomer.series] = newcomer.spread(paths[..., newcomer.series], support)
    return spread


def _drafted(pool: Pool, block: Block, states: ZeroStates) -> Block:
    """Return the models' own answer, with its structural zeros marked but not yet put in."""
    paths, failed = without_failed(block.paths)
    if failed == 1:
        raise ValueError(_ALL_FAILED)
    paths = _with_cold_starts(pool, paths)
    return block._replace(paths=paths, failed=failed, openness=states.draw(block.rows))


def _finished(draft: Block, remap: Remap | None = None) -> Block:
    """Move a draft to the pool's distribution, and put in its structural zeros."""
    running = 1 - draft.zeros().mean(axis=0)
    effects = {name: effect * running for name, effect in draft.effects.items()}
    block = remap.apply(draft) if remap else draft
    if remap and effects:
        effects = {**effects, **remap.effects}
    paths = np.where(block.zeros(), 0.0, block.paths) if block.zeros().any() else block.paths
    return Block(block.rows, paths, effects, block.failed)


def _remap(pool: Pool, draft: Block, opinions: Sequence[Opinion]) -> Remap | None:
    fit = pool.lead()
    # Moved cell by cell, a running total could fall.
    rising = np.array([kind is Difference.RISE for kind in fit.spec.differences])
    views = [opinion.at(draft.rows - len(fit.values), ~rising) for opinion in opinions]
    return Remap(draft, views, fit) if views else None


def _states_given(pool: Pool, low: Floats, high: Floats, free: Block) -> Floats:
    """Return one for a given zero that is structural, zero for another value, and NaN elsewhere.

    A zero is structural if that is at least as likely as a value so small.
    """
    floored = np.array([scale.support.floor == 0 for scale in pool.lead().encoding.scales])
    chance, by_size = free.zeros().mean(axis=0), (~free.zeros() & (free.paths == 0)).mean(axis=0)
    structural = (low == 0) & (high == 0) & (chance >= by_size) & (floored | (chance > 0))
    return np.select([structural, (low > 0) | (high <= 0)], [1.0, 0.0], np.nan)


def _scenario(
    pool: Pool, query: Query, opinions: Sequence[Opinion], given: tuple[Floats, Floats]
) -> Block:
    fit, n_paths = pool.lead(), query.n_paths
    check_forecast_size(n_paths, len(given[0]), 3 * given[0].size, fit.values.shape[1])
    low, high = asked = within_support(fit, *given)
    rows, remap, ahead = len(fit.values) + np.arange(len(low)), None, np.full(low.shape, np.nan)
    if opinions or fit.spec.screened:
        paths = np.hstack([block.paths for block in future_blocks(pool, query)])
        states = ZeroStates(pool.anomalies, fit, query.rows, n_paths)
        free = _drafted(pool, Block(rows, paths, {}), states)
        if remap := _remap(pool, free, opinions):
            asked, free = remap.undo(low, high), remap.apply(free)
        if fit.spec.screened:
            ahead = _states_given(pool, low, high, free)
        if remap:  # experts know nothing of what follows an opening that they did not expect
            expected = np.where(np.isnan(ahead), 1.0, (free.zeros() == ahead).mean(axis=0))
            remap = remap.believed(expected.prod(axis=0))
    unexplained = [np.where(ahead == 1, np.nan, end) for end in asked]
    paths = np.empty((n_paths, *low.shape))
    for member, places in pool.shares(n_paths):
        paths[places] = scenario_paths(member, query.rows, len(places), *unexplained)
    states = ZeroStates(pool.anomalies, fit, query.rows, n_paths, ahead)
    block = _finished(_drafted(pool, Block(rows, paths, {}), states), remap)
    return block._replace(paths=np.fmin(np.fmax(block.paths, low), high))


def _blocks(pool: Pool, query: Query, opinions: Sequence[Opinion]) -> Iterator[Block]:
    states = ZeroStates(pool.anomalies, pool.lead(), query.rows, query.n_paths)
    for block in history_blocks(pool, query):
        yield _finished(_drafted(pool, block, states))
    if query.given is not None:
        yield _scenario(pool, query, opinions, query.given)
        return
    for block in future_blocks(pool, query):
        draft = _drafted(pool, block, states)
        yield _finished(draft, _remap(pool, draft, opinions))


def answer(pool: Pool, query: Query, opinions: Sequence[Opinion] = ()) -> Iterator[Block]:
    """Yield the paths of the wanted rows, a block at a time."""
    drawn = max(query.n_paths, _FEWEST_PATHS) if opinions else query.n_paths
    for block in _blocks(pool, query._replace(n_paths=drawn), opinions):
        if drawn > query.n_paths:
            kept = np.random.default_rng(0).permutation(drawn)[: query.n_paths]
            block = block._replace(paths=block.paths[kept])
        wanted = np.isin(block.rows, query.wanted)
        if wanted.all():
            yield block
        elif wanted.any():
            effects = {name: effect[wanted] for name, effect in block.effects.items()}
            yield Block(block.rows[wanted], block.paths[:, wanted], effects, block.failed)
