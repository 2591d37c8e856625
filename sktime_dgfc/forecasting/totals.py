"""Paths (path, row, column) summed or otherwise reduced: over time, and across a panel."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..kernels.tuples import Floats, Ints
from .hierarchy import TOTAL
from .inputs.calendars import clock_rows
from .inputs.frames import Key, listed, rows_by_instance
from .inputs.grid import Grid, extended, positions
from .inputs.timeline import regular_index
from .instance import Activity

REDUCTIONS: dict[str, Any] = {"sum": np.sum, "mean": np.mean, "max": np.max, "min": np.min}


class Origin(NamedTuple):
    """Where an instance's forecast starts: its timeline up to the cutoff, and its opening hours."""

    timeline: pd.Index
    grid: Grid
    activity: Activity = Activity()

    def is_open(self, rows: Ints) -> np.ndarray:
        """Mark the open ones among some rows, which may lie before or after the timeline."""
        if not len(self.activity.closed):
            return np.ones(len(rows), bool)
        clock = clock_rows(self.timeline, self.grid, np.zeros((1, max(rows.max(), 0) + 1, 0)))
        return self.activity._replace(first=0).is_open(clock.take(rows.clip(0))) | (rows < 0)


Origins = dict[Key, Origin]


class Part(NamedTuple):
    """One instance's rows of a forecast."""

    key: Key
    places: Ints  # in the forecast's index
    times: pd.Index
    origin: Origin
    rows: Ints  # on the origin's timeline
    is_open: np.ndarray

    def steps(self) -> Ints:
        """Return how far each row lies after the cutoff."""
        return self.rows + 1 - len(self.origin.timeline)


def _origin_before(times: pd.Index) -> Origin:
    """Return the origin of a forecast that has not been told of one: the row before its first."""
    grid = Grid()
    if isinstance(times, pd.DatetimeIndex):
        grid = Grid(times.freq or pd.offsets.Day()) if len(times) < 3 else regular_index(times)[1]
    return Origin(extended(times[:1], grid, 0, 1)[:1], grid)


def parts(index: pd.Index, origins: Origins) -> Iterator[Part]:
    """Yield each instance's rows, in order of time."""
    every = index.get_level_values(-1)
    for key, places in rows_by_instance(index).items():
        places = places[every[places].argsort()]
        origin = origins.get(key) or _origin_before(every[places])
        rows = positions(origin.timeline, every[places], "The forecast", origin.grid)
        yield Part(key, places, every[places], origin, rows, origin.is_open(rows))


def panel_index(labels: dict[Key, pd.Index], names: list[Any]) -> pd.Index:
    """Return the index of some instances' times, an instance after an instance."""
    if () in labels:
        return labels[()].rename(names[-1])
    times = list(labels.values())
    keys = pd.MultiIndex.from_tuples(list(labels)).repeat([len(own) for own in times])
    levels = [*map(keys.get_level_values, range(keys.nlevels)), times[0].append(times[1:])]
    return pd.MultiIndex.from_arrays(levels, names=names)


def skipped_rows(every: list[Part]) -> list[str]:
    """Return a caution if the forecast skips open rows between its first and its last."""
    for part in every:
        between = np.setdiff1d(np.arange(part.rows[0], part.rows[-1]), part.rows)
        if len(between) and part.origin.is_open(between).any():
            return [
                f"The forecast skips rows between {part.times[0]} and {part.times[-1]}, and they "
                "are not counted. For a total over all of that time, put every step in fh."
            ]
    return []


def _period_type(freq: Any) -> Any:
    """Return the frequency of the periods that freq means, whichever end it is named after."""
    for example in (pd.period_range, pd.date_range):
        with suppress(ValueError, TypeError, AttributeError):
            times = example("2020", periods=2, freq=freq)
            if times.freq.n == 1:
                return times.freq if example is pd.period_range else times.to_period().freq
    raise ValueError(f'freq must name one period, such as "D", "W", "M" or "Q"; got {freq!r}.')


def _periods_around(part: Part, freq: Any) -> tuple[Ints, pd.PeriodIndex]:
    """Return the rows from before the part's first period to after its last, and their periods."""
    timeline, grid, _ = part.origin
    if not (step := clock_rows(timeline, grid, np.zeros((1, 1, 0))).step):
        raise ValueError("freq needs a forecast with dates. Leave it out to use the whole horizon.")
    sample = pd.Period("2020-01-01", freq)
    if (length := (sample.end_time - sample.start_time).total_seconds() / step) < 0.9:
        raise ValueError(f"freq={sample.freqstr!r} is shorter than a row. Choose a longer period.")
    rows = np.arange(part.rows[0] - int(1.2 * length) - 2, part.rows[-1] + int(1.2 * length) + 3)
    before, after = max(-rows[0], 0), max(rows[-1] + 1 - len(timeline), 0)
    times = extended(timeline, grid, after, before)[rows + before]
    if isinstance(times, pd.PeriodIndex):
        return rows, times.asfreq(freq)
    return rows, times.tz_localize(None).to_period(freq)


