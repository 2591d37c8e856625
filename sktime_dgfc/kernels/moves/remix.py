"""Change the factors' basis: loadings -> loadings B and eta -> inv(B) eta.

The likelihood cannot tell bases apart, so plain Gibbs steps creep along them, and the priors
pass that slowness on to what is identified. Let B be the identity with column j replaced by b.
Priors, Jacobian and the right Haar measure of the group, db / b[j]^k, give

    p(b) ~ b[j]^(d0 + n) exp(-b' M b / 2),

from which b[j]^2 is gamma and the rest Gaussian: an exact Gibbs draw, here relaxed.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..compiler.lanes import LANES, load, store
from ..numerics.linalg import add_rows, add_scaled, copy_matrix, fill, set_scaled, transpose
from ..numerics.matrices import add_product, combine, multiply, whiten
from ..numerics.variates import relaxed_gamma, relaxed_normal
from ..tuples import Floats, Hyper, Priors, Rng, Square, State, Vector


class Scratch(NamedTuple):
    """For the change of basis."""

    b: Vector
    toward: Vector
    prior: Square  # the part of M that the dynamics give
    white: Square  # Sigma's whitener times B
    white_g: Square  # and times G B
    root: Square
    inverse: Square
    left: Square
    g: Square  # G B
    undo: Square  # inv(B)
    weighted: Annotated[Floats, "n", "K"]
    factors: Annotated[Floats, "k", "T"]


@kernel
def _times_b(a: Floats, b: Floats, j: int, k: int) -> None:
    """Replace a by a B."""
    for i in range(len(a)):
        total = 0.0
        for c in range(k):
            total += a[i, c] * b[c]
        a[i, j] = total


@kernel
def _undo_b(a: Floats, b: Floats, j: int) -> None:
    """Replace a by inv(B) a."""
    for at in range(0, a.shape[1], LANES):
        row = (1.0 / b[j]) * load(a, j, at)
        for i in range(len(a)):
            store(a, i, at, load(a, i, at) - b[i] * row)
        store(a, j, at, row)


@kernel
def _draw_column(rng: Rng, b: Floats, j: int, shape: float, scratch: Scratch) -> None:
    """Take a relaxed step from the j-th unit vector, given M's roots."""
    root, inverse, toward = scratch.root, scratch.inverse, scratch.toward
    fill(b, 0.0)
    fill(toward, 0.0)
    for r in range(len(root)):
        z = relaxed_normal(rng, root[r, j])
        for c in range(r + 1):
            b[c] += z * inverse[r, c]
            toward[c] += inverse[r, j] * inverse[r, c]
    variance = toward[j]  # b is now a step within N(0, inv(M)); moving along toward resets b[j]
    size = math.sqrt(2.0 * variance * relaxed_gamma(rng, 0.5 / variance, shape))
    add_scaled(b[: len(root)], (size - b[j]) / variance, toward)


@kernel
def remix_factors(rng: Rng, hyper: Hyper, state: State, priors: Priors, scratch: Scratch) -> None:
    """Redraw each column of the basis. The dynamics must follow, to refresh ``Var``."""
    n, k = state.loadings.shape
    loadings, weighted, b = state.loadings, scratch.weighted, scratch.b
    root, inverse, left = scratch.root, scratch.inverse, scratch.left
    prior, g, undo = scratch.prior, scratch.g, scratch.undo
    white, white_g = scratch.white, scratch.white_g
    copy_matrix(left, state.innovation, k)
    whiten(root, white, left)
    copy_matrix(g, state.transition, k)
    multiply(white_g, white, g)
    for r in range(k):
        for c in range(k):
            undo[r, c] = r == c
    for j in range(k):
        combine(left, white_g, -hyper.transition_mean[j], white)
        multiply(prior, left.T, left)
        add_product(prior, hyper.transition_precision[j], hyper.innovation_scale, white.T, white)
        for i in range(n):
            for c in range(k):
                weighted[i, c] = priors.loading_precision[i, j] * loadings[i, c]
        multiply(left, loadings.T, weighted)
        combine(left, left, 1.0, prior)
        whiten(root, inverse, left)
        _draw_column(rng, b, j, 0.5 * (hyper.innovation_df + n + 1), scratch)
        _times_b(loadings, b, j, k)
        _times_b(g, b, j, k)
        _times_b(white, b, j, k)
        _times_b(white_g, b, j, k)
        _undo_b(undo, b, j)
    multiply(left, undo, g)
    copy_matrix(state.transition, left, k)
    transpose(root, undo)
    multiply(left, state.innovation, root)
    multiply(root, undo, left)
    for r in range(k):
        for c in range(k):
            state.innovation[r, c] = 0.5 * (root[r, c] + root[c, r])
        fill(scratch.factors[r], 0.0)
        add_rows(scratch.factors[r], 1.0, undo[r, :k], state.factors)
    for r in range(k):
        set_scaled(state.factors[r], 1.0, scratch.factors[r])
