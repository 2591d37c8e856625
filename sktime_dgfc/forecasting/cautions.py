"""What users are warned of. Each message names its series, and its remedy."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ..kernels.tuples import Floats, Ints
from ..model.calendar.opening import never_open, week_slots
from ..model.pilot import carried
from ..model.table import FEWEST_ROWS
from .fitted import Fitted
from .horizon import Reach
from .inputs.frames import Key, listed
from .inputs.grid import extended
from .inputs.holidays import years_of
from .inputs.timeline import ZEROS_REMEDY
from .instance import Instance, timeline_rows

Found = dict[str, list[Any]]  # by kind of message: the series, or the details, that it is about
_LONG_HORIZON = 1 / 8  # of a cycle
_SLOW_SHARE = 0.3  # of a series' variance

MESSAGES = {
    "thin": f"y has fewer than {FEWEST_ROWS} values of {{}}, so the intervals there are largely a "
    'guess. Wait for more history, or in a panel use panel="joint".',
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
    "skipped": "Column {} of X acts on later rows, and is not given for rows that fh skips. "
    "It was taken to be at its mean there. Pass X for every row up to the last of fh.",
    "uncovered": "The calendar of holidays is complete only for the years {}, and other years "
    "lack some or all. Pass their dates as holidays, or keep to those years.",
    "empty": "y has no values of {}, which is left out. "
    'With panel="joint" it would get the forecast of its group.',
    "newcomer": "y has no values of {}, which gets the forecast of its group.",
    "silent": "The expert gave NaN for some cells of {}, which are forecast without it. "
    "Check that it suits those series.",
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
    found: Found = defaultdict(list, absent=[], empty=list(fitted.empty))
    series = fitted.series()
    for key, instance in fitted.instances.items():
        seen, new = ~np.isnan(instance.pool.lead().values), instance.pool.newcomers
        found["newcomer"] += [series[newcomer.series] for newcomer in new]
        if years := instance.holiday_years:
            first, last = years_of(instance.pool.lead().rows.start[[0, -1]])
            found["uncovered"] += [_years(instance)] if first < years[0] or last > years[1] else []
        found["thin"] += [
            name_of(key, series[i])
            for i in np.flatnonzero(seen.sum(axis=0) < FEWEST_ROWS)
            if series[i] not in found["newcomer"]
        ]
        if not seen.all():
            found["absent"] += [
                name_of(key, series[i]) for i in np.flatnonzero(_may_lack_zeros(instance))
            ]
    if found["absent"] and y.isna().any(axis=None):  # whoever writes NaN means it
        found["absent"] = []
    return worded(found)


def convergence_cautions(fitted: Fitted) -> list[str]:
    """Return what to say of the chains."""
    series = fitted.series()
    problems = {key: one.pool.problem for key, one in fitted.instances.items() if one.pool.problem}
    if not problems:
        return []
    names = [name_of(key, series[i]) for key, problem in problems.items() for i in problem.series]
    where = f" in {len(problems)} of the instances" if len(fitted.instances) > 1 else ""
    whose = f" for {listed(names)}" if names else ""
    said = f"The chains have not converged{where}{whose} ({next(iter(problems.values())).words})."
    return [f"{said} Raise n_warmup and n_draws, or thin."]


def _moves_slowly(values: Floats, period: float) -> bool:
    """Say whether some series has swings that could be part of a season."""
    series = carried(values.T)
    window = max(1, min(int(period / 8), len(values) // 4))
    return bool(
        (uniform_filter1d(series, window).var(axis=1) > _SLOW_SHARE * series.var(axis=1)).any()
    )


def _years(instance: Instance) -> str:
    return " to ".join(map(str, instance.holiday_years or ()))


def _exog_findings(
    instance: Instance, reach: Reach, future: Ints, sources: list[Hashable]
) -> Iterator[tuple[str, Any]]:
    design, exog = instance.pool.lead().encoding.design, reach.rows.exog
    ahead = np.arange(len(instance.history.timeline), future[-1])
    skipped = np.setdiff1d(ahead[reach.is_open[ahead]], future)
    for signal in design.signals():
        if signal.column in design.unknown:
            continue
        if not signal.has_memory() and signal.out_of_range(exog[:, future]):
            yield "far", sources[signal.column]
        if signal.has_memory() and np.isnan(exog[:, skipped, signal.column]).any():
            yield "skipped", sources[signal.column]


def horizon_findings(
    instance: Instance, reach: Reach, series: pd.Index, sources: list[Hashable]
) -> Iterator[tuple[str, Any]]:
    """Yield what is amiss with forecasting the wanted rows that lie after the history."""
    history, period, rows = instance.history, instance.activity.period, reach.rows
    future = reach.wanted[reach.wanted >= len(history.timeline)]
    if len(closed := future[~reach.is_open[future]]):
        time = extended(history.timeline, history.grid, closed[0] + 1 - len(history.timeline))[-1]
        yield "closed", f"{time.strftime('%A ') if rows.step else ''}{time}"
    if not len(future := future[reach.is_open[future]]):
        return
    for season in instance.left_out:
        far = future[-1] + 1 - len(history.timeline) >= _LONG_HORIZON * season.period
        if far and _moves_slowly(history.values, season.period):
            yield "left out", season.name
    if sources:
        yield from _exog_findings(instance, reach, future, sources)
    if instance.holiday_years and years_of(rows.start[future[-1]]) > instance.holiday_years[1]:
        yield "uncovered", _years(instance)
    seen = ~np.isnan(history.values)
    if period and (rows.on_wall_clock() or period > 1):
        past, slots = timeline_rows(history, history.exog), week_slots(rows, period)[future]
        for i in np.flatnonzero(seen.any(axis=0) & (seen.sum(axis=0) < seen.any(axis=1).sum())):
            if np.isin(slots, never_open(seen[:, i], past, period)).any():
                yield "unseen", series[i]
