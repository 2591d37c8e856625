"""Outliers and level shifts, judged against each series' own tails.

What a pilot regression leaves is scanned by ``kernels.level_scan``. A cell's score is then weighed
between two accounts. It may be an ordinary Student-t error, whose degrees of freedom are learned
from all the scores, so that a series which often has large errors has no outliers. Or it may be
an event, of any size, at a rate that is learned too. The most telling events are taken out, and the
rest is scanned again.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import label, maximum_filter1d, median_filter
from scipy.special import expit, gammaln, logsumexp, softmax

from ...kernels.allocate import allocate, borrow
from ...kernels.level_scan import Filtered, Scan, scan_levels
from ...kernels.tuples import Floats, Ints
from ..calendar.seasons import Seasons
from ..pilot import TINY, Ridge, autocorrelation, carried, typical_size, zeroed

_WALKS = [(ratio, 0.0, 0.0) for ratio in (1e-4, 0.003, 0.03, 0.3, 3.0, 30.0)]
_SWINGS = [(0.001, 0.3, 0.8), (0.003, 3.0, 0.5), (0.01, 5.0, 0.85)]
_SETTINGS = np.array(_WALKS + _SWINGS)  # see ``kernels.level_scan``
_DFS = np.array([2.0, 3.0, 5.0, 10.0, 30.0])[:, None, None]
_OUTLIER_RATES = np.array([0.001, 0.01, 0.04])[:, None]
_OUTLIER_RATE_PRIOR = np.array([0.85, 0.1, 0.05])
_EVENT_SIZE = 8.0  # standard errors: the scale of an event's Cauchy density
_SHIFTS = 0.3  # expected in a history, before it is seen
# The changes' autocorrelation, 0 for a random walk and -0.5 for noise, at which an odd last value
# is as likely an outlier as a new level; and the log odds' slope, for one in ten on a random walk.
_EVEN_REBOUND, _REBOUND_ODDS = -0.2, 11.5
_WORTH_WEIGHING = 4.0  # standard errors
_DISTURBED = 4.0  # through a season, an outlier gives other rows up to its score over this
_ODD_LAST = 6.0  # typical changes
_CONFIRMING = 2  # values, on each side of a shift
_LONGEST_BURST = 3  # values
_SPELL, _LONGEST_SPELL = 0.1, 72  # of the values, and their number
_FEWEST_VALUES = 8
_ROUNDS = 8
_NEARBY = 15  # rows, whose median change is the local scale
_MEDIAN_SIZE = 0.67  # of a standard normal
_EFFECT_DOUBT = 0.5  # the share by which one promotion or holiday may differ from the usual
_FEW_CYCLES = 8
_MOST_IN_COMMON = 10.0  # so that a sentinel in every series is still an outlier
_FARTHEST = 1e9  # errors
_LEAST_ERROR = 0.05  # of the latents, whose one-step errors are about one


class Evidence(NamedTuple):
    """What the scan works on. Arrays are (n, T)."""

    z: Floats  # latents, NaN where missing
    suspects: np.ndarray  # cells that are left out until they have been judged
    gross: Floats  # log odds that a suspect is an outlier, by its size alone
    on_floor: np.ndarray  # cells whose small errors say nothing of the scale
    effects: Floats  # of X, holidays and dates, whose size is uncertain in proportion
    pilot: Ridge
    seasons: Seasons


class Events(NamedTuple):
    """Arrays (n, T), zero where there is no event."""

    outliers: Floats  # probabilities
    shifts: Floats
    jumps: Floats  # the shifts' sizes


def _log_t(x: Floats, df: Floats | float) -> Floats:
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - 0.5 * np.log(np.pi * df)
    return constant - (df + 1) / 2 * np.log1p(x * x / df)


def _log_event(x: Floats) -> Floats:
    return _log_t(x / _EVENT_SIZE, 1.0) - np.log(_EVENT_SIZE)


def _outlier_odds(scores: Floats) -> tuple[Floats, float]:
    """Return each score's log odds of being an outlier, and the ordinary errors' df."""
    ordinary = _log_t(scores, _DFS) + np.log1p(-_OUTLIER_RATES)
    outliers = _log_event(scores) + np.log(_OUTLIER_RATES)
    both = np.logaddexp(ordinary, outliers)
    posterior = softmax(both.sum(axis=-1) + np.log(_OUTLIER_RATE_PRIOR))[..., None]
    chances = [(posterior * np.exp(part - both)).sum(axis=(0, 1)) for part in (outliers, ordinary)]
    odds = np.log(chances[0] + TINY) - np.log(chances[1] + TINY)
    return odds, float(np.exp((posterior * np.log(_DFS)).sum()))


def _local_scale(rest: Floats) -> Floats:
    """Return how much larger than usual the changes are near each row, and at least one."""
    changes = np.abs(np.diff(rest, prepend=rest[0]))
    usual = _MEDIAN_SIZE * max(typical_size(changes)[0], TINY)
    return np.maximum(median_filter(changes, _NEARBY, mode="mirror") / usual, 1.0)


def _seasonal_scale(scores: Floats, seasons: Seasons) -> Floats:
    """Return half of what the same phase of nearby cycles scored, in the same direction.

    Where there are many cycles, two of the nearest four must have done so.
    """
    scale, length = np.ones(len(scores)), len(scores)
    for season in seasons:
        lags = [round(cycles * season.width()) for cycles in (-2, -1, 1, 2)]
        rank = -1 if length < _FEW_CYCLES * season.width() else -2
        slack = 1 if season.width() % 1 == 0 else 3
        for sign in (-1, 1):
            padded = np.pad(maximum_filter1d(sign * scores, slack), lags[-1])
            nearby = np.sort([padded[lags[-1] + lag :][:length] for lag in lags], axis=0)[rank]
            scale = np.where(sign * scores > 0, np.maximum(scale, nearby / 2), scale)
    return scale


def _beyond_both_sides(z: Floats) -> Floats:
    """Return how far each value lies outside the medians of those just before and just after it.

    The foot or the shoulder of a steep rise may surprise a model, but is no outlier.
    """
    width = 2 * _LONGEST_BURST - 1
    medians = median_filter(np.pad(z, width, mode="reflect"), width)
    before, after = medians[width // 2 :][: len(z)], medians[width + 1 + width // 2 :][: len(z)]
    return np.abs(z - np.clip(z, np.minimum(before, after), np.maximum(before, after)))


def _lasting_effects(effects: Floats) -> Floats:
    """Return, for each row, how far the mean effect from there on lies from the mean before it.

    While a promotion lasts, a lift that is larger than usual looks like a new level.
    """
    before = np.cumsum(effects) - effects
    rows = np.arange(len(effects))
    return np.abs((effects.sum() - before) / (len(rows) - rows) - before / np.maximum(rows, 1))


def _lasts(z: Floats, at: int, jump: float) -> bool:
    """Say whether a jump is more than the start or the end of a burst, or of a passing spell."""
    burst = 2 * _LONGEST_BURST + 1
    z = (z - np.median(z[max(at - burst, 0) : at])) * np.sign(jump)
    if len(z) - at < burst and z[at:].min() < abs(jump) / 3:
        return False
    return all(
        np.median(z[at : at + width]) - np.median(z[max(at - width, 0) : at]) > abs(jump) / 3
        for width in (burst, int(np.clip(_SPELL * len(z), burst, _LONGEST_SPELL)))
    )


class _Round:
    """One scan of some series, with the events found so far taken out."""

    def __init__(self, evidence: Evidence, events: Events, which: Ints, first: bool) -> None:
        self.evidence, self.which = evidence, which
        z = np.where(events.outliers[which] > 0, np.nan, evidence.z[which])
        self.first = first
        self.z = np.clip(z, -_FARTHEST, _FARTHEST)
        apart = evidence.suspects[which] if first else np.zeros(z.shape, bool)
        kept = np.where(apart, np.nan, self.z)
        pilot = evidence.pilot.of(which, ~np.isnan(kept), step_columns(events.jumps[which]))
        self.rest = np.ascontiguousarray(pilot.residuals(kept))
        sizes = {"n": len(z), "T": z.shape[1]}
        self.scan = allocate(Scan, sizes)
        scan_levels(self.rest, _SETTINGS, self.scan, borrow(Filtered, sizes))
        telling = ~np.isnan(kept) & ~evidence.on_floor[which]
        unit, self.errors = (
            np.maximum(typical_size(np.where(telling, a, np.nan)), _LEAST_ERROR)
            for a in (self.scan.outlier_score, self.scan.outlier)
        )
        fitted = pilot.effects(kept, np.ones(pilot.size(), bool))
        left = kept - fitted
        nearby = fitted + (carried(left) + carried(left[:, ::-1])[:, ::-1]) / 2
        self.expected = np.where(apart, nearby, kept - self.scan.outlier)
        unjudged = (self.z - nearby) / np.maximum(self.errors, typical_size(np.diff(left)) / 2)
        self.scores = zeroed(np.where(apart, unjudged, self.scan.outlier_score / unit))
        count = np.maximum(np.isfinite(kept).sum(axis=1, keepdims=True), 1)
        self.jump_scores = np.sqrt(
            count * np.expm1(np.minimum(2 * self.scan.jump_gain / count, 50))
        )

    def _stands_alone(self, j: int, seen: Ints) -> np.ndarray:
        """Mark series j's values whose surprise is not shared by the rows on either side.

        A run of suspects stands alone as a whole, if it starts and ends at once.
        """
        surprise, rest = (self.z[j] - self.expected[j])[seen], self.rest[j, seen]
        runs, count = label(np.isnan(rest))
        rest = np.where(runs > 0, carried(rest) + surprise, rest)
        alone = _beyond_both_sides(rest) > 0.5 * np.abs(surprise)
        for run in (runs == number for number in range(1, count + 1)):
            sizes = np.abs(surprise[run])
            alone[run] |= min(sizes[0], sizes[-1]) > sizes.max() / 3
        return alone

    def _last_odds(self, j: int, seen: Ints) -> float:
        """Return the most log odds that the last value is an outlier, and no new level.

        A series whose changes have mostly been undone by the next is likely to undo this one.
        """
        spread = max(np.ptp(self.z[j, seen[:-1]]), 1.0)
        ranges = (self.z[j, seen[-1]] - self.expected[j, seen[-1]]) / spread
        changes = np.diff(carried(self.rest[j, seen[:-1]]))
        size = 2 * typical_size(changes)
        rebound = autocorrelation(np.clip(changes - np.median(changes), -size, size))[0]
        return float(
            np.log1p((ranges / 2) ** 4) + _REBOUND_ODDS * (_EVEN_REBOUND - min(rebound, 0))
        )

    def outlier_odds(self, j: int, scale: Floats) -> tuple[Floats, Floats, float]:
        """Return series j's scores against all that could excuse them, their odds, and the df."""
        evidence, i, seen = self.evidence, self.which[j], np.flatnonzero(~np.isnan(self.z[j]))
        by_effects = _EFFECT_DOUBT * np.abs(evidence.effects[i]) / self.errors[j]
        excuse = np.maximum(by_effects, _seasonal_scale(self.scores[j], evidence.seasons))
        scores = np.abs(self.scores[j]) / np.maximum(scale, excuse)
        telling = seen[~evidence.on_floor[i, seen] | (scores[seen] > _WORTH_WEIGHING)]
        odds = np.full(len(scores), -np.inf)
        odds[telling], df = _outlier_odds(scores[telling])
        odds[seen[-1]] = min(odds[seen[-1]], self._last_odds(j, seen))
        odds = np.maximum(odds, evidence.gross[i] - 2 * np.log(excuse))
        odds[seen[~self._stands_alone(j, seen)]] = -np.inf
        return scores, odds, df

    def best_shift(self, j: int, scale: Floats, df: float) -> tuple[int, float, float]:
        """Return where series j most likely shifts, its score, and the log odds of a shift."""
        seen = np.flatnonzero(~np.isnan(self.rest[j]))
        inside = seen[_CONFIRMING : len(seen) + 1 - _CONFIRMING]
        scores = self.jump_scores[j, inside] / scale[inside]
        doubt = _EFFECT_DOUBT * _lasting_effects(self.evidence.effects[self.which[j]])[inside]
        scores = np.minimum(scores, np.abs(self.scan.jump[j, inside]) / np.maximum(doubt, TINY))
        # An estimate that averages over many errors is nearer to normal than any one of them.
        ordinary = _log_t(scores, df * np.maximum(self.scan.jump_rows[j, inside], 1.0))
        odds = _log_event(scores) - ordinary + np.log(_SHIFTS / len(seen))
        at = int(inside[scores.argmax()])
        lasts = _lasts(self.rest[j, seen], int(np.searchsorted(seen, at)), self.scan.jump[j, at])
        return at, float(scores.max()), float(logsumexp(odds)) if lasts else -np.inf


