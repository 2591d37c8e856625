"""Seasonal columns: harmonics of a phase, and the mix of weekdays in a month."""

import numpy as np

from ...kernels.tuples import Floats, Ints
from .clock import DAY, Rows, Season

WEEKDAY_HARMONICS = (1, 1, 2, 2)


def wave_columns(
    rows: Rows,
    first: int,
    season: Season,
    harmonics: Floats,
    phases: Floats,
    shapes: Ints,
    length: int,
    weekdays: tuple[int, ...] = (),
    days: Ints | None = None,
) -> Floats:
    """Return cosines, which are zero but on the given weekdays or days, if any are given.

    Each is scaled by so many half-cosines over the length of the training rows, and then stays.
    """
    age = (np.arange(first, len(rows.number)) + 0.5) / length
    rows = rows.take(slice(first, None))
    waves = np.cos(2 * np.pi * (harmonics[:, None] * season.phase(rows) - phases[:, None]))
    if shapes.any():
        waves *= np.cos(np.pi * shapes[:, None] * np.minimum(age, 1.0))
    if weekdays:
        waves *= np.isin(rows.weekdays(), weekdays)
    if days is not None:
        waves *= np.isin(rows.days(), days)
    return waves


def month_columns(rows: Rows, first: int, leap: bool) -> Floats:
    """Return the cosines and sines of the day of the week, summed over the days of each month.

    Monthly totals depend on whether the month had four weekends or five, and on leap days.
    """
    edges = np.array([rows.start[first:], rows.stop[first:]]) // DAY
    harmonics = np.reshape(WEEKDAY_HARMONICS, (-1, 1, 1))
    ends = np.cos(2 * np.pi * (harmonics * (edges % 7) / 7 + [[[0]], [[0.25]]] * 2))
    return np.vstack([ends[:, 1] - ends[:, 0], *[edges[1] - edges[0] == 29] * leap])
