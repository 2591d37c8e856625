"""What ``AutoDGFCForecaster`` fits: three models, set up from a few traits of each series.

The traits settle each series' margin and differencing in each model, and that model's prior. Which
of the models suit the table is left to their weights.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..options import Spec
from ..prior import Prior
from ..survey import Survey, Table, Wishes
from .traits import Look, Traits, look_at

_SHARED = {"own_variance": 0.2, "slope_persistence": 0.9, "cycle_variance": 0.15}
_PRIORS = {
    "cycles": Prior(own_persistence=0.97, **_SHARED),
    "trends": Prior(own_persistence=0.998, volatility_persistence=0.995, **_SHARED),
    "changes": Prior(own_persistence=0.98, **_SHARED),
}
# Levels that never return must expect to move little, or the spread would grow without reason.
_LASTING = replace(
    _PRIORS["changes"],
    own_persistence=0.9995,
    own_persistence_sd=0.05,
    own_variance=0.002,
    slope_variance=1e-7,
)
# Few rows cannot rule out a model without noise, in which chains stick and forecasts are too sure.
_SPARSE = Prior(
    noise_shape=2.0, noise_rate=1.0, own_persistence=0.96, own_variance=0.03, slope_variance=1e-5
)
_FACTORS = {"cycles": 4, "trends": 2, "changes": 3}
_TWO_SPEEDS = 100  # rows; fewer would take too much of a common drift for a passing shock
_BRIEF_SPELLS = 1000  # rows, which can tell brief spells of volatility from chance
_DRIFTING = 1000.0  # precision of the prior that factors are random walks; it fades after 70 rows
_WIDE = 100  # series


class Plan(NamedTuple):
    """A model to fit, and the reason for its treatment of each series."""

    spec: Spec
    reasons: tuple[str, ...]


Treatment = tuple[str, bool | str, str]  # margin, difference, reason


def _for_cycles(traits: Traits) -> Treatment:
    evidence = f"autocorrelation {traits.persistence:.2f}, of changes {traits.rebound:.2f}"
    if traits.difference == "rise":
        return "power", "rise", "is a running total"
    if traits.coarse:
        return "spline", False, "few distinct values"
    if (
        traits.difference
        and traits.persistence > 0.9
        and not traits.returns
        and traits.rebound > -0.25
    ):
        return "power", traits.difference, f"wanders ({evidence})"
    if traits.persistence > 0.98 and not traits.returns:  # ranks would lose the size of its steps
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
        return "power", False, "few distinct values"
    evidence = f"the last value errs {traits.naive:.2f} times as much as a moving average"
    if not traits.difference:
        return "power", False, "too many gaps to difference"
    if traits.returns:
        return "power", False, "returns to its pattern"
    return "power", traits.difference if traits.naive < 1.1 else False, evidence


_SHORT = "power", False, "a short history: a fixed curve lets it borrow the others' seasons"


def _for_sparse(traits: Traits) -> Treatment:
    return "power", False, "few distinct values, and too few of them to tell models apart"


def _dynamics(
    name: str, look: Look, differences: tuple[bool | str, ...], length: int
) -> tuple[Prior, int, str]:
    """Return a model's prior, its number of factors, and how it treats linear trends."""
    if not look.rich:
        return _SPARSE, 1, "shrunk"
    pairs = list(zip(differences, look.series, strict=True))
    prior, k = _PRIORS[name], min(_FACTORS[name], len(pairs))
    trend = "free" if look.steady and name != "cycles" else "shrunk"
    if name == "changes" and np.mean([not (d or one.coarse) for d, one in pairs]) > 0.5:
        # Undifferenced, its levels stay where they last were. Left to learn, in a smooth series
        # they would help the fast part, and forget in days what should last for weeks.
        prior, trend = _LASTING, "none"
    if name == "cycles" and length >= _BRIEF_SPELLS:
        prior = replace(prior, volatility_persistence=0.9)
    if look.together and name == "trends":
        prior = replace(prior, transition_mean=1.0, transition_precision=10 * _DRIFTING)
        if length >= _TWO_SPEEDS:  # beside each drifting factor, one for passing shocks
            k, precision = min(max(2 * k, len(pairs)), 6), (10 * _DRIFTING, 1.0)
            prior = replace(prior, transition_mean=(1.0, 0.0), transition_precision=precision)
    elif look.together and np.mean([not (d or one.returns) for d, one in pairs]) > 0.5:
        # Series that drift tend to drift together, more lastingly than few rows can show.
        firmness = max(_DRIFTING * min(1.0, 70 / length) ** 3, 1.0)
        prior = replace(prior, transition_mean=1.0, transition_precision=firmness)
    return prior, k, trend


def choose(table: Table, wishes: Wishes, survey: Survey) -> dict[str, Plan]:
    """Return the models to pool, by name. They may be the same."""
    look = look_at(table, wishes, survey)
    traits, rich = look.series, look.rich
    wide = not rich and look.coarse and len(traits) > _WIDE  # ranks alone do as well as a pool
    sharing = rich or any(one.short for one in traits)
    plans = {}
    for name, treat in (
        ("cycles", _for_cycles),
        ("trends", _for_trends),
        ("changes", _for_changes),
    ):
        treat = _for_sparse if look.tiny else _for_cycles if wide else treat
        treated = [_SHORT if one.short else treat(one) for one in traits]
        margins, differences, reasons = zip(*treated, strict=True)
        prior, k, trend = _dynamics(name, look, differences, len(table.values))
        spec = Spec(
            n_factors=k,
            prior=prior,
            seasons=wishes.seasons,
            margins=margins,
            differences=differences,
            nonnegative=wishes.nonnegative,
            bounds=wishes.bounds,
            own=True,
            cycle=rich,
            volatile=rich,
            adaptive=rich,
            evolving=rich,
            sharing=sharing,
            held=True,
            trend=trend,
        )
        plans[name] = Plan(spec, reasons)
    return plans
