"""Find the periods that the calendar does not suggest.

A period shows in the periodogram as lines at all multiples of its frequency. Each ordinate is first
divided by the median of its neighbours, so that a broad hump, as of a cycle that drifts, or the
rise toward zero of a wandering level, counts for nothing. For noise the ratios are exponential,
and their sum over K harmonics is gamma. The best frequency and K must beat the number tried.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.optimize import minimize_scalar
from scipy.special import gammaincc, gammaln

from ...kernels.tuples import Floats
from ..pilot import TINY, autocorrelation, mean, zeroed
from .screen import representatives

_CHANCE = 0.005  # that noise is given a period
_HARMONICS = (1, 2, 3, 4, 6, 10, 16, 32)
_PADDING = 4
_FEWEST_CYCLES = 2.9
_FEWEST_ROWS = 16
_NEIGHBOURS = 15  # on each side of an ordinate
_MEDIAN_WORTH = 0.5  # of as many ordinates in a mean
_SIDEBANDS = 0.25  # of a known season's leakage: a season that changes has lines beside its own
_MOST_SERIES = 8
_MOST_PEAKS = 4
_MOST_TURNS = 6
_RIVALS = 3
_HARMONIC_COST = 5.0  # in deviance; by chance a harmonic gains two
_FITTED_HARMONICS, _REMOVED_HARMONICS = 16, 96
_SLOW_WAVE_DOUBT = 3.0  # times the usual evidence, since the errors are taken for an AR(1)
_ROUND = 10.0  # the deviance that a period must gain over a known or a whole one
_IN_STEP = 0.2  # cycles, by which a period may drift from a known one over the history


class _Peak(NamedTuple):
    surprise: float  # minus the log of its chance
    series: int
    frequency: float
    harmonics: int


def _whitened(z: Floats, rho: Floats) -> Floats:
    out = z[:, 1:] - rho * z[:, :-1]
    lone = np.isnan(z[:, :-1])
    out = np.where(lone, z[:, 1:] * (1 - rho), out)
    return zeroed(out - mean(out))


def _power(z: Floats) -> Floats:
    return np.abs(np.fft.rfft(z, _PADDING * z.shape[1])) ** 2


def _exponentials(z: Floats, fitted: Floats) -> Floats:
    """Return the finely spaced ordinates over their background, as standard exponentials."""
    power = _power(z)
    plain = power[:, ::_PADDING]
    centres, last = np.arange(plain.shape[1]), plain.shape[1] - 1
    offsets = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    # Near zero the window stays centred, and so narrows. At the far end it is reflected.
    reach = np.clip(centres - 1, 0, min(_NEIGHBOURS, plain.shape[1] // 2))
    places = np.maximum(last - np.abs(last - centres[:, None] - offsets), 0)
    windows = np.where(np.abs(offsets) <= reach[:, None], plain[:, places], np.inf)
    medians = np.sort(windows)[:, centres, reach]
    nearest = np.minimum((np.arange(power.shape[1]) + _PADDING // 2) // _PADDING, len(reach) - 1)
    background = medians[:, nearest] / np.log(2) + TINY * power.mean(axis=1, keepdims=True)
    if fitted.any():
        background += _SIDEBANDS * maximum_filter1d(_power(fitted), 2 * _PADDING + 1)
    worth = _MEDIAN_WORTH * (2 * reach[nearest] + 1)  # the background is an estimate too
    return worth * np.log1p(power / (worth * background + TINY))


def _surprise(total: float, count: int) -> float:
    """Return minus the log of the chance that so many exponentials have a greater sum."""
    if (chance := gammaincc(count, total)) > 0:
        return float(-np.log(chance))
    return float(total - (count - 1) * np.log(total) + gammaln(count))


def _peaks(ordinates: Floats, length: int) -> list[_Peak]:
    """Return the best frequency for each number of harmonics that beats chance, the best first."""
    peaks = []
    for count in _HARMONICS:
        tops = np.arange(int(_FEWEST_CYCLES * _PADDING * count), ordinates.shape[1])
        if len(tops):
            places = (np.outer(np.arange(1, count + 1), tops) + count // 2) // count
            sums = np.array([series[places].sum(axis=0) for series in ordinates])
            i, top = np.unravel_index(sums.argmax(), sums.shape)
            surprise = _surprise(sums[i, top], count) - np.log(sums.size * len(_HARMONICS) / 2)
            frequency = tops[top] / (count * _PADDING * length)
            peaks.append(_Peak(surprise, int(i), frequency, count))
    return sorted((peak for peak in peaks if peak.surprise > -np.log(_CHANCE)), reverse=True)


def _cycle(z: Floats, frequency: float, harmonics: int) -> Floats:
    """Return the least-squares fit to z (., T) of a frequency's harmonics."""
    turn = np.exp(2j * np.pi * frequency * np.arange(z.shape[1]))
    waves = np.cumprod(np.broadcast_to(turn, (harmonics, len(turn))), axis=0)
    columns = np.vstack([waves.real, waves.imag])
    gram = columns @ columns.T + 1e-6 * np.eye(len(columns))
    return np.linalg.solve(gram, columns @ z.T).T @ columns


def _deviance(z: Floats, frequency: float, harmonics: int) -> float:
    return z.shape[1] * np.log(np.mean((z - _cycle(z, frequency, harmonics)) ** 2) + TINY)


