"""Whole sweeps keep the joint distribution, and stop doing so when a step is broken."""

import pytest
from joint import Case, mutant, repeated, run_sweeps, worst_drift

from sktime_dgfc.kernels.compiler.jit import kernel
from sktime_dgfc.kernels.conditionals import censored, dynamics, latents, path, rounds, transition
from sktime_dgfc.kernels.conditionals.factors import draw_factors, prepare_factors
from sktime_dgfc.kernels.moves import factor_warps, remix, scale, shift, tents, warps
from sktime_dgfc.kernels.sweep import Work
from sktime_dgfc.kernels.terms import kalman, own_step, own_walk, sharing, tails, volatility

# Of some 300 statistics, the worst passes 4.5 standard errors once in 500 runs of a right sampler.
LIMIT = 4.5
EVERY_TERM = Case(regressors=True, own=True, volatile=True, cycle=True, adaptive=True, sharing=True)
CASES = {
    "paper with gaps": Case(),
    "regressors": Case(regressors=True, gaps=False, sharing=True),
    "every term": EVERY_TERM,
    "censored": Case(regressors=True, censored=True),
}
MORE_CASES = {
    "paper": Case(gaps=False),
    "volatility": Case(volatile=True),
    "paper without the moves": Case(moves=False),
    "regressors and volatility": Case(regressors=True, volatile=True, adaptive=True),
    "own states": Case(own=True),
    "own cycles": Case(own=True, cycle=True),
    "own states, regressors and volatility": Case(regressors=True, own=True, volatile=True),
    "censored, with every term": EVERY_TERM._replace(censored=True),
    "var": Case(k=3, var=True),
    "censored var": Case(k=3, var=True, censored=True),
    "var with options": Case(k=3, var=True, regressors=True, volatile=True, sharing=True),
}


@pytest.mark.parametrize(
    "case",
    [*CASES.values(), *(pytest.param(c, marks=pytest.mark.slow) for c in MORE_CASES.values())],
    ids=[*CASES, *MORE_CASES],
)
def test_sweeps_keep_the_joint_distribution(case):
    def advance(rng, data, state):
        run_sweeps(rng, case, data, state, 12)

    assert worst_drift(case, advance, 1500) < LIMIT


def drift_of_step(case, step, scratch):
    """Return the worst drift under two sweeps, and then many repeats of one step."""
    repeat = repeated(step, scratch)

    def advance(rng, data, state):
        repeat(rng, run_sweeps(rng, case, data, state, 1), 24)

    return worst_drift(case, advance, 1500)


def with_names(module, **names):
    """Return a copy of a module that calls other kernels."""
    return mutant(module, "from ..compiler.jit", "from ..compiler.jit", **names)


def broken_tents():
    moves = mutant(tents, "+ log_jacobian + log_proposals", "+ log_proposals").tent_moves
    step = with_names(latents, tent_moves=moves).draw_latents
    return Case(), lambda rng, c, own: step(rng, c.data, c.state, c.cells, own, 0), latents.Scratch


def broken_censoring():
    draw = mutant(censored, "lower, math.inf)", "-math.inf, math.inf)").draw_in_turn
    step = with_names(latents, draw_in_turn=draw).draw_latents
    return (
        Case(censored=True),
        lambda rng, c, own: step(rng, c.data, c.state, c.cells, own, 0),
        latents.Scratch,
    )


def broken_warp():
    move = mutant(warps, "total += inside[b] * math.log(width)", "pass").warp_step
    warp = with_names(factor_warps, warp_step=move).warp_without_factors

    def step(rng, c, work):
        prepare_factors(rng, c.state, c.cells, c.var, work.factors, c.data.own, c.data.own)
        warp(rng, c.data, c.state, c.cells, work.factors, len(c.data.order) - 1, work.warp)
        draw_factors(rng, c.state, work.factors, c.data.own, 0.0)

    return Case(), step, Work


def broken_scale():
    step = mutant(scale, "(m + 2.0) - 2.0", "-2.0").scale_series
    return (
        Case(),
        lambda rng, c, _: step(rng, c.data, c.hyper, c.state, c.cells, c.priors),
        remix.Scratch,
    )


def broken_remix():
    step = mutant(remix, "innovation_df + n + 1", "innovation_df + 1").remix_factors
    return Case(), lambda rng, c, own: step(rng, c.hyper, c.state, c.priors, own), remix.Scratch


