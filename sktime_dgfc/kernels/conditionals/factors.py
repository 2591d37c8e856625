"""The joint draw of all the factors, from their block-tridiagonal precision.

Every series gives pseudo-observations of precision ``weight[i, t]``,

    target[i, t] = loadings[i] . (eta[t] - lag[i] eta[t-1]) + error.

With lag = 0 this is the model given the own states. With lag the own persistence it is the
model given the sum of common and own parts, which frees slow swings that the two would
otherwise hold each other to.

With diagonal blocks D[t] and blocks -E[t] below them, the block Cholesky recursion is

    N[t] = E[t] R[t-1]' R[t-1],    R[t] = inv(chol(D[t] - N[t] E[t]')).

Where the weights are constant it converges, its error shrinking as the square of the product of
the N[t]. Once that is negligible, ``slot[t]`` points back to the last step that was computed.
(A small change from step to step would not do as the test: near a unit root it proves nothing.)
If the first rows share their weights, ``steady`` skips even that wait.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..compiler.jit import kernel
from ..compiler.lanes import LANES, load, spread, store
from ..numerics.linalg import add_rows, add_scaled, copy_matrix, dot, fill, set_scaled, transpose
from ..numerics.matrices import combine, multiply, whiten
from ..numerics.variates import add_normals
from ..terms.own import slow_parameters, slow_stationary
from ..tuples import FAST, LEVEL, SLOPE, Cells, Floats, Ints, Rng, Row, Singles, Square, State, Var
from .steady import Past, imagine_past

_STEADY = 1e-7
Steps = Annotated[Floats, "T", "k", "K"]


class Solve(NamedTuple):
    """What ``prepare_factors`` leaves for ``draw_factors``, and scratch."""

    solved: Annotated[Floats, "T", "K"]  # inv(L) b, where the precision is L L'
    r: Steps
    r_turned: Steps
    n: Steps
    n_turned: Steps
    slot: Annotated[Ints, "T"]
    loadings: Annotated[Floats, "n", "K"]
    weight: Annotated[Floats, "n", "T"]
    lag: Annotated[Floats, "n"]
    past: Past  # the rest is scratch
    pulls: Annotated[Floats, "T", "n"]  # b[t] = pulls[t] . loadings
    target: Row
    change: Row
    first_factor: Annotated[Floats, "K"]
    scaled: Annotated[Floats, "n"]
    lagged: Annotated[Floats, "n"]
    d: Square
    link_turned: Square
    e_turned: Square
    limit: Square
    schur: Square
    left: Square
    memory: Square
    carry: Annotated[Floats, 2, "K"]  # a solve's last two rows
    singles: Annotated[Singles, "T", "K"]


@kernel
def _blocks_at(solve: Solve, var: Var, calm: Floats, t: int | np.intp, d: Floats) -> None:
    """Set d to D[t], and ``solve.e_turned`` to E[t]'."""
    loadings, weight, lag, e_turned = solve.loadings, solve.weight, solve.lag, solve.e_turned
    scaled, lagged, link = solve.scaled, solve.lagged, solve.link_turned
    after = min(t + 1, len(calm) - 1)
    more = after - t
    entering = var.precision if t else var.start_precision
    for i in range(len(lag)):
        scaled[i] = weight[i, t] + more * lag[i] * lag[i] * weight[i, after]
        lagged[i] = lag[i] * weight[i, t]
    for a in range(len(d)):
        for at in range(0, d.shape[1], LANES):
            on = calm[t] * load(entering, a, at) + (more * calm[after]) * load(var.carried, a, at)
            below = calm[t] * load(link, a, at)
            for i in range(len(lag)):
                row = loadings[i, a] * load(loadings, i, at)
                on = on + scaled[i] * row
                below = below + lagged[i] * row
            store(d, a, at, on)
            store(e_turned, a, at, below)


@kernel
def _add_changes(out: Floats, a: Floats) -> None:
    later = a[1:]
    for t in range(len(later)):
        out[t] += abs(later[t] - a[t])


