"""The factors' VAR: Sigma given G, then G given Sigma, then the joint shift.

The conjugate MNIW posterior leaves out s, the stationary density of the first factor. So here it
only proposes, and ``innovation`` and ``transition`` correct for s.
"""

import math

from .innovation import draw_innovation
from .jit import kernel
from .linalg import add_constant, dot, gram, set_product
from .shift import draw_shift, prepare_shift
from .stationary import refresh_dynamics, set_blocks
from .structs import EARLIER, FIRST, LATER, SHIFT, Data, Hyper, Rng, State, Work
from .transition import draw_transition


@kernel
def draw_from_moments(
    rng: Rng, data: Data, hyper: Hyper, state: State, work: Work, total: float, sliced: bool
) -> None:
    """Update the VAR from ``work.moments`` and ``work.sums``.

    If total, the shocks' weight, is not zero, shift the latents too; the factors must follow.
    """
    k, length = state.factors.shape
    mean, precision = hyper.transition_mean, hyper.transition_precision
    for j in range(k):
        work.moments[0, j, j] += precision
        work.moments[1, j, j] += precision * mean
        work.moments[2, j, j] += precision * mean * mean + hyper.innovation_scale
    draw_innovation(rng, state, work, hyper.innovation_df + length - 1 + k)
    if total:
        prepare_shift(data, state, work, total)
    draw_transition(rng, state.transition, work, total, sliced)
    set_blocks(state.transition, work)
    if total:
        draw_shift(rng, data, state, work)


@kernel
def draw_dynamics(
    rng: Rng, data: Data, hyper: Hyper, state: State, work: Work, shifted: bool
) -> None:
    """Update the VAR, and if asked the joint shift, from ``state.factors``."""
    eta, columns, squares = state.factors, work.columns, work.gram[0]
    (k, length), calm = eta.shape, work.calm[-1, 1:]
    root, total = columns[2 * k], 0.0
    for t in range(length - 1):
        root[t] = math.sqrt(calm[t])
        total += calm[t]
    for j in range(k):
        set_product(columns[j, :-1], root, eta[j])
        set_product(columns[k + j, :-1], root, eta[j, 1:])
        columns[j, length - 1] = columns[k + j, length - 1] = 0.0
        work.sums[EARLIER, j], work.sums[LATER, j] = dot(calm, eta[j]), dot(calm, eta[j, 1:])
        work.sums[FIRST, j] = eta[j, 0]
    gram(squares, columns, 2 * k)
    for a in range(k):
        for b in range(k):
            work.moments[0, a, b], work.moments[1, a, b] = squares[a, b], squares[a, k + b]
            work.moments[2, a, b] = squares[k + a, k + b]
    refresh_dynamics(state, work)
    draw_from_moments(rng, data, hyper, state, work, total * shifted, k > 0)
    for j in range(k * shifted):
        add_constant(eta[j], work.sums[SHIFT, j])
