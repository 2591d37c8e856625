"""What the network reads, in training and in forecasts alike.

A history is centred, scaled and passed through an inverse hyperbolic sine, so that no far value
decides. Its seasons are then taken out. The network is shown what is left, and for each step ahead
some plain forecasts, among which it chooses. Each module beside this one gathers one kind of input.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from . import changes, cycles, levels
from .plain import read_plain_models
from .reading import LONGEST_HISTORY, Reading
from .sheet import Layout, Sheet, column_names, joined, layout_of
from .summaries import TINY, Array, known, weighted_quantiles
from .timetable import Timetable, read_timetable, read_weekdays
from .units import Transform, log_size, soft
from .zeros import read_zeros

_QUANTILES = np.array([1e-9, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 1.0])
_CLOCKS = 3600 * np.array([0, 0.4, 12, 72, 300, 1400, 5000])  # seconds that part the kinds of row
_LARGEST = 9.0  # of any input
_FARTHEST_STEP = 1024


class Context(NamedTuple):
    """What the network is told of some series' rows."""

    periods: tuple[float, ...]  # in rows, rising; at most two
    seconds: float  # of a row; zero if it has no date
    weekdays: tuple[int, ...] = ()  # of the history's rows and the steps', if shorter than a day


class Histories(NamedTuple):
    """Series (n, T), oldest first, with NaN where nothing is known."""

    values: Array
    zeros: Array  # one for a zero, even if it is left out of the values, and otherwise zero
    guide: Array  # (n, T and the steps) an effect that was taken out, in typical errors; or zero


class Inputs(NamedTuple):
    """Arrays are (n, .) or (n, step, .), in single precision. See ``Sheet``."""

    history: Array
    steps: Array
    forecasts: Array
    shifts: Array
    sizes: Array
    odds: Array
    errors: Array  # (n, step, 1) a typical error, which is the unit of the quantiles' gaps
    limits: Array  # (n, step, 2) the least and the greatest value so far, other than a zero


class _Gathered(NamedTuple):
    sheet: Sheet
    transform: Transform
    simplest: Array  # (n, step, 1) the present level, and the seasons
    errors: Array
    limits: Array


def farthest_step(length: int) -> int:
    """Return how far ahead the network is trained to forecast from so many rows."""
    return min(6 * length + 64, _FARTHEST_STEP)


def _transform(marks: Array, whole: Array, extremes: Array) -> Transform:
    """Return units in which the body of a series, and its least value but zero, are of size one."""
    spans = (marks[:, [6, 7, 8]] - marks[:, [2, 1, 0]]) / [2.5, 25, 2500]
    sparse = (marks[:, 5:6] == 0) * np.abs(extremes).max(axis=1, keepdims=True) / 25
    least = np.hstack([spans, sparse, whole / 2, 1e-13 * np.abs(marks[:, 4:5])])
    scale = least.max(axis=1, keepdims=True)
    return Transform(marks[:, 4:5], np.where(scale > 0, scale, TINY))


def _read_seasons(series: Reading, sheet: Sheet, zero: Array) -> None:
    for j in range(len(series.shapes)):
        season = Sheet.empty()
        cycles.read_shape(series, season, j)
        cycles.read_cycles(series, season, j, zero)
        cycles.read_repeats(series, season, j)
        cycles.read_wave(series, season, j)
        if j == 0:
            cycles.read_analogues(series, season)
        sheet.add(season, f"season_{j}_")


def _read_calendar_and_zeros(
    series: Reading, sheet: Sheet, flags: Array, context: Context, length: int
) -> None:
    rows = len(series.ages)
    weekdays, timetable = np.array(context.weekdays[length - rows :]), None
    if len(weekdays):
        read_weekdays(sheet, weekdays, rows, series.steps)
    if context.periods:
        timetable = Timetable(context.periods[0], series.steps, rows, weekdays)
        read_timetable(series, sheet, timetable)
    if (has_zeros := (flags == 1).any(axis=1)).any():
        read_zeros(series, zeros := Sheet.empty(), series.z[has_zeros], flags[has_zeros], timetable)
        sheet.add(zeros.spread(has_zeros), "zeros_")


