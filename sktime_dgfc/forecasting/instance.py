"""One table of series, a whole y or one instance of a panel, and the models fitted to it."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..kernels.structs import Floats, Ints
from ..model.advance import advance
from ..model.choose import Plan
from ..model.fit import Fit, fit_model
from ..model.gaps import missing_draws
from ..model.limits import check_forecast_size, check_table_size
from ..model.paths import forecast_paths, spread_over_draws
from ..model.scenario import scenario_paths
from ..model.spec import Sampling, SeriesError
from .arguments import check_sampling
from .frames import Key, align_exog, place_rows
from .timeline import extended, following, positions, regular_index

FEWEST_ROWS = 5


class History(NamedTuple):
    """The rows seen so far, on a regular index."""

    timeline: pd.Index
    values: Floats  # (T, n)
    exog: Floats  # (T, q)


class Instance(NamedTuple):
    """A history's timeline, and the models whose paths are pooled."""

    timeline: pd.Index
    fits: dict[str, Fit]
    reasons: dict[str, tuple[str, ...]]  # by model: why it treats each series as it does
    seed: int

    def lead(self) -> Fit:
        """Return the first model."""
        return next(iter(self.fits.values()))


@contextmanager
def naming(key: Key, columns: pd.Index) -> Iterator[None]:
    """Put the column's and the instance's names into errors."""
    try:
        try:
            yield
        except SeriesError as error:
            raise ValueError(f"Column {columns[error.position]!r} {error.problem}") from None
    except ValueError as error:
        if not key:
            raise
        raise ValueError(f"In instance {key if len(key) > 1 else key[0]!r}: {error}") from None


def instance_seed(seed: int, key: Key) -> int:
    """Give each instance its own noise, whatever else the panel holds."""
    return seed + (zlib.crc32("|".join(map(str, key)).encode()) << 64 if key else 0)


def _seen_rows(values: Floats) -> np.ndarray:
    return np.isfinite(values).sum(axis=1) > 0


def first_history(y: pd.DataFrame, X: pd.DataFrame | None, sampling: Sampling) -> History:
    """Lay the training data on their timeline."""
    check_table_size(len(y), y.shape[1], sampling)
    if (rows := int(_seen_rows(y.to_numpy()).sum())) < FEWEST_ROWS:
        raise ValueError(
            f"y has too few rows: {rows} with data, where at least {FEWEST_ROWS} are needed. Pass "
            "a longer history."
        )
    if (empty := np.isnan(y.to_numpy()).all(axis=0)).any():
        raise SeriesError(int(empty.argmax()), "of y has only missing values. Drop it.")
    timeline = regular_index(y.index)
    check_table_size(len(timeline), y.shape[1], sampling)
    values = place_rows(
        np.full((len(timeline), y.shape[1]), np.nan),
        positions(timeline, y.index, "y"),
        y.to_numpy(),
    )
    names = pd.Index([]) if X is None else X.columns
    return History(
        timeline,
        values,
        align_exog(np.zeros((0, len(names))), X, timeline, names, _seen_rows(values)),
    )


def merged_history(
    old: Instance, y: pd.DataFrame, X: pd.DataFrame | None, names: pd.Index, sampling: Sampling
) -> History:
    """Add rows to the history. A new value replaces an old one, unless it is NaN."""
    rows, fit = positions(old.timeline, y.index, "y"), old.lead()
    if rows.min() < 0:
        raise ValueError(
            f"y starts at {y.index[0]}, before the history does ({old.timeline[0]}). Call fit for "
            "earlier rows."
        )
    added = max(int(rows.max()) + 1 - len(old.timeline), 0)
    check_table_size(len(old.timeline) + added, y.shape[1], sampling)
    timeline = extended(old.timeline, added)
    values = place_rows(
        np.vstack([fit.values, np.full((added, y.shape[1]), np.nan)]), rows, y.to_numpy()
    )
    return History(timeline, values, align_exog(fit.exog, X, timeline, names, _seen_rows(values)))


class Task(NamedTuple):
    """What one worker needs to fit or update an instance."""

    key: Key
    history: History
    plans: dict[str, Plan] | None  # None keeps the old parameters
    seed: int
    old: Instance | None


def run_task(task: Task, meta: dict[str, Any]) -> Instance:
    """Fit or update an instance. meta holds the columns and the forecaster's parameters."""
    (timeline, values, exog), before = task.history, task.old.fits if task.old else {}
    with naming(task.key, meta["columns"]):
        if task.plans is None:
            assert task.old is not None
            return task.old._replace(
                timeline=timeline,
                fits={name: advance(fit, values, exog) for name, fit in before.items()},
            )
        sampling = check_sampling(meta["params"])  # here, so that a worker knows it is one
        fits = {
            name: fit_model(
                plan.spec, sampling, values, exog, task.seed + (j << 96), before.get(name)
            )
            for j, (name, plan) in enumerate(task.plans.items())
        }
    return Instance(
        timeline, fits, {name: plan.reasons for name, plan in task.plans.items()}, task.seed
    )


def _pool(instance: Instance, n_paths: int) -> Iterator[tuple[Fit, slice, int]]:
    """Yield each model, the paths that it gives and their number. Models take turns."""
    for j, fit in enumerate(list(instance.fits.values())[:n_paths]):
        yield fit, slice(j, None, len(instance.fits)), len(range(j, n_paths, len(instance.fits)))


def instance_paths(
    instance: Instance,
    steps: Ints,
    X: pd.DataFrame | None,
    names: pd.Index,
    n_paths: int,
    given: tuple[Ints, Floats] | None,
) -> tuple[Floats, pd.Index]:
    """Return paths (path, step, series) at the given steps ahead, and those steps' labels."""
    fit, asked = instance.lead(), steps if given is None else np.union1d(steps, given[0])
    horizon, (length, n) = int(asked.max()), fit.values.shape
    check_forecast_size(n_paths, horizon, n)
    labels, exog = following(instance.timeline, horizon), np.zeros((horizon, 0))
    if len(names):
        needed = np.isin(np.arange(length + horizon), length - 1 + asked)
        exog = align_exog(fit.exog, X, extended(instance.timeline, horizon), names, needed)[length:]
    fixed = np.full((horizon, n), np.nan)
    if given is not None:
        fixed[given[0] - 1] = given[1]
    paths = np.empty((n_paths, len(steps), n))
    for fit, rows, count in _pool(instance, n_paths):
        part = (
            forecast_paths(fit, exog, count)
            if np.isnan(fixed).all()
            else scenario_paths(fit, exog, count, fixed)
        )
        paths[rows] = part[:, steps - 1]
    return paths, labels[steps - 1]


def instance_missing(instance: Instance, n_paths: int) -> tuple[Floats, pd.Index]:
    """Return draws (path, row, series) of the incomplete rows, and those rows' labels."""
    values = instance.lead().values
    rows = np.flatnonzero(np.isnan(values).any(axis=1))
    check_forecast_size(n_paths, len(rows), values.shape[1])
    paths = np.tile(values[rows], (n_paths, 1, 1))
    for fit, part, count in _pool(instance, n_paths):
        for i in np.flatnonzero(np.isnan(values).any(axis=0)):
            paths[part, np.isnan(values[rows, i]), i] = missing_draws(
                fit, int(i), spread_over_draws(fit, count)
            )
    return paths, instance.timeline[rows]
