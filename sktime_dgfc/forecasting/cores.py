"""Share a panel's instances among the cores. The results are the same however that is done.

Threads cost nothing to start, but on short series they mostly wait for Python. Processes take
seconds to start, and then serve later calls too. So batches run here, timed, until one pays.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from ..model.sampling.chains import Watch

Item = TypeVar("Item")
Result = TypeVar("Result")
Work = Callable[[Sequence[Item], Watch], list[Result]]  # on a batch

_TIMED = 2  # batches, of which the quicker counts: the other may have had to compile
_GROWTH = 4  # times the instances done, that a batch may have; later ones may be larger
# The rest are seconds.
_WORTH_THREADS = 0.025  # for one instance
_WORTH_STARTING = 6.0  # processes, each of which takes some three
_WORTH_SENDING = 0.2  # to those that are running
_LONGEST_BATCH = 0.5  # between two steps of the progress bar
_KEPT_IDLE = 300.0  # after which joblib's workers end

_libraries = cache(ThreadpoolController)


def one_blas_thread() -> Any:
    """Keep BLAS to one thread: more would fight the chains, and round differently in a worker."""
    return _libraries().limit(limits=1, user_api="blas")


class _Demand:
    """The time that panels have taken lately: the fits of a backtest share one start-up."""

    def __init__(self) -> None:
        self._total, self._last = 0.0, time.monotonic()

    def _recent(self) -> float:
        return self._total if time.monotonic() - self._last < _KEPT_IDLE else 0.0

    def add(self, seconds: float) -> None:
        """Count some work, wherever it is done."""
        self._total, self._last = self._recent() + seconds, time.monotonic()

    def is_worth_processes(self, seconds: float) -> bool:
        """Say whether to send so much more work to processes."""
        return self._recent() + seconds > _WORTH_STARTING and seconds > _WORTH_SENDING


_demand = _Demand()


def _batch_size(seconds_each: float) -> int:
    return 1 + int(_LONGEST_BATCH / seconds_each)


def _in_worker(work: Work[Item, Result], batch: Sequence[Item]) -> list[Result]:
    with one_blas_thread():
        return work(batch, Watch())


def _batches(items: Sequence[Item], most: int, n_workers: int) -> Iterator[Sequence[Item]]:
    """Yield large batches, which cost less to send; then small ones, so that all end together."""
    while items:
        size = min(most, math.ceil(len(items) / (4 * n_workers)))
        yield items[:size]
        items = items[size:]


def _in_processes(
    work: Work[Item, Result], items: Sequence[Item], most: int, watch: Watch
) -> list[Result]:
    batches = _batches(items, most, watch.n_threads)
    workers = joblib.Parallel(
        watch.n_threads, "loky", return_as="generator", batch_size=1, max_nbytes=None
    )
    done = []
    for results in workers(joblib.delayed(_in_worker)(work, batch) for batch in batches):
        done += results
        watch.advance(len(results))
    return done


def _run(
    work: Work[Item, Result], batch: Sequence[Item], threads: int, watch: Watch
) -> list[Result]:
    results = work(batch, watch.within(threads))
    watch.advance(len(batch))
    return results


def _on_threads(work: Work[Item, Result], items: Sequence[Item], watch: Watch) -> list[Result]:
    each = max(watch.n_threads // len(items), 1)
    calls = [partial(_run, work, [item], each, watch) for item in items]
    return [result for (result,) in watch.run(calls)]


def on_cores(work: Work[Item, Result], items: Sequence[Item], watch: Watch) -> list[Result]:
    """Return the work's result for each item. The work, items and results may be pickled."""
    done: list[Result] = []
    paces: list[float] = []  # each batch's seconds for one item
    watch.expect(len(items))
    with one_blas_thread():
        while rest := items[len(done) :]:
            size, threads = 1, watch.n_threads
            if len(paces) >= _TIMED:
                pace, slowest = min(paces[-_TIMED:]), max(paces[-_TIMED:])
                seconds = pace * len(rest)
                if threads > 1 and len(rest) > 1 and _demand.is_worth_processes(seconds):
                    _demand.add(seconds)
                    return done + _in_processes(work, rest, _batch_size(pace), watch)
                if threads > 1 and pace > _WORTH_THREADS:
                    _demand.add(seconds)
                    return done + _on_threads(work, rest, watch)
                size, threads = min(_batch_size(slowest), _GROWTH * len(done), len(rest)), 1
            start = time.perf_counter()
            done += _run(work, rest[:size], threads, watch)
            paces.append((time.perf_counter() - start) / size)
            if len(paces) > 1 and watch.n_threads > 1:
                _demand.add(paces[-1] * size)
    return done
