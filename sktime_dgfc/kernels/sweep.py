"""The sweeps, as lists of their steps. Each runs a batch, and keeps draws on the way.

Sweeps are numbered so that the warm-up is negative.
"""

from typing import NamedTuple

from .compiler.jit import entry, kernel
from .compiler.reference import by_reference
from .conditionals import dynamics, latents, loadings, rounds, shrinkage
from .conditionals.dynamics import draw_dynamics
from .conditionals.factors import Solve, draw_factors, prepare_factors
from .conditionals.latents import draw_latents
from .conditionals.loadings import draw_loadings
from .conditionals.rounds import draw_rounds
from .conditionals.shrinkage import draw_coef_shrinkage, draw_loading_shrinkage
from .moves import remix
from .moves.factor_warps import FactorWarp, warp_without_factors
from .moves.remix import remix_factors
from .moves.scale import scale_series
from .numerics.variates import pick
from .prediction.record import record
from .terms import own_step, var_copula, volatility
from .terms.own_step import draw_loadings_and_own, draw_own_centre
from .terms.sharing import draw_shared
from .terms.var_copula import draw_var_latents
from .terms.volatility import clear, draw_common_volatility, draw_volatility
from .tuples import Cells, Data, Hyper, Output, Priors, Rng, State, Var

_RELAX = -0.6  # see ``variates.relaxed_normal``; a warp leaves no old factors to relax from
_ROUNDS = 5  # each adds a sixth to the time, and about as much to the worst ESS
_WARMUP_ROUNDS = 2
_WARP_EVERY = 6


class Chain(NamedTuple):
    """What every sweep works on."""

    data: Data
    hyper: Hyper
    state: State
    cells: Cells
    priors: Priors
    var: Var
    out: Output
    thin: int


class SteadyWork(NamedTuple):
    """The scratch of each step of ``steady_sweeps``."""

    shrinkage: shrinkage.Scratch
    remix: remix.Scratch
    rounds: rounds.Scratch
    loadings: loadings.Scratch
    latents: latents.Scratch


class FactorWork(NamedTuple):
    """The scratch of each step of ``factor_sweeps``."""

    shrinkage: shrinkage.Scratch
    remix: remix.Scratch
    dynamics: dynamics.Scratch
    factors: Solve
    warp: FactorWarp
    loadings: loadings.Scratch
    own: own_step.Scratch
    volatility: volatility.Scratch
    latents: latents.Scratch


class VarWork(NamedTuple):
    """The scratch of each step of ``var_sweeps``."""

    shrinkage: shrinkage.Scratch
    dynamics: dynamics.Scratch
    latents: var_copula.Scratch
    volatility: volatility.Common


@kernel
def _draw_coef_priors(rng: Rng, chain: Chain, scratch: shrinkage.Scratch) -> None:
    draw_coef_shrinkage(rng, chain.data, chain.hyper, chain.state, chain.priors, scratch)
    if chain.data.sharing:
        draw_shared(rng, chain.data, chain.hyper, chain.state, chain.priors)


@kernel
def _open_sweep(rng: Rng, chain: Chain, priors: shrinkage.Scratch, basis: remix.Scratch) -> None:
    """Draw the priors' scales, then the moves that only priors constrain."""
    draw_loading_shrinkage(rng, chain.hyper, chain.state, chain.priors, priors)
    _draw_coef_priors(rng, chain, priors)
    if chain.data.moves:
        scale_series(rng, chain.data, chain.hyper, chain.state, chain.cells, chain.priors)
        remix_factors(rng, chain.hyper, chain.state, chain.priors, basis)


@kernel
def _to_warp(rng: Rng, data: Data, sweep: int) -> int:
    """Return the series to warp with the factors integrated out, or -1."""
    i = pick(rng, len(data.n_groups))
    due = data.moves and not data.own and sweep % _WARP_EVERY == 0
    return i if due and data.n_groups[i] > 0 else -1


@entry
def steady_sweeps(rng: Rng, chain: Chain, work: SteadyWork, start: int, stop: int) -> None:
    """Run Algorithm 3 with the moves, given constant variances and no own states."""
    chain, work = by_reference(chain), by_reference(work)
    data, hyper, state = chain.data, chain.hyper, chain.state
    cells, priors, var = chain.cells, chain.priors, chain.var
    gaps = len(chain.out.keep.gap_cells) > 0
    for s in range(start, stop):
        _open_sweep(rng, chain, work.shrinkage, work.remix)
        count, warped = _ROUNDS if s >= 0 else _WARMUP_ROUNDS, _to_warp(rng, data, s)
        draw_rounds(rng, data, hyper, state, cells, priors, var, work.rounds, count, warped)
        if gaps:  # the rounds took the missing cells as given; these steps integrate them out
            prepare_factors(rng, state, cells, var, work.rounds.solve, data.own, data.own)
            draw_factors(rng, state, work.rounds.solve, data.own, 0.0)
        if gaps or state.coef.shape[1]:
            draw_loadings(rng, data, hyper, state, cells, priors, work.loadings)
        draw_latents(rng, data, state, cells, work.latents, s)
        record(data, state, cells, var, chain.out, s, chain.thin)


@entry
def factor_sweeps(rng: Rng, chain: Chain, work: FactorWork, start: int, stop: int) -> None:
    """Run Algorithm 3 with any of the optional terms, and the moves if asked."""
    chain, work = by_reference(chain), by_reference(work)
    data, hyper, state = chain.data, chain.hyper, chain.state
    cells, priors, var = chain.cells, chain.priors, chain.var
    for s in range(start, stop):
        _open_sweep(rng, chain, work.shrinkage, work.remix)
        draw_dynamics(rng, data, hyper, state, cells, priors, var, work.dynamics, data.moves)

        given_sum, warped = data.own and s % 2 == 1, _to_warp(rng, data, s)
        prepare_factors(rng, state, cells, var, work.factors, data.own, given_sum)
        if warped >= 0:
            warp_without_factors(rng, data, state, cells, work.factors, warped, work.warp)
        draw_factors(
            rng, state, work.factors, given_sum, 0.0 if warped >= 0 or data.own else _RELAX
        )

        if data.own:
            draw_loadings_and_own(rng, data, hyper, state, cells, priors, work.own, s)
            draw_own_centre(rng, data, hyper, state)
        else:
            draw_loadings(rng, data, hyper, state, cells, priors, work.loadings)
        if data.volatile and s % 2 == 1:
            draw_volatility(rng, data, hyper, state, cells, var, work.volatility)
        draw_latents(rng, data, state, cells, work.latents, s)
        record(data, state, cells, var, chain.out, s, chain.thin)


@entry
def var_sweeps(rng: Rng, chain: Chain, work: VarWork, start: int, stop: int) -> None:
    """Run the VAR copula: no loadings, no noise and no own states."""
    chain, work = by_reference(chain), by_reference(work)
    data, hyper, state = chain.data, chain.hyper, chain.state
    cells, priors, var = chain.cells, chain.priors, chain.var
    for s in range(start, stop):
        _draw_coef_priors(rng, chain, work.shrinkage)
        draw_dynamics(rng, data, hyper, state, cells, priors, var, work.dynamics, False)
        draw_var_latents(rng, data, state, cells, priors, var, work.latents)
        if data.volatile:
            clear(work.volatility.shocks)
            draw_common_volatility(rng, hyper, state, cells, var, work.volatility)
        record(data, state, cells, var, chain.out, s, chain.thin)
