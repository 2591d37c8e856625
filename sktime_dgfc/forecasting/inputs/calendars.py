"""From a timeline to the wall clock."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ...kernels.tuples import Floats, Ints
from ...model.calendar.rows import DAY, YEAR, Rows
from .grid import Grid, extended, seconds_of
from .retail import Retail

_PROBE = 40  # rows from which a step is measured
_NEARLY_A_MONTH, _JUST_OVER_A_MONTH = 27 * DAY, 33 * DAY
_LATE_IN_MONTH = 20  # a later day labels the end of its row


def _starts(timeline: pd.Index) -> Ints:
    if isinstance(timeline, pd.PeriodIndex):
        return timeline.asfreq("s", "start").asi8
    return timeline.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


def _retail_edges(one: pd.Index, grid: Grid, length: int) -> tuple[Ints, int]:
    ends = int(grid.step.labels_ends())
    edges = _starts(extended(one, grid, length - ends, ends)) + ends * DAY
    return edges, int(seconds_of(one[0], grid.step)) // DAY * DAY


def _edges(one: pd.Index, grid: Grid, length: int) -> tuple[Ints, int]:
    """Return when each row starts, and one more; and a typical row's seconds."""
    if isinstance(grid.step, Retail):
        return _retail_edges(one, grid, length)
    edges = _starts(extended(one, grid, max(length, _PROBE)))
    gaps = np.diff(edges[:_PROBE])
    step = int(np.quantile(gaps, 0.25, method="lower"))
    if step >= _NEARLY_A_MONTH and np.ptp(gaps) > DAY / 2 and isinstance(one, pd.DatetimeIndex):
        # Whichever day labels it, a row stands for whole months: those that it starts or ends.
        step = int(np.median(gaps))
        months = edges.astype("datetime64[s]").astype("datetime64[M]")
        if one[0].day > _LATE_IN_MONTH:
            months -= round(step / (YEAR * DAY / 12)) - 1
        edges = months.astype("datetime64[s]").astype(np.int64)
    monthly = _NEARLY_A_MONTH <= step <= _JUST_OVER_A_MONTH and np.ptp(gaps) > DAY / 2
    return edges, 30 * DAY if monthly else step


@lru_cache(64)
def _clock(first: Any, form: Any, grid: Grid, length: int) -> tuple[Ints, Ints, int]:
    edges, step = _edges(pd.Index([first], dtype=form), grid, length)
    return edges[:length], edges[:length] + step if step <= DAY else edges[1 : length + 1], step


def clock_rows(timeline: pd.Index, grid: Grid, exog: Floats) -> Rows:
    """Return the rows of a timeline, as many as exog has."""
    number = np.arange(exog.shape[1])
    if not isinstance(timeline, pd.PeriodIndex | pd.DatetimeIndex):
        return Rows(number, 0 * number, 0 * number, 0, exog)
    return Rows(number, *_clock(timeline[0], timeline.dtype, grid, len(number)), exog)
