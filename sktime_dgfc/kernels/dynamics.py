"""The factors' VAR: Sigma given G, then G given Sigma.

The conjugate MNIW posterior leaves out the stationary density of the first factor,

    s(G, Sigma) = N(eta[0]; 0, Gamma0(G, Sigma)) if G is stable, and 0 otherwise.

So Sigma's conjugate draw is a proposal, accepted on the ratio of s, and G takes an elliptical
slice step around its conjugate Gaussian with s as the likelihood. The slice shrinks toward the
current G, so the chain still moves when nearly every conjugate draw is explosive.
"""

import math

from .jit import kernel
from .linalg import (
    cholesky,
    copy_matrix,
    dot,
    gram,
    invert,
    multiply_t,
    set_product,
    set_scaled,
    solve_lower,
    solve_upper,
    stationary_covariance,
    transpose,
)
from .structs import Floats, Hyper, Rng, State, Work
from .variates import accept, gamma

_TRIES = 12


@kernel
def _log_start(
    gamma0: Floats, g: Floats, sigma: Floats, first: Floats, wide: Floats, z: Floats
) -> float:
    """Return log s(g, sigma), and leave the stationary covariance in gamma0."""
    if not stationary_covariance(gamma0, g, sigma, wide):
        return -math.inf
    k, root = len(g), wide[0]
    copy_matrix(root, gamma0, k)
    cholesky(root, k)
    set_scaled(z, 1.0, first)
    solve_lower(root, z, k)
    total = 0.0
    for j in range(k):
        total -= math.log(root[j, j]) + 0.5 * z[j] * z[j]
    return total


@kernel
def _moments(hyper: Hyper, factors: Floats, calm: Floats, columns: Floats, out: Floats) -> None:
    """Set out to [X Y]'[X Y] for the regression of eta[t] on eta[t-1], prior rows included."""
    k, length = factors.shape
    root = columns[2 * k]
    for t in range(length - 1):
        root[t] = math.sqrt(calm[t + 1])
    for j in range(k):
        set_product(columns[j, :-1], root, factors[j])
        set_product(columns[k + j, :-1], root, factors[j, 1:])
        columns[j, length - 1] = columns[k + j, length - 1] = 0.0
    gram(out, columns, 2 * k)
    mean, precision = hyper.transition_mean, hyper.transition_precision
    for j in range(k):
        out[j, j] += precision
        out[k + j, j] += precision * mean
        out[k + j, k + j] += precision * mean * mean + hyper.innovation_scale


@kernel
def _propose_innovation(
    rng: Rng, out: Floats, g: Floats, moments: Floats, df: float, scratch: Floats
) -> None:
    """Draw out from the inverse Wishart given g, by Bartlett's decomposition."""
    k = len(g)
    scale, bartlett = scratch[0], scratch[1]
    for i in range(k):
        for j in range(k):
            out[i, j] = dot(g[i], moments[j]) - moments[k + i, j]
    for i in range(k):
        for j in range(i + 1):
            scale[i, j] = moments[k + i, k + j] + dot(g[j], out[i]) - dot(g[i], moments[k + j])
            bartlett[i, j] = rng.standard_normal()
        bartlett[i, i] = math.sqrt(gamma(rng, 0.5 * (df - i), 0.5))
    cholesky(scale, k)
    for i in range(k):
        solve_lower(bartlett, scale[i], k)
    multiply_t(out, scale, scale)


@kernel
def _ellipse(
    rng: Rng, mean: Floats, spread: Floats, sigma: Floats, moments: Floats, scratch: Floats
) -> None:
    """Set G's conjugate mean given sigma, and spread to a centred draw around it."""
    k = len(sigma)
    root, normals, turned = scratch[0], scratch[1], scratch[2]
    copy_matrix(root, moments, k)
    cholesky(root, k)
    for i in range(k):
        for j in range(k):
            mean[i, j] = moments[k + i, j]
            normals[i, j] = rng.standard_normal()
        solve_lower(root, mean[i], k)
        solve_upper(root, mean[i], k)
        solve_upper(root, normals[i], k)
    copy_matrix(root, sigma, k)
    cholesky(root, k)
    transpose(turned, normals)
    multiply_t(spread, root, turned)


@kernel
def draw_dynamics(rng: Rng, hyper: Hyper, state: State, work: Work) -> None:
    """Update Sigma and G, and the blocks of the factors' prior precision."""
    k, length = state.factors.shape
    g, sigma, scratch, moments = state.transition, state.innovation, work.squares, work.gram[0]
    trial, gamma0, mean, spread = scratch[3], scratch[4], scratch[5], scratch[6]
    calm, first, z = work.calm[len(state.noise)], work.vectors[0], work.vectors[1]
    for j in range(k):
        first[j] = state.factors[j, 0] * math.sqrt(calm[0])
    _moments(hyper, state.factors, calm, work.columns, moments)

    current = _log_start(work.stationary, g, sigma, first, work.wide, z)
    _propose_innovation(rng, trial, g, moments, hyper.innovation_df + length - 1 + k, scratch)
    proposed = _log_start(gamma0, g, trial, first, work.wide, z)
    if accept(rng, proposed - current):
        current = proposed
        copy_matrix(sigma, trial, k)
        copy_matrix(work.stationary, gamma0, k)

    _ellipse(rng, mean, spread, sigma, moments, scratch)
    level = current - rng.standard_exponential()
    angle = 2.0 * math.pi * rng.random()
    low, high = angle - 2.0 * math.pi, angle
    for _ in range(_TRIES):
        cos, sin = math.cos(angle), math.sin(angle)
        for i in range(k):
            for j in range(k):
                trial[i, j] = mean[i, j] + cos * (g[i, j] - mean[i, j]) + sin * spread[i, j]
        if _log_start(gamma0, trial, sigma, first, work.wide, z) > level:
            copy_matrix(g, trial, k)
            copy_matrix(work.stationary, gamma0, k)
            break
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()

    blocks = work.blocks
    invert(blocks[0], sigma, trial)
    invert(blocks[3], work.stationary, trial)
    transpose(trial, g)
    multiply_t(blocks[1], blocks[0], trial)
    transpose(mean, blocks[1])
    multiply_t(blocks[2], trial, mean)
