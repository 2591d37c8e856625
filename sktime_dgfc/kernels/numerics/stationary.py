"""The first factor's stationary density, s(G, Sigma) = N(eta[0]; 0, Gamma0).

Gamma0 is the sum over j of G^j Sigma G'^j, found by doubling. s is zero if G is not stable, or so
nearly unstable that Gamma0 is a billion times Sigma: beyond that, rounding swamps the other steps.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..tuples import Floats, Ints, Moments, Square, State, Var
from .linalg import copy_matrix, dot, transpose
from .matrices import add_product, log_determinant, multiply, whiten

DOUBLINGS = 32
_WIDEST = 1e9  # trace of inv(Sigma) Gamma0


class Trial(NamedTuple):
    """A G and a Sigma on trial, and what follows from them. Between steps, the current ones."""

    powers: Annotated[Floats, DOUBLINGS, "k", "K"]  # G', squared again and again
    depth: Annotated[Ints, 1]  # how many of them count; zero if they never vanish
    sigma: Square
    stationary: Square
    start_precision: Square
    left: Square  # scratch
    inverse: Square  # scratch


@kernel
def square_up(trial: Trial) -> None:
    """Square the first of the powers until it vanishes."""
    powers = trial.powers
    trial.depth[0] = 0
    k, flat = powers.shape[1], powers.reshape(len(powers), powers[0].size)
    for level in range(len(powers) - 1):
        size, trace = dot(flat[level], flat[level]), 0.0
        if size < 1e-5:  # the next term is of order size squared
            trial.depth[0] = level + 1
            return
        for j in range(k):
            trace += powers[level, j, j]
        if abs(trace) >= k or not size < 1e24:
            return
        multiply(powers[level + 1], powers[level], powers[level])


@kernel
def try_start(trial: Trial, precision: Floats) -> float:
    """Complete the trial, given inv(Sigma). Return Gamma0's log determinant; infinity if s is 0."""
    gamma0, left, inverse = trial.stationary, trial.left, trial.inverse
    k, ratio = len(gamma0), 0.0
    copy_matrix(gamma0, trial.sigma, k)
    for level in range(trial.depth[0]):
        multiply(left, gamma0, trial.powers[level])
        add_product(gamma0, 1.0, 1.0, trial.powers[level].T, left)
    for a in range(k):
        for b in range(k):
            ratio += precision[a, b] * gamma0[a, b]
    whiten(left, inverse, gamma0)
    log_det = log_determinant(left)
    multiply(trial.start_precision, inverse.T, inverse)
    return log_det if trial.depth[0] and ratio < _WIDEST else math.inf


@kernel
def keep_start(var: Var, trial: Trial, log_det: float) -> None:
    """Make what ``try_start`` found current."""
    k = len(var.stationary)
    var.log_det[0] = log_det
    copy_matrix(var.stationary, trial.stationary, k)
    copy_matrix(var.start_precision, trial.start_precision, k)


@kernel
def log_start(start_precision: Floats, log_det: float, moments: Moments) -> float:
    """Return log s."""
    first, squares = moments.first, 0.0
    for a in range(len(start_precision)):
        for b in range(len(start_precision)):
            squares += first[a] * start_precision[a, b] * first[b]
    return -0.5 * (log_det + moments.first_weight[0] * squares)


@kernel
def invert_innovation(var: Var, sigma: Floats) -> None:
    """Set the roots and the inverse of Sigma."""
    whiten(var.root, var.whitener, sigma)
    multiply(var.precision, var.whitener.T, var.whitener)


@kernel
def set_links(var: Var, g: Floats, trial: Trial) -> None:
    """Set the two blocks of the factors' prior precision that involve G."""
    copy_matrix(trial.left, g, len(g))
    multiply(var.link, var.precision, trial.left)
    multiply(var.carried, g.T, var.link)


@kernel
def refresh_dynamics(state: State, var: Var, trial: Trial) -> None:
    """Derive afresh all that depends on G and Sigma alone."""
    copy_matrix(trial.sigma, state.innovation, len(state.innovation))
    invert_innovation(var, trial.sigma)
    transpose(trial.powers[0], state.transition)
    square_up(trial)
    keep_start(var, trial, try_start(trial, var.precision))
    set_links(var, state.transition, trial)
