"""Inputs on the level, the trend and the size of the errors."""

import numpy as np

from .reading import LONGEST_HISTORY, MEMORIES, Reading
from .sheet import Sheet
from .summaries import Array, Windows, at_ages, averages, known, what_followed
from .units import STRAIGHT, Transform, log_size, soft

_SLOPE_MEMORIES = [1, 3, 5, 6]  # among the memories
_REACH = 4 * MEMORIES[_SLOPE_MEMORIES]  # rows over which those slopes go on
_LAGS = np.array([1, 2, 3, 5, 8, 12, 20, 36, 72, 168, 400])  # of the variogram
_RECENT = 32  # rows that are shown one by one
_ECHO_ROWS = 256
_BLOCKS = np.unique(np.geomspace(1, LONGEST_HISTORY + 1, 36).astype(int)) - 1  # edges, in ages


def read_rest(series: Reading, sheet: Sheet) -> None:
    """Read the last rows one by one, and older ones in ever longer blocks."""
    last, sizes = np.arange(_RECENT), np.abs(series.changes) / series.error
    changes, signs = at_ages(series.changes, last) / series.error, np.sign(series.changes)
    means, memories = Windows(series.rest).mean(_BLOCKS[:-1], _BLOCKS[1:]), series.memories
    repeats = np.heaviside(-np.abs(np.diff(series.z)), 1)
    sheet.history.update(
        last_rows=soft(series.from_level(at_ages(series.full, last))),
        last_changes=soft(changes),
        last_change_sizes=np.log(np.abs(changes[:, :8]) + 1e-4) / 4,
        last_gaps=np.isnan(changes),
        last_values=at_ages(series.z, last[:16]) / 2,
        blocks=soft(series.from_level(means)),
        block_values=means / 2,
        block_gaps=np.isnan(means),
        block_errors=log_size(Windows(sizes).mean(_BLOCKS[:-1], _BLOCKS[1:])),
        errors=log_size(averages(sizes, memories)),
        robust_errors=log_size(averages(np.sqrt(sizes), memories) ** 2),
        skew=soft(averages(signs * sizes**2, memories[:, -2:])),
        rises=averages(signs, memories[:, 3:]),
        repeats=averages(repeats, memories[:-1, 1::3]),
        error=np.log(series.error) / 2,
    )


def read_echoes(series: Reading, sheet: Sheet) -> None:
    """Read how changes correlate with earlier ones; a moving sum undoes each a cycle later."""
    lags = np.array([1, 2, 3, 4, 7, round(series.shapes[0].period) if series.shapes else 12])
    changes = series.changes[:, :_ECHO_ROWS] / series.error
    changes = np.arcsinh(changes - averages(changes, series.recency[:_ECHO_ROWS]))
    earlier = at_ages(changes, lags[:, None] + series.ages[:_ECHO_ROWS])
    products = known(changes[:, None] * earlier).sum(axis=2)
    sheet.history["echoes"] = 2 * products / (known(changes**2).sum(axis=1, keepdims=True) + 2)


def read_precedents(series: Reading, sheet: Sheet) -> None:
    """Offer what followed when the rest stood about where it does now."""
    distances = (series.full - series.full[:, :1]) / (series.error + 0.15)
    nearness = series.recency[:, 0] ** 0.5 / (1 + distances**2) ** 2
    mean, spread, _ = what_followed(nearness, series.rest, series.steps)
    sheet.forecasts["precedents"], sheet.sizes["precedents"] = mean + series.season, spread


def _lines(series: Reading, rest: Array) -> tuple[Array, Array]:
    """Return where lines of several memories stand at the last row, and their slopes."""
    ages = np.where(np.isnan(rest), np.nan, series.ages).astype(np.float32)
    weights = series.memories[:, _SLOPE_MEMORIES]
    age, square, mean, product = (averages(a, weights) for a in (ages, ages**2, rest, ages * rest))
    slopes = (age * mean - product) / (np.abs(square - age**2) + 0.01)
    return mean + slopes * np.minimum(age, _REACH), slopes


