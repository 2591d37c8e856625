"""Algorithm 1: fit one model to one table."""

from typing import NamedTuple

import numpy as np

from ..kernels.structs import Draws, Ends, Floats, Hyper, Ints, Rng, Singles, Spread, State
from .chains import run_chains
from .limits import check_fit_size
from .prepare import Encoding, encode, plan_keep, sampler_data
from .prior import resolve
from .scales import typical_change
from .spec import Sampling, Spec
from .start import cold_start, warm_start

_WARM_SHARE = 0.2  # with more new or revised cells than this, an update starts afresh
_STREAMS = ("chain", "paths", "update", "scenario")


class Fit(NamedTuple):
    """A fitted model. Nothing in it is ever changed in place."""

    spec: Spec
    encoding: Encoding
    values: Floats  # (T, n) the history
    exog: Floats  # (T, q)
    draws: Draws  # of all chains, one after another
    ends: Ends
    spread: Spread | None  # once rows have been assimilated
    gap_cells: Ints  # (cells, 2) series and time of the missing working values
    gap_stride: int
    gaps: Singles  # (chain, every gap_stride-th draw, cell) their latents
    states: tuple[State, ...]  # where each chain stopped
    seed: int

    def hyper(self) -> Hyper:
        """Return the hyperparameters."""
        return resolve(self.spec.prior, self.spec.n_factors, self.spec.own)


def generator(seed: int, stream: str, number: int = 0) -> Rng:
    """Return the generator of one use of a seed."""
    return np.random.Generator(np.random.SFC64([seed, _STREAMS.index(stream), number]))


def _can_resume(old: Fit, spec: Spec, encoding: Encoding, values: Floats, working: Floats) -> bool:
    """Say whether the old chains are a good start for this model and these values."""
    length = old.states[0].latents.shape[1]
    return (
        old.spec == spec
        and len(values) - length <= _WARM_SHARE * length
        and np.array_equal(old.encoding.design.group, encoding.design.group)
        and list(map(type, old.encoding.margins)) == list(map(type, encoding.margins))
        and _revised_share(old.values[:length], values[:length]) <= _WARM_SHARE
        and not _breaks_out(working, length)
    )


def _breaks_out(working: Floats, length: int) -> bool:
    """Say whether later rows leave a series' range far behind: old chains adapt slowly to that."""
    low, high = np.fmin.reduce(working[:, :length], 1), np.fmax.reduce(working[:, :length], 1)
    later, margin = working[:, length:].T, _WARM_SHARE * (high - low)
    return bool(((later < low - margin) | (later > high + margin)).any())


def _revised_share(before: Floats, after: Floats) -> float:
    """Return the largest share, over the series, of cells that moved by half a typical step."""
    step = typical_change(before)
    return float(
        ((np.abs(after - before) > 0.5 * step) | (np.isnan(after) != np.isnan(before)))
        .mean(axis=0)
        .max()
    )


def fit_model(
    spec: Spec, sampling: Sampling, values: Floats, exog: Floats, seed: int, old: Fit | None = None
) -> Fit:
    """Sample the posterior, resuming the chains of old if they suit.

    Resumed chains need a tenth of the warm-up, and keep half as many draws.
    """
    hyper = resolve(spec.prior, spec.n_factors, spec.own)
    encoding = encode(spec, values, exog)
    check_fit_size(spec, sampling, encoding, len(values))
    working = encoding.working(values)
    data = sampler_data(spec, encoding, working, exog, sampling.moves)
    rngs = generator(seed, "chain", len(values)).spawn(sampling.n_chains)
    if (
        old is not None
        and len(old.states) == len(rngs)
        and _can_resume(old, spec, encoding, values, working)
    ):
        before = old.encoding.working(old.values[: old.states[0].latents.shape[1]])
        states = [
            warm_start(rng, spec, data, state, working, before)
            for rng, state in zip(rngs, old.states, strict=True)
        ]
        sampling = sampling._replace(
            n_warmup=-(-sampling.n_warmup // 10), n_draws=-(-sampling.n_draws // 2)
        )
    else:
        states = [cold_start(rng, spec, data, hyper) for rng in rngs]
    keep = plan_keep(encoding, data, sampling.n_chains * sampling.n_draws)
    draws, ends, gaps = run_chains(spec, sampling, data, hyper, keep, states, rngs)
    return Fit(
        spec,
        encoding,
        values,
        exog,
        draws,
        ends,
        None,
        keep.gap_cells,
        keep.gap_stride,
        gaps,
        tuple(states),
        seed,
    )
