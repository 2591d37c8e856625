"""Averages over like days: all days, those of one kind, and the same weekday.

Each row is forecast from the cycles before it alone, so the misses are those of a true backtest.
Rows of a day or more have no kinds of day, and their averages differ only in memory.
"""

import numpy as np

from ..calendar.rows import WEEKEND
from .reading import Reading
from .sheet import Sheet
from .summaries import TINY, Array, at_ages, averages, known, order_statistics
from .units import log_size, soft

_CYCLES = 22
_TESTED_CYCLES, _TESTED_ROWS = 2, 96  # the backtest covers both
_LIKE_DAYS = 5  # that are shown one by one
_OTHER_DAYS = 1e-3  # their weight, for a day that has had none like it


class Timetable:
    """The weights of earlier cycles, for the last rows of a history and for the steps after it.

    weekdays holds those of the history's rows and the steps', oldest first; or none.
    """

    def __init__(self, period: float, steps: Array, length: int, weekdays: Array) -> None:
        self.period, self.tested = (
            period,
            min(max(round(_TESTED_CYCLES * period), _TESTED_ROWS), length),
        )
        targets = np.append(np.arange(self.tested), -steps)[:, None]
        nearest = np.maximum(np.ceil(-targets / period - 1e-3), 1)
        back = np.arange(min(_CYCLES, int(length / period) + 1))
        self.ages = targets + np.round((nearest + back) * period).astype(int)
        same_day = self.same_kind = np.ones(self.ages.shape, bool)
        if len(weekdays):
            own, other = (weekdays[np.maximum(length - 1 - a, 0)] for a in (targets, self.ages))
            same_day, self.same_kind = (
                own == other,
                np.isin(own, WEEKEND) == np.isin(other, WEEKEND),
            )
        like = np.maximum(self.same_kind, _OTHER_DAYS)
        weights = [
            0.5**back + 0 * like,
            0.9**back + 0 * like,
            0.7 ** (np.cumsum(self.same_kind, axis=1) - 1.0) * like,
            0.97**back * like * (1 + 2 * same_day),
            0.95**back * np.maximum(same_day, _OTHER_DAYS * like),
        ]
        self._weights = np.stack(weights, axis=-1).astype(np.float32)

    def averages(self, z: Array) -> tuple[Array, Array, Array]:
        """Return the means, deviations and weights (n, tested rows and steps, average) of z."""
        there = at_ages(z, self.ages)
        sums = np.stack([~np.isnan(there), known(there), known(there) ** 2], 2) @ self._weights
        total = np.where(sums[:, :, 0] > TINY, sums[:, :, 0], np.nan)
        mean = sums[:, :, 1] / total
        return mean, np.sqrt(np.abs(sums[:, :, 2] / total - mean**2)), sums[:, :, 0]

    def like_days(self, z: Array) -> Array:
        """Return the values (n, step, day) at each step's phase, on the last days of its kind."""
        steps = slice(self.tested, None)
        ages = np.where(self.same_kind[steps], self.ages[steps], z.shape[1])
        ages = np.pad(ages, [(0, 0), (0, _LIKE_DAYS)], constant_values=z.shape[1])
        return at_ages(z, np.sort(ages)[:, :_LIKE_DAYS])

    def means_over_tested(self, a: Array, memories: list[float]) -> Array:
        """Return means (memory, n, 1, average) of a (n, tested row, average)."""
        weights = np.exp(-np.arange(self.tested)[:, None] / memories).astype(np.float32) + 1e-6
        means = averages(a.swapaxes(1, 2).reshape(-1, self.tested), weights)
        return means.T.reshape(len(memories), len(a), 1, -1)


def read_timetable(series: Reading, sheet: Sheet, timetable: Timetable) -> None:
    """Offer each average as it is, and as the last rows would correct it."""
    mean, spread, weight = timetable.averages(series.z)
    past, ahead = np.split(mean, [timetable.tested], axis=1)
    misses, period = series.z[:, : timetable.tested, None] - past, timetable.period
    memories = [1.5, 1 + period / 6, 1 + period * 0.7, 10 * period]
    biases = timetable.means_over_tested(misses, memories)
    sizes = timetable.means_over_tested(np.abs(misses), memories[1:])
    scatter = timetable.means_over_tested(np.abs(misses - biases[2]), memories[2:])
    centre = timetable.means_over_tested(past + 0 * misses, memories[2:3])[0]
    power, product = (
        timetable.means_over_tested((past - centre) * a, memories[2:3])[0]
        for a in (past - centre + 0 * misses, misses)
    )
    swing = product / (power + scatter[0] ** 2 + 0.01)  # by which the last cycle's was larger
    days = timetable.like_days(series.z)
    sheet.forecasts.update(
        timetables=ahead,
        timetables_from_last=ahead + biases[0],
        moved_timetables=ahead + biases[2],
        scaled_timetables=ahead + biases[2] + swing * (ahead - centre),
        like_days=days[..., :2],
        like_day_range=order_statistics(days, [0, 0.5, 1]),
    )
    sheet.shifts["timetable_misses"] = np.concatenate(biases[..., 3:4], axis=-1)
    sheet.sizes["timetables"] = spread[:, timetable.tested :, 1:]
    sheet.sizes["timetable_misses"] = np.concatenate(sizes[..., 3:4], axis=-1)
    sheet.steps["like_days"] = np.log(weight[:, timetable.tested :, 2:] + 0.3) / 2
    errors = np.concatenate([*sizes, *scatter])[:, 0].reshape(-1, *biases.shape[1::2])
    best = errors.min(axis=2, keepdims=True) + 0.1 * series.error
    sheet.history.update(
        timetable_errors=log_size(np.hstack(list(best / series.error))),
        timetable_ranks=np.hstack(list(np.log((errors + 0.1 * series.error) / best))),
        timetable_biases=soft(np.hstack(list(biases[:, :, 0])) / series.error),
        timetable_swings=soft(3 * swing[:, 0]),
    )


def read_weekdays(sheet: Sheet, weekdays: Array, length: int, steps: Array) -> None:
    """Read the day of the week of the last row and of each step, and the midnights between."""
    ends = [0, 4, *WEEKEND]
    midnights = np.cumsum(np.diff(weekdays[length - 1 :]) != 0)[steps - 1, None]
    sheet.history["weekday"] = weekdays[length - 1] == ends
    sheet.steps["weekday"] = weekdays[length - 1 + steps, None] == ends
    sheet.steps["midnights"] = midnights == [0, 1]
