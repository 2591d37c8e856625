"""From a timeline to the wall clock."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ...kernels.tuples import Floats, Ints
from ...model.calendar.rows import DAY, Rows
from .timeline import extended

_PROBE = 40  # rows from which a step is measured


def _starts(timeline: pd.Index) -> Ints:
    if isinstance(timeline, pd.PeriodIndex):
        return timeline.asfreq("s", "start").asi8
    return timeline.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)


@lru_cache(64)
def _clock(first: Any, form: Any, freq: Any, length: int) -> tuple[Ints, Ints, int]:
    one = (
        pd.Index([first]) if isinstance(first, pd.Period) else pd.DatetimeIndex([first], freq=freq)
    )
    edges = _starts(extended(one, max(length, _PROBE)))
    gaps = np.diff(edges[:_PROBE])
    step = int(np.quantile(gaps, 0.25, method="lower"))
    if step >= 27 * DAY and np.ptp(gaps) and not isinstance(first, pd.Period):
        # Whichever day labels it, a row stands for whole months: those that it starts or ends.
        step = int(np.median(gaps))
        count, ends = round(step / (30.44 * DAY)), first.day > 20
        months = edges.astype("datetime64[s]").astype("datetime64[M]") - ends * (count - 1)
        edges = months.astype("datetime64[s]").astype(np.int64)
    if 27 * DAY <= step <= 33 * DAY and np.ptp(gaps):
        step = 30 * DAY
    return edges[:length], edges[:length] + step if step <= DAY else edges[1 : length + 1], step


def clock_rows(timeline: pd.Index, exog: Floats) -> Rows:
    """Return the rows of a timeline, as many as exog has."""
    number = np.arange(exog.shape[1])
    if not isinstance(timeline, pd.PeriodIndex | pd.DatetimeIndex):
        return Rows(number, 0 * number, 0 * number, 0, exog)
    return Rows(number, *_clock(timeline[0], timeline.dtype, timeline.freq, len(number)), exog)
