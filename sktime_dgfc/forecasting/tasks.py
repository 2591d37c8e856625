"""Fit or update the instances of a panel: in turn, on threads, in processes or on a back end."""

import math
import pickle
import time
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

import joblib
import pandas as pd
from sktime.utils.parallel import parallelize
from threadpoolctl import ThreadpoolController

from ..model.options import SeriesError
from ..model.sampling.chains import Watch, watching
from .inputs.arguments import check_sampling
from .inputs.frames import Key
from .inputs.history import History
from .instance import Instance, Recipe, filter_instance, fit_instance

# Seconds of work. Results are the same either way.
_WORTH_STARTING = 6.0  # processes, each of which takes some three
_WORTH_SENDING = 0.2  # to those that are running
_WORTH_THREADS = 0.025  # of one instance; a quicker one mostly waits for Python
_BATCH = 0.05  # that a process gets at a time; the others may wait for its last
_KEPT_IDLE = 300.0  # seconds, after which joblib's workers end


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


_libraries = cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """Keep BLAS to one thread: more would fight the chains, and round differently in a worker."""
    return _libraries().limit(limits=1, user_api="blas")


def _run_task(task: Task, settings: Settings, series: pd.Index, watch: Watch) -> Instance:
    with naming(task.key, series):
        if task.old and not task.resample:
            return filter_instance(task.history, task.recipe, task.old)
        sampling = check_sampling(settings.params)
        return fit_instance(task.history, task.recipe, sampling, task.seed, task.old, watch)


def _run_in_worker(task: Task, meta: dict[str, Any]) -> Instance:
    watch = Watch(check_sampling(meta["settings"].params).n_threads)  # here, where it is a worker
    with one_blas_thread():
        return _run_task(task, meta["settings"], meta["series"], watch)


def _run_and_pickle(task: Task, meta: dict[str, Any]) -> bytes:
    """Spare the result joblib's pickler, which takes twice as long over its many small arrays."""
    return pickle.dumps(_run_in_worker(task, meta), protocol=4)


class _Demand:
    """The work that panels have asked for lately: the fits of a backtest share one start-up."""

    def __init__(self) -> None:
        self.total, self.last = 0.0, time.monotonic()

    def is_worth_processes(self, seconds: float) -> bool:
        """Count some more work, and say whether to send it to processes."""
        if time.monotonic() - self.last > _KEPT_IDLE:
            self.total = 0.0
        self.total, self.last = self.total + seconds, time.monotonic()
        return self.total > _WORTH_STARTING and seconds > _WORTH_SENDING


_demand = _Demand()


def _in_processes(
    tasks: list[Task], settings: Settings, series: pd.Index, batch: int, watch: Watch
) -> list[Instance]:
    """Carry out tasks in worker processes: on short series, threads mostly wait for Python."""
    meta = {"settings": settings._replace(params=settings.params | {"n_jobs": 1}), "series": series}
    workers = joblib.Parallel(
        watch.n_threads, "loky", return_as="generator", batch_size=batch, max_nbytes=None
    )
    done = []
    for result in workers(joblib.delayed(_run_and_pickle)(task, meta) for task in tasks):
        done.append(pickle.loads(result))
        watch.advance(1)
    return done


def run_tasks(tasks: list[Task], settings: Settings, series: pd.Index) -> list[Instance]:
    """Carry out the tasks: a panel's on sktime's back end if one is set, and else on all cores."""
    backend, sampling = settings.config["backend:parallel"], check_sampling(settings.params)
    if not tasks:
        return []
    if len(tasks) > 1 and backend not in (None, "None"):
        meta, options = (
            {"settings": settings, "series": series},
            settings.config["backend:parallel:params"],
        )
        return parallelize(_run_in_worker, tasks, meta, backend.removesuffix("_lazy"), options)
    unit = "instance" if len(tasks) > 1 else "sweep"
    with one_blas_thread(), watching(sampling.n_threads, sampling.progress, unit) as watch:
        if len(tasks) == 1:
            return [_run_task(tasks[0], settings, series, watch)]

        def run(task: Task, n_threads: int) -> Instance:
            instance = _run_task(task, settings, series, watch.within(n_threads))
            watch.advance(1)
            return instance

        watch.expect(len(tasks))
        done = [run(tasks[0], watch.n_threads)]  # alone, since it may have to compile
        start = time.perf_counter()
        done.append(run(tasks[1], watch.n_threads))
        rest, seconds = tasks[2:], time.perf_counter() - start
        if watch.n_threads > 1 and _demand.is_worth_processes(seconds * len(rest)):
            return done + _in_processes(rest, settings, series, math.ceil(_BATCH / seconds), watch)
        if seconds < _WORTH_THREADS:
            return done + [run(task, 1) for task in rest]
        each = max(watch.n_threads // max(len(rest), 1), 1)
        return done + watch.run([partial(run, task, each) for task in rest])
