"""What users are warned of. Each message names its series, and its remedy."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ..kernels.tuples import Floats
from ..model.calendar.opening import never_open, week_slots
from ..model.pilot import carried
from ..model.table import FEWEST_ROWS
from .fitted import Fitted
from .horizon import Reach
from .inputs.frames import Key, listed
from .inputs.timeline import ZEROS_REMEDY, extended
from .instance import Instance, timeline_rows

Found = dict[str, list[Any]]  # by kind of message: the series, or the details, that it is about
_LONG_HORIZON = 1 / 8  # of a cycle
_SLOW_SHARE = 0.3  # of a series' variance

MESSAGES = {
    "thin": f"y has fewer than {FEWEST_ROWS} values of {{}}, so the intervals there can be far too "
    'narrow. Wait for more history, or in a panel use panel="joint".',
    "absent": "{} has rows absent, and is never zero. They were taken as unknown. " + ZEROS_REMEDY,
    "pressed": "The forecast of {} piles up on the historical maximum or minimum, "
    'which margin="step" cannot pass. Use margin="spline", difference=True or AutoDGFCForecaster.',
    "wild": 'A wild value in {} can dominate the mean under margin="step". '
    'Use point="median" or margin="spline", or set the value to NaN.',
    "absurd": "The mean forecast of {} lies far beyond all of its history. "
    'Check the data and X, shorten the horizon, set bounds, or use point="median".',
    "failed": "Some paths of {} overflowed and were dropped, so its tails may be too short. "
    "Shorten the horizon, or check the data and X.",
    "closed": "The history never has a value at times such as {}, so they count as closed. "
    "Their forecasts only repeat those of an open time nearby; leave them out of fh.",
    "unseen": "{} has never had a value at some of these times of the week, "
    "so its forecast there is a guess.",
    "left out": "The history is too short for the {}, which was left out but could matter this far "
    "ahead. Pass a longer history, or the season's period as sp.",
    "far": "Column {} of X is far outside its range in the history, so its effect is held at that "
    "of a nearer value. Check its units, or fit again once the history has such values.",
}


def name_of(key: Key, series: Hashable) -> Hashable:
    """Return a series' name in a message."""
    return (*key, series) if key else series


def worded(found: Found) -> list[str]:
    """Return a message for each kind that has been found."""
    return [MESSAGES[kind].format(listed(list(dict.fromkeys(x)))) for kind, x in found.items() if x]


def _may_lack_zeros(instance: Instance) -> np.ndarray:
    """Mark counts that would now and then be zero, yet never are, and that skip open rows."""
    values = instance.history.values[instance.pool.lead().rows.number]
    seen = ~np.isnan(values)
    span = len(values) - seen[::-1].argmax(axis=0) - seen.argmax(axis=0)
    counts = ((values % 1 == 0) & (values > 0) | ~seen).all(axis=0)
    return counts & (seen.sum(axis=0) < 0.95 * span) & ((values <= 2).sum(axis=0) > 0.1 * span)


def data_cautions(fitted: Fitted, y: pd.DataFrame) -> list[str]:
    """Return what to say of the training data."""
    found: Found = {"thin": [], "absent": []}
    series = fitted.series()
    for key, instance in fitted.instances.items():
        seen = ~np.isnan(instance.pool.lead().values)
        found["thin"] += [
            name_of(key, series[i]) for i in np.flatnonzero(seen.sum(axis=0) < FEWEST_ROWS)
        ]
        if not seen.all():
            found["absent"] += [
                name_of(key, series[i]) for i in np.flatnonzero(_may_lack_zeros(instance))
            ]
    if found["absent"] and y.isna().any(axis=None):  # whoever writes NaN means it
        found["absent"] = []
    return worded(found)


def _moves_slowly(values: Floats, period: float) -> bool:
    """Say whether some series has swings that could be part of a season."""
    series = carried(values.T)
    window = max(1, min(int(period / 8), len(values) // 4))
    return bool(
        (uniform_filter1d(series, window).var(axis=1) > _SLOW_SHARE * series.var(axis=1)).any()
    )


def horizon_findings(
    instance: Instance, reach: Reach, series: pd.Index, sources: list[Hashable]
) -> Iterator[tuple[str, Any]]:
    """Yield what is amiss with forecasting the wanted rows that lie after the history."""
    history, period, rows = instance.history, instance.activity.period, reach.rows
    future = reach.wanted[reach.wanted >= len(history.timeline)]
    if len(closed := future[~reach.is_open[future]]):
        time = extended(history.timeline, closed[0] + 1 - len(history.timeline))[-1]
        yield "closed", f"{time.strftime('%A ') if rows.step else ''}{time}"
    if not len(future := future[reach.is_open[future]]):
        return
    for season in instance.left_out:
        far = future[-1] + 1 - len(history.timeline) >= _LONG_HORIZON * season.period
        if far and _moves_slowly(history.values, season.period):
            yield "left out", season.name
    if sources:
        exog = instance.pool.lead().encoding.design.exog()
        for j in np.flatnonzero(exog.out_of_range(rows.exog[:, future]).any(axis=0)):
            yield "far", sources[j]
    seen = ~np.isnan(history.values)
    if period and (rows.on_wall_clock() or period > 1):
        past, slots = timeline_rows(history, history.exog), week_slots(rows, period)[future]
        for i in np.flatnonzero(seen.sum(axis=0) < seen.any(axis=1).sum()):
            if np.isin(slots, never_open(seen[:, i], past, period)).any():
                yield "unseen", series[i]
