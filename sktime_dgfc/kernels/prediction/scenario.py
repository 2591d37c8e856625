"""Condition simulated latent paths on a scenario.

Given its parameters and variances, a path is Gaussian with covariance S. Each condition bounds
the sum of one series' latents over a run of steps, a row of A. Values c for those sums are
drawn within their bounds, and the path x is corrected to x + S A' inv(A S A') (c - A x).
S is never formed: a backward and a forward pass multiply by it, and ``boxed`` does the rest.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import entry, kernel
from ..compiler.reference import by_reference
from ..numerics.linalg import add_rows, add_scaled, dot, fill, set_scaled
from ..terms.own import advance_own
from ..terms.skew import MEAN_SIZE, OF_FAST, OF_LEVEL
from ..tuples import (
    FAST,
    FAST_LAG,
    FAST_VAR,
    LAG_1,
    LAG_2,
    LEVEL,
    LEVEL_VAR,
    PHI,
    PSI,
    SLOPE,
    SLOPE_VAR,
    Draws,
    Ends,
    Floats,
    Ints,
    Rng,
    Spread,
)
from .boxed import Box, Conditions, draw_and_solve, set_gains
from .forecast import BURST, COMMON, NOISE, SLOW, ByPath, Paths


class Scratch(NamedTuple):
    """For T steps and c conditions."""

    weights: Annotated[Floats, "n", "T"]
    product: Annotated[Floats, "n", "T"]  # S times the weights, or the mean path
    pulls: Annotated[Floats, "T + 1", "k"]
    own_pulls: Annotated[Floats, "T + 1", 4]
    eta: Annotated[Floats, "k"]
    moved: Annotated[Floats, "k"]
    own: Annotated[Floats, 4]
    free: Annotated[Floats, "c"]  # the sums on the path as it was, less their means
    box: Box


@kernel
def _own_times_covariance(
    terms: Floats, start: Floats, variances: Floats, i: int, scratch: Scratch
) -> None:
    """Add series i's own state's part of S times the weights."""
    pulls, own, horizon = scratch.own_pulls, scratch.own, len(variances)
    a = b = c = d = 0.0
    for t in range(horizon, -1, -1):
        weight = scratch.weights[i, t - 1] if t else 0.0
        a, b = terms[PHI] * a + weight, a + terms[PSI] * b
        c, d = terms[LAG_1] * c + d + weight, terms[LAG_2] * c
        pulls[t, LEVEL], pulls[t, SLOPE] = a, b
        pulls[t, FAST], pulls[t, FAST_LAG] = c, d
    for part in range(len(own)):
        own[part] = dot(start[part], pulls[0])
    for t in range(horizon):
        advance_own(own, terms)
        own[LEVEL] += variances[t, SLOW, i] * terms[LEVEL_VAR] * pulls[t + 1, LEVEL]
        own[SLOPE] += variances[t, SLOW, i] * terms[SLOPE_VAR] * pulls[t + 1, SLOPE]
        own[FAST] += variances[t, BURST, i] * terms[FAST_VAR] * pulls[t + 1, FAST]
        scratch.product[i, t] += own[LEVEL] + own[FAST]


@kernel
def _times_covariance(
    draws: Draws, spread: Spread, m: int, variances: Floats, scratch: Scratch
) -> None:
    """Set the product to S times the weights."""
    w, pulls, eta, g = scratch.weights, scratch.pulls, scratch.eta, draws.transition[m]
    n, horizon = w.shape
    for t in range(horizon, -1, -1):
        fill(pulls[t], 0.0)
        if t < horizon:
            add_rows(pulls[t], 1.0, pulls[t + 1], g)
        for i in range(n if t else 0):
            add_scaled(pulls[t], w[i, t - 1], draws.loadings[m, i])
    for a in range(len(eta)):
        eta[a] = dot(spread.factors[m, a], pulls[0])
    for t in range(horizon):
        for a in range(len(eta)):
            shock = variances[t, COMMON, 0] * dot(pulls[t + 1], draws.innovation[m, a])
            scratch.moved[a] = dot(eta, g[a]) + shock
        set_scaled(eta, 1.0, scratch.moved)
        for i in range(n):
            scratch.product[i, t] = (
                dot(eta, draws.loadings[m, i]) + variances[t, NOISE, i] * w[i, t]
            )
    for i in range(draws.own.shape[1]):
        _own_times_covariance(draws.own[m, i], spread.own[m, i], variances, i, scratch)


@kernel
def _run_sum(cells: Floats, run: Ints) -> float:
    total = 0.0
    for t in range(run[1], run[2]):
        total += cells[run[0], t]
    return total


@kernel
def _mean_path(draws: Draws, ends: Ends, m: int, variances: Floats, scratch: Scratch) -> None:
    """Set the product to the path with every shock at its mean."""
    out, eta, own = scratch.product, scratch.eta, scratch.own
    n, horizon = out.shape
    set_scaled(eta, 1.0, ends.factors[m])
    for t in range(horizon):
        for a in range(len(eta)):
            scratch.moved[a] = dot(eta, draws.transition[m, a])
        set_scaled(eta, 1.0, scratch.moved)
        for i in range(n):
            out[i, t] = dot(eta, draws.loadings[m, i])
    for i in range(draws.own.shape[1]):
        set_scaled(own, 1.0, ends.own[m, i])
        terms, skews = draws.own[m, i], draws.skew[m, i]
        for t in range(horizon):
            advance_own(own, terms)
            level_sd = math.sqrt(variances[t, SLOW, i] * terms[LEVEL_VAR])
            fast_sd = math.sqrt(variances[t, BURST, i] * terms[FAST_VAR])
            own[LEVEL] += MEAN_SIZE * skews[OF_LEVEL] * level_sd
            own[FAST] += MEAN_SIZE * skews[OF_FAST] * fast_sd
            out[i, t] += own[LEVEL] + own[FAST]


@entry
def condition(
    rng: Rng,
    draws: Draws,
    ends: Ends,
    spread: Spread,
    source: ByPath,
    paths: Paths,
    conditions: Conditions,
    scratch: Scratch,
) -> None:
    """Correct the paths' latents in place."""
    draws, ends = by_reference(draws), by_reference(ends)
    spread, scratch = by_reference(spread), by_reference(scratch)
    conditions, box = by_reference(conditions), scratch.box
    w, out, runs = scratch.weights, scratch.product, conditions.runs
    n, horizon = w.shape
    for j in range(len(source)):
        m, latents, variances = source[j], paths.latents[j], paths.variances[j]
        _mean_path(draws, ends, m, variances, scratch)
        for a in range(len(runs)):
            box.mean[a] = _run_sum(out, runs[a])
            scratch.free[a] = -box.mean[a]
            for t in range(runs[a, 1], runs[a, 2]):
                scratch.free[a] += latents[t, runs[a, 0]]
        set_gains(draws, spread, m, variances, conditions, box)
        draw_and_solve(rng, draws, m, conditions, j, scratch.free, box)
        for a in range(len(runs)):
            for t in range(runs[a, 1], runs[a, 2]):
                w[runs[a, 0], t] += box.solved[a]
        _times_covariance(draws, spread, m, variances, scratch)
        for i in range(n):
            fill(w[i], 0.0)
            for t in range(horizon):
                latents[t, i] += out[i, t]
