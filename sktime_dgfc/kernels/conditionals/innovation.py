"""Sigma given G: a relaxed step within its inverse Wishart, accepted on the ratio of s.

With scale U'U, the Cholesky factor of U inv(Sigma) U' has independent normal and chi elements
(Bartlett's decomposition), and each is relaxed by itself.
"""

import math
from typing import NamedTuple

from ..compiler.jit import kernel
from ..numerics.linalg import copy_matrix, transpose
from ..numerics.matrices import add_product, combine, multiply, whiten
from ..numerics.stationary import Trial, invert_innovation, keep_start, log_start, try_start
from ..numerics.variates import accept, relaxed_gamma, relaxed_normal
from ..tuples import Floats, Moments, Rng, Square, State, Var


class Scratch(NamedTuple):
    """For the proposal."""

    left: Square
    scale: Square
    root: Square
    bartlett: Square
    inverse: Square


@kernel
def _propose(
    rng: Rng, g: Floats, moments: Moments, var: Var, trial: Trial, df: float, scratch: Scratch
) -> None:
    """Set ``trial.sigma``."""
    k, turned = len(g), trial.powers[0]
    left, scale, root = scratch.left, scratch.scale, scratch.root
    bartlett, inverse = scratch.bartlett, scratch.inverse
    multiply(left, moments.earlier, turned)
    combine(left, left, -1.0, moments.crossed)
    multiply(scale, g, left)
    add_product(scale, 1.0, -1.0, moments.crossed.T, turned)
    combine(scale, scale, 1.0, moments.later)
    whiten(root, inverse, scale)
    transpose(scale, root)
    multiply(left, var.whitener, scale)
    multiply(scale, left.T, left)
    whiten(bartlett, inverse, scale)
    for i in range(k):
        for j in range(i + 1, k):
            bartlett[i, j] = relaxed_normal(rng, bartlett[i, j])
        half_square = relaxed_gamma(rng, 0.5 * bartlett[i, i] * bartlett[i, i], 0.5 * (df - i))
        bartlett[i, i] = math.sqrt(2.0 * half_square)
    multiply(scale, bartlett.T, bartlett)
    whiten(bartlett, inverse, scale)
    multiply(left, inverse, root)
    multiply(trial.sigma, left.T, left)


@kernel
def draw_innovation(
    rng: Rng, state: State, moments: Moments, var: Var, trial: Trial, df: float, scratch: Scratch
) -> None:
    """Update Sigma from moments that include the prior's rows."""
    k = len(state.innovation)
    current = log_start(var.start_precision, var.log_det[0], moments)
    _propose(rng, state.transition, moments, var, trial, df, scratch)
    invert_innovation(var, trial.sigma)
    log_det = try_start(trial, var.precision)
    if accept(rng, log_start(trial.start_precision, log_det, moments) - current):
        copy_matrix(state.innovation, trial.sigma, k)
        keep_start(var, trial, log_det)
    else:
        copy_matrix(trial.sigma, state.innovation, k)
        invert_innovation(var, trial.sigma)