def read_levels(series: Reading, sheet: Sheet) -> None:
    """Offer averages and damped lines of several memories."""
    last = known(at_ages(series.full, np.arange(7)))
    medians = [np.sort(last[:, :k])[:, k // 2, None] for k in (1, 3, 7)]
    levels = np.hstack([*medians, series.levels])
    lines, slopes = _lines(series, series.rest)
    rises = slopes[:, None] * (_REACH * -np.expm1(-series.steps[:, None] / _REACH))
    sheet.forecasts.update(
        levels=levels[:, None] + series.season, damped_lines=lines[:, None] + rises + series.season
    )
    sheet.shifts.update(rises=rises, season=series.season)
    sheet.history.update(
        levels=soft(series.from_level(np.hstack([levels, lines]))),
        slopes=soft(slopes * _REACH / series.error),
        last_gap=np.log1p(np.isnan(series.rest).argmin(axis=1, keepdims=True)) / 2,
    )


def _straight(series: Reading, sheet: Sheet, rests: dict[str, Array]) -> list[Array]:
    """Return undamped lines (n, step, memory) through some series, and read how well they fit."""
    rest, recent = np.vstack(list(rests.values())), series.ages[:48]
    now, slopes = _lines(series, rest)
    unit = averages(np.abs(np.diff(rest)), series.recency[:-1]) + 1e-9
    misses = np.abs(rest[:, None, recent] - now[..., None] + slopes[..., None] * recent)
    misses = averages(misses.reshape(-1, len(recent)), series.memories[recent, 3:5])
    found = {
        "slopes": soft(slopes * _REACH),
        "error": np.log(unit) / 4,
        "misses": log_size(misses.reshape(len(rest), -1) / unit),
    }
    for j, name in enumerate(rests):
        own = slice(j * len(series.z), (j + 1) * len(series.z))
        sheet.history.update({f"{name}_{what}": part[own] for what, part in found.items()})
    lines = now[:, None] + slopes[:, None] * series.steps[:, None]
    return np.split(lines.astype(float), len(rests))


def read_growth(series: Reading, sheet: Sheet, transform: Transform) -> None:
    """Offer growth by an amount, with the seasons added or in proportion; and by a share."""
    logs = series.logs
    rests = {
        "added": STRAIGHT * np.sinh(series.rest / STRAIGHT),
        "scaled": np.exp(logs.rest.clip(-20, 20)),
        "compound": logs.rest,
    }
    added, scaled, compound = _straight(series, sheet, rests)
    usual = np.where(np.isnan(logs.rest).all(axis=1, keepdims=True), np.nan, transform.usual())
    sheet.forecasts["added_lines"] = STRAIGHT * np.arcsinh(added / STRAIGHT) + series.season
    for name, lines in (
        ("scaled_lines", scaled * np.exp(logs.season)),
        ("compound_lines", np.exp((compound + logs.season).clip(-20, 20))),
    ):
        values = lines.reshape(len(lines), -1) * usual
        sheet.forecasts[name] = transform.apply(values).reshape(lines.shape)


def typical_errors(series: Reading, sheet: Sheet) -> Array:
    """Return how far the rest has moved in as many rows as each step is ahead."""
    lags = _LAGS[max(series.z.shape[1] // 2, 1) >= _LAGS]
    moves = [np.abs(series.rest[:, :-lag] - series.full[:, lag:]) for lag in lags]
    sizes = np.hstack([averages(move, series.recency[: move.shape[1]]) for move in moves])
    sizes = np.maximum(sizes, series.error / 2)[:, np.arange(len(_LAGS)).clip(0, len(lags) - 1)]
    sheet.history["variogram"] = log_size(sizes / series.error)
    place = np.interp(np.log(series.steps), np.log(_LAGS), np.arange(len(_LAGS) - 0.0))
    below, above = sizes[:, np.floor(place).astype(int)], sizes[:, np.ceil(place).astype(int)]
    return (below + place % 1 * (above - below))[..., None].astype(np.float32)


def read_guide(series: Reading, sheet: Sheet, past: Array, ahead: Array) -> None:
    """Offer to put back more or less of an effect, as far as the rest still follows it."""
    moves = past - at_ages(past, series.ages + 1)
    weights = series.memories[:, -3:]
    power = averages(moves**2 + 0 * series.changes, weights)
    slopes = averages(moves * series.changes, weights) / (power + 0.02)
    away = ahead[..., None] - averages(past, series.memories[:, 1::3])[:, None]
    sheet.shifts.update(
        guide_left=slopes[:, None] * away[..., 1:2], guide=series.error[..., None] * soft(away)
    )
    sheet.steps["guide_size"] = soft(np.abs(away))
    sheet.history.update(
        guide_power=log_size(power),
        guide_slopes=soft(slopes / series.error),
        guide_moves=soft(known(moves[:, :4])),
    )