@kernel
def _has_forgotten(solve: Solve, latest: Floats, going_on: bool) -> bool:
    """Extend the product of the N[t] since the weights last changed; say if it is negligible."""
    memory, k = solve.memory, len(solve.memory)
    if going_on:
        multiply(solve.left, memory, latest)
    copy_matrix(memory, solve.left if going_on else latest, k)
    cells = memory.reshape(memory.size)
    return dot(cells, cells) < _STEADY


@kernel
def _factorise(rng: Rng, solve: Solve, var: Var, calm: Floats) -> None:
    """Run the Cholesky recursion for the current weights."""
    n, length = solve.weight.shape
    d, e_turned, limit = solve.d, solve.e_turned, solve.limit
    schur, left = solve.schur, solve.left
    k, change = len(d), solve.change
    transpose(solve.link_turned, var.link)
    fill(change, 0.0)
    for i in range(n + 1):
        _add_changes(change, solve.weight[i] if i < n else calm)
    settled = change[0] + change[min(1, length - 1)] == 0.0 and length > 2
    if settled:
        _blocks_at(solve, var, calm, np.intp(0), d)
        _blocks_at(solve, var, calm, np.intp(1), limit)
        settled = imagine_past(rng, solve.past, limit, e_turned, d, solve.first_factor, var, length)
    s, steady, was_same = -1, False, False
    for t in range(length):
        same = 1 < t < length - 1 and change[t - 1] + change[t] == 0.0
        if not (same and steady):
            s += 1
            if not same:
                _blocks_at(solve, var, calm, t, d)
            if settled and t == 0:
                copy_matrix(d, limit, k)
            if t:
                multiply(left, solve.r[s - 1], e_turned)
                multiply(solve.n_turned[s], solve.r_turned[s - 1], left)
                transpose(solve.n[s], solve.n_turned[s])
            multiply(schur, solve.n[s], e_turned)  # N[0] stays zero
            combine(schur, d, -1.0, schur)
            whiten(left, solve.r[s], schur)
            transpose(solve.r_turned[s], solve.r[s])
            forgotten = same and _has_forgotten(solve, solve.n_turned[s], was_same)
            steady, was_same = forgotten or (settled and t == 1), same
        solve.slot[t] = s


@kernel
def solve_forward(out: Floats, pulls: Floats, loadings: Floats, solve: Solve) -> None:
    """Set out to inv(L) b, where b[t] = pulls[t] . loadings."""
    carry, k, wide = solve.carry, len(solve.d), out.shape[1]
    set_scaled(carry[0], 1.0, solve.past.imagined)
    for t in range(len(out)):
        now, before = t % 2, 1 - t % 2
        link, whitener = solve.n_turned[solve.slot[t]], solve.r_turned[solve.slot[t]]
        for at in range(0, wide, LANES):
            total = spread(0.0) if t else load(carry, 0, at)
            for i in range(len(loadings)):
                total = total + pulls[t, i] * load(loadings, i, at)
            for c in range(k if t else 0):
                total = total + carry[before, c] * load(link, c, at)
            store(carry, now, at, total)
        for at in range(0, wide, LANES):
            total = spread(0.0)
            for c in range(k):
                total = total + carry[now, c] * load(whitener, c, at)
            store(out, t, at, total)


@kernel
def _set_pulls(pulls: Floats, i: int, target: Floats, weight: Floats, lag: float) -> None:
    """Set column i to the pull of one series on each time's factors."""
    behind = target[0] * weight[0]
    for t in range(len(target) - 1):
        weighted = target[t + 1] * weight[t + 1]
        pulls[t, i] = behind - lag * weighted
        behind = weighted
    pulls[len(target) - 1, i] = behind


@kernel
def _solve_pulls(rng: Rng, state: State, cells: Cells, var: Var, solve: Solve) -> None:
    n, k = state.loadings.shape
    for i in range(n):
        set_scaled(solve.loadings[i, :k], 1.0, state.loadings[i])
    _factorise(rng, solve, var, cells.calm[n])
    solve_forward(solve.solved, solve.pulls, solve.loadings, solve)
    fill(solve.past.imagined, 0.0)