def _gather(histories: Histories, context: Context, steps: Array) -> _Gathered:
    n, length = histories.values.shape
    past, flags, guide = (a[:, length - 1 :: -1][:, :LONGEST_HISTORY] for a in histories)
    recency = 1 / (np.arange(past.shape[1]) + 2 * max(4, *context.periods[:1], 0))
    marks = weighted_quantiles(past, recency, _QUANTILES)
    whole = (known(past) == np.round(known(past))).all(axis=1, keepdims=True)
    others = np.where(flags == 1, np.nan, past)
    extremes = known(np.column_stack([f.reduce(others, axis=1) for f in (np.fmin, np.fmax)]))
    transform = _transform(marks, whole, extremes)
    marks, zero = transform.apply(marks), transform.apply(np.zeros((n, 1)))[..., None]
    series, sheet = Reading(past, transform, context.periods, steps), Sheet.empty()

    sheet.history.update(
        clock=np.arange(len(_CLOCKS) + 1) == np.searchsorted(_CLOCKS, context.seconds),
        length=np.log([past.shape[1]]) / 4,
        count=np.log((~np.isnan(past)).sum(axis=1, keepdims=True)) / 4,
        whole_step=whole / transform.scale,
        nonnegative=known(past).min(axis=1, keepdims=True) >= 0,
        zeros=(past == 0).mean(axis=1, keepdims=True),
        zero=soft(zero[:, 0]),
        quantiles=marks / 2,
    )
    sheet.forecasts["quantiles"] = marks[:, None]
    levels.read_rest(series, sheet)
    levels.read_echoes(series, sheet)
    levels.read_levels(series, sheet)
    levels.read_precedents(series, sheet)
    changes.read_noise_change(series, sheet)
    changes.read_level_changes(series, sheet)
    levels.read_growth(series, sheet, transform)
    ahead = histories.guide[:, length - 1 + steps]
    levels.read_guide(series, sheet, guide.astype(np.float32), ahead.astype(np.float32))
    read_plain_models(series, sheet, transform)
    _read_seasons(series, sheet, zero)
    _read_calendar_and_zeros(series, sheet, flags.astype(np.float32), context, length)

    errors, h = levels.typical_errors(series, sheet), steps[:, None]
    simplest = series.level[..., None] + series.season
    sheet.sizes["whole_step"] = np.where(whole, 1 / transform.scale, np.nan)[..., None]
    sheet.steps.update(
        error_growth=log_size(errors / series.error[..., None]),
        error=np.log(errors) / 2,
        simplest=simplest / 2,
        above_zero=soft((simplest - zero) / errors),
        horizon=np.hstack([np.log(h) / 3, 1 / h, log_size(h / past.shape[1])]),
    )
    limits = transform.apply(extremes + whole * [-0.5, 0.5])
    return _Gathered(sheet, transform, simplest, errors, limits[:, None])


@cache
def _layouts() -> dict[str, Layout]:
    """Return where each kind of input stands, as a series that has all of them shows."""
    values = np.arange(16.0)[None] % 5
    histories = Histories(values, 1.0 * (values == 0), np.zeros((1, 17)))
    sheet = _gather(histories, Context((2, 4), 3600, (0,) * 17), np.array([1])).sheet
    return {kind: layout_of(parts) for kind, parts in sheet._asdict().items()}


def input_names() -> dict[str, list[str]]:
    """Return the names of the columns of those ``Inputs`` whose number can change."""
    names = {kind: column_names(layout) for kind, layout in _layouts().items()}
    names["steps"] = [f"{kind}: {name}" for kind in Sheet._fields[1:] for name in names[kind]]
    return {kind: own for kind, own in names.items() if kind in Inputs._fields}


def read(histories: Histories, context: Context, steps: Array) -> tuple[Inputs, Transform]:
    """Return the inputs for some steps after the histories, and the units that they are in."""
    sheet, transform, simplest, errors, limits = _gather(histories, context, steps)
    layouts, shape = _layouts(), (len(errors), len(steps))
    history = joined(sheet.history, layouts["history"], shape[:1])
    as_they_stand, forecasts, shifts, beside, sizes, odds = (
        joined(getattr(sheet, kind), layouts[kind], shape) for kind in Sheet._fields[1:]
    )
    sizes = log_size(sizes / errors)
    shown = [
        as_they_stand,
        soft((forecasts - simplest) / errors),
        soft(shifts / errors),
        soft((beside - simplest) / errors),
        sizes,
        odds / 3,
    ]
    inputs = Inputs(
        history=known(history).clip(-_LARGEST, _LARGEST),
        steps=known(np.concatenate(shown, axis=-1)).clip(-_LARGEST, _LARGEST),
        forecasts=np.where(np.isnan(forecasts), simplest, forecasts),
        shifts=known(shifts),
        sizes=known(sizes).clip(None, _LARGEST),
        odds=np.where(np.isnan(odds), known(odds[..., :1]), odds),
        errors=errors,
        limits=np.tile(limits, (1, len(steps), 1)),
    )
    return inputs, transform
