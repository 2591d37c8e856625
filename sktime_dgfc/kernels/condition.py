"""Condition simulated latent paths on a scenario.

Given its parameters and variances, a path is Gaussian with covariance S. Each condition bounds
the sum of one series' latents over a run of steps, a row of A. Values c for those sums are
drawn within their bounds, and the path x is corrected to x + S A' inv(A S A') (c - A x).
S is never formed: a backward and a forward pass multiply by it.
"""

import math
from typing import NamedTuple

from .jit import entry, kernel
from .linalg import add_rows, add_scaled, cholesky, dot, fill, invert, set_scaled
from .own import unpack
from .structs import Draws, Ends, Floats, Ints, Rng, Spread
from .variates import truncated_normal

_GIBBS_PASSES = 20


class Scratch(NamedTuple):
    """Working space for H steps and c conditions."""

    cells: Floats  # (2, n, H)
    pulls: Floats  # (H + 1, k)
    vectors: Floats  # (4, max(k, c, H))
    squares: Floats  # (3, c, c)


@kernel
def _times_covariance(
    draws: Draws, spread: Spread, m: int, variances: Floats, scratch: Scratch
) -> None:
    """Set cells[1] to S cells[0]."""
    w, out, pulls = scratch.cells[0], scratch.cells[1], scratch.pulls
    (n, horizon), k, g = w.shape, pulls.shape[1], draws.transition[m]
    eta, new = scratch.vectors[0, :k], scratch.vectors[1]
    for t in range(horizon, -1, -1):
        fill(pulls[t], 0.0)
        if t < horizon:
            add_rows(pulls[t], 1.0, pulls[t + 1], g)
        for i in range(n if t else 0):
            add_scaled(pulls[t], w[i, t - 1], draws.loadings[m, i])
    for a in range(k):
        eta[a] = dot(spread.factors[m, a], pulls[0])
    for t in range(horizon):
        for a in range(k):
            new[a] = dot(eta, g[a]) + variances[t, 2 * n] * dot(
                pulls[t + 1], draws.innovation[m, a]
            )
        set_scaled(eta, 1.0, new)
        for i in range(n):
            out[i, t] = dot(eta, draws.loadings[m, i]) + variances[t, i] * w[i, t]
    level_pull, slope_pull = scratch.vectors[0], scratch.vectors[1]
    for i in range(draws.own_params.shape[1]):
        phi, psi, level_var, slope_var = unpack(draws.own_params[m, i])
        a_pull = b_pull = 0.0
        for t in range(horizon - 1, -1, -1):
            level_pull[t], slope_pull[t] = a_pull + w[i, t], b_pull
            a_pull, b_pull = phi * level_pull[t], level_pull[t] + psi * b_pull
        p = spread.own[m, i]
        level, slope = p[0] * a_pull + p[1] * b_pull, p[1] * a_pull + p[2] * b_pull
        for t in range(horizon):
            v = draws.noise[m, i] * variances[t, n + i]
            level = phi * level + slope + v * level_var * level_pull[t]
            slope = psi * slope + v * slope_var * slope_pull[t]
            out[i, t] += level


@kernel
def _run_sum(cells: Floats, run: Ints) -> float:
    total = 0.0
    for t in range(run[1], run[2]):
        total += cells[run[0], t]
    return total


@kernel
def _mean_path(draws: Draws, ends: Ends, m: int, scratch: Scratch) -> None:
    """Set cells[1] to the path without shocks."""
    out, etas = scratch.cells[1], scratch.pulls
    n, horizon = out.shape
    set_scaled(etas[0], 1.0, ends.factors[m])
    for t in range(horizon):
        for a in range(etas.shape[1]):
            etas[t + 1, a] = dot(etas[t], draws.transition[m, a])
        for i in range(n):
            out[i, t] = dot(etas[t + 1], draws.loadings[m, i])
    for i in range(draws.own_params.shape[1]):
        phi, psi, _, _ = unpack(draws.own_params[m, i])
        level, slope = ends.own[m, i, 0], ends.own[m, i, 1]
        for t in range(horizon):
            level, slope = phi * level + slope, psi * slope
            out[i, t] += level


@kernel
def _draw_boxed(
    rng: Rng, out: Floats, mean: Floats, lower: Floats, upper: Floats, squares: Floats, z: Floats
) -> None:
    """Draw from N(mean, squares[0]) in a box: one value after another, then Gibbs passes."""
    c, root, precision = len(lower), squares[0], squares[1]
    invert(precision, root, squares[2])
    cholesky(root, c)
    for a in range(c):
        centre = mean[a] + dot(root[a, :a], z)
        out[a] = truncated_normal(rng, centre, root[a, a], lower[a], upper[a])
        z[a] = (out[a] - centre) / root[a, a]
    for _ in range(_GIBBS_PASSES):
        for a in range(c):
            if lower[a] < upper[a]:
                centre = (
                    out[a] - (dot(precision[a], out) - dot(precision[a], mean)) / precision[a, a]
                )
                out[a] = truncated_normal(
                    rng, centre, 1.0 / math.sqrt(precision[a, a]), lower[a], upper[a]
                )


@entry
def condition(
    rng: Rng,
    draws: Draws,
    ends: Ends,
    spread: Spread,
    source: Ints,
    paths: Floats,
    variances: Floats,
    runs: Ints,
    lower: Floats,
    upper: Floats,
    scratch: Scratch,
) -> None:
    """Correct paths in place. runs holds (series, first step, stop); bounds are (path, run)."""
    w, out, c = scratch.cells[0], scratch.cells[1], len(runs)
    n, horizon = w.shape
    mean, value = scratch.vectors[2], scratch.vectors[3]
    for j in range(len(paths)):
        m = source[j]
        _mean_path(draws, ends, m, scratch)
        for a in range(c):
            mean[a] = _run_sum(out, runs[a])
        for a in range(c):
            fill(w[runs[a, 0], runs[a, 1] : runs[a, 2]], 1.0)
            _times_covariance(draws, spread, m, variances[j], scratch)
            fill(w[runs[a, 0]], 0.0)
            for b in range(c):
                scratch.squares[0, a, b] = _run_sum(out, runs[b])
        _draw_boxed(rng, value, mean, lower[j], upper[j], scratch.squares, scratch.vectors[0])
        for a in range(c):
            for t in range(runs[a, 1], runs[a, 2]):
                value[a] -= paths[j, t, runs[a, 0]]
        for a in range(c):
            fill(w[runs[a, 0], runs[a, 1] : runs[a, 2]], dot(scratch.squares[1, a], value))
        _times_covariance(draws, spread, m, variances[j], scratch)
        for i in range(n):
            fill(w[i], 0.0)
            for t in range(horizon):
                paths[j, t, i] += out[i, t]
