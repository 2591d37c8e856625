"""The summaries of a history, and the plain forecasts from it, that the network is shown."""

import numpy as np

from .summaries import Array, Windows, at_ages, averages, filled, known, season_shape
from .units import STRAIGHT, Transform, log_size, soft

LONGEST_HISTORY = 2048  # rows that are read
_LEVEL_MEMORIES = np.array([1.0, 2, 4, 8, 16, 40, 128, 1000])  # rows
_SLOPE_MEMORIES = [1, 3, 5, 6]  # among those
_LAGS = np.array([1, 2, 3, 5, 8, 12, 20, 36, 72, 168, 400])  # of the variogram
_RECENT = 32  # rows that are shown one by one
_BLOCKS = np.unique(np.geomspace(1, LONGEST_HISTORY + 1, 36).astype(int)) - 1  # edges, in ages
CYCLES = (8, 4)  # shown one by one, of the shorter and the longer season
_ANALOGUES = 42  # cycles that are searched for ones like the last
_LEAST_ERROR = 1e-3  # scales


class Reading:
    """A history without its seasons, and the inputs that have been drawn from it so far."""

    def __init__(self, z: Array, periods: tuple[float, ...], steps: Array) -> None:
        self.z, self.steps, self.ages = z, steps, np.arange(z.shape[1])
        self.shapes, self.rest = [], z
        self.season = np.zeros((len(z), len(steps), 1), np.float32)
        for period in periods:
            self.shapes.append(shape := season_shape(self.rest, period))
            self.rest = self.rest - shape.smooth[:, shape.slots(self.ages)]
            self.season += shape.smooth[:, shape.slots(-steps), None]
        self.full = filled(self.rest)
        self.changes = self.rest - at_ages(self.full, self.ages + 1)
        ages = self.ages[:, None]
        # The second part lets a value from before a long gap count.
        self.memories = (np.exp(-ages / _LEVEL_MEMORIES) + 1e-3 / (1 + ages) ** 3.0).astype("f")
        self.recency = (1 / (ages + 24)).astype(np.float32)
        self.error = averages(np.abs(self.changes), self.recency) + _LEAST_ERROR
        self.levels = averages(self.rest, self.memories)
        self.level = self.levels[:, 1:2]
        self.history: list[Array] = []
        self.by_step: list[Array] = []  # inputs as they stand
        self.beside: list[Array] = []  # values that are shown beside the simplest forecast
        self.sizes: list[Array] = []  # shown beside the typical error
        self.forecasts: list[Array] = []
        self.shifts: list[Array] = []

    def read_rest(self) -> None:
        """Read the last rows one by one, and older ones in ever longer blocks."""
        last, sizes = np.arange(_RECENT), np.abs(self.changes) / self.error
        changes = at_ages(self.changes, last) / self.error
        means = Windows(self.rest).mean(_BLOCKS[:-1], _BLOCKS[1:])
        self.history += [
            soft((at_ages(self.full, last) - self.level) / self.error),
            soft(changes),
            np.log(np.abs(changes[:, :8]) + 1e-4) / 4,
            np.isnan(changes),
            at_ages(self.z, last[:16]) / 2,
            soft((means - self.level) / self.error),
            means / 2,
            np.isnan(means),
            log_size(Windows(sizes).mean(_BLOCKS[:-1], _BLOCKS[1:])),
            log_size(averages(sizes, self.memories)),
            log_size(averages(np.sqrt(sizes), self.memories) ** 2),
            soft(averages(np.sign(self.changes) * sizes**2, self.memories[:, -2:])),
            averages(np.sign(self.changes), self.memories[:, 3:]),
            averages(np.heaviside(-np.abs(np.diff(self.z)), 1), self.memories[:-1, 1::3]),
            np.log(self.error) / 2,
        ]

    def _lines(self, rest: Array) -> tuple[Array, Array]:
        """Return where lines of several memories stand at the last row, and their slopes."""
        ages = np.where(np.isnan(rest), np.nan, self.ages).astype(np.float32)
        weights = self.memories[:, _SLOPE_MEMORIES]
        age, square, mean, product = (
            averages(a, weights) for a in (ages, ages**2, rest, ages * rest)
        )
        slopes = (age * mean - product) / (np.abs(square - age**2) + 0.01)
        return mean + slopes * np.minimum(age, 4 * _LEVEL_MEMORIES[_SLOPE_MEMORIES]), slopes

    def read_levels(self) -> None:
        """Offer averages and straight lines of several memories."""
        last = known(at_ages(self.full, np.arange(7)))
        medians = [np.sort(last[:, :k])[:, k // 2, None] for k in (1, 3, 7)]
        newest = np.isnan(self.rest).argmin(axis=1, keepdims=True)
        levels = np.hstack([*medians, self.levels])
        (lines, slopes), reach = self._lines(self.rest), 4 * _LEVEL_MEMORIES[_SLOPE_MEMORIES]
        rises = slopes[:, None] * (reach * -np.expm1(-self.steps[:, None] / reach))
        self.forecasts += [levels[:, None] + self.season, lines[:, None] + rises + self.season]
        self.shifts += [rises, self.season]
        self.history += [soft((np.hstack([levels, lines]) - self.level) / self.error)]
        self.history += [soft(slopes * reach / self.error), np.log1p(newest) / 2]

    def _straight(self, rest: Array) -> Array:
        """Return undamped lines (n, step, memory) through a series, and read how well they fit."""
        now, slopes = self._lines(rest.astype(np.float32))
        recent, unit = self.ages[:48], averages(np.abs(np.diff(rest)), self.recency[:-1]) + 1e-9
        misses = np.abs(rest[:, None, recent] - now[..., None] + slopes[..., None] * recent)
        self.history += [soft(slopes * _LEVEL_MEMORIES[_SLOPE_MEMORIES] * 4), np.log(unit) / 4]
        self.history += [
            log_size(averages(own, self.memories[recent, 3:5]) / unit)
            for own in misses.swapaxes(0, 1)
        ]
        return (now[:, None] + slopes[:, None] * self.steps[:, None]).astype(float)

    def read_growth(self, past: Array, transform: Transform) -> None:
        """Offer growth by an amount, with the seasons added or in proportion; and by a share."""
        usual = np.abs(transform.centre) + transform.scale
        logs = np.log(np.where(past > 0, past / usual, np.nan)).astype(np.float32)
        season = np.zeros(self.season.shape)
        for period in (shape.period for shape in self.shapes):
            shape = season_shape(logs, period)
            logs = logs - shape.smooth[:, shape.slots(self.ages)]
            season += shape.smooth[:, shape.slots(-self.steps), None]
        added = self._straight(STRAIGHT * np.sinh(self.rest / STRAIGHT))
        in_proportion = self._straight(np.exp(logs.clip(-20, 20))) * np.exp(season)
        by_share = np.exp((self._straight(logs) + season).clip(-20, 20))
        positive = np.where((past[:, :_RECENT] <= 0).any(axis=1, keepdims=True), np.nan, usual)
        self.forecasts += [STRAIGHT * np.arcsinh(added / STRAIGHT) + self.season]
        for lines in (in_proportion, by_share):
            values = lines.reshape(len(past), -1) * positive
            self.forecasts += [transform.apply(values).reshape(lines.shape)]

    def typical_errors(self) -> Array:
        """Return how far the rest has moved in as many rows as each step is ahead."""
        lags = _LAGS[max(self.z.shape[1] // 2, 1) >= _LAGS]
        moves = [np.abs(self.rest[:, :-lag] - self.full[:, lag:]) for lag in lags]
        sizes = np.hstack([averages(move, self.recency[: move.shape[1]]) for move in moves])
        sizes = np.maximum(sizes, self.error / 2)[:, np.arange(len(_LAGS)).clip(0, len(lags) - 1)]
        self.history += [log_size(sizes / self.error)]
        place = np.interp(np.log(self.steps), np.log(_LAGS), np.arange(len(_LAGS) - 0.0))
        below, above = sizes[:, np.floor(place).astype(int)], sizes[:, np.ceil(place).astype(int)]
        return (below + place % 1 * (above - below))[..., None].astype(np.float32)

    def read_shape(self, j: int) -> None:
        """Read what season j does at each step's phase, and at the last row's."""
        shape = self.shapes[j]
        slots, n = shape.slots(-self.steps), len(self.z)
        means, smooth = shape.means[:, :, slots].swapaxes(1, 2), shape.smooth[:, slots, None]
        near = shape.slots(-self.steps[:, None] + np.array([-1, 1]) * int(1 + shape.period / 24))
        phase = 2 * np.pi * self.steps[:, None] / shape.period
        self.shifts += [means - smooth, smooth, shape.smooth[:, near] - smooth]
        self.sizes += [shape.errors[:, :, slots].swapaxes(1, 2)]
        self.by_step += [smooth / 2, np.sin(phase), np.cos(phase), log_size(phase / 6)]
        around = shape.slots(np.round(np.arange(12) * shape.period / 12).astype(int))
        self.history += [
            shape.smooth[:, around] / 2,
            log_size(shape.errors[:, :, 0] / self.error),
            log_size(shape.errors.mean(axis=2) / self.error),
            log_size(shape.smooth.std(axis=1, keepdims=True) / self.error),
            shape.strength[:, None],
            np.tile(np.log([shape.period, len(self.ages) / shape.period]) / 2, (n, 1)),
        ]

    def read_cycles(self, j: int, zero: Array) -> None:
        """Offer the like phase of earlier cycles: as it was, and moved to today's level."""
        period, shorter, count = self.shapes[j].period, self.shapes[0].period, CYCLES[j]
        lags = (np.ceil(self.steps[:, None] / period - 1e-3) + np.arange(count)) * period
        if j and period > 10 * shorter:  # a year of days keeps to the day of the week
            lags = np.round(lags / shorter) * shorter
        lags = np.round(lags).astype(int)
        ages, width = lags - self.steps[:, None], round(shorter if j else 1 + period / 8)
        windows, there = Windows(self.z), at_ages(self.z, ages)
        now, then = (windows.mean(a, a + width) for a in (np.zeros((1, 1), int), lags))
        around = windows.mean(ages - width // 2, ages - width // 2 + width)
        moved = there - then + now
        growth = np.clip((now - zero) / (np.abs(then - zero) + 0.1), 0.2, 5.0)
        in_proportion = zero + (there[..., :2] - zero) * growth[..., :2]
        beside_last = there[..., :2] - at_ages(self.z, lags[:, :2]) + self.z[:, None, :1]
        offered = [there, moved[..., :4], in_proportion, beside_last]
        offered += [_order_statistics(there[..., :3], [0.5]), _order_statistics(moved, [0.5])]
        self.forecasts += [*offered, _order_statistics(there, [0, 0.5, 1])]
        self.shifts += [(around - then)[..., :3], (there - around)[..., :3]]
        ahead = (lags[:, :1] / period).astype(np.float32)
        self.shifts += [ahead * (there[..., :1] - there[..., 1:4]) / np.arange(1, 4)]
        self.beside += [at_ages(self.z, ages[:, :1] + np.array([-4, -2, -1, 1, 2, 4]))]
        self.by_step += [np.isnan(there)]

        edges = np.round(np.arange(2 * count + 1) * period).astype(int)
        repeats = self.z - at_ages(self.z, self.ages + edges[1])
        swing = self.shapes[j].smooth[:, self.shapes[j].slots(self.ages)]
        power = (self.shapes[j].smooth ** 2).mean(axis=1, keepdims=True) + 0.1 * self.error**2
        surprises = (self.rest - self.levels[:, 5:6]) * swing / power
        self.history += [
            soft((windows.mean(edges[:-1], edges[1:]) - self.level) / self.error),
            soft(2 * Windows(surprises).mean(edges[:count], edges[1 : count + 1])),
            soft(at_ages(repeats, np.arange(8)) / self.error),
            soft(averages(repeats, self.memories[:, 2::2]) / self.error),
            log_size(averages(np.abs(repeats), self.memories[:, 2::2]) / self.error),
        ]

    def read_analogues(self) -> None:
        """Offer what followed the earlier cycles that ended as the last one has."""
        period = self.shapes[0].period
        lags = np.round(np.arange(1, _ANALOGUES + 1) * period).astype(int)
        recent = np.unique(np.geomspace(1, max(period, 3), 10).astype(int)) - 1
        misses = np.abs(at_ages(self.z, lags[:, None] + recent) - at_ages(self.z, recent[None]))
        distance = (known(misses).sum(axis=2) + self.error) / ((misses >= 0).sum(axis=2) + 0.1)
        nearness = (distance.min(axis=1, keepdims=True) / distance) ** 4 / np.sqrt(lags)
        there = at_ages(self.z, lags - self.steps[:, None])
        weights = nearness[:, None] * ~np.isnan(there)
        total = weights.sum(axis=2, keepdims=True)
        weights /= np.where(total > 0, total, np.nan)
        mean = (weights * known(there)).sum(axis=2, keepdims=True)
        self.forecasts += [mean]
        self.sizes += [(weights * known(np.abs(there - mean))).sum(axis=2, keepdims=True)]

    def skip_season(self, j: int) -> None:
        """Leave blank the inputs of a season that the series lack."""
        for inputs, width in zip(self._lists(), _SEASON_WIDTHS[j], strict=True):
            inputs.append(np.full(width, np.nan, np.float32))

    def _lists(self) -> list[list[Array]]:
        return [self.history, self.by_step, self.beside, self.sizes, self.forecasts, self.shifts]

    def read_guide(self, past: Array, ahead: Array) -> None:
        """Offer to put back more or less of an effect, as far as the rest still follows it."""
        moves = past - at_ages(past, self.ages + 1)
        weights = self.memories[:, -3:]
        power = averages(moves**2 + 0 * self.changes, weights)
        slopes = averages(moves * self.changes, weights) / (power + 0.02)
        away = ahead[..., None] - averages(past, self.memories[:, 1::3])[:, None]
        self.shifts += [slopes[:, None] * away[..., 1:2], self.error[..., None] * soft(away)]
        self.by_step += [soft(np.abs(away))]
        self.history += [log_size(power), soft(slopes / self.error), soft(known(moves[:, :4]))]


# How many inputs each season adds to each of ``Reading._lists``.
_SEASON_WIDTHS = ((58, 12, 6, 3, 22, 14), (46, 8, 6, 2, 17, 14))


def _order_statistics(values: Array, levels: list[float]) -> Array:
    """Return quantiles along the last axis, of the values that are there."""
    last = (~np.isnan(values)).sum(axis=-1, keepdims=True) - 1
    places, ordered = np.maximum(last, 0) * np.array(levels), np.sort(values)
    ends = (np.take_along_axis(ordered, f(places).astype(int), -1) for f in (np.floor, np.ceil))
    return np.add(*ends) / 2
