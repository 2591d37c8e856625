"""The VAR copula's latents: x = regression + eta, with a factor per series and no noise.

Given the other series, one series is Gaussian with a precision Q that is tridiagonal in time.
``score`` is Q times its distance from the conditional mean, and is kept current as cells move.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..conditionals.censored import ceiling_of, is_censored
from ..conditionals.loadings import copy_regressors, set_regression
from ..moves.warps import Warp, warp_basis, warp_step
from ..numerics.linalg import add_scaled, cholesky, fill, gram, set_scaled, solve_lower, solve_upper
from ..numerics.variates import truncated_normal
from ..tuples import Cells, Data, Floats, Priors, Rng, Row, State, Var


class Scratch(NamedTuple):
    """One series' conditional, and its regression."""

    score: Row
    diagonal: Row  # Q[t, t]
    below: Row  # Q[t, t - 1]
    ahead: Row
    columns: Annotated[Floats, "m", "T"]
    products: Annotated[Floats, "m", "m"]
    step: Annotated[Floats, "m"]
    warp: Warp


@kernel
def _set_factor(state: State, cells: Cells, i: int) -> None:
    set_scaled(state.factors[i], 1.0, state.latents[i])
    add_scaled(state.factors[i], -1.0, cells.regression[i])


@kernel
def _condition(state: State, cells: Cells, var: Var, i: int, scratch: Scratch) -> None:
    """Set the score and Q of series i."""
    eta, calm, score, ahead = state.factors, cells.calm[-1], scratch.score, scratch.ahead
    _set_factor(state, cells, i)
    fill(score, 0.0)
    fill(ahead, 0.0)
    for j in range(len(eta)):
        score[0] += var.start_precision[i, j] * eta[j, 0]
        add_scaled(score[1:], var.precision[i, j], eta[j, 1:])
        add_scaled(score[1:], -var.link[i, j], eta[j])
        add_scaled(ahead[:-1], var.carried[i, j], eta[j])
        add_scaled(ahead[:-1], -var.link[j, i], eta[j, 1:])
    for t in range(len(calm)):
        after = calm[t + 1] if t + 1 < len(calm) else 0.0
        entering = var.precision[i, i] if t else var.start_precision[i, i]
        score[t] = calm[t] * score[t] + after * ahead[t]
        scratch.diagonal[t] = calm[t] * entering + after * var.carried[i, i]
        scratch.below[t] = -calm[t] * var.link[i, i]


@kernel
def _whitened_gram(out: Floats, columns: Floats, m: int, scratch: Scratch) -> None:
    """With Q = L L', find the Gram matrix of L' times the first m columns, and inv(L) score."""
    score, diagonal, below = scratch.score, scratch.diagonal, scratch.below
    length, link, solved = len(score), 0.0, 0.0
    for t in range(length):
        pivot = math.sqrt(diagonal[t] - link * link)
        solved = columns[m, t] = (score[t] - link * solved) / pivot
        after = min(t + 1, length - 1)
        link = below[after] / pivot if after > t else 0.0
        for j in range(m):
            columns[j, t] = pivot * columns[j, t] + link * columns[j, after]
    gram(out, columns, m + 1)


@kernel
def _draw_cell(rng: Rng, x: Floats, t: int, lower: float, upper: float, scratch: Scratch) -> None:
    score, precision = scratch.score, scratch.diagonal[t]
    mean = x[t] - score[t] / precision
    new = truncated_normal(rng, mean, 1.0 / math.sqrt(precision), lower, upper)
    step = new - x[t]
    x[t] = new
    score[t] += precision * step
    if t:
        score[t - 1] += scratch.below[t] * step
    if t + 1 < len(x):
        score[t + 1] += scratch.below[t + 1] * step


@kernel
def _draw_coef(
    rng: Rng, data: Data, state: State, priors: Priors, i: int, scratch: Scratch
) -> None:
    """Draw the change in series i's coefficients, its latents staying put."""
    p, step, precision = state.coef.shape[1], scratch.step, scratch.products
    copy_regressors(scratch.columns, data, i)
    _whitened_gram(precision, scratch.columns, p, scratch)
    for j in range(p):
        precision[j, j] += priors.coef_precision[i, j]
        away = state.coef[i, j] - priors.coef_mean[i, j]
        step[j] = precision[p, j] - priors.coef_precision[i, j] * away
    cholesky(precision, p)
    solve_lower(precision, step, p)
    for j in range(p):
        step[j] += rng.standard_normal()
    solve_upper(precision, step, p)
    add_scaled(state.coef[i], 1.0, step)


@kernel
def draw_var_latents(
    rng: Rng, data: Data, state: State, cells: Cells, priors: Priors, var: Var, scratch: Scratch
) -> None:
    """Draw each series' cells one by one, warp its margin, and draw its coefficients."""
    n, length = state.latents.shape
    warp = scratch.warp
    for i in range(n):
        x, order, edges, n_groups = state.latents[i], data.order[i], data.edges[i], data.n_groups[i]
        _condition(state, cells, var, i, scratch)
        lower = -math.inf
        for g in range(n_groups):
            upper, largest = ceiling_of(data, x, i, g), -math.inf
            for r in range(edges[g], edges[g + 1]):
                _draw_cell(rng, x, order[r], lower, upper, scratch)
                largest = max(largest, x[order[r]])
            lower = largest
            for r in range(data.above[i, g], data.above[i, g + 1]):
                _draw_cell(rng, x, order[r], lower, math.inf, scratch)
        for r in range(data.n_observed[i] if n_groups else 0, length):
            t = order[r]
            if data.lower[i, t] < data.upper[i, t]:
                _draw_cell(rng, x, t, data.lower[i, t], data.upper[i, t], scratch)
        if data.moves and n_groups and not is_censored(data, i):
            m = warp_basis(rng, data, x, i, warp)
            _whitened_gram(warp.products, warp.basis, m, scratch)
            warp_step(rng, data, x, i, m, 1.0, warp)
        if state.coef.shape[1]:
            _condition(state, cells, var, i, scratch)
            _draw_coef(rng, data, state, priors, i, scratch)
            set_regression(data, state, cells, i)
        _set_factor(state, cells, i)
