"""The joint shift: add c to every eta[t] and loadings . c to every x[t].

The likelihood does not change and the factors' prior is Gaussian in c, so c is a Gibbs draw.
Latents under a fixed link cannot move; that series' intercept takes up the shift instead.

Near a unit root c and G hold each other: a far level forces a root near one, which permits a
far level. So G is drawn with c integrated out, and c straight after. With U the sum of the
weights and r = mean(eta[t]) - G mean(eta[t-1]), the terms that involve c are

    -U |r + (I - G) c|^2 / 2 under Sigma,    -|eta[0] + c|^2 / 2 under Gamma0,    the intercepts.
"""

import math

from .jit import hot_kernel, kernel
from .linalg import (
    add_scaled,
    cholesky,
    dot,
    invert,
    multiply_wide,
    solve_lower,
    solve_upper,
    transpose,
)
from .structs import Data, Floats, Rng, State, Work

_C, _LATER, _EARLIER, _PULL = 2, 3, 4, 5  # rows of work.vectors
_INTERCEPTS = 7  # of work.squares


@kernel
def prepare_shift(data: Data, state: State, work: Work, moments: Floats) -> None:
    """Find what does not depend on G, and centre the moments of G's regression."""
    (n, k), eta = state.loadings.shape, state.factors
    calm, precision, vectors = work.calm[n, 1:], work.squares[_INTERCEPTS], work.vectors
    total = 0.0
    for t in range(len(calm)):
        total += calm[t]
    vectors[_PULL, k] = total
    for a in range(k):
        vectors[_LATER, a], vectors[_EARLIER, a] = (
            dot(calm, eta[a, 1:]) / total,
            dot(calm, eta[a]) / total,
        )
    for a in range(k):
        vectors[_PULL, a] = 0.0
        for b in range(k):
            precision[a, b] = 0.0
            moments[a, b] -= total * vectors[_EARLIER, a] * vectors[_EARLIER, b]
            moments[k + a, b] -= total * vectors[_LATER, a] * vectors[_EARLIER, b]
        for i in range(n):
            if data.n_groups[i] == 0:
                scaled = work.coef_prior[i, 0] * state.loadings[i, a]
                vectors[_PULL, a] += scaled * state.coef[i, 0]
                add_scaled(precision[a], scaled, state.loadings[i])


@kernel
def log_without_shift(g: Floats, gamma0: Floats, state: State, work: Work) -> float:
    """Return the log integral over c, and leave c's Cholesky factor and whitened mean."""
    k, vectors, start = len(g), work.vectors, work.calm[len(state.noise), 0]
    gap, weighted, turned, precision, inverse = (
        work.wide[0],
        work.wide[1],
        work.wide[2],
        work.wide[3],
        work.squares[0],
    )
    total, r, c = vectors[_PULL, k], vectors[0], vectors[_C]
    out = -0.5 * invert(inverse, gamma0, work.squares[1])
    for a in range(k):
        r[a] = vectors[_LATER, a]
        for b in range(k):
            gap[a, b] = (a == b) - g[a, b]
            r[a] -= g[a, b] * vectors[_EARLIER, b]
    multiply_wide(weighted, work.blocks[0], gap)
    transpose(turned, gap)
    multiply_wide(precision, turned, weighted)
    for a in range(k):
        c[a] = vectors[_PULL, a]
        for b in range(k):
            first = start * inverse[a, b] * state.factors[b, 0]
            out -= 0.5 * (first * state.factors[a, 0] + total * r[a] * work.blocks[0, a, b] * r[b])
            c[a] -= first + total * weighted[b, a] * r[b]
            precision[a, b] = (
                total * precision[a, b] + start * inverse[a, b] + work.squares[_INTERCEPTS, a, b]
            )
    cholesky(precision, k)
    solve_lower(precision, c, k)
    for a in range(k):
        out += 0.5 * c[a] * c[a] - math.log(precision[a, a])
    return out


@hot_kernel
def _add(out: Floats, value: float) -> None:
    for t in range(len(out)):
        out[t] += value


@kernel
def draw_shift(rng: Rng, data: Data, state: State, work: Work) -> None:
    """Draw c and apply it, just after ``log_without_shift`` of the current G."""
    (n, k), c = state.loadings.shape, work.vectors[_C]
    for j in range(k):
        c[j] += rng.standard_normal()
    solve_upper(work.wide[3], c, k)
    for j in range(k):
        _add(state.factors[j], c[j])
    for i in range(n):
        shift = dot(state.loadings[i], c)
        if data.n_groups[i]:
            _add(state.latents[i], shift)
        else:
            state.coef[i, 0] -= shift
            _add(work.regression[i], -shift)
