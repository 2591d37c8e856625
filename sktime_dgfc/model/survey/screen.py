"""Which optional columns are worth having, judged by what a pilot regression leaves.

A column that is left out costs nothing at all. One that is let in still has a shrinkage prior.
"""

import math

import numpy as np
from scipy import special

from ...kernels.tuples import Floats
from ..pilot import TINY, mean, one_step_errors, typical_size, zeroed

CLIP = 4.0  # deviations: one outlier must not earn a term its place
_MOST_SERIES = 64  # that are looked at alone
CHANCE = 0.005  # that a useless term is let in
_RANK_TOLERANCE = 1e-8


def representatives(z: Floats, most: int = _MOST_SERIES) -> Floats:
    """Return some of the series, and their mean too if there are several."""
    if len(z) == 1:
        return z
    common = mean(np.clip(z, -2 * CLIP, 2 * CLIP).T).T
    common[:, np.isnan(z).all(axis=0)] = np.nan
    return np.vstack([z[:: math.ceil(len(z) / most)], common])


def standardised(z: Floats) -> Floats:
    """Return the ``representatives`` in deviations."""
    z = representatives(z / np.maximum(typical_size(z), TINY))
    return z / np.maximum(typical_size(z), TINY)


def shocks(residuals: Floats) -> Floats:
    """Return roughly independent errors of unit variance, zero where missing."""
    errors = np.clip(standardised(one_step_errors(residuals)), -CLIP, CLIP)
    return zeroed(errors / np.sqrt(np.maximum(mean(errors**2), TINY)))


def explains(columns: Floats, errors: Floats, chance: float = CHANCE) -> bool:
    """Say whether the columns explain more of the ``shocks`` than chance, in one series or all.

    By chance, a series' sum of squares in the columns' span is chi-squared.
    """
    values, vectors = np.linalg.eigh(columns @ columns.T)
    real = values > _RANK_TOLERANCE * max(values[-1], TINY)
    if not real.any():
        return False
    squares = ((errors @ columns.T @ vectors[:, real]) ** 2 / values[real]).sum(axis=1)
    in_one = special.chdtrc(real.sum(), squares.max()) * len(squares)
    in_all = special.chdtrc(real.sum() * len(squares), squares.sum())
    return bool(min(in_one, in_all) < chance)
