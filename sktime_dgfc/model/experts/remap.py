"""Move each cell's paths, in rank order, to the distribution that the models and experts pool.

The map from the paths' own quantiles to the pool's is rising and piecewise linear, so the paths
keep their dependence. If the pool has more zeros or fewer, the paths that were nearest to being
zero, or to not being so, are the ones that change.
"""

import copy
from collections.abc import Sequence

import numpy as np

from ...kernels.tuples import Floats
from ..network.perceptron import LEVELS
from ..prediction.members import Block
from ..result import Fit, generator
from .pooling import ENDS_AND_LEVELS, MIDDLE, Opinion, interpolated, pooled

_TIE_BREAK, _ROUNDING = 1e-9, 1e-14  # of a cell's range, and of its size
_LONGEST_TAIL, _FAR = 3.0, 1e6  # times the distance from the median to the outermost quantile
_TINY = np.finfo(float).tiny


def _at_places(ordered: Floats, places: Floats) -> Floats:
    """Interpolate sorted values (step, series, path) at fractional places (step, series, .)."""
    below = np.minimum(places.astype(int), ordered.shape[-1] - 2)
    low, high = (np.take_along_axis(ordered, below + j, -1) for j in (0, 1))
    return low + (places - below) * (high - low)


def _above_share(ordered: Floats, share: Floats, levels: Floats) -> Floats:
    """Return quantiles of the values above each cell's lowest share.

    A quantile is one of the values. But as those left grow few, each moves toward the middle of
    the levels that it stands for, or a lone one would take the highest.
    """
    size, share = ordered.shape[-1], share[..., None]
    places = (share + (1 - share) * levels) * size - 1 + share**4 / 2
    return _at_places(ordered, np.maximum(places, np.maximum(share * size - 0.5, 0)))


def _extremes(before: Floats, after: Floats) -> Floats:
    """Return where the least and the greatest path go, given all knots before and the inner after.

    The tails shrink with the body, but never stretch; and no path is left far enough out to decide
    the mean.
    """
    ends, targets = before[..., [1, -2]], after[..., [0, -1]]
    old, new = (
        np.abs(ends - before[..., 1 + MIDDLE, None]),
        np.abs(targets - after[..., MIDDLE, None]),
    )
    limit = _LONGEST_TAIL * (new + np.ptp(after, axis=-1, keepdims=True) / 10)
    slopes = np.minimum(new, old) / (old + _TINY)
    return targets + np.clip(slopes * (before[..., [0, -1]] - ends), -limit, limit)


def _with_ends(knots: Floats, ends: Floats) -> Floats:
    return np.concatenate([ends[..., :1], knots, ends[..., 1:]], axis=-1)


def _going_on(knots: Floats, least: Floats) -> Floats:
    """Add a knot far beyond either end, where only a scenario goes, or a path that becomes zero."""
    reach = np.abs(knots[..., [0, -1]] - knots[..., 1 + MIDDLE, None]) + least[..., None]
    return _with_ends(knots, knots[..., [0, -1]] + _FAR * reach * [-1, 1])


def _grain(paths: Floats, fit: Fit) -> Floats:
    """Return how far (step, series) to spread tied values: a count over all that rounds to it."""
    steps = np.array([2 * scale.support.half_step() for scale in fit.encoding.scales])
    sizes = np.fmax(np.abs(paths[0]), np.fmax.reduce(np.abs(fit.values)))
    untying = _TIE_BREAK * np.ptp(paths, axis=0) + _ROUNDING * np.where(sizes > 0, sizes, 1.0)
    return np.maximum(steps, untying)


def _least_openness(openness: Floats, chances: Floats) -> Floats:
    """Return the openness (step, series) below which lie the given shares of the paths."""
    least, steps = np.zeros(chances.shape), np.arange(len(chances))
    for i in np.flatnonzero(np.isfinite(openness[0]).any(axis=0)):
        ordered = np.vstack([np.sort(openness[:, :, i], axis=0), np.full(len(steps), _FAR)])
        least[:, i] = ordered[np.round(chances[:, i] * len(openness)).astype(int), steps]
    return least


