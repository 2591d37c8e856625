"""A warp with the factors integrated out, between their forward solve and their draw."""

from typing import Annotated, NamedTuple

from ..allocate import WARP_KNOTS
from ..compiler.jit import kernel
from ..conditionals.factors import Solve, solve_forward
from ..numerics.linalg import add_rows, add_scaled, dot, set_product, set_scaled
from ..tuples import Cells, Data, Floats, Rng, Row, State
from .warps import Warp, warp_basis, warp_step


class FactorWarp(NamedTuple):
    """Between ``begin_warp`` and ``finish_warp`` the caller solves forward for the basis."""

    warp: Warp
    solved: Annotated[Floats, WARP_KNOTS, "T", "K"]
    weighted: Row  # scratch


@kernel
def begin_warp(
    rng: Rng, data: Data, state: State, cells: Cells, i: int, weight: Floats, job: FactorWarp
) -> int:
    """Begin to warp series i, whose cells have the precisions weight; count the knots."""
    x, basis = state.latents[i], job.warp.basis
    m = warp_basis(rng, data, x, i, job.warp)
    set_scaled(basis[m], 1.0, x)
    add_scaled(basis[m], -1.0, cells.regression[i])
    for b in range(m):
        set_product(job.weighted, weight, basis[b])
        for c in range(b, m + 1):
            job.warp.products[c, b] = dot(job.weighted, basis[c])
    return m


@kernel
def finish_warp(
    rng: Rng, data: Data, state: State, i: int, m: int, forward: Floats, job: FactorWarp
) -> None:
    """Take the step, and keep the factors' forward solve current."""
    flat, solved = forward.reshape(forward.size), job.solved.reshape(WARP_KNOTS, forward.size)
    for b in range(m):
        for c in range(b, m + 1):
            job.warp.products[c, b] -= dot(solved[b], solved[c] if c < m else flat)
    if warp_step(rng, data, state.latents[i], i, m, 1.0, job.warp):
        add_rows(flat, 1.0, job.warp.step[:m], solved)


@kernel
def warp_without_factors(
    rng: Rng, data: Data, state: State, cells: Cells, solve: Solve, i: int, job: FactorWarp
) -> None:
    """Warp series i between ``prepare_factors`` and ``draw_factors``."""
    m = begin_warp(rng, data, state, cells, i, solve.weight[i], job)
    pulls = job.weighted.reshape(len(job.weighted), 1)
    for b in range(m):
        set_product(job.weighted, solve.weight[i], job.warp.basis[b])
        solve_forward(job.solved[b], pulls, solve.loadings[i : i + 1], solve)
    finish_warp(rng, data, state, i, m, solve.solved, job)
