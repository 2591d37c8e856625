"""The chain driver: compiled sweeps in short batches, on as many threads as there are chains.

Between batches Python is back in control, which is all that Ctrl-C and the progress bar need.
Each chain has its own generator and its own slice of the output, so threads change nothing.
"""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from tqdm.auto import tqdm

from ...kernels import sweep
from ...kernels.allocate import allocate, borrow, sizes_of
from ...kernels.compiler.jit import Step, addresses, nameless, prepare
from ...kernels.tuples import (
    Cells,
    Data,
    Draws,
    Ends,
    Hyper,
    Keep,
    Output,
    Priors,
    Rng,
    Singles,
    State,
    Var,
)
from ..result import select
from .start import regression_term

T = TypeVar("T")
Kept = tuple[Draws, Ends, Singles]  # and the missing cells' latents
_BATCH_WORK = 4e7  # rough operations per batch: some tens of milliseconds
_BAR_DELAY = 2.0  # seconds before an automatic bar shows


class Job(NamedTuple):
    """One model's chains, and how far to run them."""

    data: Data
    hyper: Hyper
    keep: Keep
    states: list[State]
    rngs: list[Rng]
    n_warmup: int
    n_draws: int
    thin: int


class Watch:
    """The threads that a fit may use, its progress bar, and the signal to give up."""

    def __init__(self, n_threads: int = 1, bar: Any = None) -> None:
        self.n_threads = n_threads
        self.bar = bar
        self.cancelled = threading.Event()

    def within(self, n_threads: int) -> "Watch":
        """Return the watch of a part of the work: it has no bar, and gives up with the whole."""
        part = Watch(n_threads)
        part.cancelled = self.cancelled
        return part

    def expect(self, count: int) -> None:
        """Add to the work that the bar counts."""
        if self.bar is not None:
            self.bar.total += count

    def advance(self, count: int) -> None:
        """Count work as done, or stop a thread if the whole has been given up."""
        if self.cancelled.is_set():
            raise KeyboardInterrupt
        if self.bar is not None:
            with self.bar.get_lock():
                self.bar.update(count)

    def run(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """Return the calls' results. If one fails, the others stop after their batch."""
        if self.n_threads == 1 or len(calls) < 2:
            return [call() for call in calls]
        with ThreadPoolExecutor(self.n_threads) as pool:
            try:
                futures = [pool.submit(call) for call in calls]
                for future in futures:
                    while not wait([future], timeout=0.1).done:  # where Ctrl-C is heard
                        pass
                    future.result()
            except BaseException:
                self.cancelled.set()
                pool.shutdown(cancel_futures=True)
                raise
        return [future.result() for future in futures]


@contextmanager
def watching(n_threads: int, progress: bool | str, unit: str) -> Iterator[Watch]:
    """Open a watch, with a bar if progress is wanted."""
    if not progress:
        yield Watch(n_threads)
        return
    delay = _BAR_DELAY if progress == "auto" else 0
    with tqdm(total=0, desc="DGFC", unit=unit, leave=False, delay=delay) as bar:
        yield Watch(n_threads, bar)


def empty_output(job: Job) -> Kept:
    """Return empty output for all of a job's chains, one after another."""
    state, data, keep = job.states[0], job.data, job.keep
    n, k = state.loadings.shape
    size = len(job.states) * job.n_draws
    with_own, variances = n if data.own else 0, n + 1 if data.volatile else 0
    draws = Draws(
        transition=np.empty((size, k, k)),
        innovation=np.empty((size, k, k)),
        stationary=np.empty((size, k, k)),
        loadings=np.empty((size, n, k)),
        noise=np.empty((size, n)),
        coef=np.empty((size, *state.coef.shape)),
        own=np.empty((size, with_own, 7)),
        vol_sd=np.empty((size, variances)),
        vol_mean=np.empty((size, variances)),
        rhythm=np.empty((size, *state.rhythm.shape)),
        tail_df=np.empty((size, n)),
        skew=np.zeros((size, with_own, 2)),
        knots=np.empty((size, len(keep.knot_group)), np.float32),
    )
    ends = Ends(np.empty((size, k)), np.empty((size, n, 4)), np.empty((size, n + 1)))
    kept = math.ceil(job.n_draws / keep.gap_stride)
    return draws, ends, np.empty((len(job.states), kept, len(keep.gap_cells)), np.float32)


def sizes_for(state: State) -> dict[str, int]:
    """Return the sizes of a chain's scratch."""
    n, length = state.latents.shape
    return sizes_of(n, len(state.factors), length, state.coef.shape[1], slots=state.rhythm.shape[1])


class _Passed(NamedTuple):
    priors: Priors
    var: Var


def new_chain(data: Data, hyper: Hyper, state: State, out: Output, thin: int) -> sweep.Chain:
    """Return a chain at a state, with what follows from that state."""
    calm = np.exp(-state.log_vol)
    for slots in data.slots:
        calm[:-1] *= state.rhythm[:, slots]
    precision = data.observed * state.tails * calm[:-1] * calm[-1]
    cells = Cells(np.ascontiguousarray(regression_term(data, state.coef)), calm, precision)
    return sweep.Chain(data, hyper, state, cells, *allocate(_Passed, sizes_for(state)), out, thin)


def _work_of_a_sweep(state: State) -> float:
    """Return a rough count of operations, by a formula that was fitted to timings."""
    n, length = state.latents.shape
    k, p = len(state.factors), state.coef.shape[1]
    return length * (n * (100 + (k + p) ** 2 / 16) + 5 * k**2) + 200 * (k + 5) ** 3


@lru_cache
def _unused(scratch: type) -> Any:
    return nameless(allocate(scratch, sizes_of(0, 0, slots=0)))


def new_work(steps: list[Step], state: State) -> sweep.Work:
    """Return scratch for some steps, for use until this thread next asks."""
    used, sizes = {name for step in steps for name in sweep.SCRATCH[step]}, sizes_for(state)
    kinds = sweep.Work.__annotations__.items()
    parts = [borrow(k, sizes) if name in used else _unused(k) for name, k in kinds]
    return nameless(sweep.Work(*parts))


def steps_of(job: Job) -> list[Step]:
    """Return a job's sweep, ready to run. Compile here, in the thread that hears Ctrl-C."""
    steps = sweep.sweep_for(job.data, len(job.states[0].factors))
    prepare([step for step in sweep.SCRATCH if step in steps])
    return steps


def _run_chain(job: Job, steps: list[Step], output: Kept, c: int, watch: Watch) -> None:
    """Run a chain in batches, until it is done or has overflowed."""
    state, part = job.states[c], slice(c * job.n_draws, (c + 1) * job.n_draws)
    out = Output(job.keep, select(output[0], part), select(output[1], part), output[2][c])
    chain, work = new_chain(job.data, job.hyper, state, out, job.thin), new_work(steps, state)
    batch, last = max(1, int(_BATCH_WORK / _work_of_a_sweep(state))), job.n_draws * job.thin
    for start in range(-job.n_warmup, last, batch):
        stop = min(start + batch, last)
        sweep.run_steps(job.rngs[c], addresses(steps), chain, work, start, stop)
        if has_overflowed(state):
            return
        watch.advance(stop - start)


def has_overflowed(state: State) -> bool:
    """Say whether a chain has left the finite numbers, so that its draws are worthless."""
    parts = state.latents, state.factors, state.own, state.noise, state.coef
    return not np.isfinite(np.concatenate(parts, axis=None)).all()


def run_chains(jobs: list[Job], watch: Watch) -> list[Kept]:
    """Advance the jobs' states in place, and return what each job kept."""
    outputs, calls = [empty_output(job) for job in jobs], []
    for job, output in zip(jobs, outputs, strict=True):
        steps, chains = steps_of(job), range(len(job.states))
        watch.expect(len(chains) * (job.n_warmup + job.n_draws * job.thin))
        calls += [partial(_run_chain, job, steps, output, c, watch) for c in chains]
    watch.run(calls)
    return outputs
