"""What ``AutoDGFCForecaster`` fits: three models, set up from a few traits of each series.

The traits settle only each series' margin and differencing in each model. Which of the models
suit the table is left to their weights.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats
from ..prior import Prior
from ..regressors.pilot import carried, mean, moving_average
from ..options import Spec
from ..survey import Survey, Table, Wishes

_CYCLES = Prior(own_persistence=0.95, own_variance=0.1)
_TRENDS = Prior(
    own_persistence=0.998, own_variance=0.1, transition_mean=0.99, transition_precision=300.0
)
_CHANGES = Prior(own_persistence=0.96, own_variance=0.1)
_MEMORY = 10  # rows that count as recent
_LARGEST_LOG_STEP = 0.15  # a random walk in logs with larger steps soon has an absurd mean


class Plan(NamedTuple):
    """A model to fit, and the reason for its treatment of each series."""

    spec: Spec
    reasons: tuple[str, ...]


class Traits(NamedTuple):
    """What a quick look says of a series, net of its season and X."""

    coarse: bool  # few distinct values, or a large atom
    short: bool  # far shorter than the table, so that its range is no guide
    difference: bool | str  # the kind that would suit it, if any can be taken
    persistence: float  # lag-1 autocorrelation
    rebound: float  # that of its changes: -0.5 for noise, 0 for a random walk
    naive: float  # error of the last value over that of a moving average


def _naive_ratio(z: Floats) -> Floats:
    """Compare the last value with a moving average, over all rows or lately if that is better."""
    t = np.arange(z.shape[1]) - (z.shape[1] - 1) / 2 + 0 * z
    t -= mean(t)
    z = z - mean(z) - t * mean(t * z) / np.maximum(mean(t * t), 1e-12)
    full = carried(z)
    errors = np.nan_to_num(np.abs([np.diff(z), z[:, 1:] - moving_average(full)[:, :-1]])) + 1e-12
    recent = np.exp(-np.arange(z.shape[1] - 1)[::-1] / _MEMORY)
    return np.minimum(np.divide(*errors.sum(axis=2)), np.divide(*(errors @ recent)))


def _traits(values: Floats, survey: Survey) -> list[Traits]:
    z = survey.residuals
    changes = np.diff(z) - mean(np.diff(z))
    variance = np.maximum(mean(changes**2), 1e-12)[:, 0]
    persistence = 1 - 0.5 * variance / np.maximum(mean(z**2)[:, 0], 1e-12)
    rebound, naive = mean(changes[:, 1:] * changes[:, :-1])[:, 0] / variance, _naive_ratio(z)
    traits = []
    for i, (y, support, curve) in enumerate(
        zip(values.T, survey.supports, survey.curves, strict=True)
    ):
        seen, steps = y[~np.isnan(y)], np.diff(y)
        steps, counts = steps[~np.isnan(steps)], np.unique(seen, return_counts=True)[1]
        few = len(counts) < 2 or len(seen) < 5
        atom = counts.max() > max(0.15 * len(seen), 2)
        coarse = bool(few or atom or (support.whole and np.ptp(seen) < 15))
        kind: bool | str = not few and len(steps) >= 0.7 * (len(seen) - 1)
        log_step = (
            np.sqrt(variance[i]) * curve.scale * (seen.mean() / curve.unit + 1e-9) ** -curve.power
            if curve.power <= 0.25
            else np.inf
        )
        if (
            kind
            and len(steps) >= 20
            and (steps < 0).mean() < 0.02
            and (steps > 0).mean() > 0.05
            and -steps[steps < 0].sum() < 0.1 * steps.sum()
        ):
            kind = "rise"
        elif kind and seen.min() > 0 and log_step < _LARGEST_LOG_STEP:
            kind = "log"
        short = len(seen) < len(y) / 3 and len(seen) < 36 and len(counts) > 1
        traits.append(
            Traits(
                coarse,
                short,
                kind,
                *(0.0, 0.0, np.inf) * few,
                *(persistence[i], rebound[i], naive[i]) * (not few),
            )
        )
    return traits


Treatment = tuple[str, bool | str, str]  # margin, difference, reason


def _for_cycles(traits: Traits) -> Treatment:
    evidence = f"autocorrelation {traits.persistence:.2f}, of changes {traits.rebound:.2f}"
    if traits.difference == "rise":
        return "power", "rise", "is a running total"
    if traits.coarse:
        return "spline", False, "few distinct values"
    if traits.difference and traits.persistence > 0.9 and traits.rebound > -0.25:
        return "power", traits.difference, f"wanders ({evidence})"
    if traits.persistence > 0.98:  # ranks would lose the size of its steps
        return "power", False, f"moves steadily, with noise ({evidence})"
    return "spline", False, f"returns to its mean, or is noisy ({evidence})"


def _for_trends(traits: Traits) -> Treatment:
    if traits.difference == "rise":
        return "power", "rise", "is a running total"
    return "power", False, "a fixed curve lets the level move to new values"


def _for_changes(traits: Traits) -> Treatment:
    if traits.difference == "rise":
        return "power", "rise", "is a running total"
    if traits.coarse:
        return "spline", False, "few distinct values"
    evidence = f"the last value errs {traits.naive:.2f} times as much as a moving average"
    if not traits.difference:
        return "power", False, "too many gaps to difference"
    return "power", traits.difference if traits.naive < 1.1 else False, evidence


_SHORT = "power", False, "a short history: a fixed curve lets it borrow the others' seasons"


def choose(table: Table, wishes: Wishes, survey: Survey) -> dict[str, Plan]:
    """Return the models to pool, by name."""
    traits = _traits(table.values, survey)
    plans = {}
    for name, treat, prior, k in (
        ("cycles", _for_cycles, _CYCLES, 4),
        ("trends", _for_trends, _TRENDS, 2),
        ("changes", _for_changes, _CHANGES, 3),
    ):
        treated = [_SHORT if one.short else treat(one) for one in traits]
        margins, differences, reasons = zip(*treated, strict=True)
        spec = Spec(
            min(k, len(traits)),
            prior,
            wishes.seasons,
            margins,
            differences,
            wishes.nonnegative,
            wishes.bounds,
            own=True,
            cycle=True,
            volatile=True,
            adaptive=True,
            evolving=True,
            sharing=True,
            held=True,
        )
        plans[name] = Plan(spec, reasons)
    return plans
