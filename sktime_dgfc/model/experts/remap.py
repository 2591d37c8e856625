"""Move each cell's paths, in rank order, to the quantiles that the models and experts pool.

Quantiles are averaged level by level, with weights prior / width^2. The map from the paths' own
quantiles to those is rising and piecewise linear, so the paths keep their dependence.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..network.perceptron import LEVELS
from ..result import Fit, generator

_LOW, _MIDDLE, _HIGH = np.searchsorted(LEVELS, [0.099, 0.499, 0.899])
_WIDTH_PRIOR = 0.05  # of the experts' mean width, added to each
_FAT_TAILS = 5.0  # the 98% interval over the 80% one: 1.8 for a normal, and 10 for a Cauchy
_FEW_SERIES = 8  # in which the models see little that one series does not show
_TIE_BREAK = 1e-9  # of a cell's size
_LONGEST_TAIL, _FAR = 3.0, 1e6  # times the distance from the median to the outermost quantile


class Opinion(NamedTuple):
    """One expert's view of the open rows after a history."""

    name: str  # of its component
    quantiles: Floats  # (step, series, level) at LEVELS, rising; NaN abstains
    prior: (
        Floats  # (step, series or 1) its share beside all earlier experts, before the widths count
    )
    narrowest: float = 0.0  # of the models' width: the further below this, the less it is believed
    has_zeros: bool = False  # whether it describes the structural zeros too
    one_by_one: bool = False  # whether it has seen each series without the others

    def at(self, steps: Ints, zero_chance: Floats) -> "Opinion":
        """Return the view of some steps, given that their cells are not structural zeros."""
        quantiles = self.quantiles[steps]
        for t, i in np.argwhere(self.has_zeros & (zero_chance > 0)):
            levels = zero_chance[t, i] + (1 - zero_chance[t, i]) * LEVELS
            quantiles[t, i] = np.interp(levels, LEVELS, quantiles[t, i])
        return self._replace(quantiles=quantiles, prior=self.prior[steps])


def _width(quantiles: Floats) -> Floats:
    """Return the 80% interval's width; or more, if the tails are so long as to decide a mean."""
    tails = (quantiles[..., -1] - quantiles[..., 0]) / _FAT_TAILS
    return np.maximum(quantiles[..., _HIGH] - quantiles[..., _LOW], tails)


def _weights(own: Floats, opinions: Sequence[Opinion]) -> Floats:
    """Return the weights (expert, step, series, 1), the models' first."""
    widths = np.array([_width(q) for q in (own, *(opinion.quantiles for opinion in opinions))])
    priors = np.ones(widths.shape)
    for j, opinion in enumerate(opinions, 1):
        priors[j] = opinion.prior * ~np.isnan(widths[j])
        priors[:j] *= 1 - priors[j]
    widths = np.nan_to_num(widths / (np.nanmean(widths, axis=0) + np.finfo(float).tiny))
    for width, opinion in zip(widths[1:], opinions, strict=True):
        least = opinion.narrowest * widths[0]
        np.maximum(width, least**2 / (width + _WIDTH_PRIOR), out=width)
    weights = priors / (widths + _WIDTH_PRIOR) ** 2
    return (weights / weights.sum(axis=0))[..., None]


def _less_common_part(own: Floats, opinion: Opinion) -> Opinion:
    """Take out most of what an opinion would move all of many series by.

    A common trend that is lost in each one's noise is plain to the models, which see them together.
    """
    units = np.hypot(_width(own), _width(opinion.quantiles))
    moves = (opinion.quantiles[..., _MIDDLE] - own[..., _MIDDLE]) / (units + np.finfo(float).tiny)
    count = np.isfinite(moves).sum(axis=1, keepdims=True).clip(_FEW_SERIES)
    common = np.nan_to_num(moves).clip(-1, 1).sum(axis=1, keepdims=True) / count
    shift = (1 - _FEW_SERIES / count) * common * units
    return opinion._replace(quantiles=opinion.quantiles - shift[..., None])


