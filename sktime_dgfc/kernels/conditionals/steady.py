"""Start the factors' Cholesky recursion in its steady state.

With weak, persistent factors the recursion takes hundreds of rows to settle. Its limit X solves
X = D - E inv(X) E', and exceeds the first block D[0] by a positive semi-definite Delta: what an
endless run of earlier data would have said of eta[0]. So imagine those data. Draw

    u ~ N(Delta eta[0], Delta),

which leaves the posterior as it is. Given u, the first block is X and the first linear term has
u added, so one step of the recursion serves every row.

D's diagonal is raised by a jitter, to keep Delta definite. Where the factors range so widely that
the jitter would show, or rounding wins all the same, the caller must run the whole recursion.
"""

import math
from typing import NamedTuple

from ..compiler.jit import kernel
from ..numerics.linalg import copy_matrix, transpose
from ..numerics.matrices import add_product, combine, multiply, whiten
from ..tuples import Floats, Rng, Square, Var, Vector

_JITTER = 1e-12
_TOLERANCE = 0.01  # on twice the jitter's expected effect on the log density
_REDUCTIONS = 30


class Past(NamedTuple):
    """The imagined data, and scratch."""

    imagined: Vector  # u; the forward solve that uses it sets it back to zero
    a: Square
    turned: Square
    middle: Square
    inverse: Square
    white: Square
    white_turned: Square


@kernel
def _reduce(x: Floats, e_turned: Floats, past: Past) -> bool:
    """Replace x, which holds D, by X through cyclic reduction; return whether it converged."""
    k, a, turned, middle = len(x), past.a, past.turned, past.middle
    inverse, white, white_turned = past.inverse, past.white, past.white_turned
    copy_matrix(a, e_turned, k)
    transpose(turned, a)
    copy_matrix(middle, x, k)
    for _ in range(_REDUCTIONS):
        whiten(white, inverse, middle)
        multiply(white, inverse, a)
        multiply(white_turned, inverse, turned)
        multiply(a, white.T, white)
        moved = 0.0
        for i in range(k):
            moved += a[i, i] / x[i, i]
        combine(x, x, -1.0, a)
        if moved < 1e-7:  # the next term is of order moved squared
            return True
        combine(middle, middle, -1.0, a)
        add_product(middle, 1.0, -1.0, white_turned.T, white_turned)
        multiply(a, white_turned.T, white)
        multiply(turned, white.T, white_turned)
    return False


@kernel
def imagine_past(
    rng: Rng,
    past: Past,
    x: Floats,
    e_turned: Floats,
    first_block: Floats,
    first_factor: Floats,
    var: Var,
    length: int,
) -> bool:
    """Replace x, which holds D, by X, and draw u; or return False, whatever the factors are."""
    k, delta, root, effect = len(x), past.middle, past.white, 0.0
    for i in range(k):
        effect += _JITTER * x[i, i] * var.stationary[i, i] * length
        x[i, i] *= 1.0 + _JITTER
    if not (effect < _TOLERANCE and _reduce(x, e_turned, past)):
        return False
    combine(delta, x, -1.0, first_block)
    whiten(root, past.inverse, delta)
    for i in range(k):
        if not root[i, i] > math.sqrt(0.1 * _JITTER * x[i, i]):
            return False
    for j in range(k):
        z = rng.standard_normal()
        for i in range(j, k):
            z += root[j, i] * first_factor[i]
        for i in range(j, k):
            past.imagined[i] += root[j, i] * z
    return True
