"""What the network reads, in training and in forecasts alike.

A history is centred, scaled and passed through an inverse hyperbolic sine, so that no far value
decides. Its seasons are then taken out. The network is shown what is left, and for each step ahead
a few dozen plain forecasts, among which it chooses.
"""

from typing import Any, NamedTuple

import numpy as np

from .reading import CYCLES, LONGEST_HISTORY, Reading
from .summaries import TINY, Array, known, weighted_quantiles
from .units import Transform, log_size, soft

_QUANTILES = np.array([1e-9, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 1.0])
_CLOCKS = 3600 * np.array([0, 0.4, 12, 72, 300, 1400, 5000])  # seconds that part the kinds of row
_LARGEST = 9.0  # of any input


class Context(NamedTuple):
    """What the network is told of some series' rows, besides their values."""

    periods: tuple[float, ...]  # in rows, rising; at most two
    seconds: float  # of a row; zero if it has no date


class Inputs(NamedTuple):
    """Arrays are (n, .) or (n, step, .), in single precision."""

    history: Array
    steps: Array
    forecasts: Array  # plain ones, of which the median is a weighted mean,
    shifts: Array  # plus some multiple of each of these
    errors: Array  # (n, step, 1) a typical error, which is the unit of the quantiles' gaps
    limits: Array  # (n, step, 2) the least and the greatest value so far


def farthest_step(length: int) -> int:
    """Return how far ahead the network is trained to forecast from so many rows."""
    return min(length + 16, 1024)


def _joined(parts: list[Array], shape: tuple[int, ...]) -> Array:
    """Join arrays along their last axis, each spread over the given shape."""
    out, first = np.empty((*shape, sum(part.shape[-1] for part in parts)), np.float32), 0
    for part in parts:
        out[..., first : first + part.shape[-1]] = part
        first += part.shape[-1]
    return out


def _kind(past: Array, transform: Transform, zero: Array, context: Context) -> list[Any]:
    """Return what kind of rows and values these are."""
    whole = (known(past) == np.round(known(past))).all(axis=1, keepdims=True)
    return [
        np.arange(len(_CLOCKS) + 1) == np.searchsorted(_CLOCKS, context.seconds),
        np.log([past.shape[1]]) / 4,
        np.log((~np.isnan(past)).sum(axis=1, keepdims=True)) / 4,
        whole * np.minimum(1 / transform.scale, 3),
        ~(past < 0).any(axis=1, keepdims=True),
        (past == 0).mean(axis=1, keepdims=True),
        soft(zero),
    ]


def read(values: Array, guide: Array, context: Context, steps: Array) -> tuple[Inputs, Transform]:
    """Return the inputs for some steps after values (n, T), which are oldest first.

    guide (n, T and the steps' rows) is an effect that has been taken out of the values already,
    in typical errors; or zero.
    """
    n, length = values.shape
    past = values[:, ::-1][:, :LONGEST_HISTORY]
    recency = 1 / (np.arange(past.shape[1]) + 2 * max(4, *context.periods[:1], 0))
    marks = weighted_quantiles(past, recency, _QUANTILES)
    spans = (marks[:, [6, 7, 8]] - marks[:, [2, 1, 0]]) / [2.5, 25, 2500]
    scale = np.maximum(spans.max(axis=1, keepdims=True), 1e-9 * np.abs(marks[:, 4:5]))
    transform = Transform(marks[:, 4:5], np.where(scale > 0, scale, TINY))
    marks, zero = transform.apply(marks), transform.apply(np.zeros((n, 1)))

    reading = Reading(transform.apply(past), context.periods, steps)
    reading.history += [*_kind(past, transform, zero, context), marks / 2]
    reading.forecasts += [marks[:, None]]
    reading.read_rest()
    reading.read_levels()
    reading.read_growth(past, transform)
    errors = reading.typical_errors()
    for j in range(len(CYCLES)):
        if j >= len(context.periods):
            reading.skip_season(j)
            continue
        reading.read_shape(j)
        reading.read_cycles(j, zero[..., None])
        if j == 0:
            reading.read_analogues()
    guide = guide.astype(np.float32)
    reading.read_guide(
        guide[:, length - 1 :: -1][:, :LONGEST_HISTORY], guide[:, length - 1 + steps]
    )

    shape, simplest = (n, len(steps)), reading.level[..., None] + reading.season
    forecasts, shifts = _joined(reading.forecasts, shape), known(_joined(reading.shifts, shape))
    h = steps[:, None]
    of_steps = [
        *reading.by_step,
        soft((_joined([forecasts, *reading.beside], shape) - simplest) / errors),
        soft(shifts / errors),
        log_size(_joined(reading.sizes, shape) / errors),
        log_size(errors / reading.error[..., None]),
        np.log(errors) / 2,
        simplest / 2,
        soft((simplest - zero[..., None]) / errors),
        np.hstack([np.log(h) / 3, 1 / h, log_size(h / past.shape[1])]),
    ]
    joined = _joined(reading.history, (n,)), _joined(of_steps, shape)
    history, by_step = (known(a).clip(-_LARGEST, _LARGEST) for a in joined)
    forecasts = np.where(np.isnan(forecasts), simplest, forecasts)
    limits = _joined([marks[:, None, [0, -1]]], shape)
    return Inputs(history, by_step, forecasts, shifts, errors, limits), transform
