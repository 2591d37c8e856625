"""Several rounds of the factors, the loadings and the dynamics, for one draw of the latents.

A weak, persistent factor is mostly its prior, so once drawn it holds its own parameters nearly
still, and they take hundreds of rounds to cross their range. But with constant variances a round
needs only a few sums of products, and costs less than the latents do.

Coefficients and missing cells stay as they are.
"""

from .dynamics import draw_from_moments
from .factors import draw_given_all
from .jit import kernel
from .linalg import add_scaled, fill, set_scaled
from .loadings import draw_loadings_from_moments
from .matrices import multiply, sum_rows
from .path import WHITENER, draw_path, prepare_path, solve_path
from .stationary import refresh_dynamics
from .structs import EARLIER, FIRST, LATER, SHIFT, Data, Floats, Hyper, Rng, State, Work
from .warps import begin_warp, finish_warp


@kernel
def _set_moments(u: Floats, y: Floats, work: Work) -> None:
    """Sum the products of the whitened factors u, and only then change their units."""
    whitener, moments, sums = work.link[WHITENER], work.moments, work.sums
    k, earlier, white, left = len(whitener), u[:-1], work.wide[0], work.wide[1]
    for lag in range(2):
        multiply(white, earlier.T, u[lag:][: len(earlier)])
        multiply(left, white, whitener)
        multiply(moments[lag], whitener.T, left)
    multiply(work.gain, y, u)
    multiply(work.cross, work.gain, whitener)
    sum_rows(work.vectors, earlier)
    set_scaled(work.vectors[1, :k], 1.0, u[-1])
    set_scaled(work.vectors[2, :k], 1.0, u[0])
    multiply(sums[:SHIFT], work.vectors, whitener)
    first, last = sums[FIRST], sums[LATER]
    for a in range(k):
        for b in range(k):
            moments[2, a, b] = moments[0, a, b] + last[a] * last[b] - first[a] * first[b]
    for a in range(k):
        sums[LATER, a] += sums[EARLIER, a] - first[a]


@kernel
def _less_regression(state: State, work: Work) -> None:
    for i in range(len(state.noise) if state.coef.shape[1] else 0):
        set_scaled(work.centred[i], 1.0, state.latents[i])
        add_scaled(work.centred[i], -1.0, work.regression[i])


@kernel
def _warp(rng: Rng, data: Data, state: State, work: Work, i: int) -> None:
    fill(work.weight[i], 1.0 / state.noise[i])
    m = begin_warp(rng, data, state, work, i)
    for b in range(m):
        solve_path(work.solved[b + 1], work.columns[b : b + 1], work.gain[i : i + 1], work)
    finish_warp(rng, data, state, work, i, m)


@kernel
def _draw_slowly(rng: Rng, u: Floats, y: Floats, state: State, work: Work) -> None:
    """Draw the factors by the whole recursion, and pass them off as whitened by the identity."""
    draw_given_all(rng, state, work, y)
    for j in range(len(state.factors)):
        fill(work.link[WHITENER, j], 0.0)
        work.link[WHITENER, j, j] = 1.0
        for t in range(len(u)):
            u[t, j] = state.factors[j, t]


@kernel
def draw_rounds(
    rng: Rng, data: Data, hyper: Hyper, state: State, work: Work, count: int, warped: int
) -> None:
    """Run some rounds. The first also warps the margin of a series, unless warped is negative."""
    (k, length), sums = state.factors.shape, work.sums
    u = work.solved[0].reshape(length, sums.shape[1])
    y = work.centred if state.coef.shape[1] else state.latents
    refresh_dynamics(state, work)
    for j in range(k):
        sums[FIRST, j] = state.factors[j, 0]
    for number in range(count):
        _less_regression(state, work)
        if prepare_path(rng, state, work, y):
            if number == 0 and warped >= 0:
                _warp(rng, data, state, work, warped)
                _less_regression(state, work)
            draw_path(rng, work)
        else:
            _draw_slowly(rng, u, y, state, work)
        _set_moments(u, y, work)
        draw_loadings_from_moments(rng, hyper, state, work, y)
        draw_from_moments(rng, data, hyper, state, work, length - 1.0, number == 0)
        add_scaled(sums[FIRST], 1.0, sums[SHIFT])
    eta = work.solved[1].reshape(u.shape)
    multiply(eta, u, work.link[WHITENER])
    for j in range(k):
        factor, shift = state.factors[j], sums[SHIFT, j]
        for t in range(length):
            factor[t] = eta[t, j] + shift