class Remap:
    """The maps of a block's cells, learned from its paths and the opinions on its rows.

    A zero is structural, or comes of a small value on a floor at zero. The pool's are of each kind
    in the same proportion as the models' own.
    """

    def __init__(self, block: Block, opinions: Sequence[Opinion], fit: Fit) -> None:
        self._supports = [scale.support for scale in fit.encoding.scales]
        floored = np.array([support.floor == 0 for support in self._supports])
        cells, self._grain = np.moveaxis(block.paths, 0, -1), _grain(block.paths, fit)
        uniforms = generator(fit.seed, "remap", int(block.rows[0])).random(cells.shape)
        self._jitter = (uniforms - 0.5) * self._grain[..., None]
        ordered = np.sort(cells + self._jitter)

        small, structural = floored * (block.paths == 0).mean(axis=0), block.zeros().mean(axis=0)
        own, zero = _above_share(ordered, small, LEVELS), 1 - (1 - small) * (1 - structural)
        pool = pooled([Opinion("", own, zero, np.ones((len(own), 1))), *opinions])
        self.effects, self._moved = pool.effects, pool.say > 0

        can_close = np.isfinite(block.openness[0])
        structural = pool.zero * np.where(zero > 0, structural / (zero + _TINY), can_close)
        small = (floored * (pool.zero - structural) / (1 - structural + _TINY)).clip(0, 1)
        self._least_open = self._moved * _least_openness(block.openness, structural)

        # No quantiles can say that values pile up on another bound, so the models' piles stay.
        stays = ~np.isnan(self._bounds_at(own)) & (pool.say < 1)[..., None]
        before = _above_share(ordered, small, ENDS_AND_LEVELS)
        after = np.sort(np.where(stays, own, pool.quantiles))
        after = self._off_zero(
            _with_ends(after, _extremes(before, after)), small * len(block.paths)
        )
        before, after = _going_on(before, self._grain), _going_on(after, self._grain)
        if small.any():  # so that the usual levels, zeros counted, are knots too
            levels = (LEVELS - small[..., None]).clip(0) / (1 - small[..., None] + _TINY)
            targets = interpolated(levels, ENDS_AND_LEVELS, after[..., 1:-1])
            before = np.sort(np.concatenate([before, _above_share(ordered, small, levels)], -1))
            after = np.sort(np.concatenate([after, targets], -1))
        self._before, self._after = before, after

    def _off_zero(self, knots: Floats, zeros: Floats) -> Floats:
        """Keep knots above all that rounds to zero; the first on its edge, if paths lie below."""
        edges = np.array([one.half_step() if one.floor == 0 else -np.inf for one in self._supports])
        knots = np.maximum(knots, edges[:, None] * (1 + _TIE_BREAK))
        knots[..., 0] = np.where(zeros > 0.5, edges, knots[..., 0])
        return knots

    def _bounds_at(self, values: Floats) -> Floats:
        """Return the bound other than zero on which each continuous value lies, or NaN."""
        found = np.full(values.shape, np.nan)
        for i, (whole, floor, ceiling, _) in enumerate(self._supports):
            for bound in () if whole else filter(np.isfinite, (floor or np.inf, ceiling)):
                found[:, i][np.abs(values[:, i] - bound) <= self._grain[:, i, None]] = bound
        return found

    def believed(self, shares: Floats) -> "Remap":
        """Return the remap with only a share of its change to each series' structural zeros."""
        weaker = copy.copy(self)
        weaker._least_open = self._least_open * shares
        return weaker

    def apply(self, block: Block) -> Block:
        """Return the block with its paths moved and on their supports, and the pool's zeros."""
        cells = np.moveaxis(block.paths, 0, -1)
        moved = interpolated(cells + self._jitter, self._before, self._after)
        cells = np.where(self._moved[..., None], moved, cells)
        np.copyto(cells, bounds := self._bounds_at(cells), where=~np.isnan(bounds))
        for i, support in enumerate(self._supports):
            cells[:, i] = support.snap(cells[:, i])
        openness = block.openness - self._least_open
        return block._replace(paths=np.moveaxis(cells, -1, 0), openness=openness)

    def undo(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the ranges (step, series) of the models' values that are moved into these."""
        ends = np.array([low, high])
        for t, i in np.argwhere(self._moved & ~np.isnan(low)).tolist():
            support = self._supports[i]
            edges = ends[:, t, i] + np.array([-1, 1]) * support.half_step()
            moved = support.snap(np.interp(edges, self._after[t, i], self._before[t, i]))
            is_open = [low[t, i] <= support.floor, high[t, i] >= support.ceiling]
            ends[:, t, i] = np.where(is_open, ends[:, t, i], moved)
        return ends[0], ends[1]
