"""The VAR copula's latents: x = regression + eta, with a factor per series and no noise.

Given the other series, one series is Gaussian with a precision Q that is tridiagonal in time.
``score`` is Q times its distance from the conditional mean, and is kept current as cells move.
"""

import math

from .jit import kernel
from .linalg import add_rows, add_scaled, draw_gaussian, fill, gram, set_scaled
from .structs import Data, Floats, Rng, State, Work
from .variates import truncated_normal
from .warps import warp_basis, warp_step


@kernel
def _condition(state: State, work: Work, i: int) -> None:
    """Set rows 0 to 2 to the score, Q[t, t] and Q[t, t - 1] of series i."""
    eta, blocks, calm = state.factors, work.blocks, work.calm[len(state.noise)]
    score, diagonal, below, ahead = work.rows[0], work.rows[1], work.rows[2], work.rows[3]
    set_scaled(eta[i], 1.0, state.latents[i])
    add_scaled(eta[i], -1.0, work.regression[i])
    fill(score, 0.0)
    fill(ahead, 0.0)
    for j in range(len(eta)):
        score[0] += blocks[3, i, j] * eta[j, 0]
        add_scaled(score[1:], blocks[0, i, j], eta[j, 1:])
        add_scaled(score[1:], -blocks[1, i, j], eta[j])
        add_scaled(ahead[:-1], blocks[2, i, j], eta[j])
        add_scaled(ahead[:-1], -blocks[1, j, i], eta[j, 1:])
    for t in range(len(calm)):
        after = calm[t + 1] if t + 1 < len(calm) else 0.0
        score[t] = calm[t] * score[t] + after * ahead[t]
        diagonal[t] = calm[t] * blocks[0 if t else 3, i, i] + after * blocks[2, i, i]
        below[t] = -calm[t] * blocks[1, i, i]


@kernel
def _whitened_gram(work: Work, m: int) -> None:
    """With Q = L L', find the Gram matrix of L' times the first m columns, and inv(L) score."""
    score, diagonal, below, columns = work.rows[0], work.rows[1], work.rows[2], work.columns
    length, link, solved = len(score), 0.0, 0.0
    for t in range(length):
        pivot = math.sqrt(diagonal[t] - link * link)
        solved = columns[m, t] = (score[t] - link * solved) / pivot
        after = min(t + 1, length - 1)
        link = below[after] / pivot if after > t else 0.0
        for j in range(m):
            columns[j, t] = pivot * columns[j, t] + link * columns[j, after]
    gram(work.gram[0], columns, m + 1)


@kernel
def _draw_cell(rng: Rng, x: Floats, rows: Floats, t: int, lower: float, upper: float) -> None:
    score, precision = rows[0], rows[1, t]
    new = truncated_normal(
        rng, x[t] - score[t] / precision, 1.0 / math.sqrt(precision), lower, upper
    )
    step, x[t] = new - x[t], new
    score[t] += precision * step
    if t:
        score[t - 1] += rows[2, t] * step
    if t + 1 < len(x):
        score[t + 1] += rows[2, t + 1] * step


@kernel
def _draw_coef(rng: Rng, design: Floats, state: State, work: Work, i: int) -> None:
    """Draw the change in series i's coefficients, its latents staying put."""
    p, step, precision = len(design), work.vectors[0], work.gram[0]
    for j in range(p):
        set_scaled(work.columns[j], 1.0, design[j])
    _whitened_gram(work, p)
    for j in range(p):
        precision[j, j] += work.coef_prior[i, j]
        step[j] = precision[p, j] - work.coef_prior[i, j] * state.coef[i, j]
    draw_gaussian(rng, precision, step, p)
    add_scaled(state.coef[i], 1.0, step)
    add_rows(work.regression[i], 1.0, step[:p], design)


@kernel
def draw_var_latents(rng: Rng, data: Data, state: State, work: Work) -> None:
    """Draw each series' cells one by one, warp its margin, and draw its coefficients."""
    n, length = state.latents.shape
    for i in range(n):
        x, order, edges, n_groups = state.latents[i], data.order[i], data.edges[i], data.n_groups[i]
        _condition(state, work, i)
        lower = -math.inf
        for g in range(n_groups):
            upper, largest = math.inf, -math.inf
            for r in range(edges[g + 1], edges[min(g + 2, n_groups)]):
                upper = min(upper, x[order[r]])
            for r in range(edges[g], edges[g + 1]):
                _draw_cell(rng, x, work.rows, order[r], lower, upper)
                largest = max(largest, x[order[r]])
            lower = largest
        for r in range(edges[n_groups], length):
            t = order[r]
            if data.lower[i, t] < data.upper[i, t]:
                _draw_cell(rng, x, work.rows, t, data.lower[i, t], data.upper[i, t])
        if data.moves and n_groups:
            m = warp_basis(rng, data, x, work, i)
            _whitened_gram(work, m)
            warp_step(rng, data, x, work, i, m, 1.0)
        if state.coef.shape[1]:
            _condition(state, work, i)
            _draw_coef(rng, data.design[data.design_of[i]], state, work, i)
        set_scaled(state.factors[i], 1.0, x)
        add_scaled(state.factors[i], -1.0, work.regression[i])
