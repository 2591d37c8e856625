"""All that a forecaster has learned, and how frames add to it."""

import threading
import zlib
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..model.limits import check_table_size
from ..model.options import SeriesError
from ..model.table import FEWEST_ROWS
from .grouping import groupings
from .hierarchy import Nodes, check_nodes, with_retired
from .inputs.arguments import check_sampling, draw_seed
from .inputs.frames import Key, rows_by_instance, with_columns
from .inputs.grid import Grid, extended, with_frequency
from .inputs.history import History, Part, empty_history, merged, part_of, split, together
from .inputs.holidays import by_series
from .inputs.labels import Coding, learn_coding
from .inputs.timeline import regular_index
from .instance import Instance, Recipe, can_filter
from .tasks import Settings, Task, naming, run_tasks


class Expert:
    """A clone of the user's expert, its weight, and the last answer that it gave."""

    def __init__(self, forecaster: Any, weight: float) -> None:
        self.forecaster, self.weight = forecaster, weight
        self.last: dict[Any, Any] = {}  # by question
        self.lock = threading.Lock()  # a forecaster stores the horizon that it is asked for


class Fitted(NamedTuple):
    """A fitted forecaster's state, which is never changed in place."""

    columns: pd.Index
    key_names: list[Any]  # of a panel's instance levels
    coding: Coding
    instances: dict[Key, Instance]  # a joint panel has one, with the empty key
    nodes: Nodes | None  # of a joint panel
    empty: tuple[Key, ...] = ()  # separate instances that have had no value, and are left out
    expert: Expert | None = None

    def series(self) -> pd.Index:
        """Return the names of an instance's series."""
        if self.nodes is None:
            return self.columns
        names = [(*key, column) for key in self.nodes.members for column in self.columns]
        return pd.Index(names, tupleize_cols=False)

    def instance(self, key: Key) -> Instance:
        """Return the instance that models the rows of y with this key."""
        keys = self.nodes.keys if self.nodes else self.instances
        if key not in keys:
            had = "one table" if () in keys else f"instances like {[*keys][0]}"
            raise ValueError(
                f"The instance {key} was not seen in fit, which had {had}. "
                "Pass data of the same shape, or fit again."
            )
        return self.instances[() if self.nodes else key]

    def cutoff(self) -> pd.Index:
        """Return the latest time seen."""
        histories = (instance.history for instance in self.instances.values())
        latest = max(histories, key=lambda history: history.timeline[-1])
        return with_frequency(latest.timeline[-1:], latest.grid)

    def parts(self, frame: pd.DataFrame | None) -> dict[Key, Part]:
        """Return a frame's rows by instance."""
        if self.nodes is None or frame is None:
            return split(frame)
        return {(): together(frame, list(self.nodes.members))}

    def __deepcopy__(self, memo: Any) -> "Fitted":
        return self


def _own_recipe(fitted: Fitted, recipe: Recipe, key: Key, history: History) -> Recipe:
    """Return the recipe with what belongs to one instance's series."""
    members, width = fitted.nodes.members if fitted.nodes else (key,), len(fitted.columns)
    recipe = recipe._replace(
        holidays=by_series(recipe.holidays, members, fitted.columns),
        unknown=fitted.coding.unknown(),
    )
    if not fitted.nodes:
        return recipe
    return recipe._replace(
        groupings=groupings(members, width, history.exog, fitted.coding.sources())
    )


def _check_values(history: History, recipe: Recipe) -> None:
    values = history.values
    by_member = np.isnan(values).all(axis=0).reshape(len(history.spans), -1)
    if (empty := by_member.all(axis=0)).any():
        raise SeriesError(int(empty.argmax()), "of y has only missing values. Drop it.")
    if (vague := np.isnan(history.exact()).all(axis=0) & ~by_member.ravel()).any():
        raise SeriesError(
            int(vague.argmax()),
            "of y has only censored values, which put no upper limit on it. Drop it, or its flags.",
        )
    low, high = np.transpose(recipe.bounds * len(history.spans))
    if (outside := (values < low) | (values > high)).any():
        row, i = np.argwhere(outside)[0]
        raise SeriesError(
            i,
            f"of y is {values[row, i]:g} at {history.timeline[row]}, "
            f"outside its bounds ({low[i]:g}, {high[i]:g}). Correct the value, or widen bounds.",
        )


