"""Condition each draw's state on new rows, its parameters held fixed.

A draw's state is a sample, not a mean. It is simulated one step on and then corrected by the
Kalman gain times (observed latent - simulated latent), which keeps it a sample from the
filtered distribution. The gain's covariance is exact for the paper's model. With own states it
leaves out their covariance with the factors, and volatility follows a linearised likelihood.
Under Student-t shocks one large error counts as an outlier, and a run of them as a jump in level.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import entry, kernel
from ..compiler.reference import by_reference
from ..numerics.linalg import add_scaled, cholesky, copy_matrix, dot, multiply_t, transpose
from ..numerics.variates import truncated_normal
from ..terms.own import advance_own
from ..tuples import (
    FAST,
    FAST_VAR,
    LEVEL,
    LEVEL_VAR,
    SLOPE,
    SLOPE_VAR,
    Draws,
    Ends,
    Floats,
    Hyper,
    Ints,
    Rng,
    Spread,
)
from .forecast import BySeries, Paths, Stepped, step_state, usual_variance, with_tail

_WILDEST = 9.0  # a squared standardised error counts toward volatility up to this
_FARTHEST = 6.0  # for a log variance: beyond, a state's own wandering would feed it further
_RUN_DECAY = 0.7
_RUN_STEP = 3.5
_RUN_LIMIT = 4.5  # over three deviations of a run, and more than one error can reach


class Rows(NamedTuple):
    """Rows to filter: bounds (draw, row, series) on the latents less the regression."""

    lower: Annotated[Floats, "M", "row", "n"]  # a missing cell has none; each gets its draw
    upper: Annotated[Floats, "M", "row", "n"]
    slots: Annotated[Ints, "row", "rhythm"]
    settle: int  # steps that the covariances alone take first, with every cell seen


class Scratch(NamedTuple):
    """For one draw and one row."""

    step: Stepped
    noise: BySeries  # its variance
    seen: BySeries  # the observed latent less simulated noise; NaN if missing
    excess: BySeries  # of the squared standardised error over one
    root: Annotated[Floats, "k", "k"]
    left: Annotated[Floats, "k", "k"]
    gain: Annotated[Floats, "k"]
    turned: Annotated[Floats, 4, 4]
    own_gain: Annotated[Floats, 4]


@kernel
def _predict_spread(draws: Draws, m: int, h: Floats, spread: Spread, scratch: Scratch) -> None:
    """Move the covariances on, by the variances that the simulated shocks really had.

    A large shock that the gain did not know of would stay in the state, and pass for volatility.
    """
    p, turned = spread.factors[m], scratch.turned
    multiply_t(scratch.left, draws.transition[m], p)
    multiply_t(p, scratch.left, draws.transition[m])
    scale = math.exp(h[len(h) - 1])
    for a in range(len(p)):
        for b in range(a + 1):
            p[a, b] = p[b, a] = p[a, b] + scale * draws.innovation[m, a, b]
    for i in range(draws.own.shape[1]):
        own, terms = spread.own[m, i], draws.own[m, i]
        for a in range(4):
            advance_own(own[a], terms)
        transpose(turned, own)
        for a in range(4):
            advance_own(turned[a], terms)
        copy_matrix(own, turned, len(own))
        own[LEVEL, LEVEL] += scratch.step.slow[i] * terms[LEVEL_VAR]
        own[SLOPE, SLOPE] += scratch.step.slow[i] * terms[SLOPE_VAR]
        own[FAST, FAST] += scratch.step.fast[i] * terms[FAST_VAR]


@kernel
def _volatility_step(rng: Rng, rho: float, sd: float, excess: float, count: float) -> float:
    """Return the correction of a log variance, given count errors' total excess square."""
    if count == 0.0:
        return 0.0
    information = 0.5 * count
    b = 1.0 - rho * rho + information * sd * sd
    steady = 2.0 * sd * sd / (b + math.sqrt(b * b + 4.0 * information * (rho * sd) ** 2))
    return steady * (0.5 * excess + math.sqrt(information) * rng.standard_normal())


@kernel
def _own_variance(p: Floats) -> float:
    return p[LEVEL, LEVEL] + 2.0 * p[LEVEL, FAST] + p[FAST, FAST]


@kernel
def _is_jump(runs: Floats, i: int, z: float) -> bool:
    """Add a standardised error to series i's run of them; say whether that shows a jump."""
    runs[i] = _RUN_DECAY * runs[i] + min(max(z, -_RUN_STEP), _RUN_STEP)
    if abs(runs[i]) < _RUN_LIMIT:
        return False
    runs[i] *= 0.5
    return True


