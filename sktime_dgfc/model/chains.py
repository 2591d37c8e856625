"""The chain driver: compiled sweeps in short batches, a thread per chain.

Between batches Python is back in control, which is all that Ctrl-C and the progress bar need.
Each chain has its own generator and its own slice of the output, so threads change nothing.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
from tqdm.auto import tqdm

from ..kernels.structs import Data, Draws, Ends, Hyper, Keep, Rng, Singles, State
from ..kernels.sweep import factor_sweeps, steady_sweeps, var_sweeps
from .spec import Sampling, Spec
from .workspace import workspace

_BATCH_WORK = 4e7  # rough operations per batch: some tens of milliseconds
_BAR_DELAY = 2.0  # seconds before an automatic bar shows


def allocate(
    state: State, data: Data, keep: Keep, n_chains: int, n_draws: int
) -> tuple[Draws, Ends, Singles]:
    """Return empty output for all chains, one after another."""
    (n, k), p, size = state.loadings.shape, state.coef.shape[1], n_chains * n_draws
    draws = Draws(
        transition=np.empty((size, k, k)),
        innovation=np.empty((size, k, k)),
        stationary=np.empty((size, k, k)),
        loadings=np.empty((size, n, k)),
        noise=np.empty((size, n)),
        coef=np.empty((size, n, p)),
        own_params=np.empty((size, n * data.own, 4)),
        vol_sd=np.empty((size, (n + 1) * data.volatile)),
        vol_mean=np.empty((size, (n + 1) * data.volatile)),
        knots=np.empty((size, len(keep.knot_group)), np.float32),
    )
    ends = Ends(np.empty((size, k)), np.empty((size, n, 2)), np.empty((size, n + 1)))
    gaps = np.empty((n_chains, -(-n_draws // keep.gap_stride), len(keep.gap_cells)), np.float32)
    return draws, ends, gaps


def sweeps_for(dynamics: str, data: Data) -> Callable[..., None]:
    """Return the sweep that suits a model. Each compiles when first used."""
    if dynamics == "var":
        return var_sweeps
    return steady_sweeps if data.moves and not (data.own or data.volatile) else factor_sweeps


def run_chains(
    spec: Spec,
    sampling: Sampling,
    data: Data,
    hyper: Hyper,
    keep: Keep,
    states: list[State],
    rngs: list[Rng],
) -> tuple[Draws, Ends, Singles]:
    """Advance the states in place, and return what they kept."""
    draws, ends, gaps = allocate(states[0], data, keep, len(states), sampling.n_draws)
    sweeps = sweeps_for(spec.dynamics, data)
    (n, length), k, p = data.order.shape, spec.n_factors, data.coef_sd.shape[1]
    work_per_sweep = length * (n * (100 + (k + p) ** 2 / 4) + 5 * k**2) + 200 * (k + 5) ** 3
    batch = max(1, int(_BATCH_WORK / work_per_sweep))
    first, last = -sampling.n_warmup, sampling.n_draws * sampling.thin
    cancelled, done = threading.Event(), [0] * len(states)

    def run(chain: int, stop: int) -> None:
        part = slice(chain * sampling.n_draws, (chain + 1) * sampling.n_draws)
        out = (keep, draws.select(part), Ends(*(a[part] for a in ends)), gaps[chain])
        state, work = states[chain], workspace(data, states[chain])
        for start in range(first, max(stop, first + 1), batch):
            if cancelled.is_set():
                return
            end = min(start + batch, stop)
            sweeps(rngs[chain], data, hyper, state, work, out, start, end, sampling.thin)
            done[chain] = end - first
            if not np.isfinite(state.latents.sum() + state.factors.sum()):
                raise FloatingPointError(
                    "The sampler overflowed. Check the data for wild values, or use "
                    'margin="spline".'
                )

    run(0, first)  # no sweeps: compile here, where Ctrl-C is heard
    bar = tqdm(
        total=len(states) * (last - first),
        desc="DGFC",
        unit="sweep",
        leave=False,
        delay=_BAR_DELAY if sampling.progress == "auto" else 0,
        disable=not sampling.progress,
    )
    with bar, ThreadPoolExecutor(sampling.n_threads) as pool:
        try:
            pending = {pool.submit(run, chain, last) for chain in range(len(states))}
            while pending:
                finished, pending = wait(pending, timeout=0.1)
                for future in finished:
                    future.result()
                bar.update(sum(done) - bar.n)
        finally:
            cancelled.set()
    return draws, ends, gaps