def broken_speeds():
    step = mutant(remix, "transition_mean[j]", "transition_mean[0]").remix_factors
    return Case(), lambda rng, c, own: step(rng, c.hyper, c.state, c.priors, own), remix.Scratch


def broken_shift():
    integral = mutant(shift, "out = -log_det", "out = 0.0 * log_det").log_without_shift
    turn = with_names(transition, log_without_shift=integral).draw_transition
    draw = with_names(dynamics, draw_transition=turn).draw_dynamics

    def step(rng, c, own):
        draw(rng, c.data, c.hyper, c.state, c.cells, c.priors, c.var, own, c.data.moves)

    return Case(), step, dynamics.Scratch


def some_rounds(module, count, warped):
    draw = module.draw_rounds

    def step(rng, c, own):
        draw(rng, c.data, c.hyper, c.state, c.cells, c.priors, c.var, own, count, warped)

    return step, rounds.Scratch


def broken_rounds():
    return Case(), *some_rounds(mutant(rounds, "eta[t, j] + shift", "eta[t, j]"), 2, -1)


def volatility_step(module):
    draw = module.draw_volatility
    return lambda rng, c, own: draw(
        rng, c.data, c.hyper, c.state, c.cells, c.var, own
    ), volatility.Scratch


def broken_volatility():
    module = mutant(volatility, "log_ratio = step - 0.5", "log_ratio = -0.5")
    return Case(volatile=True), *volatility_step(module)


def broken_rhythm():
    return EVERY_TERM, *volatility_step(
        mutant(volatility, "0.5 * slot_count[s]", "0.4 * slot_count[s]")
    )


def broken_tails():
    draw = mutant(tails, "- 0.5 * away * away", "- 0.1 * away * away").draw_tails
    return EVERY_TERM, *volatility_step(with_names(volatility, draw_tails=draw))


def broken_sharing():
    step = mutant(sharing, "pull = curve * data.reach[i]", "pull = 0.0").draw_shared
    return (
        EVERY_TERM,
        lambda rng, c, _: step(rng, c.data, c.hyper, c.state, c.priors),
        remix.Scratch,
    )


def broken_groups():
    old = "state.coef[i, j] - reach[i] * data.group_effect[i, j]"
    step = mutant(sharing, old, "state.coef[i, j]").draw_shared
    return (
        EVERY_TERM,
        lambda rng, c, _: step(rng, c.data, c.hyper, c.state, c.priors),
        remix.Scratch,
    )


def broken_borrowing():
    walk = mutant(own_walk, "+ BORROWED_VARIANCE * data.borrowed[i]", "").draw_parameters
    draw = with_names(own_step, draw_parameters=walk).draw_loadings_and_own

    def step(rng, c, own):
        draw(rng, c.data, c.hyper, c.state, c.cells, c.priors, own, 0)

    return EVERY_TERM, step, own_step.Scratch


def broken_cycle():
    run = mutant(
        kalman, "cd = cc * load(system, _RHO, 0)", "cd = -0.9 * cc * load(system, _RHO, 0)"
    ).run_filter
    walk = with_names(own_walk, run_filter=run).draw_parameters
    draw = with_names(own_step, draw_parameters=walk).draw_loadings_and_own

    def step(rng, c, own):
        draw(rng, c.data, c.hyper, c.state, c.cells, c.priors, own, 0)

    return EVERY_TERM, step, own_step.Scratch


@pytest.mark.slow
@pytest.mark.parametrize(
    "broken",
    [
        broken_tents,
        broken_censoring,
        broken_warp,
        broken_scale,
        broken_remix,
        broken_speeds,
        broken_shift,
        broken_rounds,
        broken_volatility,
        broken_rhythm,
        broken_tails,
        broken_sharing,
        broken_groups,
        broken_borrowing,
        broken_cycle,
    ],
)
def test_a_sweep_with_a_jacobian_or_another_term_removed_fails(broken):
    assert drift_of_step(*broken()) > LIMIT


@pytest.mark.slow
def test_rounds_keep_the_joint_distribution_when_they_often_give_up_the_steady_state():
    @kernel
    def sometimes(rng, state, var, y, first, own):
        return state.noise[0] < 0.5 and path.prepare_path(rng, state, var, y, first, own)

    module = with_names(rounds, prepare_path=sometimes)
    assert drift_of_step(Case(regressors=True), *some_rounds(module, 3, 0)) < LIMIT