def step_columns(jumps: Floats) -> Floats:
    """Return (n, shifts, T): minus each series' jumps before they happen, and zero from then on."""
    series, at = np.nonzero(jumps)
    place = np.arange(len(series)) - np.searchsorted(series, series)
    columns = np.zeros((len(jumps), place.max(initial=-1) + 1, jumps.shape[1]))
    before = np.arange(jumps.shape[1]) < at[:, None]
    columns[series, place] = np.where(before, -jumps[series, at, None], 0.0)
    return columns


def _take_events(found: _Round, j: int, events: Events, common: Floats) -> bool:
    """Record series j's most telling shift or outliers; say whether there were any."""
    i, local = found.which[j], _local_scale(carried(found.rest[j]))
    scores, odds, df = found.outlier_odds(j, np.maximum(local, common))
    farthest = scores[odds > 0].max(initial=0.0)
    at, score, shift_odds = found.best_shift(j, local, df)
    known = events.shifts[i, max(at - _LONGEST_BURST, 0) : at + _LONGEST_BURST + 1].any()
    if shift_odds > 0 and score > farthest and not known:
        events.shifts[i, at], events.jumps[i, at] = expit(shift_odds), found.scan.jump[j, at]
        return True
    # An outlier disturbs the scores of its neighbours, which wait for the next round.
    # Suspects were left out of the first, and so disturb nothing.
    clearest = (scores > farthest / _DISTURBED) & (scores == maximum_filter1d(scores, 5))
    outliers = (odds > 0) & (clearest | (found.evidence.suspects[i] & found.first))
    events.outliers[i, outliers] = expit(odds[outliers])
    return bool(outliers.any())


