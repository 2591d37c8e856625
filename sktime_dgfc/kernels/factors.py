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

import numpy as np

from .intrinsics import add_lanes
from .jit import hot_kernel, kernel
from .linalg import add_rows, copy_matrix, fill, set_scaled, transpose
from .matrices import combine, multiply, whiten
from .own import shock_variances, stationary_own, unpack
from .steady import imagine_past
from .structs import FIRST, LANES, Floats, Rng, State, Work

_STEADY = 1e-7
_R, _R_TURNED, _N, _N_TURNED = 0, 1, 2, 3  # the four matrices of a step


@kernel
def _blocks_at(work: Work, t: int | np.intp, d: Floats, e_turned: Floats) -> None:
    """Set D[t] and E[t]'."""
    loadings, weight, lag, prior = work.wide_loadings, work.weight, work.lag, work.blocks
    (n, wide), k, scaled, lagged = loadings.shape, len(d), work.by_series[0], work.by_series[1]
    calm = work.calm[n]
    after = min(t + 1, len(calm) - 1)
    more, start = after - t, 0 if t else 3
    for a in range(k):
        for b in range(k):
            d[a, b] = calm[t] * prior[start, a, b] + more * calm[after] * prior[2, a, b]
            e_turned[a, b] = calm[t] * prior[1, b, a]
        for i in range(n):
            scaled[i] = loadings[i, a] * (weight[i, t] + more * lag[i] * lag[i] * weight[i, after])
            lagged[i] = loadings[i, a] * lag[i] * weight[i, t]
        for at in range(0, wide, LANES):
            add_lanes(d[a], True, scaled, loadings, at)
            add_lanes(e_turned[a], True, lagged, loadings, at)


@hot_kernel
def _add_changes(out: Floats, a: Floats) -> None:
    later = a[1:]
    for t in range(len(later)):
        out[t] += abs(later[t] - a[t])


@kernel
def _factorise(rng: Rng, work: Work) -> None:
    """Run the Cholesky recursion for the current weights."""
    steps, change, (n, length) = work.steps, work.rows[0], work.weight.shape
    d, e_turned, schur, left = work.wide[0], work.wide[1], work.wide[2], work.wide[3]
    k, memory = len(d), work.wide[4]
    set_scaled(change, 0.0, work.calm[n])
    for i in range(n + 1):
        _add_changes(change, work.weight[i] if i < n else work.calm[n])
    limit, settled = work.wide[8], change[0] + change[1] == 0.0
    if settled:
        _blocks_at(work, np.intp(0), d, e_turned)
        _blocks_at(work, np.intp(1), limit, e_turned)
        settled = imagine_past(rng, work, limit, e_turned, d)
    s, steady = -1, False
    for t in range(length):
        same = 1 < t < length - 1 and change[t - 1] + change[t] == 0.0
        if not (same and steady):
            s += 1
            step, before = steps[s], steps[max(s - 1, 0)]
            if not same:
                _blocks_at(work, t, d, e_turned)
            if settled and t == 0:
                copy_matrix(d, limit, k)
            if t:
                multiply(left, before[_R], e_turned)
                multiply(step[_N_TURNED], before[_R_TURNED], left)
                transpose(step[_N], step[_N_TURNED])
            multiply(schur, step[_N], e_turned)  # N[0] stays zero
            combine(schur, d, -1.0, schur)
            whiten(left, step[_R], schur)
            transpose(step[_R_TURNED], step[_R])
            if same:
                multiply(left, memory, step[_N_TURNED])
            size = 0.0
            for a in range(k):
                for b in range(k):
                    memory[a, b] = left[a, b] if same else 1.0 * (a == b)
                    size += memory[a, b] ** 2
            steady = size < _STEADY or (settled and t == 1)
        work.slot[t] = s


@hot_kernel
def solve_forward(out: Floats, target: Floats, loadings: Floats, work: Work) -> None:
    """Set out to inv(L) b, where the precision is L L' and b[t] = target[t] . loadings.

    out and target are flat, a time after a time.
    """
    steps, slot, (n, wide) = work.steps, work.slot, loadings.shape
    before, now = work.wide[0, 0], work.wide[1, 0]
    set_scaled(now, 1.0, work.imagined)
    for t in range(len(slot)):
        step = steps[slot[t]]
        for at in range(0, wide, LANES):
            add_lanes(now, t == 0, target[t * n :], loadings, at)
            if t:
                add_lanes(now, True, before, step[_N_TURNED], at)
        for at in range(0, wide, LANES):
            add_lanes(out[t * wide :], False, now, step[_R_TURNED], at)
        before, now = now, before


