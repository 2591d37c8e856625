"""Algorithm 1: fit models to a table, afresh or from where their chains stopped."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...kernels.tuples import Draws, Ends, Floats, Singles
from ..encoding import Encoding, encode
from ..limits import check_fit_size
from ..margins.scales import typical_change
from ..options import Sampling, Spec
from ..prior import resolve
from ..result import ByDraw, Fit, generator
from ..survey.look import Survey
from ..table import Table
from .chains import Job, Watch, has_overflowed, run_chains
from .prepare import plan_keep, sampler_data
from .start import cold_starts, compact, warm_start

_WARM_SHARE = 0.2  # with more new or revised cells than this, an update starts afresh
_RENEWED = 0.2  # the least share of the draws that a refresh replaces
_RENEWED_BY_LAG = 4.0  # times the share of new rows
OVERFLOW = "The sampler overflowed, and no model is left. Check y and X for outliers."
_REFRESH_WARMUP = 1
_RESUMED_WARMUP, _RESUMED_DRAWS = 10, 2  # times fewer than a cold start has


class Run(NamedTuple):
    """A model whose chains are ready to go on."""

    spec: Spec
    encoding: Encoding
    table: Table
    seed: int
    job: Job

    def lasting(self, n_warmup: int, n_draws: int) -> "Run":
        """Return the run with another length."""
        return self._replace(job=self.job._replace(n_warmup=n_warmup, n_draws=n_draws))


def _revised_share(before: Floats, after: Floats) -> float:
    """Return the largest share, over the series, of cells that moved by half a typical step."""
    if np.array_equal(before, after, equal_nan=True):
        return 0.0
    moved = np.abs(after - before) > 0.5 * typical_change(before)
    return float((moved | (np.isnan(after) != np.isnan(before))).mean(axis=0).max())


def _breaks_out(working: Floats, length: int) -> bool:
    """Say whether later rows leave a series' range far behind: old chains adapt slowly to that."""
    low, high = np.fmin.reduce(working[:, :length], 1), np.fmax.reduce(working[:, :length], 1)
    later, margin = working[:, length:].T, _WARM_SHARE * (high - low)
    return bool(((later < low - margin) | (later > high + margin)).any())


def can_resume(old: Fit, values: Floats, length: int) -> bool:
    """Say whether chains that were set up for the first length rows suit these values."""
    with np.errstate(invalid="ignore", divide="ignore"):  # a log that no longer exists
        working = old.encoding.working(values)
    return (
        0 <= len(values) - length <= _WARM_SHARE * length
        and _revised_share(old.values[:length], values[:length]) <= _WARM_SHARE
        and not _breaks_out(working, length)
    )


def _resumed(old: Fit, spec: Spec, encoding: Encoding, values: Floats, job: Job) -> Job:
    before = old.encoding.working(old.values[: old.states[0].latents.shape[1]])
    working = encoding.working(values)
    states = [
        warm_start(rng, spec, job.data, state, working, before)
        for rng, state in zip(job.rngs, old.states, strict=True)
    ]
    return job._replace(states=states)


def prepare_run(
    spec: Spec, table: Table, survey: Survey, sampling: Sampling, seed: int, old: Fit | None = None
) -> Run:
    """Set up a model's chains, resuming those of old if they suit."""
    values, hyper = table.values, resolve(spec.prior, spec.n_factors, spec.own)
    encoding = encode(spec, table, survey)
    check_fit_size(spec, sampling, encoding, len(values))
    encoding, data, guess = sampler_data(spec, encoding, table, sampling.moves, survey.groupings)
    rngs = generator(seed, "chain", len(values)).spawn(sampling.n_chains)
    keep = plan_keep(encoding, values, sampling.n_chains * sampling.n_draws)
    lengths = sampling.n_warmup, sampling.n_draws, sampling.thin
    job = Job(data, hyper, keep, [], rngs, *lengths)
    if (
        old is not None
        and old.spec == spec
        and len(old.states) == len(rngs)
        and old.encoding.design.describe() == encoding.design.describe()
        and old.encoding.n_coef() == encoding.n_coef()
        and old.encoding.rhythms == encoding.rhythms
        and list(map(type, old.encoding.margins)) == list(map(type, encoding.margins))
        and can_resume(old, values, old.states[0].latents.shape[1])
    ):
        run = Run(spec, encoding, table, seed, _resumed(old, spec, encoding, values, job))
        n_warmup = math.ceil(sampling.n_warmup / _RESUMED_WARMUP)
        return run.lasting(n_warmup, math.ceil(sampling.n_draws / _RESUMED_DRAWS))
    states = cold_starts(rngs, spec, data, hyper, guess)
    return Run(spec, encoding, table, seed, job._replace(states=states))