def _happened(part: Part, rows: Ints, past: pd.DataFrame | None, width: int) -> Floats:
    """Return the history's values at some rows. What it says of the forecast's own is not used."""
    values = np.full((len(rows), width), np.nan)
    if past is not None:
        timeline, grid, _ = part.origin
        at = positions(timeline, past.index.get_level_values(-1), "history", grid)
        known = (at >= max(rows[0], 0)) & (at < part.rows[0])
        values[at[known] - rows[0]] = past.to_numpy(float)[known]
    return values


def by_period(
    paths: Floats, every: list[Part], how: str, freq: Any, history: pd.DataFrame | None
) -> tuple[list[Floats], dict[Key, pd.Index], list[str]]:
    """Return the complete periods' cells (path, column), their labels, and cautions on the rest."""
    freq, cells, labels = _period_type(freq), [], {}
    begun: list[str] = []
    cut: list[str] = []
    pasts = {} if history is None else rows_by_instance(history.index)
    for part in every:
        rows, periods = _periods_around(part, freq)
        past = history.iloc[pasts[part.key]] if history is not None and part.key in pasts else None
        values, place = _happened(part, rows, past, paths.shape[2]), np.full(len(rows), -1)
        place[part.rows - rows[0]] = part.places
        is_open, numbers, complete = part.origin.is_open(rows), periods.asi8, []
        for number in np.unique(numbers[is_open & (place >= 0)]):
            inside = np.flatnonzero(is_open & (numbers == number))
            ahead, others = place[inside[place[inside] >= 0]], inside[place[inside] < 0]
            if len(lacking := others[np.isnan(values[others]).any(axis=1)]):
                early = rows[lacking[-1]] < len(part.origin.timeline)
                (begun if early else cut).append(str(periods[inside[0]]))
                continue
            known = np.broadcast_to(values[others], (len(paths), *values[others].shape))
            cells.append(REDUCTIONS[how](np.hstack([known, paths[:, ahead]]), axis=1))
            complete.append(inside[0])
        labels[part.key] = periods[complete]
    remedies = "Pass history, with a value in each of its past rows.", "Put all of its rows in fh."
    cautions = [
        f"The period {listed(list(dict.fromkeys(names)))} is incomplete, and is left out. {remedy}"
        for names, remedy in zip((begun, cut), remedies, strict=True)
        if names
    ]
    return cells, labels, cautions


def _level_numbers(by: list[Hashable], index: pd.Index) -> list[int]:
    names = list(index.names[:-1])
    if unknown := [level for level in by if level not in [*names, *range(len(names))]]:
        raise ValueError(
            f"by names {unknown}, but the forecast's instance levels are {names}. "
            "Use those, or a mapping of column to group."
        )
    return [names.index(level) if level in names else int(str(level)) for level in by]


def across_instances(
    paths: Floats, index: pd.Index, every: list[Part], by: list[Hashable]
) -> tuple[Floats, pd.Index, Origins, list[str]]:
    """Sum the instances that agree in some levels, at the times for which all have a forecast."""
    levels = _level_numbers(by, index)
    groups: dict[Key, list[Part]] = {}
    for part in every:
        if TOTAL not in part.key or all(TOTAL in other.key for other in every):
            groups.setdefault(tuple(part.key[j] for j in levels), []).append(part)
    codes, times = index.get_level_values(-1).factorize(sort=True)
    sums, labels, origins, lacking = [], {}, {}, np.zeros(len(times), bool)
    for key, members in groups.items():
        counts = np.bincount(codes[np.hstack([m.places for m in members])], minlength=len(times))
        shared = np.flatnonzero(counts == len(members))
        lacking |= (counts > 0) & (counts < len(members))
        total = np.zeros((len(paths), len(shared), paths.shape[2]))
        for member in members:
            own = np.searchsorted(codes[member.places], shared)
            total += paths[:, member.places[own]] * member.is_open[own, None]
        sums.append(total)
        labels[key] = times[shared]
        latest = max((m.origin for m in members), key=lambda origin: origin.timeline[-1])
        alike = all(m.origin.activity.has_same_hours(latest.activity) for m in members)
        origins[key] = latest if alike else latest._replace(activity=Activity())
    cautions = [
        f"Only some instances are forecast at {listed(list(times[lacking].astype(str)))}, so their "
        "sum is left out there. Pass fh as times, to forecast every instance at each."
    ] * bool(lacking.any())
    names = [index.names[j] for j in (*levels, -1)]
    return np.hstack(sums), panel_index(labels, names), origins, cautions
