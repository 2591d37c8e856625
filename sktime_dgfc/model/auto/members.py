"""The members of Auto's pool, a record each. They disagree about what persists."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..options import Difference, MarginKind, TrendPrior
from ..prior import Prior
from .traits import Look, Traits


class Treatment(NamedTuple):
    """How a model takes one series, and why."""

    margin: MarginKind
    reason: str
    difference: Difference = Difference.NONE


class Dynamics(NamedTuple):
    """How a model expects the series to move."""

    prior: Prior
    n_factors: int
    trend: TrendPrior = TrendPrior.SHRUNK


class Member(NamedTuple):
    """One model of the pool."""

    name: str
    treat: Callable[[Traits], Treatment]
    dynamics: Callable[[Look, list[Treatment]], Dynamics]


_changed = lru_cache(64)(replace)  # a prior checks itself, which a panel would repeat
# Under the paper's wide loadings a factor that the data do not need still drifts, and widens every
# margin. So they start small; a real common movement soon overrules that.
_BASE = Prior(
    first_shrinkage=20.0,
    later_shrinkage=5.0,
    own_variance=0.2,
    slope_persistence=0.9,
    cycle_variance=0.15,
)
_DRIFTING = 1000.0  # precision of the prior that factors are random walks
_FADES_AFTER = 70  # rows, which can show by themselves how long factors last
_BRIEF_SPELLS = 1000  # rows, which can tell brief spells of volatility from chance
_TWO_SPEEDS = 100  # rows; fewer would take too much of a common drift for a passing shock
_MOST_FACTORS = 6  # each costs time


def _with_common_drift(prior: Prior, look: Look, treatments: list[Treatment]) -> Prior:
    """Expect series that drift to drift together, more lastingly than few rows can show."""
    pairs = zip(treatments, look.series, strict=True)
    drifting = [not (treatment.difference or one.returns) for treatment, one in pairs]
    if not look.together or np.mean(drifting) <= 0.5:
        return prior
    firmness = _DRIFTING * min(1.0, _FADES_AFTER / look.length) ** 3
    return _changed(prior, transition_mean=1.0, transition_precision=max(firmness, 1.0))


def treat_as_returning(traits: Traits) -> Treatment:
    """Take a series by its ranks, unless it plainly moves to new levels."""
    evidence = f"autocorrelation {traits.persistence:.2f}, of changes {traits.rebound:.2f}"
    if traits.coarse:
        return Treatment(MarginKind.SPLINE, "few distinct values")
    if not traits.returns:
        if traits.difference and traits.persistence > 0.9 and traits.rebound > -0.25:
            return Treatment(MarginKind.POWER, f"wanders ({evidence})", traits.difference)
        if traits.persistence > 0.98:  # ranks would lose the size of its steps
            return Treatment(MarginKind.POWER, f"moves steadily, with noise ({evidence})")
    if traits.shifted or traits.peaked:
        what = "level shift" if traits.shifted else "peaks"
        return Treatment(MarginKind.POWER, f"ranks would lose the size of its {what}")
    if traits.untried:
        return Treatment(MarginKind.POWER, "ranks would lose the size of an effect that it borrows")
    return Treatment(MarginKind.SPLINE, f"returns to its mean, or is noisy ({evidence})")


def _returning(look: Look, treatments: list[Treatment]) -> Dynamics:
    prior = _changed(_BASE, own_persistence=0.97)
    if look.length >= _BRIEF_SPELLS:
        prior = _changed(prior, volatility_persistence=0.9)
    return Dynamics(_with_common_drift(prior, look, treatments), min(4, len(treatments)))


def _treat_as_drifting(traits: Traits) -> Treatment:
    return Treatment(MarginKind.POWER, "a fixed curve lets the level move to new values")


def _drifting(look: Look, treatments: list[Treatment]) -> Dynamics:
    prior = _changed(_BASE, own_persistence=0.998, volatility_persistence=0.995)
    n_factors, firm = min(2, len(treatments)), 10 * _DRIFTING
    if look.together and look.length >= _TWO_SPEEDS:
        # Beside each drifting factor is one for passing shocks.
        n_factors = min(max(2 * n_factors, len(treatments)), _MOST_FACTORS)
        prior = _changed(prior, transition_mean=(1.0, 0.0), transition_precision=(firm, 1.0))
    elif look.together:
        prior = _changed(prior, transition_mean=1.0, transition_precision=firm)
    return Dynamics(prior, n_factors, TrendPrior.FREE if look.steady else TrendPrior.SHRUNK)


MEMBERS = (
    Member("cycles", treat_as_returning, _returning),
    Member("trends", _treat_as_drifting, _drifting),
)
