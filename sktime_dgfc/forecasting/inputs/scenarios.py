"""From ``given=`` to ranges."""

from typing import Any

import numpy as np
import pandas as pd

from .frames import as_numbers, with_times


def _ends(interval: Any, name: Any) -> tuple[float, float]:
    """Return the least and the greatest number in an interval."""
    if interval.is_empty or not pd.api.types.is_number(interval.left):
        raise ValueError(
            f"Column {name!r} of given has the interval {interval}, which holds no number. "
            'Give one such as pd.Interval(10, 20, closed="both").'
        )
    low, high = float(interval.left), float(interval.right)
    inward = 1e-9 * min(high - low, 1.0)
    return low + inward * interval.open_left, high - inward * interval.open_right


def as_ranges(given: Any, columns: pd.Index) -> pd.DataFrame:
    """Return the low end of each column of y, and beside them the high ends. NaN is free."""
    if isinstance(given, pd.Series):
        given = given.to_frame(
            columns[0] if given.name is None and len(columns) == 1 else given.name
        )
    if not isinstance(given, pd.DataFrame) or not len(given):
        raise TypeError(
            "given must be a DataFrame with future times as rows and series as columns."
        )
    if unknown := [name for name in given.columns if name not in columns]:
        raise ValueError(
            f"given has the columns {unknown}, but those of y are {list(columns)}. Use those names."
        )
    given = with_times(given, "given")
    is_range = given.astype(object).map(lambda cell: isinstance(cell, pd.Interval))
    points = as_numbers(given.astype(object).mask(is_range), "given").reindex(columns=columns)
    ends = np.stack([points.to_numpy()] * 2, axis=1)
    for row, j in np.argwhere(is_range.to_numpy()):
        name = given.columns[j]
        ends[row, :, columns.get_loc(name)] = _ends(given.iat[row, j], name)
    return pd.DataFrame(ends.reshape(len(given), -1), given.index)
