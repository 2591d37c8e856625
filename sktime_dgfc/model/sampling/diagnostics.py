"""Split R-hat and bulk effective sample size (Vehtari et al., 2021), for many quantities at once.

ArviZ has these, but it is an optional extra. Arrays are (chain, draw, quantity).
"""

import numpy as np
from scipy.special import ndtri

from ...kernels.prediction.ranks import to_mean_ranks
from ...kernels.tuples import Floats


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, draws.shape[1] - half :]])


def normal_scores(draws: Floats) -> Floats:
    """Replace each quantity's draws by the normal quantiles of their ranks."""
    ranks = np.array(draws.reshape(-1, draws.shape[2]).T, float, order="C")
    to_mean_ranks(ranks, np.argsort(ranks))
    return ndtri((ranks - 0.375) / (ranks.shape[1] + 0.25)).T.reshape(draws.shape)


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """Return the within-chain variance and the pooled estimate; NaN for a constant quantity."""
    count, length = chains.shape[:2]
    means = chains.sum(axis=1, keepdims=True) / length
    within = ((chains - means) ** 2).sum(axis=(0, 1)) / (count * (length - 1))
    between = ((means - means.sum(axis=0) / count) ** 2).sum(axis=(0, 1)) / (count - 1)
    within[within < 1e-24] = np.nan
    return within, within * (length - 1) / length + between


def _r_hat(chains: Floats) -> Floats:
    within, pooled = _variances(chains)
    return np.sqrt(pooled / within)


def quick_r_hat(draws: Floats) -> Floats:
    """Return split R-hat without the ranking, which bounded quantities can do without."""
    return _r_hat(_split(draws))


def _ess(chains: Floats) -> Floats:
    """Sum autocorrelations by Geyer's initial monotone sequence."""
    n_chains, length = chains.shape[:2]
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length, axis=1)
    autocovariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0), axis=0)[:length] / length
    within, pooled = _variances(chains)
    rho = 1 - (within - autocovariance) / pooled
    rho[0] = 1.0
    pairs = rho[: length - 1 : 2] + rho[1::2]
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0.0).sum(axis=0) - 1
    size = n_chains * length
    return size / np.maximum(time, 1 / np.log10(size))


def diagnose(draws: Floats) -> tuple[Floats, Floats]:
    """Return rank-normalised R-hat, the worse of its bulk and folded forms, and bulk ESS."""
    if draws.shape[1] < 4:
        return np.full(draws.shape[2], np.nan), np.full(draws.shape[2], np.nan)
    chains = _split(draws)
    scores = normal_scores(chains)
    folded = normal_scores(np.abs(chains - np.median(chains, axis=(0, 1))))
    return np.fmax(_r_hat(scores), _r_hat(folded)), _ess(scores)