def _odd_last_values(z: Floats) -> np.ndarray:
    """Mark the last values that jump. With no rows after them, a short pilot would bend to them."""
    changes = np.abs(np.diff(carried(z), prepend=np.nan)) + 0 * z
    is_last = np.cumsum(~np.isnan(z[:, ::-1]), axis=1)[:, ::-1] == 1
    return is_last & (changes > _ODD_LAST * typical_size(changes))


def find_events(evidence: Evidence) -> Events:
    """Return the outliers and the shifts of every series."""
    evidence = evidence._replace(suspects=evidence.suspects | _odd_last_values(evidence.z))
    events = Events(*np.zeros((3, *evidence.z.shape)))
    common = np.ones(evidence.z.shape[1])
    unsettled: Any = np.ones(len(evidence.z), bool)
    for number in range(_ROUNDS):
        usable = ~np.isnan(evidence.z) & (events.outliers == 0) & ~evidence.suspects
        which = np.flatnonzero(unsettled & (usable.sum(axis=1) >= _FEWEST_VALUES))
        if not len(which):
            break
        found = _Round(evidence, events, which, first=number == 0)
        if number == 0 and len(which) > 2:  # what moves most series is no fault of one
            common = np.clip(np.median(np.abs(found.scores), axis=0), 1.0, _MOST_IN_COMMON)
        largest = np.maximum(np.abs(found.scores), found.jump_scores).max(axis=1)
        unsettled = evidence.suspects.any(axis=1) & (number == 0)
        for j in np.flatnonzero(largest > _WORTH_WEIGHING).tolist():
            unsettled[which[j]] |= _take_events(found, j, events, common)
    return events
