"""Start the factors' Cholesky recursion in its steady state.

With weak, persistent factors the recursion takes hundreds of rows to settle. Its limit X solves
X = D - E inv(X) E', and exceeds the first block D[0] by a positive semi-definite Delta: what an
endless run of earlier data would have said of eta[0]. So imagine those data. Draw

    u ~ N(Delta eta[0], Delta),

which leaves the posterior as it is. Given u, the first block is X and the first linear term has
u added, so one step of the recursion serves every row.
"""

from .jit import kernel
from .linalg import cholesky, copy_matrix, invert, multiply_wide, transpose
from .structs import Floats, Rng

_REDUCTIONS = 24
_JITTER = 1e-10


@kernel
def solve_steady(x: Floats, e_turned: Floats, scratch: Floats) -> bool:
    """Replace x, which holds D, by X through cyclic reduction; return whether it converged."""
    k = len(x)
    a, turned, middle, inverse, left, term = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
        scratch[5],
    )
    copy_matrix(a, e_turned, k)
    copy_matrix(middle, x, k)
    for _ in range(_REDUCTIONS):
        invert(inverse, middle, left)
        transpose(turned, a)
        multiply_wide(left, inverse, turned)
        multiply_wide(term, a, left)
        multiply_wide(left, inverse, a)
        multiply_wide(inverse, turned, left)
        moved = 0.0
        for i in range(k):
            moved += inverse[i, i] / x[i, i]
            for j in range(k):
                x[i, j] -= inverse[i, j]
                middle[i, j] -= inverse[i, j] + term[i, j]
        if moved < 1e-7:  # the next term is of order moved squared
            return True
        multiply_wide(term, a, left)
        copy_matrix(a, term, k)
    return False


@kernel
def imagine_past(
    rng: Rng, u: Floats, x: Floats, first: Floats, factors: Floats, root: Floats
) -> bool:
    """Draw u, given X and the first block; return False if rounding has made Delta indefinite."""
    k = len(x)
    for i in range(k):
        x[i, i] *= 1.0 + _JITTER
        for j in range(i + 1):
            root[i, j] = x[i, j] - first[i, j]
    cholesky(root, k)
    for i in range(k):
        if not root[i, i] ** 2 > 0.1 * _JITTER * x[i, i]:
            return False
    for j in range(k):
        z = rng.standard_normal()
        for i in range(j, k):
            z += root[i, j] * factors[i, 0]
        for i in range(j, k):
            u[i] += root[i, j] * z
    return True
