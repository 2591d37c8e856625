"""Algorithm 2: simulate future latents from each draw."""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import entry, inlined
from ..compiler.reference import by_reference
from ..numerics.linalg import cholesky, copy_matrix, dot
from ..numerics.variates import tail_weight
from ..terms.own import advance_own
from ..terms.skew import OF_FAST, OF_LEVEL, skewed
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
)

BySeries = Annotated[Floats, "n"]
ByPath = Annotated[Ints, "path"]
Slots = Annotated[Ints, "row", "rhythm"]
NOISE, SLOW, BURST, COMMON = range(4)  # the variances behind a simulated cell


class Stepped(NamedTuple):
    """What ``step_state`` leaves: variances, before the own shocks' own factors. And scratch."""

    usual: BySeries  # v times volatility and rhythm
    slow: BySeries  # the same, over the weight that the level's and slope's shocks drew
    fast: BySeries
    shocks: Annotated[Floats, "k"]  # scratch
    moved: Annotated[Floats, "k"]  # scratch


class Paths(NamedTuple):
    """Where simulated values go. The last two may have no paths, and are then not kept."""

    latents: Annotated[Floats, "path", "step", "n"]  # less the regression
    common: Annotated[Floats, "path", "step", "n"]  # the factors' part of them
    variances: Annotated[Floats, "path", "step", 4, "n"]  # NOISE to COMMON


@inlined
def usual_variance(draws: Draws, m: int, i: int, h: Floats, slots: Ints) -> float:
    """Return v times volatility and rhythm, for series i in the given slots."""
    if draws.vol_sd.shape[1] == 0:
        return draws.noise[m, i]
    v = draws.noise[m, i] * math.exp(h[i] + h[len(h) - 1])
    for r in range(len(slots)):
        v /= draws.rhythm[m, i, slots[r]]
    return v


@inlined
def with_tail(rng: Rng, draws: Draws, variance: float, df: float) -> float:
    """Return a variance over a newly drawn Student-t weight, if the model has those."""
    return variance / tail_weight(rng, df) if draws.vol_sd.shape[1] else variance


@inlined
def step_state(
    rng: Rng,
    hyper: Hyper,
    draws: Draws,
    m: int,
    ends: Ends,
    j: int,
    root: Floats,
    slots: Ints,
    step: Stepped,
) -> None:
    """Move state j one step on under draw m, whose Sigma has the Cholesky factor root."""
    eta, own, h = ends.factors[j], ends.own[j], ends.log_vol[j]
    n, k = len(own), len(eta)
    for i in range(draws.vol_sd.shape[1]):
        h[i] = hyper.volatility_persistence * h[i] + draws.vol_sd[m, i] * rng.standard_normal()
    g, scale = draws.transition[m], math.exp(0.5 * h[n])
    for a in range(k):
        step.shocks[a] = scale * rng.standard_normal()
    for a in range(k):
        total = 0.0
        for b in range(k):
            total += g[a, b] * eta[b] + root[a, b] * step.shocks[b]
        step.moved[a] = total
    for a in range(k):
        eta[a] = step.moved[a]
    for i in range(n):
        step.usual[i] = usual_variance(draws, m, i, h, slots)
    for i in range(draws.own.shape[1]):
        terms, skews = draws.own[m, i], draws.skew[m, i]
        advance_own(own[i], terms)
        v = step.slow[i] = with_tail(rng, draws, step.usual[i], hyper.tail_df)
        own[i, LEVEL] += math.sqrt(v * terms[LEVEL_VAR]) * skewed(rng, skews[OF_LEVEL])
        own[i, SLOPE] += math.sqrt(v * terms[SLOPE_VAR]) * rng.standard_normal()
        if terms[FAST_VAR]:
            v = step.fast[i] = with_tail(rng, draws, step.usual[i], draws.tail_df[m, i])
            own[i, FAST] += math.sqrt(v * terms[FAST_VAR]) * skewed(rng, skews[OF_FAST])


@entry
def simulate(
    rng: Rng,
    hyper: Hyper,
    draws: Draws,
    source: ByPath,
    ends: Ends,
    origins: ByPath,
    slots: Slots,
    roots: Annotated[Floats, "M", "k", "k"],
    step: Stepped,
    out: Paths,
) -> None:
    """Fill out. Path j follows draw source[j] from state j, which is spent.

    Its first step has the rhythms' slots[origins[j]]. Steps are the outer loop, so a longer
    horizon extends a shorter one.
    """
    hyper, draws = by_reference(hyper), by_reference(draws)
    ends, step = by_reference(ends), by_reference(step)
    n_paths, horizon, n = out.latents.shape
    for m in range(len(roots)):
        copy_matrix(roots[m], draws.innovation[m], roots.shape[1])
        cholesky(roots[m], roots.shape[1])
    for t in range(horizon):
        for j in range(n_paths):
            m, own = source[j], ends.own[j]
            step_state(rng, hyper, draws, m, ends, j, roots[m], slots[origins[j] + t], step)
            for i in range(n):
                v = with_tail(rng, draws, step.usual[i], draws.tail_df[m, i])
                common = dot(ends.factors[j], draws.loadings[m, i])
                noise = math.sqrt(v) * rng.standard_normal()
                out.latents[j, t, i] = common + own[i, LEVEL] + own[i, FAST] + noise
                if len(out.common):
                    out.common[j, t, i] = common
                if len(out.variances):
                    out.variances[j, t, NOISE, i] = v
                    out.variances[j, t, SLOW, i] = step.slow[i]
                    out.variances[j, t, BURST, i] = step.fast[i]
                    out.variances[j, t, COMMON, i] = math.exp(ends.log_vol[j, n])
