"""First values for the scales that take many sweeps to settle: shrinkage and volatility.

The numbers here only set where chains begin, and not what they settle to.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...kernels.tuples import Data, Floats, Ints
from ..pilot import TINY, mean, variance
from .guess import Guess, widened

_ECHO_VARIANCE = 0.01  # of a coefficient that the pilot has not estimated
_LEAST_FREEDOM = 0.3  # the errors' share of a series' degrees of freedom
_BLUR = 1.5  # times the noise of a shared effect, taken off its square
_LEAST_KEPT = 0.1  # of a shared effect, and of a group's noise as its variance
_LEAST_COMMON, _LEAST_SHARED = 1e-6, 1e-3  # variances
_RHYTHM_ROWS = 20  # ordinary rows that each multiplier's estimate starts with
_WINDOWS = (41, 9)  # rows, over which squared errors are averaged in turn
_FOLLOWED = 0.8  # of those averages' logs
_LEAST_VARIANCE = 0.1
_SHOCK_SHARE, _SHOCK_RANGE = 0.2, (0.03, 0.25)  # a log variance's shocks, from its spread


def _membership(labels: Ints, count: int) -> Floats:
    return (labels[:, None] == np.arange(count)).astype(float)


def _median(a: Floats) -> Floats:
    """Return the median over series, without the overhead of ``np.median``."""
    ordered = np.sort(a, axis=0)
    return (ordered[(len(a) - 1) // 2] + ordered[len(a) // 2]) / 2


def _shared_effects(shared: Floats, noise: Floats, shocks: Floats, member: Floats) -> Floats:
    """Shrink each group of shared effects by its noise, which common shocks do not average out."""
    if not shared.any():
        return shared
    blur = _median(noise) * mean(mean(shocks.T).T ** 2)[0]
    kept = 1 - _BLUR * (blur @ member) / (shared**2 @ member + TINY)
    return shared * (np.maximum(kept, _LEAST_KEPT) @ member.T)


def _group_variances(squares: Floats, noise: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return the variance of each series' groups, and of each group in a typical series.

    A series keeps its own only where its mean square passes the noise by two standard errors.
    """
    excess = squares - noise
    typical = np.maximum(_median(excess), _LEAST_KEPT * _median(noise))
    typical += _LEAST_COMMON
    return np.maximum(excess - 2 * noise / np.sqrt(counts), typical), typical


def rough_shrinkage(data: Data, guess: Guess, size: Floats, shocks: Floats) -> dict[str, Floats]:
    """Return coefficients, shared effects and scales that agree with each other."""
    p = data.coef_sd.shape[1]
    estimate, reach = widened(guess.coef, p), data.reach[:, None]
    freedom = np.maximum(1 - p / data.n_observed[:, None], _LEAST_FREEDOM)
    noise = widened(guess.variances * size**2 / freedom, p, _ECHO_VARIANCE) + TINY
    member = _membership(data.shared_group, data.shared_group.max(initial=-1) + 1)
    shared = _shared_effects(widened(guess.shared, p), noise / reach**2, shocks, member)

    shrunk = (data.coef_sd > 0) & (data.coef_group >= 0)
    unit, counts = np.where(shrunk, data.coef_sd, 1.0) ** 2, np.maximum(shrunk @ member, 1)
    away = np.where(shrunk, estimate - reach * (shared + data.group_effect), 0.0)
    squares, floor = (np.where(shrunk, a / unit, 0.0) @ member / counts for a in (away**2, noise))
    by_group, typical = _group_variances(squares, floor, counts)
    coef = estimate - away * noise / (noise + unit * (by_group @ member.T))
    relative = shared**2 / np.maximum(data.shared_sd, TINY) ** 2
    return {
        "coef": np.where(data.coef_sd > 0, coef, 0.0),
        "coef_local": by_group / typical,
        "coef_global": typical,
        "shared": shared,
        "shared_scale": relative @ member / member.sum(axis=0) + _LEAST_SHARED,
    }


def rough_volatility(data: Data, shocks: Floats, n_factors: int) -> dict[str, Floats]:
    """Return log variances and rhythms that follow the size of the standardised errors, in part."""
    n, length = shocks.shape
    log_vol, rhythm = np.zeros((n + 1, length)), np.ones((n, data.slots.max(initial=-1) + 1))
    squares = np.where(data.observed > 0, shocks**2, 1.0)
    for slots in data.slots:
        member = _membership(slots, rhythm.shape[1])
        level = (squares @ member + _RHYTHM_ROWS) / (member.sum(axis=0) + _RHYTHM_ROWS)
        rhythm /= level
        squares = squares / level[:, slots]
    if data.volatile and not data.var:
        for window in _WINDOWS:
            squares = uniform_filter1d(squares, window)
        log_vol[:n] = _FOLLOWED * np.log(_LEAST_VARIANCE + (1 - _LEAST_VARIANCE) * squares)
        log_vol[n] = log_vol[:n].sum(axis=0) * (1 - 1 / n) / n
        log_vol[:n] -= log_vol[n]
    vol_sd = np.clip(_SHOCK_SHARE * np.sqrt(variance(log_vol)), *_SHOCK_RANGE)
    if data.var:  # only the common variance moves
        vol_sd[:n] = 0.0
    if not n_factors:  # and here only the series' own
        vol_sd[n] = 0.0
    return {"log_vol": log_vol, "vol_sd": vol_sd, "rhythm": rhythm}
