"""What ``AutoDGFCForecaster`` fits: three models, set up from a few traits of each series.

The traits settle only each series' margin and differencing in each model. Which of the models
suit the table is left to their weights.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats
from ..margins.power import PowerMargin
from ..margins.scales import Support, is_small_count
from ..options import Spec
from ..prior import Prior
from ..regressors.clock import DAY, Rows, Season
from ..regressors.pilot import autocorrelation, carried, mean, moving_average
from ..survey import Survey, Table, Wishes
from .weights import usual_horizon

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
_STEADY = 0.25  # the least move between quarters, over the average
_TREND_ROWS = 30
_TREND_SECONDS = 3 * 365 * DAY
_FEWEST = 5  # values, for any trait to be measured
_FEW_ROWS = 16
_FEW_COUNTS = 60  # rows, of series with few distinct values
_DRIFTING = 1000.0  # precision of the prior that factors are random walks; it fades after 70 rows
_PERSISTENT = 0.3  # autocorrelation of the series' average
_TINY = 100  # cells
_WIDE = 100  # series
_SHORT_ROWS = 36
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
    difference: bool | str = False  # the kind that would suit it, if any can be taken
    returns: bool = False  # its swings fade well within the usual horizon
    persistence: float = 0.0  # lag-1 autocorrelation
    rebound: float = 0.0  # that of its changes: -0.5 for noise, 0 for a random walk
    naive: float = np.inf  # error of the last value over that of a moving average


def _naive_ratio(z: Floats) -> Floats:
    """Compare the last value with a moving average, over all rows or lately if that is better."""
    t = np.arange(z.shape[1]) - (z.shape[1] - 1) / 2 + 0 * z
    t -= mean(t)
    z = z - mean(z) - t * mean(t * z) / np.maximum(mean(t * t), 1e-12)
    full = carried(z)
    errors = np.nan_to_num(np.abs([np.diff(z), z[:, 1:] - moving_average(full)[:, :-1]])) + 1e-12
    recent = np.exp(-np.arange(z.shape[1] - 1)[::-1] / _MEMORY)
    return np.minimum(np.divide(*errors.sum(axis=2)), np.divide(*(errors @ recent)))


def _common_persistence(z: Floats) -> float:
    """Return the lag-1 autocorrelation of the series' average."""
    common = mean((z / np.sqrt(np.maximum(mean(z**2), 1e-12))).T)[:, 0]
    return float(autocorrelation(common)[0])


def _is_running_total(steps: Floats) -> bool:
    """Say whether a series only rises or stays, but for a few small corrections."""
    falls = steps[steps < 0]
    return len(steps) >= 20 and len(falls) < 0.02 * len(steps) and -falls.sum() < 0.1 * steps.sum()


def _kind_of_difference(y: Floats, curve: PowerMargin, step: float) -> bool | str:
    """Return the difference that would suit a series, given a typical step of its latent."""
    seen, steps = y[~np.isnan(y)], np.diff(y)
    steps = steps[~np.isnan(steps)]
    if len(steps) < 0.7 * (len(seen) - 1):
        return False
    if _is_running_total(steps):
        return "rise"
    if curve.power > 0.25 or seen.min() <= 0:
        return True
    log_step = step * curve.scale / (seen.mean() / curve.unit) ** curve.power
    return "log" if log_step < _LARGEST_LOG_STEP else True


def _first_traits(y: Floats, support: Support) -> Traits:
    seen = y[~np.isnan(y)]
    counts = np.unique(seen, return_counts=True)[1]
    atom = counts.max(initial=0) > max(0.15 * len(seen), 2)
    coarse = len(counts) < 2 or len(seen) < _FEWEST or atom or is_small_count(seen, support)
    return Traits(bool(coarse), len(counts) > 1 and len(seen) < min(len(y) / 3, _SHORT_ROWS))


