"""What ``AutoDGFCForecaster`` fits: three models, set up from a few traits of each series.

No one model suits all data, and short histories cannot tell them apart reliably. So the three
are pooled with equal weights, and the data settle only each series' margin and differencing.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # scipy.signal is slow to import, and loads on first use

from ..kernels.structs import Floats
from .design import learn_design, regressors
from .power import fill_gaps, moving_average, power_margin
from .prepare import main_basis
from .prior import Prior
from .scales import find_support, tame
from .spec import Spec

_CYCLES = Prior(own_persistence=0.75, own_variance=0.6)
_TRENDS = Prior(
    own_persistence=0.998, own_variance=0.2, transition_mean=0.99, transition_precision=300.0
)
_CHANGES = Prior(own_persistence=0.96, own_variance=0.15)
_MEMORY = 10  # rows that count as recent
_LARGEST_LOG_STEP = 0.15  # a random walk in logs with larger steps soon has an absurd mean


class Plan(NamedTuple):
    """A model to fit, and the reason for its treatment of each series."""

    spec: Spec
    reasons: tuple[str, ...]


class Traits(NamedTuple):
    """What a quick look says of a series, net of its season and X."""

    coarse: bool = True  # few distinct values, or a large atom
    difference: bool | str = False  # the kind that would suit it, if any can be taken
    persistence: float = 0.0  # lag-1 autocorrelation
    rebound: float = 0.0  # that of its changes: -0.5 for noise, 0 for a random walk
    naive: float = np.inf  # error of the last value over that of a moving average


def default_factors(n: int) -> int:
    """Return the paper's number of factors, capped."""
    return min(math.ceil(7 * n / 10), 20)


def usable_periods(periods: list[float], rows: int) -> tuple[float, ...]:
    """Keep the two shortest periods that the history covers at least one and a half times."""
    return tuple(period for period in sorted(periods)[:2] if rows >= 1.5 * period)


def _naive_ratio(z: Floats) -> float:
    """Compare the last value with a moving average, over all rows or lately if that is better."""
    z = scipy.signal.detrend(z)
    smooth = moving_average(z, z[:5].mean())
    errors = np.abs([np.diff(z), z[1:] - smooth[:-1]]) + 1e-12
    recent = np.exp(-np.arange(len(z) - 1)[::-1] / _MEMORY)
    return float(min(np.divide(*errors.sum(axis=1)), np.divide(*(errors * recent).sum(axis=1))))


def _traits(values: Floats, basis: Floats) -> Traits:
    seen = ~np.isnan(values)
    counts = np.unique(values[seen], return_counts=True)[1]
    if len(counts) < 2 or seen.sum() < 5:
        return Traits()
    support = find_support(values, nonnegative=True)
    margin = power_margin(values, support, False, basis)
    first = int(seen.argmax())
    z = margin.to_latents(fill_gaps(values))
    z = (z - basis @ (basis.T @ z))[first:]
    changes = np.diff(z) - np.diff(z).mean()
    coarse = bool(
        counts.max() > 0.15 * seen.sum()
        and (counts.max() > 2)
        or (support.whole and np.ptp(values[seen]) < 15)
    )
    joined = (seen[1:] & seen[:-1]).sum() >= 0.7 * (seen.sum() - 1)
    kind: bool | str = True
    if margin.power <= 0.25 and np.nanmin(values) > 0:
        logs = np.log(fill_gaps(values))
        if np.diff(logs - basis @ (basis.T @ logs)).std() < _LARGEST_LOG_STEP:
            kind = "log"
    return Traits(
        coarse=coarse,
        difference=kind if joined else False,
        persistence=float(1 - 0.5 * changes.var() / max(z.var(), 1e-12)),
        rebound=float((changes[1:] * changes[:-1]).mean() / max(changes.var(), 1e-12)),
        naive=_naive_ratio(z),
    )


Treatment = tuple[str, bool | str, str]  # margin, difference, reason


def _for_cycles(traits: Traits) -> Treatment:
    evidence = f"autocorrelation {traits.persistence:.2f}, of changes {traits.rebound:.2f}"
    if (
        traits.difference
        and traits.persistence > 0.9
        and traits.rebound > -0.25
        and not traits.coarse
    ):
        return "power", traits.difference, f"wanders ({evidence})"
    if traits.persistence > 0.98 and not traits.coarse:  # ranks would lose the size of its steps
        return "power", False, f"moves steadily, with noise ({evidence})"
    return (
        "spline",
        False,
        "few distinct values"
        if traits.coarse
        else f"returns to its mean, or is noisy ({evidence})",
    )


def _for_trends(traits: Traits) -> Treatment:
    return "power", False, "a fixed curve lets the level move to new values"


def _for_changes(traits: Traits) -> Treatment:
    if traits.coarse:
        return "spline", False, "few distinct values"
    evidence = f"the last value errs {traits.naive:.2f} times as much as a moving average"
    if not traits.difference:
        return "power", False, "too many gaps to difference"
    return "power", traits.difference if traits.naive < 1.1 else False, evidence


def choose(
    values: Floats,
    exog: Floats,
    periods: tuple[float, ...],
    first_month: int | None,
    nonnegative: tuple[bool, ...],
) -> dict[str, Plan]:
    """Return the models to pool, by name."""
    design = learn_design(exog, periods, None, intercept=True)
    rows = regressors(design, exog, 0)[0]
    rows[1] = 0.0  # the trend is part of what is being measured
    basis = main_basis(design, rows)
    traits = [_traits(tame(y), basis) for y in values.T]
    # Sparse counts with no sign of persistence would only make up trends.
    sparse = (
        np.mean([t.coarse for t in traits]) > 0.5
        and np.mean([t.persistence for t in traits]) < 0.15
    )
    plans = {}
    for name, treat, prior, k in (
        ("cycles", _for_cycles, _CYCLES, 4),
        ("trends", _for_trends, _TRENDS, 2),
        ("changes", _for_changes, _CHANGES, 3),
    ):
        margins, differences, reasons = zip(*map(treat, traits), strict=True)
        if sparse:
            reasons = tuple(
                f"{reason}; the table is sparse, with no persistence" for reason in reasons
            )
        spec = Spec(
            n_factors=min(1 if sparse else k, len(traits)),
            dynamics="factor",
            periods=periods,
            first_month=first_month,
            own=not sparse or name == "cycles",
            volatile=not sparse or name == "cycles",
            prior=_CYCLES if sparse else prior,
            margins=margins,
            differences=differences,
            nonnegative=nonnegative,
        )
        plans[name] = Plan(spec, reasons)
    return plans