def _take_in(
    fitted: Fitted,
    y: pd.DataFrame,
    X: pd.DataFrame | None,
    settings: Settings,
    starts: dict[Key, History],
    resample: bool,
    cautions: list[str],
) -> Fitted:
    """Add the frames to the histories, which for new instances are in starts; then model them."""
    series, sources, tasks = fitted.series(), fitted.coding.sources(), []
    flags = fitted.parts(fitted.coding.censoring(X))
    regressors = fitted.parts(fitted.coding.encode(X, cautions))
    sampling, seed = check_sampling(settings.params), draw_seed(settings.params["random_state"])
    for key, part in fitted.parts(y).items():
        if not len(part.times):
            raise ValueError("y holds only totals. Pass the rows of their parts too.")
        if key in fitted.empty:
            continue
        old = None if key in starts else fitted.instances[key]
        with naming(key, series):
            if flags and key not in flags:
                raise ValueError("X has no rows of it, and so lacks the flag that censored names.")
            before = old.history if old else starts[key]
            history = merged(before, part, regressors.get(key), flags.get(key), sources)
            kind = "joint series" if fitted.nodes else "series"
            check_table_size(len(history.values), len(series), sampling, kind=kind)
            _check_values(history, settings.recipe)
        if fitted.nodes:
            fitted = fitted._replace(nodes=with_retired(fitted.nodes, history, y))
        forced = bool(old and not resample and not can_filter(old, history))
        if forced:
            cautions.append(
                "y has a new instance, a first censored value, or values at a newly open time, "
                "so the parameters were sampled again although update_params is False."
            )
        # Each instance has its own noise, whatever else the panel holds.
        own_seed = seed + (zlib.crc32("|".join(map(str, key)).encode()) << 64 if key else 0)
        recipe = _own_recipe(fitted, settings.recipe, key, history)
        tasks.append(
            Task(key, history, recipe, old.seed if old else own_seed, old, resample or forced)
        )
    done = dict(zip((task.key for task in tasks), run_tasks(tasks, settings, series), strict=True))
    return fitted._replace(instances=fitted.instances | done)


def _grids(times: pd.Index, places: dict[Key, np.ndarray]) -> dict[Key, tuple[pd.Index, Grid]]:
    """Return each instance's timeline and grid. One with few rows is laid on its panel's."""
    panel = cache(lambda: regular_index(times.unique().sort_values()))
    grids, before, grid = {}, times[:0], (times, Grid())
    for key, rows in places.items():
        own = times[rows] if key else times
        with naming(key, ()):
            if not own.equals(before):
                grid = regular_index(own) if len(own) >= FEWEST_ROWS else part_of(*panel(), own)
        grids[key], before = grid, own
    return grids


def learn(
    y: pd.DataFrame, X: pd.DataFrame | None, settings: Settings, cautions: list[str]
) -> Fitted:
    """Fit to frames. What the user should be warned of is added to cautions."""
    times, places = y.index.get_level_values(-1), rows_by_instance(y.index)
    seen = ~np.isnan(y.to_numpy()).all(axis=1)
    if (most := max(seen[rows].sum() for rows in places.values())) < FEWEST_ROWS:
        raise ValueError(
            f"y has too few rows: {most} with data, where at least {FEWEST_ROWS} are needed. "
            "Pass a longer history."
        )
    nodes = None
    coding = learn_coding(X, settings.params["past_only"], settings.params["censored"], y.columns)
    if settings.params["panel"] == "joint" and () not in places:
        check_nodes(nodes := Nodes((), ()).with_keys(list(places)))
    empty = () if nodes else tuple(key for key, rows in places.items() if not seen[rows].any())
    places = {key: rows for key, rows in places.items() if key not in empty}
    grids = {(): regular_index(times.unique().sort_values())} if nodes else _grids(times, places)
    starts = {key: empty_history(*grid, len(coding.sources())) for key, grid in grids.items()}
    fitted = Fitted(y.columns, list(y.index.names[:-1]), coding, {}, nodes, empty)
    return _take_in(fitted, y, X, settings, starts, True, cautions)


def _grid_like(history: History, times: pd.Index) -> tuple[pd.Index, Grid]:
    """Return the timeline of some times, with the steps of another history."""
    if times[0] < history.timeline[0] and len(times) >= FEWEST_ROWS:
        return regular_index(times)
    beyond = int(history.rows_of(times[-1:], "y")[0]) + 1 - len(history.timeline)
    return part_of(extended(history.timeline, history.grid, max(beyond, 0)), history.grid, times)


def update(
    fitted: Fitted,
    y: pd.DataFrame,
    X: pd.DataFrame | None,
    settings: Settings,
    resample: bool,
    cautions: list[str],
) -> Fitted:
    """Take in new or revised rows, and new instances."""
    places, starts = rows_by_instance(y.index), {}
    if y.index.nlevels != len(fitted.key_names) + 1:
        fitted.instance(next(iter(places)))  # which is refused
    if fitted.nodes:
        check_nodes(nodes := fitted.nodes.with_keys(list(places)))
        fitted = fitted._replace(nodes=nodes)
    elif new := [key for key in places if key not in fitted.instances]:
        histories = (one.history for one in fitted.instances.values())
        longest = max(histories, key=lambda history: len(history.timeline))
        for key in new:
            if y.iloc[places[key]].count().any():
                times = y.index.get_level_values(-1)[places[key]]
                with naming(key, ()):
                    grid = _grid_like(longest, times)
                starts[key] = empty_history(*grid, len(fitted.coding.sources()))
        empty = [key for key in dict.fromkeys([*fitted.empty, *new]) if key not in starts]
        fitted = fitted._replace(empty=tuple(empty))
    return _take_in(
        fitted, with_columns(y, fitted.columns, "y"), X, settings, starts, resample, cautions
    )
