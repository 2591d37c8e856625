"""Fit or update the instances of a panel: here, or on one of sktime's back ends."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from sktime.utils.parallel import parallelize

from ..model.options import SeriesError
from ..model.sampling.chains import Watch, watching
from .cores import batches, on_cores, one_blas_thread
from .inputs.arguments import check_sampling
from .inputs.frames import Key
from .inputs.history import History
from .instance import Instance, Recipe, filter_instance, fit_instance

_BATCHES_SENT = 64  # at most, to a back end: enough to keep its workers evenly busy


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


def _run_batch(
    settings: Settings, series: pd.Index, tasks: Sequence[Task], watch: Watch
) -> list[Instance]:
    sampling, done = check_sampling(settings.params), []
    for key, history, recipe, seed, old, resample in tasks:
        with naming(key, series):
            if old and not resample:
                done.append(filter_instance(history, recipe, old))
            else:
                done.append(fit_instance(history, recipe, sampling, seed, old, watch))
    return done


def _run_in_worker(tasks: Sequence[Task], meta: dict[str, Any]) -> list[Instance]:
    watch = Watch(check_sampling(meta["settings"].params).n_threads)  # here, where it is a worker
    with one_blas_thread():
        return _run_batch(meta["settings"], meta["series"], tasks, watch)


def run_tasks(tasks: list[Task], settings: Settings, series: pd.Index) -> list[Instance]:
    """Carry out the tasks: a panel's on sktime's back end if one is set, and else on threads."""
    backend, sampling = settings.config["backend:parallel"], check_sampling(settings.params)
    if len(tasks) < 2:
        with one_blas_thread(), watching(sampling.n_threads, sampling.progress, "sweep") as watch:
            return _run_batch(settings, series, tasks, watch)
    if backend not in (None, "None"):
        meta = {"settings": settings, "series": series}
        options = settings.config["backend:parallel:params"]
        parts = batches(tasks, 1 + len(tasks) // _BATCHES_SENT)
        with one_blas_thread():
            done = parallelize(_run_in_worker, parts, meta, backend.removesuffix("_lazy"), options)
        return [instance for batch in done for instance in batch]
    sizes = [task.history.values.size * sampling.n_warmup for task in tasks]
    with watching(sampling.n_threads, sampling.progress, "instance") as watch:
        return on_cores(partial(_run_batch, settings, series), tasks, sizes, watch)
