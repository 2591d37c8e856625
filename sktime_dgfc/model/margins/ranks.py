"""The margin adjustment: the curve through one draw's pairs (latent, value).

The curve is kept in two stages. Each draw maps a latent to a fractional rank through its knots,
which are the latents at the edges of tie groups; the sorted data, which all draws share, map a
rank to a value. A long series keeps knots at only some ranks, closer together in the tails.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...kernels.prediction.ranks import to_ranks
from ...kernels.tuples import Floats, Ints, Singles
from .scales import Support

_TAIL = 0.15  # share of the data whose slope a spline's tail continues
_SHORTEST_TAIL = 4  # ranks: one over the sum of fewer gaps between latents has a huge variance
_FARTHEST = 5.0  # tail lengths beyond which a new value is only known to be extreme


class RankMargin(NamedTuple):
    """A step or spline margin."""

    smooth: bool
    support: Support
    values: Floats  # the working values, sorted
    ranks: Floats  # of the knots
    anchors: Ints  # the two knots that set the tails' slopes
    start: int  # the first knot's place among those of all series

    def _tail_slopes(self) -> tuple[float, float]:
        """Return the value per unit of rank in each tail."""
        low, high = self.values[self.ranks[self.anchors].astype(int)]
        return low - self.values[0], self.values[-1] - high

    def to_values(self, latents: Floats, source: Ints, knots: Singles) -> Floats:
        """Map latents (path, cell) to working values; path j follows draw source[j]."""
        ranks = np.array(latents, dtype=float, order="C")
        to_ranks(ranks, source, knots, self.start, self.ranks, self.anchors)
        inside = np.clip(ranks, 0, len(self.values) - 1)
        above = np.ceil(inside).astype(np.intp)
        if not self.smooth:
            return self.values[above]
        low_slope, high_slope = self._tail_slopes()
        top = self.values[above]
        values = top - (above - inside) * (top - self.values[np.maximum(above - 1, 0)])
        return self.support.snap(
            values + (ranks - inside) * np.where(ranks < 0, low_slope, high_slope)
        )

    def _spline_rank(self, values: Floats, side: str) -> Floats:
        """Return the least ("left") or greatest ("right") rank that the spline maps to values."""
        data, last = self.values, len(self.values) - 1
        low_slope, high_slope = self._tail_slopes()
        above = np.searchsorted(data, values, "left" if side == "left" else "right")
        below = np.clip(above - 1, 0, last)
        width = np.where(
            above == 0,
            low_slope,
            np.where(above > last, high_slope, data[np.minimum(above, last)] - data[below]),
        )
        beyond = np.where(above == 0, -np.inf, np.inf)
        return np.divide(values - data[below], width, out=beyond, where=width > 0) + 1.0 * below

    def _latents_at(self, ranks: Floats, knots: Singles) -> Floats:
        """Return the latents (draw, cell) at fractional ranks."""
        own, last = knots[:, self.start : self.start + len(self.ranks)], self.ranks[-1]
        finite = np.where(np.isfinite(ranks), ranks, 0.0)
        place = np.interp(finite, self.ranks, np.arange(len(self.ranks)))
        base = place.astype(np.intp)
        other = np.where(
            finite < 0,
            self.anchors[0],
            np.where(finite > last, self.anchors[1], np.ceil(place).astype(np.intp)),
        )
        share = np.where(finite < 0, finite, np.where(finite > last, last - finite, place - base))
        at_base = own[:, base].astype(float)
        return np.where(np.isfinite(ranks), at_base + share * (own[:, other] - at_base), ranks)

    def to_bounds(self, values: Floats, knots: Singles) -> tuple[Floats, Floats]:
        """Return the interval of latents (draw, cell) that gives each value."""
        last = len(self.values) - 1
        if self.smooth:
            half = self.support.half_step()
            low = np.where(
                values <= self.support.floor, -np.inf, self._spline_rank(values - half, "left")
            )
            high = np.where(
                values >= self.support.ceiling, np.inf, self._spline_rank(values + half, "right")
            )
            low = np.where(low < -_FARTHEST, -np.inf, np.minimum(low, last + _FARTHEST))
            high = np.where(high > last + _FARTHEST, np.inf, np.maximum(high, -_FARTHEST))
        else:
            low = np.searchsorted(self.values, values, "left") - 1.0
            high = np.maximum(np.searchsorted(self.values, values, "right") - 1.0, low + 1.0)
            low[low < 0], high[values >= self.values[-1]] = -np.inf, np.inf
        both = self._latents_at(np.concatenate([low, high]), knots)
        return both[:, : len(values)], both[:, len(values) :]

    def threshold(self, values: Floats, knots: Singles) -> Floats:
        """Return the latent (draw, cell) below which the series is at most each value."""
        if self.smooth:
            ranks = self._spline_rank(self.support.edge_above(values), "right")
            lowest, highest = self.support.floor, self.support.ceiling
        else:
            ranks = np.searchsorted(self.values, values, "right").astype(float) - 1
            lowest, highest = self.values[0], self.values[-1]
        ranks = np.where(values < lowest, -np.inf, np.where(values >= highest, np.inf, ranks))
        return self._latents_at(ranks, knots)

    def reach(self) -> tuple[float, float]:
        """Return the least and the greatest value that the margin can produce."""
        if self.smooth and self.values[0] < self.values[-1]:
            return self.support.floor, self.support.ceiling
        return self.values[0], self.values[-1]


def tie_edges(ordered: Floats | Ints) -> Ints:
    """Return where each run of equal values starts, and the end of the last."""
    return np.concatenate([[0], np.flatnonzero(ordered[1:] != ordered[:-1]) + 1, [len(ordered)]])


def rank_margin(
    working: Floats, smooth: bool, support: Support, start: int, most_knots: int
) -> RankMargin:
    """Place the knots of one series."""
    values = np.sort(working[~np.isnan(working)])
    edges, last = tie_edges(values), len(values) - 1
    ranks = np.union1d(edges[:-1], edges[1:] - 1)
    if len(ranks) > most_knots:
        reach = -ndtri(0.5 / len(values))
        wanted = np.round(ndtr(np.linspace(-reach, reach, most_knots)) * last)
        groups = np.searchsorted(edges, np.concatenate([[0], wanted, [last]]), "right") - 1
        ranks = np.union1d(edges[groups], edges[groups + 1] - 1)
    # An anchor lies a tail's length inside, and in another tie group than the end if there is one.
    tail = max(_TAIL * last, min(_SHORTEST_TAIL, last))
    low, high = max(tail, min(edges[1], last)), min(last - tail, max(edges[-2] - 1, 0))
    anchors = np.array([np.searchsorted(ranks, low), np.searchsorted(ranks, high, "right") - 1])
    return RankMargin(smooth, support, values, ranks.astype(float), anchors, start)
