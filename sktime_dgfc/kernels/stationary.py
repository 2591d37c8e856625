"""The first factor's stationary density, s(G, Sigma) = N(eta[0]; 0, Gamma0).

Gamma0 is the sum over j of G^j Sigma G'^j, found by doubling. s is zero if G is not stable, or so
nearly unstable that Gamma0 is a billion times Sigma: beyond that, rounding swamps the other steps.
"""

import math

from .jit import kernel
from .linalg import copy_matrix, dot, transpose
from .matrices import add_product, multiply, whiten
from .structs import FIRST, Floats, State, Work

_WIDEST = 1e9  # trace of inv(Sigma) Gamma0


@kernel
def square_up(work: Work) -> None:
    """Square the first of ``work.powers`` until it vanishes; the depth is 0 if it never will."""
    powers, work.depth[0] = work.powers, 0
    k, flat = powers.shape[1], powers.reshape(len(powers), powers[0].size)
    for level in range(len(powers) - 1):
        size, trace = dot(flat[level], flat[level]), 0.0
        if size < 1e-5:  # the next term is of order size squared
            work.depth[0] = level + 1
            return
        for j in range(k):
            trace += powers[level, j, j]
        if abs(trace) >= k or not size < 1e24:
            return
        multiply(powers[level + 1], powers[level], powers[level])


@kernel
def try_start(work: Work) -> float:
    """Complete ``work.trial`` for its Sigma and the G of ``work.powers``.

    Returns Gamma0's log determinant, or infinity where s is zero.
    """
    sigma, gamma0, left, inverse = work.trial[0], work.trial[1], work.wide[0], work.wide[1]
    k, ratio = len(sigma), 0.0
    copy_matrix(gamma0, sigma, k)
    for level in range(work.depth[0]):
        multiply(left, gamma0, work.powers[level])
        add_product(gamma0, 1.0, 1.0, work.powers[level].T, left)
    for a in range(k):
        for b in range(k):
            ratio += work.blocks[0, a, b] * gamma0[a, b]
    log_det = whiten(left, inverse, gamma0)
    multiply(work.trial[2], inverse.T, inverse)
    return log_det if work.depth[0] and ratio < _WIDEST else math.inf


@kernel
def keep_start(work: Work, log_det: float) -> None:
    """Make what ``try_start`` found current."""
    k, work.log_det[0] = len(work.stationary), log_det
    copy_matrix(work.stationary, work.trial[1], k)
    copy_matrix(work.blocks[3], work.trial[2], k)


@kernel
def log_start(start: Floats, log_det: float, work: Work) -> float:
    """Return log s, given inv(Gamma0) and Gamma0's log determinant."""
    first, squares = work.sums[FIRST], 0.0
    for a in range(len(start)):
        for b in range(len(start)):
            squares += first[a] * start[a, b] * first[b]
    return -0.5 * (log_det + work.calm[-1, 0] * squares)


@kernel
def invert_innovation(work: Work) -> None:
    """Find the roots and the inverse of the Sigma in ``work.trial``."""
    whiten(work.roots[0], work.roots[1], work.trial[0])
    multiply(work.blocks[0], work.roots[1].T, work.roots[1])


@kernel
def set_blocks(g: Floats, work: Work) -> None:
    """Find the two blocks of the factors' prior precision that involve G."""
    copy_matrix(work.wide[0], g, len(g))
    multiply(work.blocks[1], work.blocks[0], work.wide[0])
    multiply(work.blocks[2], g.T, work.blocks[1])


@kernel
def refresh_dynamics(state: State, work: Work) -> None:
    """Derive afresh all that depends on G and Sigma alone."""
    copy_matrix(work.trial[0], state.innovation, len(state.innovation))
    invert_innovation(work)
    transpose(work.powers[0], state.transition)
    square_up(work)
    keep_start(work, try_start(work))
    set_blocks(state.transition, work)
