"""Inputs on a season: its shape, and the like phase of earlier cycles."""

import numpy as np

from .reading import Reading
from .sheet import Sheet
from .summaries import Array, Windows, at_ages, averages, known, order_statistics
from .units import log_size, soft

CYCLES = (8, 4)  # shown one by one, of the shorter and the longer season
_ANALOGUES = 42  # cycles that are searched for ones like the last
_WAVE_CYCLES, _WAVE_ROWS = 3, 24  # to which a wave is fitted, at least
_WAVE_DOUBTS = np.array([1e-6, 1.0, 0.3, 2.0, 0.3, 2.0])  # rows' worth, for each of its columns


def read_shape(series: Reading, sheet: Sheet, j: int) -> None:
    """Read what season j does at each step's phase, and at the last row's."""
    shape, steps, error = series.shapes[j], series.steps, series.error
    slots, phase = shape.slots(-steps), 2 * np.pi * steps[:, None] / shape.period
    means, smooth = shape.means[:, :, slots].swapaxes(1, 2), shape.smooth[:, slots, None]
    near = shape.slots(-steps[:, None] + np.array([-1, 1]) * int(1 + shape.period / 24))
    around = shape.slots(np.round(np.arange(12) * shape.period / 12).astype(int))
    sheet.shifts.update(
        unsmoothed=means - smooth, shape=smooth, early_or_late=shape.smooth[:, near] - smooth
    )
    sheet.sizes["phase_errors"] = shape.errors[:, :, slots].swapaxes(1, 2)
    sheet.steps["shape"] = smooth / 2
    sheet.steps["phase"] = np.hstack([np.sin(phase), np.cos(phase), log_size(phase / 6)])
    sheet.history.update(
        shape=shape.smooth[:, around] / 2,
        last_phase_errors=log_size(shape.errors[:, :, 0] / error),
        cycle_errors=log_size(shape.errors.mean(axis=2) / error),
        swing=log_size(shape.smooth.std(axis=1, keepdims=True) / error),
        strength=shape.strength[:, None],
        period=np.log([shape.period, len(series.ages) / shape.period]) / 2,
    )


def like_phases(series: Reading, j: int, steps: Array) -> Array:
    """Return the lags (step, cycle) from each step to the history's rows of its phase."""
    period, shorter = series.shapes[j].period, series.shapes[0].period
    lags = (np.ceil(steps[:, None] / period - 1e-3) + np.arange(CYCLES[j])) * period
    if j and period > 10 * shorter:  # a year of days keeps to the day of the week
        lags = np.round(lags / shorter) * shorter
    return np.round(lags).astype(int)