def _with_tails(own: Floats, pooled: Floats, extremes: Floats) -> tuple[Floats, Floats]:
    """Add knots at each cell's extreme paths, and far beyond them.

    The tails shrink with the body, but never stretch; and no path is left far enough out to decide
    the mean. Beyond the extremes, where only a scenario goes, the map goes on straight.
    """
    ends, targets = own[..., [0, -1]], pooled[..., [0, -1]]
    before, after = ends - own[..., _MIDDLE, None], targets - pooled[..., _MIDDLE, None]
    slopes = np.minimum(np.abs(after) / (np.abs(before) + np.finfo(float).tiny), 1.0)
    limit = _LONGEST_TAIL * (np.abs(after) + np.ptp(pooled, axis=-1, keepdims=True) / 10)
    moved = targets + np.clip(slopes * (extremes - ends), -limit, limit)

    def knots(inner: Floats, outer: Floats, beyond: Floats) -> Floats:
        far = outer + beyond
        return np.concatenate(
            [far[..., :1], outer[..., :1], inner, outer[..., 1:], far[..., 1:]], -1
        )

    return knots(own, extremes, _FAR * before), knots(pooled, moved, _FAR * before * slopes)


class Remap:
    """The maps of some consecutive steps, learned from paths (path, step, series) of them."""

    def __init__(self, paths: Floats, opinions: Sequence[Opinion], fit: Fit, row: int) -> None:
        self._supports = [scale.support for scale in fit.encoding.scales]
        self._stream = fit.seed, "remap", row
        steps = np.array([2 * support.half_step() for support in self._supports])
        sizes = np.abs(paths).max(axis=0) + _TIE_BREAK * np.fmax.reduce(np.abs(fit.values))
        self._grain = np.maximum(steps, _TIE_BREAK * np.where(sizes > 0, sizes, 1.0))
        ordered = np.sort(self._untied(paths))
        own = ordered[..., np.ceil(LEVELS * len(paths) - 1e-9).astype(int) - 1]
        opinions = [_less_common_part(own, o) if o.one_by_one else o for o in opinions]
        weights = _weights(own, opinions)
        free = np.isnan(self._bounds_at(own))  # an average would lift the mass off a bound
        moves = [
            np.nan_to_num(o.quantiles - own) * w * free
            for o, w in zip(opinions, weights[1:], strict=True)
        ]
        self.effects = {o.name: move.mean(axis=-1) for o, move in zip(opinions, moves, strict=True)}
        self._cells = np.argwhere(weights[0, ..., 0] < 1).tolist()
        self._before, self._after = _with_tails(
            own, np.sort(own + sum(moves)), ordered[..., [0, -1]]
        )

    def _bounds_at(self, values: Floats) -> Floats:
        """Return the bound on which each continuous value (step, series, .) lies, or NaN."""
        found = np.full(values.shape, np.nan)
        for i, (whole, floor, ceiling, _) in enumerate(self._supports):
            for bound in () if whole else filter(np.isfinite, (floor, ceiling)):
                found[:, i][np.abs(values[:, i] - bound) <= self._grain[:, i, None]] = bound
        return found

    def _untied(self, paths: Floats) -> Floats:
        """Return (step, series, path). A count is spread over all that is rounded to it."""
        shape = (*paths.shape[1:], len(paths))
        jitter = generator(*self._stream).random(shape) - 0.5
        return np.moveaxis(paths, 0, -1) + jitter * self._grain[..., None]

    def apply(self, paths: Floats) -> Floats:
        """Return the paths, moved and on their supports."""
        cells, untied = np.moveaxis(paths, 0, -1).copy(), self._untied(paths)
        for t, i in self._cells:
            cells[t, i] = np.interp(untied[t, i], self._before[t, i], self._after[t, i])
        np.copyto(cells, bounds := self._bounds_at(cells), where=~np.isnan(bounds))
        for i, support in enumerate(self._supports):
            cells[:, i] = support.snap(cells[:, i])
        return np.moveaxis(cells, -1, 0)

    def undo(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the ranges (step, series) of the models' values that are moved into these."""
        ends = np.array([low, high])
        for t, i in self._cells:
            support = self._supports[i]
            if np.isnan(low[t, i]):
                continue
            edges = ends[:, t, i] + np.array([-1, 1]) * support.half_step()
            moved = support.snap(np.interp(edges, self._after[t, i], self._before[t, i]))
            is_open = [low[t, i] <= support.floor, high[t, i] >= support.ceiling]
            ends[:, t, i] = np.where(is_open, ends[:, t, i], moved)
        return ends[0], ends[1]
