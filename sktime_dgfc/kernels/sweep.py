"""The sweeps, as lists of their steps. ``run_steps`` runs a batch, and keeps draws on the way.

Sweeps are numbered so that the warm-up is negative. A model compiles only the steps that it has.
"""

from typing import Annotated, NamedTuple

from .compiler.jit import NAMELESS, Step, entry, kernel
from .compiler.reference import by_reference, call_step
from .conditionals import dynamics, latents, loadings, rounds, shrinkage
from .conditionals.censored import is_censored
from .conditionals.factors import Solve, draw_factors, prepare_factors
from .moves import remix
from .moves.factor_warps import FactorWarp, warp_without_factors
from .moves.scale import scale_series
from .numerics.variates import pick
from .prediction.record import record
from .terms import own_step, own_walk, var_copula, volatility
from .terms.sharing import draw_shared
from .tuples import Cells, Data, Hyper, Ints, Output, Priors, Rng, State, Var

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


class Work(NamedTuple):
    """The steps' scratch. What a model's steps do not use is empty."""

    shrinkage: shrinkage.Scratch
    remix: remix.Scratch
    rounds: rounds.Scratch
    dynamics: dynamics.Scratch
    factors: Solve
    warp: FactorWarp
    loadings: loadings.Scratch
    own: own_step.Scratch
    volatility: volatility.Scratch
    latents: latents.Scratch
    var_latents: var_copula.Scratch


@kernel
def _to_warp(rng: Rng, data: Data, sweep: int) -> int:
    """Return the series to warp with the factors integrated out, or -1."""
    i = pick(rng, len(data.n_groups))
    due = data.moves and sweep % _WARP_EVERY == 0
    return i if due and data.n_groups[i] > 0 and not is_censored(data, i) else -1