@kernel
def _correct_factors(
    rng: Rng, draws: Draws, m: int, ends: Ends, spread: Spread, rows: Rows, t: int, scratch: Scratch
) -> None:
    """Take in row t's cells one by one, the own states counting as noise."""
    eta, p, gain = ends.factors[m], spread.factors[m], scratch.gain
    for i in range(len(scratch.seen)):
        loadings, own_p = draws.loadings[m, i], spread.own[m, i]
        v = scratch.noise[i] = scratch.step.usual[i]
        scratch.seen[i] = math.nan
        if t >= 0 and rows.lower[m, t, i] == -math.inf and rows.upper[m, t, i] == math.inf:
            continue
        for a in range(len(eta)):
            gain[a] = dot(p[a], loadings)
        common = max(dot(loadings, gain), 1e-12)
        scratch.seen[i] = error = 0.0
        if t >= 0:
            signal = common + max(_own_variance(own_p), 0.0)
            mean = dot(eta, loadings) + ends.own[m, i, LEVEL] + ends.own[m, i, FAST]
            sd = math.sqrt(signal + v)
            x = truncated_normal(rng, mean, sd, rows.lower[m, t, i], rows.upper[m, t, i])
            rows.lower[m, t, i] = x
            if draws.vol_sd.shape[1]:  # the simulated state has its own error: twice the signal
                df = draws.tail_df[m, i]
                square = (x - mean) ** 2 / (2.0 * signal + v * df / (df - 2.0))
                scratch.excess[i] = min(square, _WILDEST) - 1.0
                z = math.copysign(math.sqrt(square), x - mean)
                if draws.own.shape[1] and _is_jump(spread.runs[m], i, z):
                    own_p[LEVEL, LEVEL] += 0.5 * (x - mean) ** 2
                else:
                    v += max(square - _WILDEST, 0.0) * (signal + v) / (df + 1.0)
                    scratch.noise[i] = v
            scratch.seen[i] = x - math.sqrt(v) * rng.standard_normal()
            error = scratch.seen[i] - mean
        inverse = 1.0 / (common + max(_own_variance(own_p), 0.0) + v)
        add_scaled(eta, error * inverse, gain)
        for a in range(len(eta)):
            add_scaled(p[a], -gain[a] * inverse, gain)


@kernel
def _correct_own(
    rng: Rng, draws: Draws, m: int, ends: Ends, spread: Spread, rows: Rows, t: int, scratch: Scratch
) -> None:
    """Take in what the factors leave of row t, and draw its missing cells."""
    gain = scratch.own_gain
    for i in range(len(scratch.seen)):
        own, p = ends.own[m, i], spread.own[m, i]
        mean = dot(ends.factors[m], draws.loadings[m, i]) + own[LEVEL] + own[FAST]
        if math.isnan(scratch.seen[i]):
            rows.lower[m, t, i] = mean + math.sqrt(scratch.noise[i]) * rng.standard_normal()
        elif draws.own.shape[1]:
            inverse = 1.0 / (max(_own_variance(p), 0.0) + scratch.noise[i])
            error = scratch.seen[i] - mean if t >= 0 else 0.0
            for a in range(4):
                gain[a] = p[a, LEVEL] + p[a, FAST]
            for a in range(4):
                own[a] += gain[a] * inverse * error
                for b in range(4):
                    p[a, b] -= gain[a] * inverse * gain[b]


@kernel
def _correct_volatility(
    rng: Rng, hyper: Hyper, draws: Draws, m: int, h: Floats, scratch: Scratch
) -> None:
    rho, n = hyper.volatility_persistence, len(scratch.seen)
    total = count = 0.0
    for i in range(n):
        if not math.isnan(scratch.seen[i]):
            h[i] += _volatility_step(rng, rho, draws.vol_sd[m, i], scratch.excess[i], 1.0)
            total += scratch.excess[i]
            count += 1.0
    h[n] += _volatility_step(rng, rho, draws.vol_sd[m, n], total, count)
    for i in range(n + 1):
        h[i] = min(max(h[i], -_FARTHEST), _FARTHEST)


@entry
def assimilate(
    rng: Rng,
    hyper: Hyper,
    draws: Draws,
    ends: Ends,
    spread: Spread,
    rows: Rows,
    ahead: Paths,
    scratch: Scratch,
) -> None:
    """Filter the rows. Unless it has no paths, ahead gets a draw of each row before it is seen."""
    hyper, draws, ends = by_reference(hyper), by_reference(draws), by_reference(ends)
    spread, rows, scratch = by_reference(spread), by_reference(rows), by_reference(scratch)
    n_draws, n_rows, n = rows.lower.shape
    root, step = scratch.root, scratch.step
    for m in range(n_draws):
        own, h = ends.own[m], ends.log_vol[m]
        copy_matrix(root, draws.innovation[m], len(root))
        cholesky(root, len(root))
        for t in range(-rows.settle, n_rows):
            if t >= 0:
                step_state(rng, hyper, draws, m, ends, m, root, rows.slots[t], step)
            else:
                for i in range(n):
                    step.usual[i] = usual_variance(draws, m, i, h, rows.slots[0, :0])
                    step.slow[i] = step.fast[i] = step.usual[i]
            _predict_spread(draws, m, h, spread, scratch)
            for i in range(n if t >= 0 and len(ahead.latents) else 0):
                v = with_tail(rng, draws, step.usual[i], draws.tail_df[m, i])
                common = ahead.common[m, t, i] = dot(ends.factors[m], draws.loadings[m, i])
                noise = math.sqrt(v) * rng.standard_normal()
                ahead.latents[m, t, i] = common + own[i, LEVEL] + own[i, FAST] + noise
            _correct_factors(rng, draws, m, ends, spread, rows, t, scratch)
            _correct_own(rng, draws, m, ends, spread, rows, t, scratch)
            if t >= 0 and draws.vol_sd.shape[1]:
                _correct_volatility(rng, hyper, draws, m, h, scratch)