@kernel
def _observe_level(state: State, cells: Cells, i: int, target: Floats, weight: Floats) -> float:
    """Set series i's pseudo-observations given the sum of its common part and level; return phi."""
    phi, psi, level_var, slope_var = slow_parameters(state.own_params[i])
    aa, ab, bb = slow_stationary(phi, psi, level_var, slope_var)
    slope, jumps = state.own[i, SLOPE], state.jumps[i]
    calm, common = cells.calm[i], cells.calm[-1]
    set_scaled(target, 1.0, state.own[i, LEVEL])
    add_rows(target, 1.0, state.loadings[i], state.factors)
    scale = 1.0 / (state.noise[i] * level_var)
    for t in range(len(target)):
        weight[t] = scale * calm[t] * common[t] * jumps[t]
    for t in range(len(target) - 1, 0, -1):
        target[t] -= phi * target[t - 1] + slope[t - 1]
    target[0] -= slope[0] * ab / bb
    weight[0] *= level_var / (aa - ab * ab / bb)
    return phi


@kernel
def prepare_factors(
    rng: Rng, state: State, cells: Cells, var: Var, solve: Solve, own: bool, given_sum: bool
) -> None:
    """Factorise the precision and solve forward."""
    n, k = state.loadings.shape
    target = solve.target
    for i in range(n):
        if given_sum:
            solve.lag[i] = _observe_level(state, cells, i, target, solve.weight[i])
        else:
            solve.lag[i] = 0.0
            set_scaled(solve.weight[i], 1.0 / state.noise[i], cells.precision[i])
            set_scaled(target, 1.0, state.latents[i])
            add_scaled(target, -1.0, cells.regression[i])
            if own:
                add_scaled(target, -1.0, state.own[i, LEVEL])
                add_scaled(target, -1.0, state.own[i, FAST])
        _set_pulls(solve.pulls, i, target, solve.weight[i], solve.lag[i])
    for j in range(k):
        solve.first_factor[j] = state.factors[j, 0]
    _solve_pulls(rng, state, cells, var, solve)


@kernel
def _solve_backward(rng: Rng, factors: Floats, solve: Solve, relax: float) -> None:
    k, length = factors.shape
    noisy, carry, slot = solve.solved, solve.carry, solve.slot
    sd = math.sqrt(1.0 - relax * relax)
    add_normals(
        rng, noisy.reshape(noisy.size), (1.0 - relax) / sd, solve.singles.reshape(noisy.size)
    )
    for t in range(length - 1, -1, -1):
        now, after = t % 2, 1 - t % 2
        whitener, link = solve.r[slot[t]], solve.n[slot[min(t + 1, length - 1)]]
        for at in range(0, noisy.shape[1], LANES):
            total = spread(0.0)
            for c in range(k):
                total = total + noisy[t, c] * load(whitener, c, at)
            for c in range(k if t + 1 < length else 0):
                total = total + carry[after, c] * load(link, c, at)
            store(carry, now, at, total)
        for j in range(k):
            factors[j, t] = sd * carry[now, j] + relax * factors[j, t]


@kernel
def draw_factors(rng: Rng, state: State, solve: Solve, given_sum: bool, relax: float) -> None:
    """Finish the draw that ``prepare_factors`` began: add noise and solve backward."""
    n_held = len(state.noise) if given_sum else 0
    for i in range(n_held):
        add_rows(state.own[i, LEVEL], 1.0, state.loadings[i], state.factors)
    _solve_backward(rng, state.factors, solve, relax)
    for i in range(n_held):
        add_rows(state.own[i, LEVEL], -1.0, state.loadings[i], state.factors)


@kernel
def draw_given_all(
    rng: Rng, state: State, cells: Cells, var: Var, y: Floats, first_factor: Floats, solve: Solve
) -> None:
    """Draw the factors as ``path`` would: variances constant, and no cell of y missing."""
    for i in range(len(y)):
        fill(solve.weight[i], 1.0 / state.noise[i])
        _set_pulls(solve.pulls, i, y[i], solve.weight[i], 0.0)
    set_scaled(solve.first_factor, 1.0, first_factor)
    _solve_pulls(rng, state, cells, var, solve)
    _solve_backward(rng, state.factors, solve, 0.0)