@Step
def loading_priors(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw phi and tau."""
    shrinkage.draw_loading_shrinkage(rng, c.hyper, c.state, c.priors, work.shrinkage)


@Step
def coef_priors(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw the horseshoe's scales, and the effects that the series share."""
    shrinkage.draw_coef_shrinkage(rng, c.data, c.hyper, c.state, c.priors, work.shrinkage)
    if c.data.sharing:
        draw_shared(rng, c.data, c.hyper, c.state, c.priors)


@Step
def series_scales(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Rescale each ranked series, which only priors constrain."""
    scale_series(rng, c.data, c.hyper, c.state, c.cells, c.priors)


@Step
def factor_basis(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Change the factors' basis, likewise."""
    remix.remix_factors(rng, c.hyper, c.state, c.priors, work.remix)


@Step
def steady_rounds(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw factors, loadings, variances and dynamics several times, given constant variances."""
    count, warped = _ROUNDS if sweep >= 0 else _WARMUP_ROUNDS, _to_warp(rng, c.data, sweep)
    rounds.draw_rounds(
        rng, c.data, c.hyper, c.state, c.cells, c.priors, c.var, work.rounds, count, warped
    )
    if len(c.out.keep.gap_cells):  # the rounds took those as given; this integrates them out
        prepare_factors(rng, c.state, c.cells, c.var, work.rounds.solve, c.data.own, c.data.own)
        draw_factors(rng, c.state, work.rounds.solve, c.data.own, 0.0)


@Step
def factor_dynamics(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw G and Sigma."""
    shifted = c.data.moves and not c.data.var
    dynamics.draw_dynamics(
        rng, c.data, c.hyper, c.state, c.cells, c.priors, c.var, work.dynamics, shifted
    )


@Step
def factors_and_warp(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw the factors of a model without own states, now and then after a warp."""
    warped = _to_warp(rng, c.data, sweep)
    prepare_factors(rng, c.state, c.cells, c.var, work.factors, c.data.own, c.data.own)
    if warped >= 0:
        warp_without_factors(rng, c.data, c.state, c.cells, work.factors, warped, work.warp)
    draw_factors(rng, c.state, work.factors, c.data.own, 0.0 if warped >= 0 else _RELAX)


@Step
def factors_beside_own(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw the factors: in turn given the own states, and given their sum with the common part."""
    given_sum = sweep % 2 == 1
    prepare_factors(rng, c.state, c.cells, c.var, work.factors, c.data.own, given_sum)
    draw_factors(rng, c.state, work.factors, given_sum, 0.0)


@Step
def regressions(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw loadings, coefficients and v."""
    loadings.draw_loadings(rng, c.data, c.hyper, c.state, c.cells, c.priors, work.loadings)


@Step
def own_parameters(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw those, with each series' own state and its parameters."""
    own_step.draw_loadings_and_own(
        rng, c.data, c.hyper, c.state, c.cells, c.priors, work.own, sweep
    )
    own_walk.draw_own_centre(rng, c.data, c.hyper, c.state)


@Step
def variances(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw tails, rhythms and volatility, which mix fast, every second sweep."""
    if sweep % 2 == 1:
        volatility.draw_volatility(rng, c.data, c.hyper, c.state, c.cells, c.var, work.volatility)


@Step
def cell_latents(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw the latents."""
    latents.draw_latents(rng, c.data, c.state, c.cells, work.latents, sweep)


@Step
def var_latents(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Draw the VAR copula's latents and coefficients, and any common volatility."""
    var_copula.draw_var_latents(rng, c.data, c.state, c.cells, c.priors, c.var, work.var_latents)
    if c.data.volatile:
        common = work.volatility.common
        volatility.clear(common.shocks)
        volatility.draw_common_volatility(rng, c.hyper, c.state, c.cells, c.var, common)


@Step
def keep_draw(rng: Rng, c: Chain, work: Work, sweep: int) -> None:
    """Keep the state, if it is due."""
    record(c.data, c.state, c.cells, c.var, c.out, sweep, c.thin)


# The fields of ``Work`` that each step uses. The slowest to compile come first, to start first.
SCRATCH = {
    steady_rounds: ("rounds",),
    own_parameters: ("own",),
    factors_and_warp: ("factors", "warp"),
    factor_dynamics: ("dynamics",),
    variances: ("volatility",),
    factors_beside_own: ("factors",),
    var_latents: ("var_latents", "volatility"),
    cell_latents: ("latents",),
    regressions: ("loadings",),
    factor_basis: ("remix",),
    keep_draw: (),
    coef_priors: ("shrinkage",),
    series_scales: (),
    loading_priors: ("shrinkage",),
}


_OF_FACTORS = loading_priors, factor_basis, factor_dynamics, factors_beside_own


def steps_with_own_states(factors: bool) -> list[Step]:
    """Return every step that a model with own states may have."""
    others = steady_rounds, factors_and_warp, var_latents, regressions
    return [s for s in SCRATCH if s not in others and (factors or s not in _OF_FACTORS)]


def sweep_for(data: Data, n_factors: int) -> list[Step]:
    """Return the steps of one sweep: Algorithm 3, with the model's terms and the moves."""
    if data.var:
        return [coef_priors, factor_dynamics, var_latents, keep_draw]
    steps = [loading_priors, coef_priors]
    if data.moves:
        steps += [series_scales, factor_basis]
    if data.own:
        steps += [factor_dynamics, factors_beside_own, own_parameters]
    elif data.volatile or not data.moves:
        steps += [factor_dynamics, factors_and_warp, regressions]
    elif data.coef_sd.size or not data.observed.all():
        steps += [steady_rounds, regressions]
    else:
        steps += [steady_rounds]
    if data.volatile:
        steps += [variances]
    if not n_factors:
        steps = [step for step in steps if step not in _OF_FACTORS]
    return [*steps, cell_latents, keep_draw]


@entry
def run_steps(
    rng: Rng,
    steps: Annotated[Ints, "steps"],
    chain: Chain,
    work: Annotated[Work, NAMELESS],
    start: int,
    stop: int,
) -> None:
    """Run the sweeps from start to stop, given the ``addresses`` of their steps."""
    chain, work = by_reference(chain), by_reference(work)
    for sweep in range(start, stop):
        for j in range(len(steps)):
            call_step(steps[j], rng, chain, work, sweep)
