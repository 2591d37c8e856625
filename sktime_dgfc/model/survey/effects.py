"""The terms that X offers: straight effects for every model, and shapes that must earn a place."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.holidays import Holidays
from ..calendar.rows import Rows
from ..calendar.seasons import Clock, Seasons
from ..pilot import TINY, mean
from ..terms.bends import Bends, learn_bends
from ..terms.gaps import Gaps
from ..terms.holidays import ListedDays
from ..terms.linear import Linear
from ..terms.product import Product
from ..terms.profile import Profile
from ..terms.signal import Signal, learn_signal
from ..terms.term import Term
from .candidates import Candidates
from .contest import Entrant, winners
from .offers import Band, waves_of

_FEWEST_GAPS = 5  # for a term that marks them
_MOST_CURVED = 20  # columns
_MOST_SHAPED = 12  # columns that are offered every shape
_MOST_PAIRED = 5
_LONGEST_LAG = 12  # rows; and a short season's period too
_LONGEST_SEASONAL_LAG = 48
_HALF_LIVES = (1.0, 2.0, 4.0, 8.0, 24.0)  # rows
_BENT_HALF_LIVES = (2.0, 8.0, 24.0)
_ROWS_A_LAG = 8
_LAG_SD = 0.5
_FEW_VALUES = 3  # a flag or a rare change may have occurred only once, and cannot be held out
_ROWS_TO_DOUBT = 30
_STRAIGHT_GAIN = 5.0
_DOUBTED_SD = 0.03
_BROAD_WAVES = {
    Clock.DAY: Band(1, 2, 1.0),
    Clock.YEAR: Band(1, 1, 1.0),
    Clock.ROWS: Band(1, 1, 1.0),
}


def _used(design: Candidates) -> np.ndarray:
    """Mark the rows of X that have a value of y beside them."""
    return design.seen if len(design.rows.exog) > 1 else design.seen.sum(axis=0, keepdims=True) > 0


def signals_of(design: Candidates) -> list[Signal]:
    """Return each column of X as it comes."""
    used = _used(design)
    return [learn_signal(design.rows, j, used) for j in range(design.rows.exog.shape[2])]


def straight_terms(design: Candidates, signals: list[Signal]) -> Iterator[Term]:
    """Yield a linear term for each signal, and marks where one is often missing."""
    yield from map(Linear, signals)
    for signal in signals:
        gaps = np.isnan(design.rows.exog[:, :, signal.column]) & _used(design)
        if gaps.sum() >= _FEWEST_GAPS and signal.inverse_scale.any():
            yield Gaps(signal.column)


def given_terms(design: Candidates, lags: int, unknown: tuple[int, ...]) -> Iterator[Term | None]:
    """Yield the terms of a model that the user has set. Unknown futures have only linear ones."""
    signals = signals_of(design)
    known = [signal for signal in signals if signal.column not in unknown]
    yield from straight_terms(design, known)
    yield from (Linear(signals[j]) for j in unknown)
    if len(signals) <= _MOST_CURVED:
        yield from (learn_bends(signal, design.rows, _used(design)) for signal in known)
    for signal, lag in itertools.product(signals, range(1, lags + 1)):
        yield Linear(replace(signal, lag=lag), _LAG_SD)


def _lags(seasons: Seasons, length: int) -> list[int]:
    periods = [round(season.width()) for season in seasons]
    lags = {*range(1, _LONGEST_LAG + 1), *(p for p in periods if p <= _LONGEST_SEASONAL_LAG)}
    return sorted(lag for lag in lags if lag * _ROWS_A_LAG <= length)


def _delays(signal: Signal, seasons: Seasons, length: int) -> Iterator[Entrant]:
    yield from ((Linear(replace(signal, lag=lag)),) for lag in _lags(seasons, length))
    for half_life in _HALF_LIVES:
        if half_life * _ROWS_A_LAG <= length:
            yield (Linear(replace(signal, lag=1, half_life=half_life)),)


def _curves(signal: Signal, design: Candidates) -> Iterator[Entrant]:
    """Offer bends in a column that has many values, and in its averages."""
    if not (bends := learn_bends(signal, design.rows, _used(design))):
        return
    yield (bends,)
    for half_life in _BENT_HALF_LIVES:
        slow = replace(signal, half_life=half_life)
        if half_life * _ROWS_A_LAG <= design.length and (
            bends := learn_bends(slow, design.rows, _used(design))
        ):
            yield Linear(slow), bends


def _modulators(design: Candidates, z: Floats, seasons: Seasons, holidays: Holidays) -> list[Term]:
    """Return what an effect may depend on, besides X: the phase, and whether the day is off."""
    terms: list[Term] = []
    for season in seasons:
        if season.kind is Clock.WEEK or season.period == 7:
            slots = season.slot(design.rows)
            usual = np.array([mean(mean(z[:, slots == s]).T)[0, 0] for s in range(slots.max() + 1)])
            usual = np.resize(usual - usual.mean(), round(season.width()))
            terms.append(Profile(season, usual[None] / max(usual.std(), TINY)))
        elif design.length >= 2 * season.period:
            terms += waves_of(season, _BROAD_WAVES[season.kind], design.length)
    days = [days for calendar in holidays for days in calendar.days.values()]
    if days and design.rows.on_wall_clock():
        terms.append(ListedDays((np.unique(np.concatenate(days)),), 1.0, ListedDays))
    return terms


def _most_telling(signals: list[Signal], rows: Rows, z: Floats, lags: list[int]) -> list[Signal]:
    """Rank the signals that vary by their changes' largest correlation with z's, at any lag."""
    signals = [signal for signal in signals if signal.inverse_scale.any()]
    if len(signals) <= _MOST_PAIRED:
        return signals
    changes, scores = np.nan_to_num(np.diff(z)), []
    for signal in signals:
        x = np.diff(signal.values(rows))
        sums = [(changes[:, lag:] * x[:, : x.shape[1] - lag]).sum(axis=1) for lag in (0, *lags)]
        scores.append(np.square(sums).sum(axis=1).max() / max(np.mean(x**2), TINY))
    return [signals[j] for j in np.argsort(scores)[::-1][:_MOST_SHAPED]]


def earned_shapes(
    design: Candidates, signals: list[Signal], z: Floats, seasons: Seasons, holidays: Holidays
) -> list[Term]:
    """Return the delays, bends and products that earn a place, of columns whose future is known."""
    signals = _most_telling(signals, design.rows, z, _lags(seasons, design.length))
    signals = [signal.held() for signal in signals]
    modulators = _modulators(design, z, seasons, holidays) if signals else []
    entrants: list[Entrant] = []
    for signal in signals:
        entrants += [*_delays(signal, seasons, design.length), *_curves(signal, design)]
        entrants += [(Product(signal, by),) for by in modulators]
    for one, other in itertools.combinations(signals[:_MOST_PAIRED], 2):
        earlier, later = sorted((one, other), key=lambda signal: signal.column)
        entrants.append((Product(later, Linear(earlier)),))
    # A pilot on few rows holds the straight effects back, and a shape must not win what it left.
    straight: list[Entrant] = [(Linear(signal),) for signal in signals]
    return [term for term in winners(straight + entrants, design, z) if (term,) not in straight]


def doubt_straight_terms(design: Candidates, z: Floats) -> None:
    """Narrow the prior of each many-valued column that earns nothing, as it stands or shaped."""
    terms = design.design(trend=True).terms
    shaped = {c.component for t in terms if isinstance(t, Bends | Product) for c in t.describe()}
    straight = [
        term
        for term in terms
        if isinstance(term, Linear)
        and not term.signal.has_memory()
        and len(np.unique(design.rows.exog[0, :, term.signal.column])) > _FEW_VALUES
    ]
    if not straight or design.length < _ROWS_TO_DOUBT:
        return
    design.remove(straight)
    entrants: list[Entrant] = [(term,) for term in straight]
    earned = winners(entrants, design, z, least=_STRAIGHT_GAIN, most=len(entrants))
    earned += [term for term in straight if term.signal.column in shaped]
    design.add(replace(term, sd=1.0 if term in earned else _DOUBTED_SD) for term in straight)


def earned_leads(
    design: Candidates, signals: list[Signal], z: Floats, seasons: Seasons
) -> list[Term]:
    """Return the delays that earn a place, of columns whose future is unknown."""
    signals = _most_telling(signals, design.rows, z, _lags(seasons, design.length))
    entrants = [one for signal in signals for one in _delays(signal, seasons, design.length)]
    return winners(entrants, design, z, beyond_own_past=True)
