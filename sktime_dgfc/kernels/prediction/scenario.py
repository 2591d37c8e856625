"""Condition simulated latent paths on a scenario.

Given its parameters and variances, a path is Gaussian with covariance S. Each condition bounds
the sum of one series' latents over a run of steps, a row of A. Values c for those sums are
drawn within their bounds, and the path x is corrected to x + S A' inv(A S A') (c - A x).
S is never formed: a backward and a forward pass multiply by it.
"""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import entry, kernel
from ..compiler.reference import by_reference
from ..numerics.linalg import add_rows, add_scaled, cholesky, dot, fill, invert, set_scaled
from ..numerics.variates import truncated_normal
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
from .forecast import BURST, COMMON, NOISE, SLOW, ByPath, Paths

_GIBBS_PASSES = 20
ByCondition = Annotated[Floats, "c"]


class Conditions(NamedTuple):
    """The rows of A, and their bounds."""

    runs: Annotated[Ints, "c", 3]  # series, first step and stop
    lower: Annotated[Floats, "path", "c"]
    upper: Annotated[Floats, "path", "c"]


class Scratch(NamedTuple):
    """For T steps and c conditions."""

    weights: Annotated[Floats, "n", "T"]
    product: Annotated[Floats, "n", "T"]  # S times the weights, or the mean path
    pulls: Annotated[Floats, "T + 1", "k"]
    own_pulls: Annotated[Floats, "T + 1", 4]
    eta: Annotated[Floats, "k"]
    moved: Annotated[Floats, "k"]
    own: Annotated[Floats, 4]
    mean: ByCondition
    value: ByCondition
    white: ByCondition
    covariance: Annotated[Floats, "c", "c"]
    precision: Annotated[Floats, "c", "c"]
    root: Annotated[Floats, "c", "c"]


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


@kernel
def _draw_boxed(rng: Rng, lower: Floats, upper: Floats, scratch: Scratch) -> None:
    """Draw the value from its Gaussian in a box: one element after another, then Gibbs passes."""
    out, mean, z = scratch.value, scratch.mean, scratch.white
    c, root, precision = len(lower), scratch.covariance, scratch.precision
    invert(precision, root, scratch.root)
    cholesky(root, c)
    for a in range(c):
        centre = mean[a] + dot(root[a, :a], z)
        out[a] = truncated_normal(rng, centre, root[a, a], lower[a], upper[a])
        z[a] = (out[a] - centre) / root[a, a]
    for _ in range(_GIBBS_PASSES):
        for a in range(c):
            if lower[a] < upper[a]:
                pull = dot(precision[a], out) - dot(precision[a], mean)
                centre, sd = out[a] - pull / precision[a, a], 1.0 / math.sqrt(precision[a, a])
                out[a] = truncated_normal(rng, centre, sd, lower[a], upper[a])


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
    w, out, value, runs = scratch.weights, scratch.product, scratch.value, conditions.runs
    n, horizon = w.shape
    for j in range(len(source)):
        m, latents, variances = source[j], paths.latents[j], paths.variances[j]
        _mean_path(draws, ends, m, variances, scratch)
        for a in range(len(runs)):
            scratch.mean[a] = _run_sum(out, runs[a])
        for a in range(len(runs)):
            fill(w[runs[a, 0], runs[a, 1] : runs[a, 2]], 1.0)
            _times_covariance(draws, spread, m, variances, scratch)
            fill(w[runs[a, 0]], 0.0)
            for b in range(len(runs)):
                scratch.covariance[a, b] = _run_sum(out, runs[b])
        _draw_boxed(rng, conditions.lower[j], conditions.upper[j], scratch)
        for a in range(len(runs)):
            for t in range(runs[a, 1], runs[a, 2]):
                value[a] -= latents[t, runs[a, 0]]
        for a in range(len(runs)):
            fill(w[runs[a, 0], runs[a, 1] : runs[a, 2]], dot(scratch.precision[a], value))
        _times_covariance(draws, spread, m, variances, scratch)
        for i in range(n):
            fill(w[i], 0.0)
            for t in range(horizon):
                latents[t, i] += out[i, t]
