"""Skewed own shocks, for what rises fast and falls slowly, or the reverse.

A forecast's shock is z + skew |z| for a standard normal z, whose mean over its mean size is the
skew. Each draw takes that ratio from its own path's shocks. The sampler treats them as symmetric,
which finds their mode; it is forecasts that would go wrong by taking that for their mean.
"""

import math

from ..compiler.jit import kernel
from ..tuples import FAST, FAST_LAG, LAG_1, LAG_2, LEVEL, PHI, SLOPE, Floats, Rng

OF_LEVEL, OF_FAST = range(2)  # in ``Draws.skew``
MEAN_SIZE = math.sqrt(2.0 / math.pi)  # of z
_CHANCE = 2.0  # squared standard errors, below which a skew counts as none


@kernel
def _skew(path: Floats, first: float, other: Floats, second: float) -> float:
    """Return the skew of path[t] - first path[t-1] - second other[t-1], shrunk toward zero."""
    total = size = squares = 0.0
    for t in range(len(path) - 1):
        shock = path[t + 1] - first * path[t] - second * other[t]
        total += shock
        size += abs(shock)
        squares += shock * shock
    if total * total <= _CHANCE * squares:
        return 0.0
    return (total - _CHANCE * squares / total) / size


@kernel
def set_skews(out: Floats, own: Floats, terms: Floats) -> None:
    """Set out from a series' own path; terms is its row of ``Draws.own``."""
    out[OF_LEVEL] = _skew(own[LEVEL], terms[PHI], own[SLOPE], 1.0)
    out[OF_FAST] = _skew(own[FAST], terms[LAG_1], own[FAST_LAG], terms[LAG_2])


@kernel
def skewed(rng: Rng, skew: float) -> float:
    """Draw a shock."""
    z = rng.standard_normal()
    return z + skew * abs(z)
