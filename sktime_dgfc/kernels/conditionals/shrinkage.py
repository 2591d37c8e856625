"""Prior precisions: the multiplicative gamma process, and a grouped horseshoe on coefficients."""

from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..numerics.linalg import fill
from ..numerics.variates import gamma, half_cauchy_step
from ..tuples import Data, Floats, Hyper, Priors, Rng, State, Vector

_LEFT_OUT = 1e30  # prior precision of a regressor that a series does not use
ByGroup = Annotated[Floats, "p"]


class Scratch(NamedTuple):
    """Counts and sums of squares."""

    by_factor: Vector
    members: ByGroup
    squares: ByGroup
    all_count: ByGroup
    all_squares: ByGroup


@kernel
def draw_loading_shrinkage(
    rng: Rng, hyper: Hyper, state: State, priors: Priors, scratch: Scratch
) -> None:
    """Draw phi, then each delta in turn; loading [i, j] has precision phi[i, j] tau[j]."""
    n, k = state.loadings.shape
    local, steps = state.loading_local, state.loading_steps
    squares, df = scratch.by_factor, hyper.loading_df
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
            priors.loading_precision[i, s] = local[i, s] * tau


@kernel
def draw_coef_shrinkage(
    rng: Rng, data: Data, hyper: Hyper, state: State, priors: Priors, scratch: Scratch
) -> None:
    """Draw each group's variance multiplier for each series, then the one common to all."""
    n, p = state.coef.shape
    local, common = state.coef_local, state.coef_global
    count, squares = scratch.members, scratch.squares
    all_count, all_squares = scratch.all_count, scratch.all_squares
    fill(all_count, 0.0)
    fill(all_squares, 0.0)
    for i in range(n):
        fill(count, 0.0)
        fill(squares, 0.0)
        for j in range(p):
            g = data.coef_group[i, j]
            if g >= 0 and data.coef_sd[i, j] > 0.0:
                count[g] += 1.0
                away = state.coef[i, j] - state.reach[i] * (
                    state.shared[j] + data.group_effect[i, j]
                )
                squares[g] += (away / data.coef_sd[i, j]) ** 2
        for g in range(len(common)):
            local[i, g] = half_cauchy_step(rng, local[i, g], 1.0, count[g], squares[g] / common[g])
            all_count[g] += count[g]
            all_squares[g] += squares[g] / local[i, g]
    for g in range(len(common)):
        common[g] = half_cauchy_step(rng, common[g], hyper.coef_scale, all_count[g], all_squares[g])
    for i in range(n):
        for j in range(p):
            g = data.coef_group[i, j]
            variance = data.coef_sd[i, j] ** 2 * (local[i, g] * common[g] if g >= 0 else 1.0)
            priors.coef_precision[i, j] = 1.0 / variance if variance > 0.0 else _LEFT_OUT
