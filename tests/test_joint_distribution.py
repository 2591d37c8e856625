"""Whole sweeps keep the joint distribution, and stop doing so when a step is broken."""

import pytest
from joint import Case, callable_kernel, mutant, run_sweeps, worst_drift

from sktime_dgfc.kernels import (
    dynamics,
    latents,
    path,
    remix,
    rounds,
    scale,
    shift,
    tents,
    transition,
    volatility,
    warps,
)
from sktime_dgfc.kernels.factors import draw_factors, prepare_factors
from sktime_dgfc.kernels.intrinsics import by_reference
from sktime_dgfc.kernels.jit import kernel

# Of some 200 statistics, the worst passes 4.5 standard errors once in 700 runs of a right sampler.
LIMIT = 4.5
CASES = {
    "paper": Case(gaps=False),
    "paper with gaps": Case(),
    "regressors": Case(regressors=True, gaps=False),
    "volatility": Case(volatile=True),
    "paper without the moves": Case(moves=False),
    "regressors and volatility": Case(regressors=True, volatile=True),
    "own states": Case(own=True),
    "every option": Case(regressors=True, own=True, volatile=True),
    "var": Case(k=3, var=True),
    "var with options": Case(k=3, var=True, regressors=True, volatile=True),
}


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_sweeps_keep_the_joint_distribution(case):
    def advance(rng, data, state):
        run_sweeps(rng, case, data, state, 12)

    assert worst_drift(case, advance, 1500) < LIMIT


def drift_of_step(case, step):
    """Return the worst drift under two sweeps, and then many repeats of one step."""
    step = kernel(step)

    @callable_kernel
    def repeat(rng, data, hyper, state, work):
        data, hyper = by_reference(data), by_reference(hyper)
        state, work = by_reference(state), by_reference(work)
        for _ in range(24):
            step(rng, data, hyper, state, work)

    def advance(rng, data, state):
        repeat(rng, data, case.hyper(), state, run_sweeps(rng, case, data, state, 1))

    return worst_drift(case, advance, 1500)


def broken_tents():
    moves = mutant(tents, "+ log_jacobian + log_proposals", "+ log_proposals").tent_moves
    step = mutant(latents, "import math", "import math", tent_moves=moves).draw_latents
    return lambda rng, data, hyper, state, work: step(rng, data, state, work, 0)


def broken_warp():
    warp = mutant(warps, "total += inside[b] * math.log(width)", "pass").warp_without_factors

    def step(rng, data, hyper, state, work):
        prepare_factors(rng, state, work, data.own)
        warp(rng, data, state, work, len(data.order) - 1)
        draw_factors(rng, state, work, data.own, 0.0 * hyper.tail_df)

    return step


def broken_scale():
    step = mutant(scale, "(m + 2.0) - 2.0", "-2.0").scale_series
    return lambda rng, data, hyper, state, work: step(rng, data, hyper, state, work)


def broken_remix():
    step = mutant(remix, "innovation_df + n + 1", "innovation_df + 1").remix_factors
    return lambda rng, data, hyper, state, work: step(rng, hyper, state, work)


def broken_shift():
    integral = mutant(shift, "out = -whiten(", "out = 0.0 * whiten(").log_without_shift
    turn = mutant(transition, "import math", "import math", log_without_shift=integral)
    step = mutant(
        dynamics, "import math", "import math", draw_transition=turn.draw_transition
    ).draw_dynamics
    return lambda rng, data, hyper, state, work: step(rng, data, hyper, state, work, data.moves)


def broken_rounds():
    step = mutant(rounds, "eta[t, j] + shift", "eta[t, j]").draw_rounds
    return lambda rng, data, hyper, state, work: step(rng, data, hyper, state, work, 2, -1)


def broken_volatility():
    step = mutant(volatility, "log_ratio = step - 0.5", "log_ratio = -0.5").draw_volatility
    return lambda rng, data, hyper, state, work: step(rng, data, hyper, state, work)


@pytest.mark.parametrize(
    "broken",
    [
        broken_tents,
        broken_warp,
        broken_scale,
        broken_remix,
        broken_shift,
        broken_rounds,
        broken_volatility,
    ],
)
def test_a_sweep_with_a_jacobian_or_another_term_removed_fails(broken):
    assert drift_of_step(Case(volatile=broken is broken_volatility), broken()) > LIMIT


def test_rounds_keep_the_joint_distribution_when_they_often_give_up_the_steady_state():
    @kernel
    def sometimes(rng, state, work, y):
        return state.noise[0] < 0.5 and path.prepare_path(rng, state, work, y)

    step = mutant(rounds, "def _warp", "def _warp", prepare_path=sometimes).draw_rounds

    def three_rounds(rng, data, hyper, state, work):
        step(rng, data, hyper, state, work, 3, 0)

    assert drift_of_step(Case(regressors=True), three_rounds) < LIMIT
