"""What the series of one group, such as a category or a store, have in common.

A series' pilot coefficients, over its reach, are its group's effect, plus its own departure, plus
the error of the estimate. The variances of the first two are found by moments, for each shrinkage
group of columns. A series is then given the shrunk mean of the others in its group, so that its own
rows do not count twice. A grouping that the data do not support gets no effect.
"""

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..pilot import TINY

_CHANCE = 2.0  # standard errors, taken off the estimate of the variance between groups
_LEAST_DEPARTURE = 0.02  # of that variance, so that no single series decides for its group


def _sums(labels: Ints, a: Floats) -> Floats:
    """Return, for each series, the sum of a (n, p) over its group."""
    sums = np.zeros((labels.max() + 1, a.shape[1]))
    np.add.at(sums, labels, a)
    return sums[labels]


def _between(labels: Ints, effects: Floats, weights: Floats, alike: Floats) -> Floats:
    """Return the variance between groups: the mean product of two different members' effects."""
    weighted = weights * effects
    products = (weighted * (_sums(labels, weighted) - weighted)).sum(axis=0) @ alike
    pairs = (weights * (_sums(labels, weights) - weights)).sum(axis=0) @ alike
    chance = 2 * (weighted**2 * (_sums(labels, weighted**2) - weighted**2)).sum(axis=0) @ alike
    return np.maximum(products - _CHANCE * np.sqrt(np.abs(chance)), 0.0) / (pairs + TINY)


def group_effects(effects: Floats, errors: Floats, groupings: Ints, columns: Ints) -> Floats:
    """Return what groups add to each series' effects (n, p), whose errors have those variances.

    groupings (., n) labels the series, and columns (p,) the shrinkage groups. Each grouping is
    judged on what the earlier ones leave.
    """
    alike, total = (columns[:, None] == columns).astype(float), np.zeros(effects.shape)
    for labels in groupings:
        left, known = effects - total, np.isfinite(errors)
        spread = np.where(known, left**2, 0.0).sum(axis=0) @ alike / (known.sum(axis=0) @ alike + 1)
        weights = 1 / (errors + spread + TINY)
        weights /= weights.max(axis=0) + TINY
        between = _between(labels, left, weights, alike)
        noise = (weights * np.where(known, errors, 0.0)).sum(axis=0) / (weights.sum(axis=0) + TINY)
        within = np.maximum(spread - between - noise, _LEAST_DEPARTURE * between)
        weights = 1 / (errors + within + TINY)
        others = _sums(labels, weights) - weights
        total += between * (_sums(labels, weights * left) - weights * left) / (1 + between * others)
    return total
