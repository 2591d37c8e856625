"""Inputs on the zeros: how often they come, in what runs and at which phases; and the other values.

A flag is one for a zero, zero for another value, and NaN where that is unknown.
"""

import numpy as np

from .cycles import like_phases
from .reading import LONGEST_HISTORY, Reading
from .sheet import Sheet
from .summaries import (
    Array,
    Windows,
    at_ages,
    averages,
    filled,
    known,
    sums_and_counts,
    weighted_quantiles,
    what_followed,
)
from .timetable import Timetable

_BLOCKS = np.unique(np.geomspace(1, LONGEST_HISTORY + 1, 16).astype(int)) - 1  # edges, in ages
_QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_RUN_QUANTILES = np.array([1e-9, 0.2, 0.5, 0.8, 1.0])


def _log_odds(zeros: Array, count: Array, usual: Array | float = 0.5) -> Array:
    """Return the log odds of a zero, leaning toward the usual rate by half a row."""
    zeros = known(zeros).clip(0, count)
    return np.log((zeros + 0.5 * usual) / (count - zeros + 0.5 * (1 - usual)))


def _run_ages(full: Array) -> Array:
    """Return how many rows each row's run of like flags had lasted by then."""
    ages = np.arange(full.shape[1])
    is_first = full != at_ages(full, ages + 1)
    starts = np.where(is_first, ages, ages[-1])
    return np.minimum.accumulate(starts[:, ::-1], axis=1)[:, ::-1] - ages + 1


def _read_runs(series: Reading, sheet: Sheet, flags: Array, others: Array, usual: Array) -> None:
    """Read the lengths of past runs, and what followed when one was as old as the present one."""
    full = filled(flags)
    lasted = np.log(_run_ages(full), dtype=np.float32)
    ended = full == 1 - at_ages(full, series.ages - 1)
    for name, flag in (("zero_runs", 1), ("other_runs", 0)):
        lengths = np.where(ended & (full == flag), lasted, np.nan)
        marks = weighted_quantiles(lengths, series.recency[:, 0], _RUN_QUANTILES)
        count = (~np.isnan(lengths)).sum(axis=1, keepdims=True)
        sheet.history[name] = np.hstack([marks, marks - lasted[:, :1], np.log1p(count)]) / 2
    nearness = (full == full[:, :1]) / (1 + (4 * (lasted - lasted[:, :1])) ** 2) ** 2
    rate, _, count = what_followed(nearness, flags, series.steps)
    sizes = what_followed(nearness, others, series.steps)[0]
    sheet.history["run_age"] = lasted[:, :1] / 2 * np.hstack([full[:, :1], 1 - full[:, :1]])
    sheet.odds["after_like_runs"] = _log_odds(rate * count, count, usual)
    sheet.steps["like_runs"] = np.log1p(count) / 2
    sheet.steps["run_age_then"] = np.log(np.exp(lasted[:, None, :1]) + series.steps[:, None]) / 2
    sheet.forecasts["after_like_runs"] = sizes


def _read_phases(series: Reading, sheet: Sheet, flags: Array, usual: Array) -> None:
    """Read the rate around each step's phase in earlier cycles, and before the present one."""
    windows = Windows(flags)

    def odds(first: Array, stop: Array) -> Array:
        zeros, count = windows.sums(first, stop).sum(axis=-1, keepdims=True)
        return _log_odds(zeros, count, usual)

    for j, shape in enumerate(series.shapes):
        ages, half = (
            like_phases(series, j, series.steps) - series.steps[:, None],
            int(shape.period / 24),
        )
        around = [odds(ages - k, ages + k + 1) for k in (half, 3 * half + 1)]
        then = like_phases(series, j, np.ones(1))
        sheet.odds[f"season_{j}_phases"] = np.concatenate(around, axis=-1)
        sheet.steps[f"season_{j}_flags"] = 2 * at_ages(flags, ages[:, :4]) - 1
        sheet.history[f"season_{j}_odds_then"] = odds(then, then + 3 * half + 2)[:, 0] / 3


def _read_like_days(
    sheet: Sheet, flags: Array, others: Array, usual: Array, timetable: Timetable
) -> None:
    """Read the rate and the other values on like days, and how well that rate has done."""
    rate, _, count = timetable.averages(flags)
    past, ahead = np.split(_log_odds(rate * count, count, usual), [timetable.tested], axis=1)
    misses = flags[:, : timetable.tested, None] - 1 / (1 + np.exp(-past))
    memories = [1 + timetable.period / 6, 10 * timetable.period]
    squares = timetable.means_over_tested(misses**2, memories[1:])[0]
    sheet.odds["timetables"] = ahead
    sheet.forecasts["others_on_like_days"] = timetable.averages(others)[0][
        :, timetable.tested :, 1:4
    ]
    sheet.history.update(
        zero_skill=np.log((squares + 0.003) / (usual * (1 - usual) + 0.003))[:, 0],
        zero_misses=2 * timetable.means_over_tested(misses, memories[:1])[0, :, 0],
    )


def read_zeros(
    series: Reading, sheet: Sheet, z: Array, flags: Array, timetable: Timetable | None
) -> None:
    """Offer log odds of a zero, and forecasts of other values, for the series z that have any."""
    zeros, count = sums_and_counts(flags, series.memories).swapaxes(0, 1)
    usual = ((zeros[:, -1:] + 0.3) / (count[:, -1:] + 0.6))[..., None]
    odds = _log_odds(zeros[:, None], count[:, None], usual)
    others = np.where(flags == 0, z, np.nan)
    marks = weighted_quantiles(others, series.recency[:, 0], _QUANTILES)
    levels = averages(others, series.memories[:, 2::2])
    sheet.odds["rates"] = odds
    sheet.forecasts["others"] = np.hstack([marks, levels])[:, None]
    sheet.sizes["others"] = averages(np.abs(others - marks[:, 2:3]), series.recency)[:, None]
    sheet.history.update(
        has_zeros=np.ones((len(z), 1)),
        zero_odds=odds[:, 0] / 3,
        last_flags=2 * at_ages(flags, np.arange(12)) - 1,
        zero_blocks=2 * Windows(flags).mean(_BLOCKS[:-1], _BLOCKS[1:]) - 1,
        zeros_left_out=averages(flags * np.isnan(z), series.recency) / usual[:, 0],
        others=marks / 2,
    )
    _read_runs(series, sheet, flags, others, usual)
    _read_phases(series, sheet, flags, usual)
    if timetable:
        _read_like_days(sheet, flags, others, usual, timetable)
