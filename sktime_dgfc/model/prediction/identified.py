"""The posterior of what the data identify: margins and latent correlations.

Loadings and factors are not identified, so they are never reported. Arrays have a row per draw.
"""

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from ...kernels.tuples import FAST, FAST_LAG, LAG_1, LAG_2, LEVEL, PHI, PSI, SLOPE, Floats, Ints
from ..result import Fit
from ..terms.design import regressors

PERCENTILES = (0.1, 0.5, 0.9)
_MIXTURE = 48  # components that stand in for the season, the regressors and the volatility
# Multiples of irrational numbers spread the components evenly, and never lock onto a season.
_SPREAD = np.outer(np.sqrt([2, 3, 5]), np.arange(1, _MIXTURE + 1)) % 1
_SPREAD = (_SPREAD.argsort().argsort() + 0.5) / _MIXTURE


def _volatility(fit: Fit, series: Ints) -> tuple[Floats, Floats]:
    """Return the average multipliers of the factors' variance and of each series' own."""
    mean = fit.draws.vol_mean
    return (
        (mean[:, -1:], mean[:, series]) if fit.spec.volatile else (np.ones((1, 1)), np.ones((1, 1)))
    )


def own_covariance(terms: Floats) -> Floats:
    """Return the stationary covariance (..., 4, 4) over v of own states, from ``Draws.own``."""
    phi, psi, level_var, slope_var, lag_1, lag_2, fast_var = np.moveaxis(terms, -1, 0)
    out, rho = np.zeros((*phi.shape, 4, 4)), lag_1 / (1 - lag_2)
    bb = out[..., SLOPE, SLOPE] = slope_var / (1 - psi**2)
    ab = out[..., LEVEL, SLOPE] = out[..., SLOPE, LEVEL] = psi * bb / (1 - phi * psi)
    out[..., LEVEL, LEVEL] = (level_var + bb + 2 * phi * ab) / (1 - phi**2)
    cc = fast_var / ((1 - rho**2) * (1 - lag_2**2))
    out[..., FAST, FAST] = out[..., FAST_LAG, FAST_LAG] = cc
    out[..., FAST, FAST_LAG] = out[..., FAST_LAG, FAST] = rho * cc
    return out


def own_transition(terms: Floats) -> Floats:
    """Return the matrix (..., 4, 4) that moves own states a step on."""
    step = np.zeros((*terms.shape[:-1], 4, 4))
    step[..., [LEVEL, SLOPE], [LEVEL, SLOPE]] = terms[..., [PHI, PSI]]
    step[..., FAST, [FAST, FAST_LAG]] = terms[..., [LAG_1, LAG_2]]
    step[..., LEVEL, SLOPE] = step[..., FAST_LAG, FAST] = 1.0
    return step


def _own_autocovariance(fit: Fit, series: Ints, lag: int) -> Floats:
    """Return the autocovariance of level + fast part, over v."""
    if not fit.spec.own:
        return np.zeros((1, 1))
    terms = fit.draws.own[:, series]
    moved = np.linalg.matrix_power(own_transition(terms), lag) @ own_covariance(terms)
    return moved[..., LEVEL, LEVEL] + moved[..., FAST, FAST]


def _variance_parts(fit: Fit, series: Ints) -> tuple[Floats, Floats, Floats]:
    """Return variances (draw, series): of the common part, the own level and the noise."""
    loadings, (common, own) = fit.draws.loadings[:, series], _volatility(fit, series)
    noise = own * fit.draws.noise[:, series]
    shared = common * np.einsum("mik,mik->mi", loadings @ fit.draws.stationary, loadings)
    return shared, noise * _own_autocovariance(fit, series, 0), noise


