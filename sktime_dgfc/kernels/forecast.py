"""Algorithm 2: simulate future latents from each draw, and read them off its margin."""

import math

import numpy as np

from .intrinsics import by_reference
from .jit import entry, kernel
from .linalg import cholesky, copy_matrix, dot
from .own import unpack
from .structs import Draws, Ends, Floats, Hyper, Ints, Rng, Singles
from .variates import gamma


@kernel
def variance_multiplier(rng: Rng, hyper: Hyper, draws: Draws, h: Floats, i: int) -> float:
    """Draw what volatility and a Student-t weight do to the variance of a shock to series i."""
    if draws.vol_sd.shape[1] == 0:
        return 1.0
    return math.exp(h[i] + h[len(h) - 1]) / gamma(rng, 0.5 * hyper.tail_df, 0.5 * hyper.tail_df)


@kernel
def step_state(
    rng: Rng, hyper: Hyper, draws: Draws, m: int, ends: Ends, j: int, root: Floats, scratch: Floats
) -> None:
    """Move state j one step on under draw m, whose Sigma has the Cholesky factor root.

    Leaves the multipliers of the own shocks' variances in scratch[2].
    """
    eta, own, h = ends.factors[j], ends.own[j], ends.log_vol[j]
    n, k, new, shocks = len(own), len(eta), scratch[0], scratch[1]
    for i in range(draws.vol_sd.shape[1]):
        h[i] = hyper.volatility_persistence * h[i] + draws.vol_sd[m, i] * rng.standard_normal()
    g, scale = draws.transition[m], math.exp(0.5 * h[n])
    for a in range(k):
        shocks[a] = scale * rng.standard_normal()
    for a in range(k):
        total = 0.0
        for b in range(k):
            total += g[a, b] * eta[b] + root[a, b] * shocks[b]
        new[a] = total
    for a in range(k):
        eta[a] = new[a]
    for i in range(draws.own_params.shape[1]):
        phi, psi, level_var, slope_var = unpack(draws.own_params[m, i])
        scratch[2, i] = variance_multiplier(rng, hyper, draws, h, i)
        v = draws.noise[m, i] * scratch[2, i]
        own[i, 0] = phi * own[i, 0] + own[i, 1] + math.sqrt(v * level_var) * rng.standard_normal()
        own[i, 1] = psi * own[i, 1] + math.sqrt(v * slope_var) * rng.standard_normal()


@entry
def simulate(
    rng: Rng,
    hyper: Hyper,
    draws: Draws,
    source: Ints,
    ends: Ends,
    roots: Floats,
    scratch: Floats,
    out: Floats,
    variances: Floats,
) -> None:
    """Fill out (path, step, series) with latents, less the regression; ends are spent.

    Steps are the outer loop, so a longer horizon extends a shorter one. Unless it is empty,
    variances (path, step, 2 n + 1) gets each noise variance and the volatility multipliers.
    """
    n_paths, horizon, n = out.shape
    k, hyper, draws, ends = (
        roots.shape[1],
        by_reference(hyper),
        by_reference(draws),
        by_reference(ends),
    )
    for m in range(len(roots)):
        copy_matrix(roots[m], draws.innovation[m], k)
        cholesky(roots[m], k)
    for t in range(horizon):
        for j in range(n_paths):
            m, h = source[j], ends.log_vol[j]
            step_state(rng, hyper, draws, m, ends, j, roots[m], scratch)
            for i in range(n):
                v = draws.noise[m, i] * variance_multiplier(rng, hyper, draws, h, i)
                common = dot(ends.factors[j], draws.loadings[m, i])
                out[j, t, i] = common + ends.own[j, i, 0] + math.sqrt(v) * rng.standard_normal()
                if len(variances):
                    variances[j, t, i] = v
                    variances[j, t, n + i] = scratch[2, i]
                    variances[j, t, 2 * n] = math.exp(h[n])


@entry
def to_ranks(
    x: Floats, source: Ints, knots: Singles, start: int, ranks: Floats, anchors: Ints
) -> None:
    """Replace each row of x by fractional ranks, interpolating between its draw's knots.

    Past either end, one unit of rank is the distance from the end knot to that side's anchor.
    """
    last = len(ranks) - 1
    for j in range(len(x)):
        own = knots[source[j], start:]
        for t in range(x.shape[1]):
            value = x[j, t]
            if value <= own[0]:
                x[j, t] = (value - own[0]) / max(own[anchors[0]] - own[0], 1e-3)
            elif value >= own[last]:
                x[j, t] = ranks[last] + (value - own[last]) / max(own[last] - own[anchors[1]], 1e-3)
            else:
                low, size = np.uintp(0), np.uintp(last)
                while size > 1:  # a bisection with no branch to mispredict
                    half = size >> np.uintp(1)
                    low += half * np.uintp(own[low + half] < value)
                    size -= half
                high = low + np.uintp(1)
                share = (value - own[low]) / (float(own[high]) - own[low])
                x[j, t] = ranks[low] + share * (ranks[high] - ranks[low])
