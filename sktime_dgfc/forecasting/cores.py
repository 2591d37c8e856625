"""Share a panel's instances among the cores. The results are the same however that is done.

Threads cost nothing to start, but on short series they mostly wait for Python. Processes take
seconds to start, and then serve later calls too. So the first instances are timed, to choose by.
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

_TIMED = 2  # instances; the first may have to compile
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


def _in_worker(work: Callable[[Item, Watch], Result], batch: Sequence[Item]) -> list[Result]:
    with one_blas_thread():
        return [work(item, Watch()) for item in batch]


def _batches(items: Sequence[Item], most: int, n_workers: int) -> Iterator[Sequence[Item]]:
    """Yield large batches, which cost less to send; then small ones, so that all end together."""
    while items:
        size = min(most, math.ceil(len(items) / (4 * n_workers)))
        yield items[:size]
        items = items[size:]


def _in_processes(
    work: Callable[[Item, Watch], Result], items: Sequence[Item], seconds: float, watch: Watch
) -> list[Result]:
    batches = _batches(items, math.ceil(_LONGEST_BATCH / seconds), watch.n_threads)
    workers = joblib.Parallel(
        watch.n_threads, "loky", return_as="generator", batch_size=1, max_nbytes=None
    )
    done = []
    for results in workers(joblib.delayed(_in_worker)(work, batch) for batch in batches):
        done += results
        watch.advance(len(results))
    return done


def on_cores(
    work: Callable[[Item, Watch], Result], items: Sequence[Item], watch: Watch
) -> list[Result]:
    """Return the work's result for each item. The work, items and results may be pickled."""

    def run(item: Item, n_threads: int) -> Result:
        result = work(item, watch.within(n_threads))
        watch.advance(1)
        return result

    watch.expect(len(items))
    done, seconds, rest = [], math.inf, items[_TIMED:]
    with one_blas_thread():
        for item in items[:_TIMED]:
            start = time.perf_counter()
            done.append(run(item, watch.n_threads))
            seconds = min(seconds, time.perf_counter() - start)
        if len(rest) > 1 and watch.n_threads > 1:
            if _demand.is_worth_processes(seconds * len(rest)):
                return done + _in_processes(work, rest, seconds, watch)
            if seconds > _WORTH_THREADS:
                each = max(watch.n_threads // len(rest), 1)
                return done + watch.run([partial(run, item, each) for item in rest])
        return done + [run(item, watch.n_threads if len(rest) == 1 else 1) for item in rest]