def _with_dynamics(
    traits: list[Traits], z: Floats, table: Table, wishes: Wishes, survey: Survey
) -> list[Traits]:
    """Fill in the rest of the traits, from the residuals z."""
    lag = max(1, min(usual_horizon(table.rows, wishes.seasons), z.shape[1] // 8))
    variance, changes = np.maximum(mean(z**2), 1e-12), np.diff(z) - mean(np.diff(z))
    step = np.maximum(mean(changes**2), 1e-12)
    memory = 1 - 0.5 * mean((z[:, lag:] - z[:, :-lag]) ** 2) / variance
    rebound = mean(changes[:, 1:] * changes[:, :-1]) / step
    measures = np.hstack([autocorrelation(z), rebound, _naive_ratio(z)[:, None]]).tolist()
    traits = list(traits)
    for i, y in enumerate(table.values.T):
        if np.isfinite(y).sum() < _FEWEST or np.nanmin(y) == np.nanmax(y):
            continue
        kind = _kind_of_difference(y, survey.curves[i], np.sqrt(step[i, 0]))
        returns = bool(memory[i, 0] < 0.5 and (lag > 12 or len(y) < _FEW_ROWS))
        traits[i] = Traits(*traits[i][:2], kind, returns, *measures[i])
    return traits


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


def _drifts_steadily(z: Floats, rows: Rows, seasons: tuple[Season, ...]) -> bool:
    """Say whether most series have moved one way through all four quarters of the history.

    In a short span, that could be part of the year's cycle.
    """
    years = rows.step and rows.stop[-1] - rows.start[0] > _TREND_SECONDS
    if z.shape[1] < _TREND_ROWS or (seasons and not years):
        return False
    moves = np.diff(np.hstack([mean(part) for part in np.array_split(z, 4, axis=1)]))
    moves *= np.sign(moves.sum(axis=1, keepdims=True))
    return bool(np.mean(moves.min(axis=1) > _STEADY * moves.mean(axis=1)) > 0.5)


def _dynamics(
    name: str,
    traits: list[Traits],
    differences: tuple[bool | str, ...],
    length: int,
    together: bool,
    steady: bool,
) -> tuple[Prior, int, str]:
    """Return a model's prior, its number of factors, and how it treats linear trends."""
    prior, k = _PRIORS[name], min(_FACTORS[name], len(traits))
    pairs = list(zip(differences, traits, strict=True))
    trend = "free" if steady and name != "cycles" else "shrunk"
    if name == "changes" and np.mean([not (d or one.coarse) for d, one in pairs]) > 0.5:
        # Undifferenced, its levels stay where they last were. Left to learn, in a smooth series
        # they would help the fast part, and forget in days what should last for weeks.
        prior, trend = _LASTING, "none"
    if name == "cycles" and length >= _BRIEF_SPELLS:
        prior = replace(prior, volatility_persistence=0.9)
    if together and name == "trends":
        prior = replace(prior, transition_mean=1.0, transition_precision=10 * _DRIFTING)
        if length >= _TWO_SPEEDS:  # beside each drifting factor, one for passing shocks
            k, precision = min(max(2 * k, len(traits)), 6), (10 * _DRIFTING, 1.0)
            prior = replace(prior, transition_mean=(1.0, 0.0), transition_precision=precision)
    elif together and np.mean([not (d or one.returns) for d, one in pairs]) > 0.5:
        # Series that drift tend to drift together, more lastingly than few rows can show.
        firmness = max(_DRIFTING * min(1.0, 70 / length) ** 3, 1.0)
        prior = replace(prior, transition_mean=1.0, transition_precision=firmness)
    return prior, k, trend


def choose(table: Table, wishes: Wishes, survey: Survey) -> dict[str, Plan]:
    """Return the models to pool, by name. They may be the same."""
    traits = list(map(_first_traits, table.values.T, survey.supports))
    length, coarse = len(table.values), np.mean([one.coarse for one in traits])
    tiny = coarse == 1 and table.values.size <= _TINY
    rich = together = steady = False
    if not tiny:
        z = survey.residuals()
        traits = _with_dynamics(traits, z, table, wishes, survey)
        # In a short table with no sign of persistence, more terms would fit the noise.
        few = length < (_FEW_COUNTS if coarse > 0.5 else _FEW_ROWS)
        rich = not few or np.mean([one.persistence for one in traits]) >= 0.15 + length**-0.5
        together = _common_persistence(z) > _PERSISTENT
        steady = _drifts_steadily(z, table.rows, wishes.seasons)
    wide = not rich and coarse > 0.5 and len(traits) > _WIDE  # ranks alone do as well as a pool
    sharing = rich or any(one.short for one in traits)
    plans = {}
    for name, treat in (
        ("cycles", _for_cycles),
        ("trends", _for_trends),
        ("changes", _for_changes),
    ):
        treat = _for_sparse if tiny else _for_cycles if wide else treat
        treated = [_SHORT if one.short else treat(one) for one in traits]
        margins, differences, reasons = zip(*treated, strict=True)
        prior, k, trend = _SPARSE, 1, "shrunk"
        if rich:
            prior, k, trend = _dynamics(name, traits, differences, length, together, steady)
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
