"""The sweeps, as lists of their conditionals. Each runs a batch, and keeps draws on the way.

Sweeps are numbered so that warm-up is negative; sweep s is kept when thin divides s + 1.
"""

from .dynamics import draw_dynamics
from .factors import draw_factors, prepare_factors
from .intrinsics import by_reference
from .jit import entry
from .latents import draw_latents
from .linalg import fill
from .loadings import draw_loadings, draw_loadings_and_own
from .own import draw_own_centre
from .record import record
from .remix import remix_factors
from .rounds import draw_rounds
from .scale import scale_series
from .shrinkage import draw_coef_shrinkage, draw_loading_shrinkage
from .structs import Data, Draws, Ends, Hyper, Keep, Rng, Singles, State, Work
from .var_copula import draw_var_latents
from .variates import pick
from .volatility import draw_common_volatility, draw_volatility
from .warps import warp_without_factors

_RELAX = -0.6  # see ``variates.relaxed_normal``; a warp leaves no old factors to relax from
_ROUNDS = 5  # each adds a sixth to the time, and about as much to the worst ESS
_WARMUP_ROUNDS = 2
_WARP_EVERY = 6

Output = tuple[Keep, Draws, Ends, Singles]


@entry
def steady_sweeps(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    work: Work,
    out: Output,
    start: int,
    stop: int,
    thin: int,
) -> None:
    """Run Algorithm 3 with the group moves, given constant variances and no own states."""
    data, hyper = by_reference(data), by_reference(hyper)
    state, work = by_reference(state), by_reference(work)
    keep, draws, ends = by_reference(out[0]), by_reference(out[1]), by_reference(out[2])
    gaps = False
    for count in data.n_observed:
        gaps |= count < state.latents.shape[1]
    for s in range(start, stop):
        draw_loading_shrinkage(rng, hyper, state, work)
        draw_coef_shrinkage(rng, data, hyper, state, work)
        scale_series(rng, data, hyper, state, work)
        remix_factors(rng, hyper, state, work)
        i = pick(rng, len(state.noise))
        warped = i if data.n_groups[i] > 0 and s % _WARP_EVERY == 0 else -1
        draw_rounds(rng, data, hyper, state, work, _ROUNDS if s >= 0 else _WARMUP_ROUNDS, warped)
        if gaps:  # the rounds took the missing cells as given; these steps integrate them out
            prepare_factors(rng, state, work, data.own)
            draw_factors(rng, state, work, data.own, 0.0)
        if gaps or state.coef.shape[1]:
            draw_loadings(rng, data, hyper, state, work)
        draw_latents(rng, data, state, work, s)
        if s >= 0 and (s + 1) % thin == 0:
            record(data, state, work, keep, draws, ends, out[3], s // thin)


@entry
def factor_sweeps(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    work: Work,
    out: Output,
    start: int,
    stop: int,
    thin: int,
) -> None:
    """Run Algorithm 3 with any of the optional terms, and the group moves if asked."""
    data, hyper = by_reference(data), by_reference(hyper)
    state, work = by_reference(state), by_reference(work)
    keep, draws, ends = by_reference(out[0]), by_reference(out[1]), by_reference(out[2])
    for s in range(start, stop):
        draw_loading_shrinkage(rng, hyper, state, work)
        draw_coef_shrinkage(rng, data, hyper, state, work)
        if data.moves:
            scale_series(rng, data, hyper, state, work)
            remix_factors(rng, hyper, state, work)
        draw_dynamics(rng, data, hyper, state, work, data.moves)  # with the joint shift

        given_sum = data.own and s % 2 == 1
        prepare_factors(rng, state, work, given_sum)
        i = pick(rng, len(state.noise))
        warp = data.moves and data.n_groups[i] > 0 and not data.own and s % _WARP_EVERY == 0
        if warp:
            warp_without_factors(rng, data, state, work, i)
        draw_factors(rng, state, work, given_sum, 0.0 if warp or data.own else _RELAX)

        if data.own:
            draw_loadings_and_own(rng, data, hyper, state, work, s)
            draw_own_centre(rng, hyper, state)
        else:
            draw_loadings(rng, data, hyper, state, work)
        if data.volatile and s % 2 == 1:
            draw_volatility(rng, data, hyper, state, work)
        draw_latents(rng, data, state, work, s)

        if s >= 0 and (s + 1) % thin == 0:
            record(data, state, work, keep, draws, ends, out[3], s // thin)


@entry
def var_sweeps(
    rng: Rng,
    data: Data,
    hyper: Hyper,
    state: State,
    work: Work,
    out: Output,
    start: int,
    stop: int,
    thin: int,
) -> None:
    """Run the VAR copula: no loadings, no noise and no own states."""
    data, hyper = by_reference(data), by_reference(hyper)
    state, work = by_reference(state), by_reference(work)
    keep, draws, ends = by_reference(out[0]), by_reference(out[1]), by_reference(out[2])
    for s in range(start, stop):
        draw_coef_shrinkage(rng, data, hyper, state, work)
        draw_dynamics(rng, data, hyper, state, work, False)
        draw_var_latents(rng, data, state, work)
        if data.volatile:
            fill(work.rows[4], 0.0)
            fill(work.rows[5], 0.0)
            draw_common_volatility(rng, hyper, state, work)
        if s >= 0 and (s + 1) % thin == 0:
            record(data, state, work, keep, draws, ends, out[3], s // thin)
