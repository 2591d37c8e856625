"""Prior precisions: the multiplicative gamma process, and a grouped horseshoe on coefficients."""

from .jit import kernel
from .linalg import fill
from .structs import Data, Hyper, Rng, State, Work
from .variates import gamma

_LEFT_OUT = 1e30  # prior precision of a regressor that a series does not use
_SMALLEST = 1e-12  # floor on a variance multiplier, against underflow


@kernel
def draw_loading_shrinkage(rng: Rng, hyper: Hyper, state: State, work: Work) -> None:
    """Draw phi, then each delta in turn; loading [i, j] has precision phi[i, j] tau[j]."""
    n, k = state.loadings.shape
    local, steps, squares, df = (
        state.loading_local,
        state.loading_steps,
        work.vectors[0],
        hyper.loading_df,
    )
    tau = 1.0
    for j in range(k):
        tau *= steps[j]
        squares[j] = 0.0
        for i in range(n):
            square = state.loadings[i, j] ** 2
            local[i, j] = gamma(rng, 0.5 * (df + 1.0), 0.5 * (df + tau * square))
            squares[j] += local[i, j] * square
    tau = 1.0
    for s in range(k):
        others, total = tau, tau * squares[s]
        for j in range(s + 1, k):
            others *= steps[j]
            total += others * squares[j]
        shape = hyper.later_shrinkage if s else hyper.first_shrinkage
        steps[s] = gamma(rng, shape + 0.5 * n * (k - s), 1.0 + 0.5 * total)
        tau *= steps[s]
        for i in range(n):
            work.loading_prior[i, s] = local[i, s] * tau


@kernel
def _half_cauchy_step(
    rng: Rng, variance: float, scale: float, count: float, squares: float
) -> float:
    """Redraw a variance whose root is half-Cauchy(scale) (Makalic and Schmidt, 2016)."""
    rate = gamma(rng, 1.0, 1.0 / (scale * scale) + 1.0 / variance)
    return max(1.0 / gamma(rng, 0.5 * (count + 1.0), rate + 0.5 * squares), _SMALLEST)


@kernel
def draw_coef_shrinkage(rng: Rng, data: Data, hyper: Hyper, state: State, work: Work) -> None:
    """Draw each group's variance multiplier for each series, then the one that series share."""
    n, p = state.coef.shape
    local, shared, n_groups = state.coef_local, state.coef_global, len(state.coef_global)
    count, squares, all_count, all_squares = (
        work.vectors[0],
        work.vectors[1],
        work.vectors[2],
        work.vectors[3],
    )
    fill(all_count, 0.0)
    fill(all_squares, 0.0)
    for i in range(n):
        fill(count, 0.0)
        fill(squares, 0.0)
        for j in range(p):
            g = data.coef_group[i, j]
            if g >= 0 and data.coef_sd[i, j] > 0.0:
                count[g] += 1.0
                squares[g] += (state.coef[i, j] / data.coef_sd[i, j]) ** 2
        for g in range(n_groups):
            local[i, g] = _half_cauchy_step(rng, local[i, g], 1.0, count[g], squares[g] / shared[g])
            all_count[g] += count[g]
            all_squares[g] += squares[g] / local[i, g]
    for g in range(n_groups):
        shared[g] = _half_cauchy_step(
            rng, shared[g], hyper.coef_scale, all_count[g], all_squares[g]
        )
    for i in range(n):
        for j in range(p):
            g = data.coef_group[i, j]
            variance = data.coef_sd[i, j] ** 2 * (local[i, g] * shared[g] if g >= 0 else 1.0)
            work.coef_prior[i, j] = 1.0 / variance if variance > 0.0 else _LEFT_OUT
