"""Last checks on a forecast, and on the margins behind it."""

import numpy as np

from ...kernels.tuples import Floats
from ..margins.ranks import RankMargin
from ..margins.scales import winsorise
from ..result import Fit

_PILED = 0.25  # of the paths
_OVER_HISTORY = 4  # times the extreme's share of the history
_RECENT_SHARE, _RECENT_ROWS = 0.1, 3
_LEAST_RANGE = 0.05  # of the values' size
_ABSURD = 20.0  # ranges of the history


def absurd_series(history: Floats, paths: Floats) -> list[int]:
    """List the series whose mean forecast is not finite, or lies far beyond all their history."""
    low, high = np.fmin.reduce(history, axis=0), np.fmax.reduce(history, axis=0)
    margin = _ABSURD * np.maximum(high - low, _LEAST_RANGE * np.maximum(np.abs(low), np.abs(high)))
    means = paths.mean(axis=0)
    return np.flatnonzero(
        ~((low - margin <= means) & (means <= high + margin)).all(axis=0)
    ).tolist()


def without_failed(paths: Floats) -> tuple[Floats, float]:
    """Return the paths with copies of others for those that are not finite, and their share."""
    if (finite := np.isfinite(paths)).all():
        return paths, 0.0
    failed = ~finite.reshape(len(paths), -1).all(axis=1)
    source = np.arange(len(paths))
    source[failed] = np.resize(np.flatnonzero(~failed), failed.sum())
    return paths[source], float(failed.mean())


def outgrown(fit: Fit) -> bool:
    """Say whether a series' last two values both lie beyond the ranks that its margin knows."""
    for scale, margin, y in zip(
        fit.encoding.scales, fit.encoding.margins, fit.values.T, strict=True
    ):
        if isinstance(margin, RankMargin) and not scale.difference:
            last = y[~np.isnan(y)][-2:]
            if (last > margin.values[-1]).all() or (last < margin.values[0]).all():
                return True
    return False


def pressed_series(fit: Fit, paths: Floats) -> list[int]:
    """List the series whose step margin piles a forecast on an extreme that they are passing.

    An extreme counts if it is rare and was first reached lately, unlike the zeros of a count.
    """
    pressed = []
    for i, margin in enumerate(fit.encoding.margins):
        if not isinstance(margin, RankMargin) or margin.smooth or fit.spec.differences[i]:
            continue
        history = fit.values[~np.isnan(fit.values[:, i]), i]
        for extreme in margin.values[[0, -1]]:
            piled = (paths[:, :, i] == extreme).mean(axis=0).max()
            hits = (history == extreme).mean()
            recent = history[-max(_RECENT_ROWS, int(_RECENT_SHARE * len(history))) :]
            passing = (np.sign(extreme - np.median(history)) * (recent - extreme) >= 0).any()
            if (
                passing
                and margin.support.floor < extreme < margin.support.ceiling
                and piled > max(_PILED, _OVER_HISTORY * hits)
            ):
                pressed.append(i)
                break
    return pressed


def wild_series(fit: Fit) -> list[int]:
    """List the series whose margin keeps an outlier, which forecasts then sometimes take."""
    if fit.spec.screened:
        return []
    return [
        i
        for i, (scale, values) in enumerate(zip(fit.encoding.scales, fit.values.T, strict=True))
        if not scale.tamed and np.nanmax(np.abs(winsorise(values) - values)) > 0
    ]
