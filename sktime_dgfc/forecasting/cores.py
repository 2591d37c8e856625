"""Share a panel's instances among threads. The results are the same however that is done."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ..model.sampling.chains import Watch

Item = TypeVar("Item")
Result = TypeVar("Result")
Work = Callable[[Sequence[Item], Watch], list[Result]]  # on a batch

_BATCH = 32  # instances, between two steps of the progress bar
_WORTH_THREADS = 50_000  # values simulated or sampled; with fewer, threads wait for Python's lock

_libraries = cache(ThreadpoolController)
_limiting = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread: more would fight the chains, and round differently in a worker.

    The setting is the whole process's, and only the thread that changed it may restore it. So of
    calls that overlap, the first does both.
    """
    with ExitStack() as stack:
        if _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            stack.enter_context(_libraries().limit(limits=1, user_api="blas"))
        yield


def batches(items: Sequence[Item], size: int = _BATCH) -> list[Sequence[Item]]:
    """Cut items into batches."""
    return [items[first : first + size] for first in range(0, len(items), size)]


def on_cores(
    work: Work[Item, Result], items: Sequence[Item], sizes: list[int], watch: Watch
) -> list[Result]:
    """Return the work's result for each item, given how many values each takes."""

    def run(batch: Sequence[Item], threads: int) -> list[Result]:
        results = work(batch, watch.within(threads))
        watch.advance(len(batch))
        return results

    watch.expect(len(items))
    with one_blas_thread():
        if watch.n_threads == 1 or not items or np.mean(sizes) < _WORTH_THREADS:
            return [result for batch in batches(items) for result in run(batch, 1)]
        threads = max(watch.n_threads // len(items), 1)
        return [one for (one,) in watch.run([partial(run, [item], threads) for item in items])]