def read_cycles(series: Reading, sheet: Sheet, j: int, zero: Array) -> None:
    """Offer the like phase of earlier cycles: as it was, and moved to today's level."""
    z, period, lags = series.z, series.shapes[j].period, like_phases(series, j, series.steps)
    ages = lags - series.steps[:, None]
    width = round(series.shapes[0].period if j else 1 + period / 8)
    windows, there = Windows(z), at_ages(z, ages)
    now, then = (windows.mean(a, a + width) for a in (np.zeros((1, 1), int), lags))
    around = windows.mean(ages - width // 2, ages - width // 2 + width)
    moved = there - then + now
    growth = np.clip((now - zero) / (np.abs(then - zero) + 0.1), 0.2, 5.0)
    ahead = (lags[:, :1] / period).astype(np.float32)
    sheet.forecasts.update(
        cycles=there,
        moved_cycles=moved[..., :4],
        scaled_cycles=zero + (there[..., :2] - zero) * growth[..., :2],
        cycles_from_last=there[..., :2] - at_ages(z, lags[:, :2]) + z[:, None, :1],
        median_of_three=order_statistics(there[..., :3], [0.5]),
        moved_median=order_statistics(moved, [0.5]),
        cycle_range=order_statistics(there, [0, 0.5, 1]),
    )
    sheet.shifts.update(
        past_rises=(around - then)[..., :3],
        past_details=(there - around)[..., :3],
        phase_trends=ahead * (there[..., :1] - there[..., 1:4]) / np.arange(1, 4),
    )
    sheet.beside["neighbours"] = at_ages(z, ages[:, :1] + np.array([-4, -2, -1, 1, 2, 4]))
    sheet.steps["cycle_gaps"] = np.isnan(there)


def read_wave(series: Reading, sheet: Sheet, j: int) -> None:
    """Offer a smooth season, which even one cycle can show: two harmonics, and a weak line."""
    shape = series.shapes[j]
    ages = series.ages[: max(round(_WAVE_CYCLES * shape.period), _WAVE_ROWS)]
    z = (series.rest + shape.smooth[:, shape.slots(series.ages)])[:, ages]
    cycles = np.append(-ages, series.steps)[:, None] / shape.period
    angles = 2 * np.pi * cycles * [1, 2]
    columns = np.hstack([np.ones_like(cycles), cycles, np.cos(angles), np.sin(angles)])
    past, ahead = columns[: len(ages)], columns[len(ages) :]
    seen = past.T * ~np.isnan(z)[:, None]
    gram = seen @ past + np.diag(_WAVE_DOUBTS * (1 + shape.period / 50))
    coef = np.linalg.solve(gram, seen @ known(z)[..., None])
    moves = (ahead - past[0]) * coef.swapaxes(1, 2)
    left, even = z - (past @ coef)[..., 0], np.ones((len(ages), 1))
    spreads = [averages(np.abs(a - averages(a, even)), even) + 1e-3 for a in (left, z)]
    other_seasons = series.season - shape.smooth[:, shape.slots(-series.steps), None]
    sheet.forecasts["wave"] = ahead @ coef + other_seasons
    sheet.shifts["wave_moves"] = moves[..., 2:4] + moves[..., 4:]
    sheet.sizes["wave"] = spreads[0][:, None]
    sheet.history.update(
        wave_fit=np.log(spreads[0] / spreads[1]),
        wave_sizes=log_size(np.hypot(coef[:, 2:4, 0], coef[:, 4:, 0]) / spreads[0]),
        wave_miss=soft(averages(left, series.memories[ages, 1:4:2]) / spreads[0]),
    )


def read_repeats(series: Reading, sheet: Sheet, j: int) -> None:
    """Read each cycle's level and swing, and how well the last has repeated the one before."""
    shape, count, error = series.shapes[j], CYCLES[j], series.error
    edges = np.round(np.arange(2 * count + 1) * shape.period).astype(int)
    repeats = series.z - at_ages(series.z, series.ages + edges[1])
    swing, memories = shape.smooth[:, shape.slots(series.ages)], series.memories[:, 2::2]
    power = (shape.smooth**2).mean(axis=1, keepdims=True) + 0.1 * error**2
    surprises = (series.rest - series.levels[:, 5:6]) * swing / power
    sheet.history.update(
        cycle_levels=soft(series.from_level(Windows(series.z).mean(edges[:-1], edges[1:]))),
        cycle_swings=soft(2 * Windows(surprises).mean(edges[:count], edges[1 : count + 1])),
        last_cycle_changes=soft(at_ages(repeats, np.arange(8)) / error),
        cycle_changes=soft(averages(repeats, memories) / error),
        cycle_change_sizes=log_size(averages(np.abs(repeats), memories) / error),
    )


def read_analogues(series: Reading, sheet: Sheet) -> None:
    """Offer what followed the earlier cycles that ended as the last one has."""
    z, period = series.z, series.shapes[0].period
    lags = np.round(np.arange(1, _ANALOGUES + 1) * period).astype(int)
    recent = np.unique(np.geomspace(1, max(period, 3), 10).astype(int)) - 1
    misses = np.abs(at_ages(z, lags[:, None] + recent) - at_ages(z, recent[None]))
    distance = (known(misses).sum(axis=2) + series.error) / ((misses >= 0).sum(axis=2) + 0.1)
    nearness = (distance.min(axis=1, keepdims=True) / distance) ** 4 / np.sqrt(lags)
    there = at_ages(z, lags - series.steps[:, None])
    weights = nearness[:, None] * ~np.isnan(there)
    total = weights.sum(axis=2, keepdims=True)
    weights /= np.where(total > 0, total, np.nan)
    mean = (weights * known(there)).sum(axis=2, keepdims=True)
    sheet.forecasts["analogues"] = mean
    sheet.sizes["analogues"] = (weights * known(np.abs(there - mean))).sum(axis=2, keepdims=True)
