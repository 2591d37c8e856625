"""Forecasts of textbook models, with their spread and the evidence for each.

A series that is as plain as it looks deserves the textbook's interval. Summaries alone cannot tell
such a series from one that is nearly so, and a likelihood can.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter
from scipy.special import softmax

from ...kernels import plain_filters as kalman
from .reading import Reading
from .sheet import Sheet
from .summaries import TINY, Array, known
from .units import Transform, log_size, soft

_ROWS = 360  # that the models are fitted to
_ORDER = 4  # of the autoregression
_VAGUE = 1e4  # the variance of an unknown slope
_ERRORS = [  # the persistence and variance of a swing's shocks, and the noise's variance
    (0.0, 0.0, 1.0),
    *((rho, 1.0, 0.0) for rho in (0.25, 0.55, 0.8, 0.93, 1.0)),
    (0.9, 0.1, 1.0),
    (0.98, 0.01, 1.0),
    *((1.0, ratio, 1.0) for ratio in (0.002, 0.02, 0.2, 2.0)),
]
_FLAT = [(0.0, 0.0, *errors) for errors in _ERRORS]
_STRAIGHT = [(_VAGUE, 0.0, *errors) for errors in _ERRORS]
_BENDING = [(_VAGUE, bend, 0.0, 0.0, 1.0) for bend in (1e-5, 1e-3, 0.03, 1.0)]
_BENDING += [(_VAGUE, bend, 1.0, 1.0, 0.0) for bend in (0.002, 0.03, 0.5, 10.0)]
_SETTINGS = np.array(_FLAT + _STRAIGHT + _BENDING).T.copy()
# A slope is left vague so that a steep one fits, but is charged as if it were of the noise's size.
_LOG_PRIOR = 0.5 * np.log1p(_SETTINGS[kalman.FIRST_SLOPE])


class _Average(NamedTuple):
    """The models' forecasts (n, step, 1), averaged by their posterior (n, model)."""

    mean: Array
    spread: Array
    posterior: Array
    noise: Array  # (n, 1) the spread one step ahead


def _averaged(rest: Array, steps: Array) -> _Average:
    z = np.array(rest[:, :_ROWS][:, ::-1], float, order="C")
    states = np.zeros((len(z), kalman.PRODUCT + 1, _SETTINGS.shape[1]))
    kalman.filter_plain_models(z, _SETTINGS, states)
    a, b, c, aa, ab, ac, bb, bc, cc, squares, log_det, _ = states.swapaxes(0, 1)[:, :, None]
    count = np.maximum((~np.isnan(z)).sum(axis=1) - 1, 1)[:, None, None]
    scale = squares / count + TINY
    posterior = softmax(_LOG_PRIOR - 0.5 * (log_det + count * np.log(scale)), axis=2)

    _, bend, rho, shock, noise = _SETTINGS
    h = np.append(steps, 1)[:, None].astype(float)
    kept = rho**h
    swings = np.where(rho < 1, (1 - kept**2) / (1 - rho**2 + TINY), h)
    added = bend * (h - 1) * h * (2 * h - 1) / 6 + shock * swings + noise
    variances = aa + h * (2 * ab + h * bb) + kept * (2 * (ac + h * bc) + kept * cc) + added
    means = a + h * b + kept * c
    mean = (posterior * means).sum(axis=2, keepdims=True)
    variance = (posterior * (scale * variances + (means - mean) ** 2)).sum(axis=2, keepdims=True)
    spread = np.sqrt(np.abs(variance)) + TINY
    return _Average(mean[:, :-1], spread[:, :-1], posterior[:, 0], spread[:, -1])


def _autoregression(rest: Array, steps: Array) -> tuple[Array, Array, Array, Array]:
    """Return the forecasts and their spread (n, step, 1), the coefficients, and a shock's size."""
    z = rest[:, :_ROWS].astype(float)
    count = np.maximum((~np.isnan(z)).sum(axis=1, keepdims=True), 1)
    mean = known(z).sum(axis=1, keepdims=True) / count
    z = np.hstack([known(z - mean), np.zeros((len(z), _ORDER))])
    lags = np.arange(_ORDER + 1)
    moments = (sliding_window_view(z, z.shape[1] - _ORDER, 1) * z[:, None, :-_ORDER]).sum(axis=2)
    moments = moments / count + TINY * (lags == 0)
    equations = moments[:, np.abs(lags[1:, None] - lags[1:])]  # Yule and Walker's
    coef = np.linalg.solve(equations, moments[:, 1:, None])[..., 0]
    shock = np.sqrt(np.abs(moments[:, :1] - (coef * moments[:, 1:]).sum(axis=1, keepdims=True)))
    responses = np.zeros((2, len(z), _ORDER + steps.max()))  # to the last rows, and to one shock
    for i, own in enumerate(np.hstack([np.ones((len(z), 1)), -coef])):
        responses[0, i, :_ORDER] = np.convolve(own, z[i, _ORDER - 1 :: -1])[:_ORDER]
        responses[1, i, _ORDER] = 1.0
        responses[:, i] = lfilter([1.0], own, responses[:, i])
    at = _ORDER - 1 + steps
    spread = shock * np.sqrt(np.cumsum(responses[1] ** 2, axis=1))[:, at]
    return (mean + responses[0][:, at])[..., None], spread[..., None], coef, shock


def _offer(sheet: Sheet, name: str, transform: Transform, values: Array) -> None:
    """Offer the middle of three values (n, step, 3), and half the distance between the others."""
    z = transform.apply(values.reshape(len(values), -1)).reshape(values.shape)
    sheet.forecasts[name], sheet.sizes[name] = z[..., 1:2], (z[..., 2:] - z[..., :1]) / 2


def read_plain_models(series: Reading, sheet: Sheet, transform: Transform) -> None:
    """Offer textbook forecasts of the values, which are in scales, and of their logs."""
    straight, logs = series.straight, series.logs
    centre, scale, usual = (a[..., None] for a in (*transform, transform.usual()))
    sides, n = np.array([-1.0, 0.0, 1.0]), len(scale)
    both = _averaged(np.vstack([straight.rest, logs.rest]), series.steps)
    added, compound = (_Average(*(a[half] for a in both)) for half in (slice(n), slice(n, None)))
    values = added.mean + sides * added.spread + straight.season
    _offer(sheet, "plain", transform, centre + scale * values)
    values = np.exp((compound.mean + sides * compound.spread + logs.season).clip(-30, 30))
    _offer(sheet, "plain_in_logs", transform, usual * values + 0 * logs.rest[:, :1, None])
    mean, spread, coef, shock = _autoregression(straight.rest, series.steps)
    values = mean + sides * spread + straight.season
    _offer(sheet, "autoregression", transform, centre + scale * values)

    # Logs are the better account if their errors, in the values' units, are typically smaller.
    recent = logs.rest[:, :_ROWS]
    seen = (~np.isnan(recent)).sum(axis=1, keepdims=True)
    level = known(recent).sum(axis=1, keepdims=True) / np.where(seen > 0, seen, np.nan)
    gain = np.log(added.noise * scale[:, 0] / (compound.noise * usual[:, 0])) - level
    sheet.history.update(
        plain_posterior=2 * np.sqrt(added.posterior),
        plain_posterior_in_logs=2 * np.sqrt(compound.posterior) + 0 * level,
        plain_noise=log_size(added.noise / series.error),
        gain_of_logs=soft(gain * np.hstack([np.full((n, 1), 3.0), seen / 3])),
        autoregression=coef,
        gain_of_autoregression=soft(20 * np.log(added.noise / (shock + TINY))),
    )
