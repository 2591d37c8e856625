"""What the network reads, in training and in forecasts alike.

A history is centred, scaled and passed through an inverse hyperbolic sine, so that no far value
decides. Its seasons are then taken out. The network is shown what is left, and for each step ahead
a few dozen plain forecasts, among which it chooses.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .cycles import read_analogues, read_cycles, read_repeats, read_shape
from .levels import read_growth, read_guide, read_levels, read_rest, typical_errors
from .reading import LONGEST_HISTORY, Reading
from .sheet import Layout, Sheet, column_names, joined, layout_of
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


def _read_kind(sheet: Sheet, past: Array, transform: Transform, context: Context) -> None:
    """Read what kind of rows and values these are."""
    whole = (known(past) == np.round(known(past))).all(axis=1, keepdims=True)
    sheet.history.update(
        clock=np.arange(len(_CLOCKS) + 1) == np.searchsorted(_CLOCKS, context.seconds),
        length=np.log([past.shape[1]]) / 4,
        count=np.log((~np.isnan(past)).sum(axis=1, keepdims=True)) / 4,
        whole_step=whole * np.minimum(1 / transform.scale, 3),
        nonnegative=~(past < 0).any(axis=1, keepdims=True),
        zeros=(past == 0).mean(axis=1, keepdims=True),
        zero=soft(transform.apply(np.zeros((len(past), 1)))),
    )


class _Gathered(NamedTuple):
    sheet: Sheet
    transform: Transform
    simplest: Array  # (n, step, 1) the present level, and the seasons
    errors: Array
    limits: Array


def _gather(values: Array, guide: Array, context: Context, steps: Array) -> _Gathered:
    n, length = values.shape
    past = values[:, ::-1][:, :LONGEST_HISTORY]
    recency = 1 / (np.arange(past.shape[1]) + 2 * max(4, *context.periods[:1], 0))
    marks = weighted_quantiles(past, recency, _QUANTILES)
    spans = (marks[:, [6, 7, 8]] - marks[:, [2, 1, 0]]) / [2.5, 25, 2500]
    scale = np.maximum(spans.max(axis=1, keepdims=True), 1e-9 * np.abs(marks[:, 4:5]))
    transform = Transform(marks[:, 4:5], np.where(scale > 0, scale, TINY))
    marks, zero = transform.apply(marks), transform.apply(np.zeros((n, 1)))[..., None]

    series, sheet = Reading(transform.apply(past), context.periods, steps), Sheet.empty()
    _read_kind(sheet, past, transform, context)
    sheet.history["quantiles"], sheet.forecasts["quantiles"] = marks / 2, marks[:, None]
    read_rest(series, sheet)
    read_levels(series, sheet)
    read_growth(series, sheet, past, transform)
    errors = typical_errors(series, sheet)
    for j in range(len(context.periods)):
        season = Sheet.empty()
        read_shape(series, season, j)
        read_cycles(series, season, j, zero)
        read_repeats(series, season, j)
        if j == 0:
            read_analogues(series, season)
        sheet.add(season, f"season_{j}_")
    guide = guide.astype(np.float32)
    before, ahead = guide[:, length - 1 :: -1][:, :LONGEST_HISTORY], guide[:, length - 1 + steps]
    read_guide(series, sheet, before, ahead)

    simplest, h = series.level[..., None] + series.season, steps[:, None]
    sheet.steps.update(
        error_growth=log_size(errors / series.error[..., None]),
        error=np.log(errors) / 2,
        simplest=simplest / 2,
        above_zero=soft((simplest - zero) / errors),
        horizon=np.hstack([np.log(h) / 3, 1 / h, log_size(h / past.shape[1])]),
    )
    return _Gathered(sheet, transform, simplest, errors, marks[:, None, [0, -1]])


@cache
def _layouts() -> dict[str, Layout]:
    """Return where each kind of input stands, as a series that has all of them shows."""
    values, guide = np.arange(16.0)[None] % 5, np.zeros((1, 17))
    sheet = _gather(values, guide, Context((2, 4), 3600), np.array([1])).sheet
    return {kind: layout_of(parts) for kind, parts in sheet._asdict().items()}


def input_names() -> dict[str, list[str]]:
    """Return the names of the columns of those ``Inputs`` whose number can change."""
    names = {kind: column_names(layout) for kind, layout in _layouts().items()}
    shown = [f"{kind}: {name}" for kind in Sheet._fields[1:] for name in names[kind]]
    return {kind: names[kind] for kind in ("history", "forecasts", "shifts")} | {"steps": shown}


def read(values: Array, guide: Array, context: Context, steps: Array) -> tuple[Inputs, Transform]:
    """Return the inputs for some steps after values (n, T), which are oldest first.

    guide (n, T and the steps' rows) is an effect that has been taken out of the values already,
    in typical errors; or zero.
    """
    sheet, transform, simplest, errors, limits = _gather(values, guide, context, steps)
    layouts, shape = _layouts(), (len(values), len(steps))
    history = joined(sheet.history, layouts["history"], shape[:1])
    as_they_stand, forecasts, shifts, beside, sizes = (
        joined(getattr(sheet, kind), layouts[kind], shape) for kind in Sheet._fields[1:]
    )
    shown = [
        as_they_stand,
        soft((forecasts - simplest) / errors),
        soft(shifts / errors),
        soft((beside - simplest) / errors),
        log_size(sizes / errors),
    ]
    inputs = Inputs(
        history=known(history).clip(-_LARGEST, _LARGEST),
        steps=known(np.concatenate(shown, axis=-1)).clip(-_LARGEST, _LARGEST),
        forecasts=np.where(np.isnan(forecasts), simplest, forecasts),
        shifts=known(shifts),
        errors=errors,
        limits=np.tile(limits, (1, len(steps), 1)),
    )
    return inputs, transform