def _best_near(z: Floats, frequency: float, harmonics: int) -> tuple[float, float]:
    """Return the least deviance near a frequency, and where it is."""
    reach = 0.5 / (harmonics * z.shape[1])
    best = minimize_scalar(
        lambda trial: _deviance(z, trial, harmonics),
        bounds=(frequency - reach, min(frequency + reach, 0.5)),
        options={"xatol": reach / 200},
    )
    return float(best.fun), float(best.x)


def _refined(z: Floats, peak: _Peak, known: Floats) -> float:
    """Return the period that a peak stands for in z (1, T), or a known or whole one as good."""
    length, most = z.shape[1], min(peak.harmonics, _FITTED_HARMONICS)
    # A period's lines are also among those of its multiples, one of which may have won by chance.
    trials = [
        (peak.frequency * turns, most // turns)
        for turns in range(1, min(peak.harmonics, _MOST_TURNS) + 1)
    ]
    frequency, count = min(trials, key=lambda one: _deviance(z, *one) + _HARMONIC_COST * one[1])
    least, frequency = _best_near(z, frequency, count)
    drifts = np.abs(1 / known - frequency) * length
    near = known[np.argsort(drifts)][: int((drifts < 1).any())].tolist()
    for period in [*near, float(round(1 / frequency))]:
        if _deviance(z, 1 / period, count) < least + _ROUND:
            return period
    return near[0] if (drifts < _IN_STEP).any() else round(1 / frequency, 3)


def _account(
    z: Floats, fitted: Floats, known: Floats, peak: _Peak
) -> tuple[float, tuple[float, ...]]:
    """Take out one peak after another; return the penalised deviance, and the new periods."""
    periods: list[float] = []
    penalty = 0.0
    for _ in range(_MOST_PEAKS):
        period = _refined(z[peak.series, None], peak, np.append(known, periods))
        if period not in known and period not in periods:
            periods.append(period)
        cycle = _cycle(z, 1 / period, count := min(int(period / 2), _REMOVED_HARMONICS))
        z, fitted, penalty = z - cycle, fitted + cycle, penalty + _HARMONIC_COST * count * len(z)
        if not (peaks := _peaks(_exponentials(z, fitted), z.shape[1])):
            break
        peak = peaks[0]
    return penalty + z.shape[1] * np.log(np.mean(z**2, axis=1) + TINY).sum(), tuple(periods)


def _without_harmonics(periods: tuple[float, ...], known: Floats, length: int) -> tuple[float, ...]:
    """Drop the lines of a known season's fine shape. One whole divisor is a period of its own."""
    for season in known.tolist():
        lines = [
            p for p in periods if abs(season / p - round(season / p)) * length / season < _IN_STEP
        ]
        if len(lines) > 1 or any(period % 1 for period in lines):
            periods = tuple(period for period in periods if period not in lines)
    return periods


def _slow_wave(z: Floats) -> _Peak | None:
    """Return a wave of a few cycles that is most of a series (n, T), if there is one.

    So near zero, an ordinate has too few neighbours to be judged by. But what wanders, or turns in
    a loose cycle, does not keep this close to one sine.
    """
    length, power = z.shape[1], _power(z)
    first = int(_FEWEST_CYCLES * _PADDING)
    slow = power[:, first : min(_NEIGHBOURS * _PADDING, power.shape[1] // 4)]
    if not slow.size:
        return None
    shares = 2 * slow / (length * (z**2).sum(axis=1, keepdims=True) + TINY)
    i, top = np.unravel_index(shares.argmax(), shares.shape)
    frequency = (first + top) / (_PADDING * length)
    rest = z[i, None] - _cycle(z[i, None], frequency, 1)
    rho = np.clip(autocorrelation(rest), 0.0, 1.0)
    worth = length * (1 - rho.item()) / (1 + rho.item())  # independent rows
    surprise = -0.5 * worth * np.log(max(1 - shares[i, top], TINY)) - np.log(slow.size)
    is_clear = shares[i, top] > 0.5 and surprise > -_SLOW_WAVE_DOUBT * np.log(_CHANCE)
    return _Peak(surprise, int(i), frequency, 1) if is_clear else None


def find_periods(residuals: Floats, fitted: Floats, known: Floats) -> tuple[float, ...]:
    """Return the periods of residuals (n, T) that are not known; fitted is the seasons' part."""
    if np.isfinite(residuals).sum(axis=1).max() < _FEWEST_ROWS:
        return ()
    size = np.maximum(np.sqrt(mean(residuals**2)), TINY)
    z, fitted = (representatives(a / size, _MOST_SERIES) for a in (residuals, fitted))
    ordered = np.sort(zeroed(z), axis=1)
    z = np.clip(z, ordered[:, 1:2], ordered[:, -2:-1])  # one far value raises every ordinate
    rho, plain = np.clip(autocorrelation(z - mean(z)), 0.0, 1.0), zeroed(z - mean(z))
    z, fitted = _whitened(z, rho), _whitened(fitted, rho)
    firsts: list[_Peak] = []
    for peak in _peaks(_exponentials(z, fitted), z.shape[1]):
        if all(abs(peak.frequency - other.frequency) * z.shape[1] > 1 for other in firsts):
            firsts.append(peak)
    if not firsts and (wave := _slow_wave(plain)):
        period = _refined(plain[wave.series, None], wave, known)
        return () if period in known else _without_harmonics((period,), known, z.shape[1])
    # Two periods can pass for the harmonics of a longer one, so the runner-up is followed up too.
    accounts = [_account(z, fitted, known, peak) for peak in firsts[:_RIVALS]]
    return _without_harmonics(min(accounts)[1], known, z.shape[1]) if accounts else ()