@hot_kernel
def _subtract_two(out: Floats, a: Floats, b: Floats, c: Floats) -> None:
    for t in range(len(out)):
        out[t] = a[t] - b[t] - c[t]


@hot_kernel
def _spread_target(out: Floats, stride: int, target: Floats, weight: Floats, lag: float) -> None:
    """Set every so-manieth element of out to the pull of one series on that time's factors."""
    behind, place = target[0] * weight[0], np.uintp(0)
    for t in range(1, len(target)):
        weighted = target[t] * weight[t]
        out[place], behind = behind - lag * weighted, weighted
        place += np.uintp(stride)
    out[place] = behind


@kernel
def _solve_targets(rng: Rng, state: State, work: Work) -> None:
    n, k = state.loadings.shape
    for i in range(n):
        set_scaled(work.wide_loadings[i, :k], 1.0, state.loadings[i])
    _factorise(rng, work)
    solve_forward(work.solved[0], work.target, work.wide_loadings, work)
    fill(work.imagined, 0.0)


@kernel
def prepare_factors(rng: Rng, state: State, work: Work, given_sum: bool) -> None:
    """Factorise the precision and solve forward, into ``work.solved[0]``."""
    n, k = state.loadings.shape
    target = work.rows[1]
    length = len(target)
    for i in range(n):
        weight, level, slope = work.weight[i], state.own[i, 0], state.own[i, 1]
        if given_sum:
            phi, psi, level_var, slope_var = unpack(state.own_params[i])
            aa, ab, bb = stationary_own(phi, psi, level_var, slope_var)
            set_scaled(target, 1.0, level)
            add_rows(target, 1.0, state.loadings[i], state.factors)
            shock_variances(weight, work.calm[i], work.calm[n], state.jumps[i])
            for t in range(length - 1, 0, -1):
                target[t] -= phi * target[t - 1] + slope[t - 1]
                weight[t] = 1.0 / (weight[t] * state.noise[i] * level_var)
            target[0] -= slope[0] * ab / bb
            weight[0] = 1.0 / (weight[0] * state.noise[i] * (aa - ab * ab / bb))
            work.lag[i] = phi
        else:
            _subtract_two(target, state.latents[i], work.regression[i], level)
            set_scaled(weight, 1.0 / state.noise[i], work.precision[i])
            work.lag[i] = 0.0
        _spread_target(work.target[i:], n, target, weight, work.lag[i])
    for j in range(k):
        work.sums[FIRST, j] = state.factors[j, 0]
    _solve_targets(rng, state, work)


@hot_kernel
def _solve_backward(rng: Rng, factors: Floats, work: Work, relax: float) -> None:
    (k, length), steps, slot, wide = factors.shape, work.steps, work.slot, work.steps.shape[3]
    after, now = work.wide[0, 0], work.wide[1, 0]
    sd = math.sqrt(1.0 - relax * relax)
    for t in range(length):
        noisy = work.solved[0, t * wide :]
        for j in range(k):
            noisy[j] = (1.0 - relax) * noisy[j] + sd * rng.standard_normal()
    for t in range(length - 1, -1, -1):
        for at in range(0, wide, LANES):
            add_lanes(now, False, work.solved[0, t * wide :], steps[slot[t], _R], at)
            if t + 1 < length:
                add_lanes(now, True, after, steps[slot[t + 1], _N], at)
        for j in range(k):
            factors[j, t] = now[j] + relax * factors[j, t]
        after, now = now, after


@kernel
def draw_factors(rng: Rng, state: State, work: Work, given_sum: bool, relax: float) -> None:
    """Finish the draw that ``prepare_factors`` began: add noise and solve backward."""
    n_held = len(state.noise) if given_sum else 0
    for i in range(n_held):
        add_rows(state.own[i, 0], 1.0, state.loadings[i], state.factors)
    _solve_backward(rng, state.factors, work, relax)
    for i in range(n_held):
        add_rows(state.own[i, 0], -1.0, state.loadings[i], state.factors)


@kernel
def draw_given_all(rng: Rng, state: State, work: Work, y: Floats) -> None:
    """Draw the factors as ``path`` would: variances constant, and no cell of y missing."""
    for i in range(len(y)):
        fill(work.weight[i], 1.0 / state.noise[i])
        _spread_target(work.target[i:], len(y), y[i], work.weight[i], 0.0)
    _solve_targets(rng, state, work)
    _solve_backward(rng, state.factors, work, 0.0)