def _as_fit(run: Run, draws: Draws, ends: Ends, gaps: Singles) -> Fit:
    keep, states = run.job.keep, tuple(map(compact, run.job.states))
    where = keep.gap_cells, keep.gap_stride
    return Fit(
        run.spec, run.encoding, *run.table, draws, ends, None, *where, gaps, states, run.seed
    )


def sample(runs: list[Run], watch: Watch) -> list[Fit]:
    """Carry out the runs. Carrying one out again goes on from where it stopped."""
    outputs = run_chains([run.job for run in runs], watch)
    return [_as_fit(run, *output) for run, output in zip(runs, outputs, strict=True)]


def _rolled(old: Any, new: Any, n_chains: int) -> Any:
    """Drop each chain's oldest draws, and append the new ones."""
    old = old.reshape(n_chains, len(old) // n_chains, *old.shape[1:])
    new = new.reshape(n_chains, len(new) // n_chains, *new.shape[1:])
    return np.concatenate(np.concatenate([old[:, new.shape[1] :], new], axis=1))


def _all_rolled(old: ByDraw, new: ByDraw, n_chains: int) -> ByDraw:
    return type(old)(*[_rolled(a, b, n_chains) for a, b in zip(old, new, strict=True)])


def has_failed(fit: Fit) -> bool:
    """Say whether a chain of a fit has overflowed."""
    return any(map(has_overflowed, fit.states))


def lag(fit: Fit) -> float:
    """Return the share of the rows that a fit's chains have not seen."""
    return 1 - fit.states[0].latents.shape[1] / len(fit.values)


def refresh(pairs: list[tuple[Fit, Fit]], thin: int, watch: Watch) -> list[Fit]:
    """Replace the oldest draws by draws from the resumed chains.

    Each pair is a fit before and after it was filtered through new rows. A few rows move a
    posterior little, so the share replaced grows with their number.
    """
    moved, runs = [fit for _, fit in pairs], []
    for old, fit in pairs:
        values, table = fit.values, Table(fit.values, fit.rows)
        spec, encoding, stride = fit.spec, fit.encoding, fit.gap_stride
        per_chain = fit.size() // len(fit.states)
        share = max(_RENEWED, _RENEWED_BY_LAG * lag(fit))
        count = min(stride * int(np.ceil(share * per_chain / stride)), per_chain)
        data = sampler_data(spec, encoding, table, moves=True)[1]
        keep = plan_keep(encoding, values, 0)._replace(gap_stride=stride)
        rngs = generator(fit.seed, "chain", len(values)).spawn(len(fit.states))
        job = Job(data, fit.hyper(), keep, [], rngs, _REFRESH_WARMUP, count, thin)
        runs.append(
            Run(spec, encoding, table, fit.seed, _resumed(old, spec, encoding, values, job))
        )
    refreshed = []
    for fit, new in zip(moved, sample(runs, watch), strict=True):
        chains = len(fit.states)
        if np.array_equal(fit.gap_cells, new.gap_cells):
            new = new._replace(
                draws=_all_rolled(fit.draws, new.draws, chains),
                ends=_all_rolled(fit.ends, new.ends, chains),
                gaps=np.concatenate([fit.gaps[:, new.gaps.shape[1] :], new.gaps], axis=1),
            )
        refreshed.append(new)
    return refreshed
