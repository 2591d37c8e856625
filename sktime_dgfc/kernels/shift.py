"""The joint shift: add c to every eta[t] and loadings . c to every x[t].

The likelihood does not change and the factors' prior is Gaussian in c, so c is a Gibbs draw.
Latents under a fixed link cannot move; that series' intercept takes up the shift instead.

Near a unit root c and G hold each other: a far level forces a root near one, which permits a
far level. So G is drawn with c integrated out, and c straight after. With U the sum of the
weights and r = mean(eta[t]) - G mean(eta[t-1]), the terms that involve c are

    -U |r + (I - G) c|^2 / 2 under Sigma,    -|eta[0] + c|^2 / 2 under Gamma0,    the intercepts.
"""

from .jit import kernel
from .linalg import add_constant, add_scaled, dot
from .matrices import add_product, multiply, whiten
from .structs import EARLIER, FIRST, LATER, SHIFT, Data, Floats, Rng, State, Work

_PULL = 5  # of work.vectors: the intercepts' linear term
_INTERCEPTS, _WHITENER = range(2)  # of work.shift


@kernel
def prepare_shift(data: Data, state: State, work: Work, total: float) -> None:
    """Find what does not depend on G, and centre the moments of G's regression."""
    (n, k), sums, moments = state.loadings.shape, work.sums, work.moments
    precision, pull = work.shift[_INTERCEPTS], work.vectors[_PULL]
    for a in range(k):
        pull[a], mean = 0.0, sums[EARLIER, a] / total
        for b in range(k):
            precision[a, b] = 0.0
            moments[0, a, b] -= mean * sums[EARLIER, b]
            moments[1, a, b] -= mean * sums[LATER, b]
    for i in range(n):
        for a in range(k if data.n_groups[i] == 0 else 0):
            scaled = work.coef_prior[i, 0] * state.loadings[i, a]
            pull[a] += scaled * state.coef[i, 0]
            add_scaled(precision[a, :k], scaled, state.loadings[i])


@kernel
def log_without_shift(turned: Floats, start: Floats, work: Work, total: float) -> float:
    """Return the log integral over c, less Gamma0's determinant, and leave c's whitened mean.

    turned is G', and start is inv(Gamma0).
    """
    k, sums, omega, calm = len(turned), work.sums, work.blocks[0], work.calm[-1, 0]
    gap, weighted, precision = work.wide[0], work.wide[1], work.wide[2]
    r, pull, whitener = work.vectors[0], work.vectors[1], work.shift[_WHITENER]
    for a in range(k):
        r[a] = sums[LATER, a]
        for b in range(k):
            gap[a, b] = (a == b) - turned[b, a]
            precision[a, b] = calm * start[a, b] + work.shift[_INTERCEPTS, a, b]
            r[a] -= turned[b, a] * sums[EARLIER, b]
    multiply(weighted, gap.T, omega)
    add_product(precision, 1.0, total, weighted, gap)
    out = -whiten(gap, whitener, precision)
    for a in range(k):
        first = shocks = moved = white = 0.0
        for b in range(k):
            first += calm * start[a, b] * sums[FIRST, b]
            shocks += omega[a, b] * r[b]
            moved += weighted[a, b] * r[b]
        pull[a] = work.vectors[_PULL, a] - first - moved
        for b in range(a + 1):
            white += whitener[a, b] * pull[b]
        sums[SHIFT, a] = white
        out += white * white - first * sums[FIRST, a] - r[a] * shocks / total
    return 0.5 * out


@kernel
def draw_shift(rng: Rng, data: Data, state: State, work: Work) -> None:
    """Draw c, just after ``log_without_shift`` of the current G. The caller shifts the factors."""
    (n, k), white = state.loadings.shape, work.vectors[0]
    for j in range(k):
        white[j] = work.sums[SHIFT, j] + rng.standard_normal()
    multiply(work.sums[SHIFT:], work.vectors, work.shift[_WHITENER])
    for i in range(n):
        shift = dot(state.loadings[i], work.sums[SHIFT])
        if data.n_groups[i]:
            add_constant(state.latents[i], shift)
        else:
            state.coef[i, 0] -= shift
            add_constant(work.regression[i], -shift)
