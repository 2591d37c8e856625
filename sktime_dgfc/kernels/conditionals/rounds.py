"""Several rounds of the factors, the loadings and the dynamics, for one draw of the latents.

A weak, persistent factor is mostly its prior, so once drawn it holds its own parameters nearly
still, and they take hundreds of rounds to cross their range. But with constant variances a round
needs only a few sums of products, and costs less than the latents do.

Coefficients and missing cells stay as they are.
"""

from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..moves.factor_warps import FactorWarp, begin_warp, finish_warp
from ..numerics.linalg import add_rows, add_scaled, fill, set_scaled
from ..numerics.matrices import multiply, sum_rows
from ..numerics.stationary import refresh_dynamics
from ..tuples import Cells, Data, Floats, Hyper, Moments, Priors, Rng, Row, Square, State, Var
from .dynamics import Update, draw_from_moments
from .factors import Solve, draw_given_all
from .loadings import Regression, draw_loadings_from_moments
from .path import Path, draw_path, prepare_path, solve_path


class Scratch(NamedTuple):
    """For the rounds, and for the steps within them."""

    centred: Annotated[Floats, "n", "T"]  # the latents less the regression
    cross: Annotated[Floats, "n", "K"]  # each of their series times the factors
    white_cross: Annotated[Floats, "n", "K"]
    white: Square
    left: Square
    total: Annotated[Floats, 1, "K"]
    factors: Annotated[Floats, "T", "K"]
    weight: Row
    path: Path
    solve: Solve
    warp: FactorWarp
    regression: Regression
    update: Update


@kernel
def _set_moments(moments: Moments, y: Floats, scratch: Scratch) -> None:
    """Sum the products of the whitened factors u, and only then change their units."""
    u, whitener = scratch.path.solved, scratch.path.whitener
    k, earlier = len(whitener), u[:-1]
    for lag in range(2):
        multiply(scratch.white, earlier.T, u[lag:][: len(earlier)])
        multiply(scratch.left, scratch.white, whitener)
        multiply(moments.crossed if lag else moments.earlier, whitener.T, scratch.left)
    multiply(scratch.white_cross, y, u)
    multiply(scratch.cross, scratch.white_cross, whitener)
    sum_rows(scratch.total, earlier)
    first, last = moments.first, moments.later_sum
    fill(first, 0.0)
    fill(last, 0.0)
    fill(moments.earlier_sum, 0.0)
    add_rows(first, 1.0, u[0, :k], whitener)
    add_rows(last, 1.0, u[-1, :k], whitener)
    add_rows(moments.earlier_sum, 1.0, scratch.total[0, :k], whitener)
    for a in range(k):
        for b in range(k):
            moments.later[a, b] = moments.earlier[a, b] + last[a] * last[b] - first[a] * first[b]
    for a in range(k):
        moments.later_sum[a] += moments.earlier_sum[a] - first[a]


@kernel
def _less_regression(out: Floats, state: State, cells: Cells) -> None:
    for i in range(len(state.noise) if state.coef.shape[1] else 0):
        set_scaled(out[i], 1.0, state.latents[i])
        add_scaled(out[i], -1.0, cells.regression[i])


@kernel
def _warp(rng: Rng, data: Data, state: State, cells: Cells, i: int, scratch: Scratch) -> None:
    path, warp = scratch.path, scratch.warp
    fill(scratch.weight, 1.0 / state.noise[i])
    m = begin_warp(rng, data, state, cells, i, scratch.weight, warp)
    for b in range(m):
        solve_path(warp.solved[b], warp.warp.basis[b : b + 1], path.gain[i : i + 1], path)
    finish_warp(rng, data, state, i, m, path.solved, warp)


@kernel
def _pass_off(path: Path, factors: Floats) -> None:
    """Pass off factors from the whole recursion as a path whitened by the identity."""
    for j in range(len(factors)):
        fill(path.whitener[j], 0.0)
        path.whitener[j, j] = 1.0
        for t in range(factors.shape[1]):
            path.solved[t, j] = factors[j, t]


@kernel
def draw_rounds(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    cells: Cells,
    priors: Priors,
    var: Var,
    scratch: Scratch,
    count: int,
    warped: int,
) -> None:
    """Run some rounds. The first also warps the margin of a series, unless warped is negative."""
    k, length = state.factors.shape
    path, update, moments = scratch.path, scratch.update, scratch.update.moments
    y = scratch.centred if state.coef.shape[1] else state.latents
    refresh_dynamics(state, var, update.trial)
    moments.first_weight[0] = 1.0
    update.shift.weight[0] = length - 1.0
    for j in range(k):
        moments.first[j] = state.factors[j, 0]
    for number in range(count):
        _less_regression(y, state, cells)
        if prepare_path(rng, state, var, y, moments.first, path):
            if number == 0 and warped >= 0:
                _warp(rng, data, state, cells, warped, scratch)
                _less_regression(y, state, cells)
            draw_path(rng, path)
        else:
            draw_given_all(rng, state, cells, var, y, moments.first, scratch.solve)
            _pass_off(path, state.factors)
        _set_moments(moments, y, scratch)
        draw_loadings_from_moments(
            rng, hyper, state, priors, moments, scratch.cross, y, scratch.regression
        )
        draw_from_moments(rng, data, hyper, state, cells, priors, var, update, number == 0)
        add_scaled(moments.first, 1.0, update.shift.drawn)
    eta = scratch.factors
    multiply(eta, path.solved, path.whitener)
    for j in range(k):
        factor, shift = state.factors[j], update.shift.drawn[j]
        for t in range(length):
            factor[t] = eta[t, j] + shift
