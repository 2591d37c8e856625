"""The joint shift: add c to every eta[t] and loadings . c to every x[t].

The likelihood does not change and the factors' prior is Gaussian in c, so c is a Gibbs draw.
Latents under a fixed link cannot move; that series' intercept takes up the shift instead.

Near a unit root c and G hold each other: a far level forces a root near one, which permits a
far level. So G is drawn with c integrated out, and c straight after. With U the sum of the
weights and r = mean(eta[t]) - G mean(eta[t-1]), the terms that involve c are

    -U |r + (I - G) c|^2 / 2 under Sigma,    -|eta[0] + c|^2 / 2 under Gamma0,    the intercepts.
"""

from typing import NamedTuple

from ..compiler.jit import kernel
from ..numerics.linalg import add_constant, add_scaled, dot, fill
from ..numerics.matrices import add_product, log_determinant, multiply, whiten
from ..tuples import Cells, Data, Floats, Moments, Priors, Rng, Scalar, Square, State, Var, Vector


class Shift(NamedTuple):
    """The conditional of c, built in three stages, and its draw."""

    weight: Scalar  # U; zero for no shift. This and the next two come from ``prepare_shift``.
    intercept_precision: Square
    intercept_pull: Vector
    whitener: Square  # this and the next come from ``log_without_shift``
    white_mean: Vector
    drawn: Vector  # c
    gap: Square  # the rest is scratch
    weighted: Square
    precision: Square
    r: Vector
    pull: Vector


@kernel
def prepare_shift(shift: Shift, data: Data, state: State, priors: Priors, moments: Moments) -> None:
    """Find what does not depend on G, and centre the moments of G's regression."""
    n, k = state.loadings.shape
    precision, pull = shift.intercept_precision, shift.intercept_pull
    for a in range(k):
        pull[a] = 0.0
        mean = moments.earlier_sum[a] / shift.weight[0]
        for b in range(k):
            precision[a, b] = 0.0
            moments.earlier[a, b] -= mean * moments.earlier_sum[b]
            moments.crossed[a, b] -= mean * moments.later_sum[b]
    for i in range(n):
        for a in range(k if data.n_groups[i] == 0 else 0):
            scaled = priors.coef_precision[i, 0] * state.loadings[i, a]
            pull[a] += scaled * state.coef[i, 0]
            add_scaled(precision[a, :k], scaled, state.loadings[i])


@kernel
def log_without_shift(
    shift: Shift, turned: Floats, start: Floats, moments: Moments, var: Var
) -> float:
    """Return the log integral over c, less Gamma0's determinant, from G' and inv(Gamma0)."""
    k, omega, total = len(turned), var.precision, shift.weight[0]
    gap, weighted, precision = shift.gap, shift.weighted, shift.precision
    r, pull, whitener = shift.r, shift.pull, shift.whitener
    calm, eta = moments.first_weight[0], moments.first
    for a in range(k):
        r[a] = moments.later_sum[a]
        for b in range(k):
            gap[a, b] = (a == b) - turned[b, a]
            precision[a, b] = calm * start[a, b] + shift.intercept_precision[a, b]
            r[a] -= turned[b, a] * moments.earlier_sum[b]
    multiply(weighted, gap.T, omega)
    add_product(precision, 1.0, total, weighted, gap)
    whiten(gap, whitener, precision)
    out = -log_determinant(gap)
    for a in range(k):
        first = shocks = moved = white = 0.0
        for b in range(k):
            first += calm * start[a, b] * eta[b]
            shocks += omega[a, b] * r[b]
            moved += weighted[a, b] * r[b]
        pull[a] = shift.intercept_pull[a] - first - moved
        for b in range(a + 1):
            white += whitener[a, b] * pull[b]
        shift.white_mean[a] = white
        out += white * white - first * eta[a] - r[a] * shocks / total
    return 0.5 * out


@kernel
def draw_shift(rng: Rng, shift: Shift, data: Data, state: State, cells: Cells) -> None:
    """Draw c, just after ``log_without_shift`` of the current G. The caller shifts the factors."""
    n, k = state.loadings.shape
    fill(shift.drawn, 0.0)
    for j in range(k):
        add_scaled(shift.drawn, shift.white_mean[j] + rng.standard_normal(), shift.whitener[j])
    for i in range(n):
        amount = dot(state.loadings[i], shift.drawn)
        if data.n_groups[i]:
            add_constant(state.latents[i], amount)
        else:
            state.coef[i, 0] -= amount
            add_constant(cells.regression[i], -amount)
