"""Sigma given G: a relaxed step within its inverse Wishart, accepted on the ratio of s.

With scale U'U, the Cholesky factor of U inv(Sigma) U' has independent normal and chi elements
(Bartlett's decomposition), and each is relaxed by itself.
"""

import math

from .jit import kernel
from .linalg import copy_matrix, transpose
from .matrices import add_product, combine, multiply, whiten
from .stationary import invert_innovation, keep_start, log_start, try_start
from .structs import Floats, Rng, State, Work
from .variates import accept, relaxed_gamma, relaxed_normal


@kernel
def _propose(rng: Rng, g: Floats, work: Work, df: float) -> None:
    k, moments, turned = len(g), work.moments, work.powers[0]
    left, scale, root = work.wide[0], work.wide[1], work.wide[2]
    bartlett, inverse = work.wide[3], work.wide[4]
    multiply(left, moments[0], turned)
    combine(left, left, -1.0, moments[1])
    multiply(scale, g, left)
    add_product(scale, 1.0, -1.0, moments[1].T, turned)
    combine(scale, scale, 1.0, moments[2])
    whiten(root, inverse, scale)
    transpose(scale, root)
    multiply(left, work.roots[1], scale)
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
    multiply(work.trial[0], left.T, left)


@kernel
def draw_innovation(rng: Rng, state: State, work: Work, df: float) -> None:
    """Update Sigma from ``work.moments``, the prior's rows included."""
    k, current = len(state.innovation), log_start(work.blocks[3], work.log_det[0], work)
    _propose(rng, state.transition, work, df)
    invert_innovation(work)
    log_det = try_start(work)
    if accept(rng, log_start(work.trial[2], log_det, work) - current):
        copy_matrix(state.innovation, work.trial[0], k)
        keep_start(work, log_det)
    else:
        copy_matrix(work.trial[0], state.innovation, k)
        invert_innovation(work)
