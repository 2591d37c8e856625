"""Change the factors' basis: loadings -> loadings B and eta -> inv(B) eta.

The likelihood cannot tell bases apart, so plain Gibbs steps creep along them, and the priors
pass that slowness on to what is identified. Let B be the identity with column j replaced by b.
Priors, Jacobian and the right Haar measure of the group, db / b[j]^k, give

    p(b) ~ b[j]^(d0 + n) exp(-b' M b / 2),

from which b[j]^2 is gamma and the rest Gaussian: an exact Gibbs draw.
"""

import math

from .jit import kernel
from .linalg import (
    add_scaled,
    cholesky,
    dot,
    invert,
    multiply_t,
    set_scaled,
    solve_upper,
    transpose,
)
from .structs import Floats, Hyper, Rng, State, Work
from .variates import gamma, pick

_COLUMNS = 3


@kernel
def _times_b(a: Floats, b: Floats, j: int) -> None:
    """Replace a by a B."""
    for i in range(len(a)):
        a[i, j] = dot(a[i], b)


@kernel
def _undo_b(a: Floats, b: Floats, j: int) -> None:
    """Replace a by inv(B) a."""
    set_scaled(a[j], 1.0 / b[j], a[j])
    for i in range(len(a)):
        if i != j:
            add_scaled(a[i], -b[i], a[j])


@kernel
def remix_factors(rng: Rng, hyper: Hyper, state: State, work: Work) -> None:
    """Redraw a few columns of the basis. ``draw_dynamics`` must follow, to refresh its blocks."""
    n, k = state.loadings.shape
    inverse, centred, left, prior, root = (
        work.squares[0],
        work.squares[1],
        work.squares[2],
        work.squares[3],
        work.squares[4],
    )
    b, sigma = work.vectors[0], state.innovation
    invert(inverse, sigma, left)
    transpose(centred, state.transition)
    for j in range(k):
        centred[j, j] -= hyper.transition_mean
    multiply_t(left, centred, inverse)
    multiply_t(prior, left, centred)
    for j in range(k):
        set_scaled(prior[j], hyper.transition_precision, prior[j])
        add_scaled(prior[j], hyper.innovation_scale, inverse[j])
    for _ in range(min(k, _COLUMNS)):
        j, last = pick(rng, k), k - 1
        for r in range(k):  # M, with j swapped into the last place
            row = last if r == j else j if r == last else r
            set_scaled(root[r], 1.0, prior[row])
            for i in range(n):
                add_scaled(
                    root[r], work.loading_prior[i, j] * state.loadings[i, row], state.loadings[i]
                )
            root[r, j], root[r, last] = root[r, last], root[r, j]
            b[r] = rng.standard_normal()
        cholesky(root, k)
        b[last] = math.sqrt(gamma(rng, 0.5 * (hyper.innovation_df + n + 1), 0.5))
        solve_upper(root, b, k)
        b[j], b[last] = b[last], b[j]

        _times_b(state.loadings, b, j)
        _undo_b(state.factors, b, j)
        _times_b(state.transition, b, j)
        _undo_b(state.transition, b, j)
        _undo_b(sigma, b, j)
        transpose(left, sigma)
        _undo_b(left, b, j)
        transpose(sigma, left)
        _times_b(prior, b, j)
        transpose(left, prior)
        _times_b(left, b, j)
        transpose(prior, left)