def correlation(fit: Fit, lag: int, rows: Ints, columns: Ints) -> Floats:
    """Return corr(z[t + lag, rows], z[t, columns]), net of the season and the regressors."""
    draws, both = fit.draws, np.union1d(rows, columns)
    df = draws.tail_df[:, both]
    shared, level, noise = _variance_parts(fit, both)
    variance = shared + level + noise * (df / (df - 2) if fit.spec.volatile else 1.0)
    moved = (
        np.linalg.matrix_power(draws.transition, lag) @ draws.stationary
        if lag
        else draws.stationary
    )
    at_row, at_column = np.searchsorted(both, rows), np.searchsorted(both, columns)
    scaled = draws.loadings[:, both] * np.sqrt(_volatility(fit, both)[0] / variance)[:, :, None]
    out = scaled[:, at_row] @ moved @ np.ascontiguousarray(scaled[:, at_column].transpose(0, 2, 1))
    a, b = np.nonzero(rows[:, None] == columns)
    if lag:
        out[:, a, b] += (noise * _own_autocovariance(fit, both, lag) / variance)[:, at_row[a]]
    else:
        out[:, a, b] = 1.0
    return out


def var_parameters(fit: Fit) -> tuple[Floats, Floats]:
    """Return G-tilde and Sigma-tilde: the VAR copula's parameters at unit variance."""
    sd = np.sqrt(np.diagonal(fit.draws.stationary, axis1=1, axis2=2))
    transition = fit.draws.transition * sd[:, None] / sd[:, :, None]
    return transition, fit.draws.innovation / (sd[:, None] * sd[:, :, None])


def _latent_mixture(fit: Fit, i: int, parts: Floats) -> tuple[Floats, Floats]:
    """Return means and deviations (draw, component) of a normal mixture for series i's latent."""
    shared, level, noise = parts[:, :, None]
    mean = np.zeros((1, 1))
    if fit.encoding.design.terms:
        length, differenced = fit.encoding.design.length, int(bool(fit.spec.differences[i]))
        rows = regressors(fit.encoding.design, fit.rows.take(slice(length))).of(i, differenced)
        coef = fit.draws.coef[:, i, : len(rows)]
        times = (np.arange(1, _MIXTURE + 1) * (5**0.5 - 1) / 2 % 1 * length).astype(int)
        some = rows[:, times]
        mean = coef @ (some + (rows.mean(axis=1) - some.mean(axis=1))[:, None])
    if fit.spec.volatile:
        prior = fit.spec.prior
        sd = fit.draws.vol_sd[:, [-1, i]].T[:, :, None] / np.sqrt(
            1 - prior.volatility_persistence**2
        )
        common, own = np.exp(sd * ndtri(_SPREAD[:2, None]))
        own = own * common / (own * common).mean(axis=1, keepdims=True)
        half = np.median(fit.draws.tail_df[:, i]) / 2
        shared = shared * common / common.mean(axis=1, keepdims=True)
        level = level * own
        noise = noise * own * half / gammaincinv(half, _SPREAD[2])
    return mean, np.sqrt(shared + level + noise)


def margin_cdf(fit: Fit, i: int, values: Floats) -> Floats:
    """Return the stationary CDF (draw, value) of series i's working values."""
    mean, sd = _latent_mixture(fit, i, np.array(_variance_parts(fit, np.array([i])))[:, :, 0])
    thresholds = fit.encoding.margins[i].threshold(values, fit.draws.knots)
    return (
        np.array([ndtr((x[:, None] - mean) / sd).mean(axis=1) for x in thresholds.T])
        .reshape(len(values), -1)
        .T
    )


def percentile_values(fit: Fit, i: int) -> Floats:
    """Return series i's working values at the percentiles where its margin is checked."""
    working = fit.encoding.scales[i].working(fit.values[:, i])
    ordered = np.sort(working[~np.isnan(working)])
    return ordered[np.ceil(np.multiply(PERCENTILES, len(ordered)) - 1).astype(int)]


def by_chain(fit: Fit, draws: Floats) -> Floats:
    """Split the first axis into chain and draw."""
    return draws.reshape(len(fit.states), len(draws) // len(fit.states), *draws.shape[1:])
