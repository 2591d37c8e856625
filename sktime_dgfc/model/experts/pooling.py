"""The one rule by which the models and every expert are pooled: a mixture.

A cell's distribution is a chance of zero, and quantiles of any other value. The chances are mixed
by the priors, and so are the other values, except that a vague opinion loses weight. A mixture is
wider where its parts disagree, and keeps each one's tails in proportion to its weight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.prediction.lines import interpolate
from ...kernels.tuples import Floats, Ints
from ..network.perceptron import LEVELS
from ..terms.term import Component

MIDDLE = len(LEVELS) // 2
ENDS_AND_LEVELS = np.array([0.0, *LEVELS, 1.0])
_MASSES = np.diff([0.0, *(LEVELS[1:] + LEVELS[:-1]) / 2, 1.0])  # that each quantile stands for
_TINY = np.finfo(float).tiny
_POWER = 4  # of a width; from 2 to 4 do alike on real tasks
_NARROWEST = 0.25  # share of the models' width that is believed


class Opinion(NamedTuple):
    """One view of some rows. NaN abstains."""

    name: Component
    quantiles: Floats  # (step, series, level) at LEVELS, rising, of a value other than zero
    zero: Floats  # (step, series) the chance of a zero
    prior: Floats  # (step, series or 1) its share beside the models and all earlier experts

    def at(self, steps: Ints, series: np.ndarray) -> "Opinion":
        """Return the view of some steps, which abstains on all but the marked series."""
        quantiles = np.where(series[:, None], self.quantiles[steps], np.nan)
        zero = np.where(series, self.zero[steps], np.nan)
        return Opinion(self.name, quantiles, zero, self.prior[steps])


class Pooled(NamedTuple):
    """The pool's distribution, and what each expert adds to its mean."""

    quantiles: Floats
    zero: Floats
    say: Floats  # (step, series) the experts' prior weight, all told
    effects: dict[Component, Floats]


def mean_of(quantiles: Floats) -> Floats:
    """Return the mean of the distributions that have these quantiles (..., level)."""
    return (quantiles * _MASSES).sum(axis=-1)


def interpolated(x: Floats, knots: Floats, values: Floats) -> Floats:
    """Return ``np.interp`` along the last axis, but going on straight beyond the ends."""
    arrays = x, knots, values
    cells = np.broadcast_shapes(*(a.shape[:-1] for a in arrays))
    copies = [np.full((*cells, a.shape[-1]), a, float) for a in arrays]
    interpolate(*(a.reshape(-1, a.shape[-1]) for a in copies))
    return copies[0]


def _priors(opinions: Sequence[Opinion]) -> Floats:
    """Return the prior weights (opinion, step, series). Each takes its share from those before."""
    priors = np.ones((len(opinions), *opinions[0].zero.shape))
    for j, opinion in enumerate(opinions[1:], 1):
        priors[j] = opinion.prior * ~np.isnan(opinion.zero)
        priors[:j] *= 1 - priors[j]
    return priors


def _credit(quantiles: Floats, priors: Floats) -> Floats:
    """Return the share of its prior (opinion, step, series) that each opinion's width leaves it.

    One that is wider than the usual loses weight. One that is narrower gains none, so the widest
    keeps a share however narrow the others are. And one that is far narrower than the models are
    even about the nearest step counts as wide.
    """
    # By the roots of its gaps, an opinion that names two far levels is not vague.
    widths = np.sqrt(np.abs(np.diff(quantiles))).mean(axis=-1) ** 2
    least = _NARROWEST * np.minimum.accumulate(widths[0])
    widths = np.maximum(widths, least * (least / (widths + 1e-6 * least + _TINY))) + _TINY
    usual = (priors * widths).sum(axis=0)
    return (usual / np.maximum(widths, usual)) ** _POWER


def _mixed(quantiles: Floats, weights: Floats) -> Floats:
    """Return the quantiles of a mixture of distributions (opinion, ..., level)."""
    ends = 2 * quantiles[..., [0, -1]] - quantiles[..., [1, -2]]
    knots = np.concatenate([ends[..., :1], quantiles, ends[..., 1:]], axis=-1)
    values = np.sort(np.concatenate(knots, axis=-1))
    levels = interpolated(values[None], knots, ENDS_AND_LEVELS).clip(0, 1)
    return interpolated(LEVELS, (weights[..., None] * levels).sum(axis=0), values)


def pooled(opinions: Sequence[Opinion]) -> Pooled:
    """Pool some opinions on consecutive steps, of which the first is the models' own."""
    own, priors = opinions[0], _priors(opinions)
    zeros = np.array([np.where(np.isnan(o.zero), own.zero, o.zero) for o in opinions])
    quantiles = np.array(
        [np.where(np.isnan(o.quantiles), own.quantiles, o.quantiles) for o in opinions]
    )
    weights = priors * (1 + 1e-9 - zeros) * _credit(quantiles, priors)
    weights /= weights.sum(axis=0)
    zero, means = (priors * zeros).sum(axis=0), mean_of(quantiles)
    effects = (1 - zero) * weights * (means - means[0]) + priors * (own.zero - zeros) * means[0]
    named = {
        opinion.name: effect for opinion, effect in zip(opinions[1:], effects[1:], strict=True)
    }
    return Pooled(_mixed(quantiles, weights), zero, priors[1:].sum(axis=0), named)
