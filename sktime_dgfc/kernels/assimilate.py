"""Condition each draw's state on new rows, its parameters held fixed.

A draw's state is a sample, not a mean. It is simulated one step on and then corrected by the
Kalman gain times (observed latent - simulated latent), which keeps it a sample from the
filtered distribution. The gain's covariance is exact for the paper's model. With own states it
leaves out their covariance with the factors, and volatility follows a linearised likelihood.
"""

import math

from .forecast import step_state
from .intrinsics import by_reference
from .jit import entry, kernel
from .linalg import add_scaled, cholesky, copy_matrix, dot, multiply_t
from .own import unpack
from .structs import Draws, Ends, Floats, Hyper, Rng, Spread
from .variates import truncated_normal

_WILDEST = 9.0  # a squared standardised error counts toward volatility up to this


@kernel
def _predict_spread(draws: Draws, m: int, h: Floats, p: Floats, own: Floats, left: Floats) -> None:
    n = len(own)
    multiply_t(left, draws.transition[m], p)
    multiply_t(p, left, draws.transition[m])
    scale = math.exp(h[n])
    for a in range(len(p)):
        for b in range(a + 1):
            p[a, b] = p[b, a] = p[a, b] + scale * draws.innovation[m, a, b]
    for i in range(draws.own_params.shape[1]):
        phi, psi, level_var, slope_var = unpack(draws.own_params[m, i])
        v, aa, ab, bb = draws.noise[m, i] * math.exp(h[i] + h[n]), own[i, 0], own[i, 1], own[i, 2]
        own[i, 0] = phi * (phi * aa + 2.0 * ab) + bb + v * level_var
        own[i, 1] = psi * (phi * ab + bb)
        own[i, 2] = psi * psi * bb + v * slope_var


@kernel
def _volatility_step(rng: Rng, rho: float, sd: float, excess: float, count: float) -> float:
    """Return the correction of a log variance, given count errors' total excess square."""
    if count == 0.0:
        return 0.0
    information = 0.5 * count
    b = 1.0 - rho * rho + information * sd * sd
    steady = 2.0 * sd * sd / (b + math.sqrt(b * b + 4.0 * information * (rho * sd) ** 2))
    return steady * (0.5 * excess + math.sqrt(information) * rng.standard_normal())


@entry
def assimilate(
    rng: Rng,
    hyper: Hyper,
    draws: Draws,
    ends: Ends,
    spread: Spread,
    lower: Floats,
    upper: Floats,
    settle: int,
    squares: Floats,
    scratch: Floats,
) -> None:
    """Filter rows whose latents, less the regression, lie in [lower, upper] (draw, row, series).

    First the covariances alone take settle steps. A missing cell has no bounds, and its draw is
    left in lower.
    """
    hyper, draws, ends = by_reference(hyper), by_reference(draws), by_reference(ends)
    n_draws, n_rows, n = lower.shape
    k, volatile, df = squares.shape[1], draws.vol_sd.shape[1] > 0, hyper.tail_df
    root, gain, noise, seen, excess = squares[0], scratch[3], scratch[4], scratch[5], scratch[6]
    for m in range(n_draws):
        eta, own, h, p, own_p = (
            ends.factors[m],
            ends.own[m],
            ends.log_vol[m],
            spread.factors[m],
            spread.own[m],
        )
        copy_matrix(root, draws.innovation[m], k)
        cholesky(root, k)
        for t in range(-settle, n_rows):
            _predict_spread(draws, m, h, p, own_p, squares[1])
            if t >= 0:
                step_state(rng, hyper, draws, m, ends, m, root, scratch)
            for i in range(n):
                loadings = draws.loadings[m, i]
                v = noise[i] = draws.noise[m, i] * (math.exp(h[i] + h[n]) if volatile else 1.0)
                seen[i] = math.nan
                if t >= 0 and lower[m, t, i] == -math.inf and upper[m, t, i] == math.inf:
                    continue
                for a in range(k):
                    gain[a] = dot(p[a], loadings)
                signal = max(dot(loadings, gain), 1e-12) + own_p[i, 0]
                seen[i] = error = 0.0
                if t >= 0:
                    mean = dot(eta, loadings) + own[i, 0]
                    x = truncated_normal(
                        rng, mean, math.sqrt(signal + v), lower[m, t, i], upper[m, t, i]
                    )
                    if volatile:  # the simulated state has its own error, hence twice the signal
                        square = (x - mean) ** 2 / (2.0 * signal + v * df / (df - 2.0))
                        excess[i] = min(square, _WILDEST) - 1.0
                        v = noise[i] = v + max(square - _WILDEST, 0.0) * (signal + v) / (df + 1.0)
                    seen[i] = x - math.sqrt(v) * rng.standard_normal()
                    error = seen[i] - mean
                inverse = 1.0 / (signal + v)
                add_scaled(eta, error * inverse, gain)
                for a in range(k):
                    add_scaled(p[a], -gain[a] * inverse, gain)
            total = count = 0.0
            for i in range(n):
                mean = dot(eta, draws.loadings[m, i]) + own[i, 0]
                if math.isnan(seen[i]):
                    lower[m, t, i] = mean + math.sqrt(noise[i]) * rng.standard_normal()
                    continue
                if own_p[i, 0] > 0.0:
                    inverse = 1.0 / (own_p[i, 0] + noise[i])
                    error = (seen[i] - mean) * inverse if t >= 0 else 0.0
                    own[i, 0] += own_p[i, 0] * error
                    own[i, 1] += own_p[i, 1] * error
                    own_p[i, 2] -= own_p[i, 1] ** 2 * inverse
                    own_p[i, 1] *= noise[i] * inverse
                    own_p[i, 0] *= noise[i] * inverse
                if volatile and t >= 0:
                    h[i] += _volatility_step(
                        rng, hyper.volatility_persistence, draws.vol_sd[m, i], excess[i], 1.0
                    )
                    total, count = total + excess[i], count + 1.0
            if volatile:
                h[n] += _volatility_step(
                    rng, hyper.volatility_persistence, draws.vol_sd[m, n], total, count
                )
