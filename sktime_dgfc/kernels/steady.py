"""Start the factors' Cholesky recursion in its steady state.

With weak, persistent factors the recursion takes hundreds of rows to settle. Its limit X solves
X = D - E inv(X) E', and exceeds the first block D[0] by a positive semi-definite Delta: what an
endless run of earlier data would have said of eta[0]. So imagine those data. Draw

    u ~ N(Delta eta[0], Delta),

which leaves the posterior as it is. Given u, the first block is X and the first linear term has
u added, so one step of the recursion serves every row.
"""

from .jit import kernel
from .linalg import copy_matrix, transpose
from .matrices import add_product, combine, multiply, whiten
from .structs import FIRST, Floats, Rng, Work

_REDUCTIONS = 40  # enough for the slowest root that ``stationary`` allows
_JITTERS = (1e-10, 1e-8, 1e-6, 1e-4)


@kernel
def solve_steady(x: Floats, e_turned: Floats, scratch: Floats) -> None:
    """Replace x, which holds D, by X through cyclic reduction."""
    k, a, turned, middle, inverse = len(x), scratch[0], scratch[1], scratch[2], scratch[3]
    white, white_turned = scratch[4], scratch[5]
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
            break
        combine(middle, middle, -1.0, a)
        add_product(middle, 1.0, -1.0, white_turned.T, white_turned)
        multiply(a, white_turned.T, white)
        multiply(turned, white.T, white_turned)


@kernel
def imagine_past(rng: Rng, work: Work, x: Floats, first: Floats) -> None:
    """Draw u into ``work.imagined``, adding to X's diagonal what rounding has cost Delta."""
    k, delta, root, u = len(x), work.wide[2], work.wide[3], work.imagined
    for jitter in _JITTERS:
        for i in range(k):
            x[i, i] *= 1.0 + jitter
        combine(delta, x, -1.0, first)
        whiten(root, work.wide[4], delta)
        definite = True
        for i in range(k):
            definite &= root[i, i] > 0.0 and root[i, i] * root[i, i] > 0.1 * jitter * x[i, i]
        if definite:
            break
    for j in range(k):
        z = rng.standard_normal()
        for i in range(j, k):
            z += root[j, i] * work.sums[FIRST, i]
        for i in range(j, k):
            u[i] += root[j, i] * z
