"""The factors' VAR: Sigma given G, then G given Sigma.

The conjugate MNIW posterior leaves out the stationary density of the first factor,

    s(G, Sigma) = N(eta[0]; 0, Gamma0(G, Sigma)) if G is stable, and 0 otherwise.

So Sigma's conjugate draw is a proposal, accepted on the ratio of s, and G takes an elliptical
slice step around its conjugate Gaussian with s as the likelihood. The slice shrinks toward the
current G, so the chain still moves when nearly every conjugate draw is explosive.
"""

import math

import numpy as np

from .jit import kernel
from .linalg import (
    cholesky,
    copy_matrix,
    dot,
    gram,
    invert,
    multiply_t,
    set_product,
    solve_lower,
    solve_upper,
    stationary_covariance,
    transpose,
)
from .shift import draw_shift, log_without_shift, prepare_shift
from .structs import Data, Floats, Hyper, Rng, State, Work
from .variates import accept, relaxed_gamma, relaxed_normal

_TRIES = 12


@kernel
def _log_start(
    gamma0: Floats, g: Floats, sigma: Floats, state: State, work: Work, shifted: bool | np.bool_
) -> float:
    """Return log s(g, sigma), with the shift integrated out if asked; set gamma0."""
    if not stationary_covariance(gamma0, g, sigma, work.wide):
        return -math.inf
    if shifted:
        return log_without_shift(g, gamma0, state, work)
    k, root, z = len(g), work.wide[0], work.vectors[0]
    copy_matrix(root, gamma0, k)
    cholesky(root, k)
    for j in range(k):
        z[j] = state.factors[j, 0]
    solve_lower(root, z, k)
    total = 0.0
    for j in range(k):
        total -= math.log(root[j, j]) + 0.5 * work.calm[len(state.noise), 0] * z[j] * z[j]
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
    rng: Rng, out: Floats, sigma: Floats, g: Floats, moments: Floats, df: float, scratch: Floats
) -> None:
    """Set out to a relaxed step from sigma, within its inverse Wishart given g.

    With scale L L', the Cholesky factor of L' inv(sigma) L has independent normal and chi
    elements (Bartlett's decomposition).
    """
    k = len(g)
    scale, bartlett, turned = scratch[0], scratch[1], scratch[2]
    for i in range(k):
        for j in range(k):
            out[i, j] = dot(g[i], moments[j]) - moments[k + i, j]
    for i in range(k):
        for j in range(i + 1):
            scale[i, j] = moments[k + i, k + j] + dot(g[j], out[i]) - dot(g[i], moments[k + j])
    cholesky(scale, k)
    copy_matrix(out, sigma, k)
    cholesky(out, k)
    transpose(turned, scale)
    for i in range(k):
        solve_lower(out, turned[i], k)
    multiply_t(bartlett, turned, turned)
    cholesky(bartlett, k)
    for i in range(k):
        for j in range(i):
            bartlett[i, j] = relaxed_normal(rng, bartlett[i, j])
        bartlett[i, i] = math.sqrt(
            2.0 * relaxed_gamma(rng, 0.5 * bartlett[i, i] ** 2, 0.5 * (df - i))
        )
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
def _draw_transition(rng: Rng, state: State, work: Work, current: float, shifted: bool) -> bool:
    """Take the elliptical slice step from log s = current; return False if G is unstable."""
    g, sigma, squares, k = state.transition, state.innovation, work.squares, len(state.factors)
    trial, gamma0, mean, spread = squares[3], squares[4], squares[5], squares[6]
    _ellipse(rng, mean, spread, sigma, work.gram[0], squares)
    level = current - rng.standard_exponential()
    angle = 2.0 * math.pi * rng.random()
    low, high = angle - 2.0 * math.pi, angle
    for _ in range(_TRIES):
        cos, sin = math.cos(angle), math.sin(angle)
        for i in range(k):
            for j in range(k):
                trial[i, j] = mean[i, j] + cos * (g[i, j] - mean[i, j]) + sin * spread[i, j]
        if _log_start(gamma0, trial, sigma, state, work, shifted) > level:
            copy_matrix(g, trial, k)
            copy_matrix(work.stationary, gamma0, k)
            return True
        low, high = (angle, high) if angle < 0.0 else (low, angle)
        angle = low + (high - low) * rng.random()
    return _log_start(gamma0, g, sigma, state, work, shifted) > -math.inf


@kernel
def draw_dynamics(
    rng: Rng, data: Data, hyper: Hyper, state: State, work: Work, shifted: bool
) -> None:
    """Update Sigma, G, if asked the joint shift, and the blocks of the factors' prior precision."""
    (k, length), g, sigma = state.factors.shape, state.transition, state.innovation
    moments, blocks, trial, gamma0 = work.gram[0], work.blocks, work.squares[3], work.squares[4]
    _moments(hyper, state.factors, work.calm[len(state.noise)], work.columns, moments)
    # A literal False would make numba compile a second copy of _log_start.
    df, plain = (hyper.innovation_df + length - 1 + k, np.bool_(False))
    current = _log_start(work.stationary, g, sigma, state, work, plain)
    _propose_innovation(rng, trial, sigma, g, moments, df, work.squares)
    proposed = _log_start(gamma0, g, trial, state, work, plain)
    if accept(rng, proposed - current):
        current = proposed
        copy_matrix(sigma, trial, k)
        copy_matrix(work.stationary, gamma0, k)
    invert(blocks[0], sigma, trial)

    if shifted:
        prepare_shift(data, state, work, moments)
        current = log_without_shift(g, work.stationary, state, work)
    if _draw_transition(rng, state, work, current, shifted) and shifted:
        draw_shift(rng, data, state, work)

    invert(blocks[3], work.stationary, trial)
    transpose(trial, g)
    multiply_t(blocks[1], blocks[0], trial)
    transpose(gamma0, blocks[1])
    multiply_t(blocks[2], trial, gamma0)
