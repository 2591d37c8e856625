"""The one way from a pool to paths, which forecasts, scenarios, gaps and fitted values all take.

    draw the models -> spread the cold starts -> remap to pooled quantiles -> structural zeros

Experts speak only on the future. A scenario goes the same way, with the remap and the zeros'
chances learned from free paths, and with each given range first taken back through them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..kernels.tuples import Floats
from .anomalies.zero_states import ZeroStates
from .experts.remap import Opinion, Remap
from .limits import check_forecast_size
from .options import Difference
from .pool import Pool
from .prediction.checks import replace_failed
from .prediction.members import Block, Query, future_blocks, history_blocks
from .prediction.scenario import scenario_paths, within_support

_FEWEST_PATHS = 200  # from which a remap can learn the models' quantiles
_ALL_FAILED = (
    "The forecast is not finite on any path. Shorten the horizon fh, check X, or rescale y."
)


def _mended(pool: Pool, block: Block) -> Block:
    """Replace the paths that overflowed, and spread the series that have no values yet."""
    if (failed := replace_failed(block.paths)) == 1:
        raise ValueError(_ALL_FAILED)
    for newcomer in pool.newcomers:
        newcomer.spread(block.paths, pool.lead().encoding.scales[newcomer.series].support)
    return block._replace(failed=failed)


def _remap(pool: Pool, block: Block, opinions: Sequence[Opinion], zeros: np.ndarray) -> Remap:
    fit, chances = pool.lead(), zeros.mean(axis=0)
    views = [opinion.at(block.rows - len(fit.values), chances) for opinion in opinions]
    rising = [kind is Difference.RISE for kind in fit.spec.differences]
    for view in views:  # moved cell by cell, a running total could fall
        view.quantiles[:, rising] = np.nan
    return Remap(block.paths, views, fit, int(block.rows[0]))


def _with_zeros(block: Block, zeros: np.ndarray) -> Block:
    if not zeros.any():
        return block
    running = 1 - zeros.mean(axis=0)
    effects = {name: effect * running for name, effect in block.effects.items()}
    return block._replace(paths=np.where(zeros, 0.0, block.paths), effects=effects)


def _forecast(
    pool: Pool, query: Query, opinions: Sequence[Opinion], states: ZeroStates
) -> Iterator[Block]:
    for block in future_blocks(pool, query):
        block, zeros = _mended(pool, block), states.draw(block.rows)
        if opinions:
            remap = _remap(pool, block, opinions, zeros)
            effects = block.effects | remap.effects if query.effects else {}
            block = block._replace(paths=remap.apply(block.paths), effects=effects)
        yield _with_zeros(block, zeros)


def _states_given(pool: Pool, low: Floats, high: Floats, free: Floats, zeros: np.ndarray) -> Floats:
    """Return one for a given zero that is structural, zero for another value, and NaN elsewhere.

    A zero is structural if that is at least as likely as a value so small.
    """
    fit = pool.lead()
    floored = np.array([scale.support.floor == 0 for scale in fit.encoding.scales])
    chance, by_size = zeros.mean(axis=0), (~zeros & (free == 0)).mean(axis=0)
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
        free = np.hstack([_mended(pool, block).paths for block in future_blocks(pool, query)])
        zeros = ZeroStates(pool.anomalies, fit, query.rows, n_paths).draw(rows)
        if fit.spec.screened:
            ahead = _states_given(pool, low, high, free, zeros)
        if opinions:
            remap = _remap(pool, Block(rows, free, {}), opinions, zeros)
            asked = remap.undo(low, high)
    unexplained = [np.where(ahead == 1, np.nan, end) for end in asked]
    paths = np.empty((n_paths, *low.shape))
    for member, places in pool.shares(n_paths):
        paths[places] = scenario_paths(member, query.rows, len(places), *unexplained)
    block = _mended(pool, Block(rows, paths, {}))
    if remap:
        block = block._replace(paths=remap.apply(block.paths))
    block = _with_zeros(
        block, ZeroStates(pool.anomalies, fit, query.rows, n_paths, ahead).draw(rows)
    )
    return block._replace(paths=np.fmin(np.fmax(block.paths, low), high))


def _blocks(pool: Pool, query: Query, opinions: Sequence[Opinion]) -> Iterator[Block]:
    states = ZeroStates(pool.anomalies, pool.lead(), query.rows, query.n_paths)
    for block in history_blocks(pool, query):
        yield _with_zeros(_mended(pool, block), states.draw(block.rows))
    if query.given is None:
        yield from _forecast(pool, query, opinions, states)
    else:
        yield _scenario(pool, query, opinions, query.given)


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
