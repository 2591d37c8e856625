"""Fit or update the instances of a panel: here, or on one of sktime's back ends."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from sktime.utils.parallel import parallelize

from ..model.options import SeriesError
from ..model.sampling.chains import Watch, watching
from ..model.stages import Staged, in_step
from .cores import on_cores, one_blas_thread
from .inputs.arguments import check_sampling
from .inputs.frames import Key
from .inputs.history import History
from .instance import Instance, Recipe, filter_instance, fit_instance


class Settings(NamedTuple):
    """What a forecaster contributes to a fit."""

    recipe: Recipe
    params: dict[str, Any]
    config: dict[str, Any]


class Task(NamedTuple):
    """What one worker needs to fit or update an instance."""

    key: Key
    history: History
    recipe: Recipe
    seed: int
    old: Instance | None
    resample: bool


@contextmanager
def naming(key: Key, series: Sequence[Hashable]) -> Iterator[None]:
    """Put the column's and the instance's names into errors."""
    try:
        try:
            yield
        except SeriesError as error:
            raise ValueError(f"Column {series[error.position]!r} {error.problem}") from None
    except ValueError as error:
        if not key:
            raise
        raise ValueError(f"In instance {key if len(key) > 1 else key[0]!r}: {error}") from None


def _staged(settings: Settings, series: pd.Index, task: Task, watch: Watch) -> Staged[Instance]:
    with naming(task.key, series):
        history, recipe = task.history, task.recipe
        if task.old and not task.resample:
            return filter_instance(history, recipe, task.old)
        sampling = check_sampling(settings.params)
        return (yield from fit_instance(history, recipe, sampling, task.seed, task.old, watch))


def _run_batch(
    settings: Settings, series: pd.Index, tasks: Sequence[Task], watch: Watch
) -> list[Instance]:
    return in_step([_staged(settings, series, task, watch) for task in tasks])


def _run_in_worker(task: Task, meta: dict[str, Any]) -> Instance:
    watch = Watch(check_sampling(meta["settings"].params).n_threads)  # here, where it is a worker
    with one_blas_thread():
        return _run_batch(meta["settings"], meta["series"], [task], watch)[0]


def run_tasks(tasks: list[Task], settings: Settings, series: pd.Index) -> list[Instance]:
    """Carry out the tasks: a panel's on sktime's back end if one is set, and else on all cores."""
    backend, sampling = settings.config["backend:parallel"], check_sampling(settings.params)
    if len(tasks) < 2:
        with one_blas_thread(), watching(sampling.n_threads, sampling.progress, "sweep") as watch:
            return _run_batch(settings, series, tasks, watch)
    if backend not in (None, "None"):
        meta = {"settings": settings, "series": series}
        options = settings.config["backend:parallel:params"]
        return parallelize(_run_in_worker, tasks, meta, backend.removesuffix("_lazy"), options)
    with watching(sampling.n_threads, sampling.progress, "instance") as watch:
        return on_cores(partial(_run_batch, settings, series), tasks, watch)
