"""Structural zeros as a random state of each path: closures, schedules and the hurdle.

Apart from its schedules, a series is open, in a run of zeros, or still in the run with which its
history ends. One uniform number a row decides what it does next. Series whose zeros have surprised
on the same rows often take the same number, and so close and reopen together. A cell whose state is
known, from the history or a scenario, tells on the rows before it and on the series that it
shares with.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from ..pilot import TINY, moving_average, zeroed
from ..result import Fit, generator
from .found import Anomalies, ZeroProcess

OPEN, IN_RUN, IN_LAST_RUN = range(3)
_UNFORESEEN = 1e-3  # the least chance of a known state, which a process may have ruled out
_PAST_RATE = 0.02  # of the moving average that is the chance of a zero in the history
_MOST_GROUPS = 20  # that are looked for, each at the cost of a pass over the table
_CHANCE_CORRELATION = 4.0  # standard errors


class _Chances(NamedTuple):
    """Arrays (row, series), of the series that have structural zeros."""

    scheduled: Floats
    by_state: Floats  # (state, row, series) of a zero that is not scheduled
    state: Ints  # before each row, as the history shows it
    known: Floats  # one for a structural zero, zero for a value, and NaN if unknown


def scheduled_chance(process: ZeroProcess, rows: Rows) -> Floats:
    """Return each row's chance of being closed by a schedule."""
    open_chance = np.ones(len(rows.number))
    for marker, labels, chances in process.schedules:
        own = marker.labels(rows.of(process.series))
        if len(labels):
            place = np.minimum(np.searchsorted(labels, own), len(labels) - 1)
            open_chance *= np.where(labels[place] == own, 1 - chances[place], 1.0)
    return 1 - open_chance


def _last_run_stays(process: ZeroProcess, elapsed: Floats) -> Floats:
    """Return the chance that the history's last zeros go on, once they have for so many rows more.

    A closure that has lasted L rows, if it ever ends, outlasts h more with chance L / (L + h).
    """
    rows, age = elapsed + np.array([[0], [1]]), max(process.shut_for, 1)
    closure = 1 - process.reopens + process.reopens * age / (age + rows)
    first = process.stay if process.in_run else process.start
    ordinary = np.where(rows < 1, 1.0, first * process.stay ** np.maximum(rows - 1, 0))
    so_far, further = process.shut * closure + (1 - process.shut) * ordinary
    return further / (so_far + TINY)


def _past_run_stays(process: ZeroProcess, run: Ints) -> Floats:
    """Return the chance that a run goes on: the longer it is, the likelier it is a closure."""
    run = np.maximum(run, 1)
    closure, ordinary = process.closures / run, (1 - process.closures) * process.stay ** (run - 1)
    return (closure * run / (run + 1) + ordinary * process.stay) / (closure + ordinary + TINY)


def _chances(process: ZeroProcess, rows: Rows, past: Floats) -> tuple[Floats, Floats, Ints]:
    """Return one series' chances and states, given what is known of its history."""
    scheduled, end = scheduled_chance(process, rows), np.flatnonzero(~np.isnan(past))[-1] + 1
    past, free = past[:end], scheduled[:end] < 0.5
    zeros = np.cumsum((past == 1) & free)
    run = np.append(0, zeros - np.maximum.accumulate(np.where(past == 0, zeros, 0)))[:end]
    by_state = np.empty((3, len(scheduled)))
    by_state[OPEN], by_state[IN_RUN] = process.start, process.stay
    by_state[IN_RUN, :end] = _past_run_stays(process, run)
    by_state[IN_LAST_RUN] = by_state[IN_RUN]
    if process.start and (trials := np.flatnonzero(free & (run == 0) & ~np.isnan(past))).size:
        rates = moving_average(
            np.append(np.full(10, past[trials].mean()), past[trials]), _PAST_RATE
        )
        by_state[OPEN, :end] = rates[9 + np.searchsorted(trials, np.arange(end))]
    by_state[:, : np.argmax(past == 0)] = past[np.argmax(~np.isnan(past))]  # before the launch
    elapsed = np.cumsum(1 - scheduled[end:]) - (1 - scheduled[end:])
    by_state[IN_LAST_RUN, end:] = _last_run_stays(process, elapsed)
    state = np.full(len(scheduled), IN_LAST_RUN if process.shut else int(process.in_run))
    state[:end] = run > 0
    return scheduled, by_state, state


def _looking_ahead(chances: _Chances) -> Floats:
    """Condition the chances of each unknown cell on the next known cell of its series."""
    known, rows = chances.known, np.arange(len(chances.known))[:, None]
    telling = ~np.isnan(known) & ~((known == 1) & (chances.scheduled > 0.5))
    following = np.minimum.accumulate(np.where(telling, rows, len(known))[::-1])[::-1]
    t, i = np.nonzero(np.isnan(known) & (following < len(known)))
    prior = chances.by_state[:, t, i]
    start, stay = prior[OPEN], prior[[IN_RUN, IN_RUN, IN_LAST_RUN]]
    usual, memory = start / (start + 1 - stay + TINY), (stay - start) ** (following[t, i] - t)
    zero_then = np.array([usual + (1 - usual) * memory, usual * (1 - memory)])
    if_zero, if_open = np.where(known[following[t, i], i], zero_then, 1 - zero_then) + _UNFORESEEN
    by_state = chances.by_state.copy()
    by_state[:, t, i] = prior * if_zero / (prior * if_zero + (1 - prior) * if_open)
    return by_state


def _groups(chances: _Chances, length: int) -> tuple[Ints, Floats]:
    """Return each series' group, and how often it takes the group's number.

    Two series both take it with the product of their shares, which is their correlation.
    """
    unscheduled = np.take_along_axis(chances.by_state, chances.state[None], 0)[0]
    expected = 1 - (1 - chances.scheduled) * (1 - unscheduled)
    surprises = zeroed(chances.known - expected)[:length].T
    surprises /= np.linalg.norm(surprises, axis=1, keepdims=True) + _UNFORESEEN
    groups, shares = np.arange(len(surprises)), np.zeros(len(surprises))
    least = min(_CHANCE_CORRELATION / np.sqrt(length), 0.9)
    alone = np.ones(len(surprises), bool)
    for _ in range(min(_MOST_GROUPS, len(surprises) - 1)):
        left = np.flatnonzero(alone)
        if len(left) < 2:
            break
        leader = left[(surprises[left] @ surprises[left].sum(axis=0)).argmax()]
        alone[leader], correlations = False, surprises @ surprises[leader]
        if (members := alone & (correlations > least)).any():
            shares[leader] = np.sqrt(np.median(correlations[members]))
            groups[members], shares[members] = leader, correlations[members] / shares[leader]
            alone &= ~members
    return groups, shares


def _log_odds(chance: Floats) -> Floats:
    return np.log((chance + TINY**2) / (1 - chance + TINY**2))


class ZeroStates:
    """Draws which cells are structural zeros, over rows that start with a fit's history.

    ahead (step, series) is what a scenario says of them: one, zero or NaN.
    """

    def __init__(
        self, anomalies: Anomalies, fit: Fit, rows: Rows, n_paths: int, ahead: Floats | None = None
    ) -> None:
        length, self._n = fit.values.shape
        self._seed, self._length, self._n_paths = fit.seed, length, n_paths
        self._series = [process.series for process in anomalies.processes]
        if not self._series:
            return
        known = np.full((len(rows.number), self._n), np.nan)
        known[:length] = anomalies.states(fit.table())
        if ahead is not None:
            known[length : length + len(ahead)] = ahead
        each = [_chances(one, rows, known[:length, one.series]) for one in anomalies.processes]
        scheduled, by_state, state = (np.stack(part, axis=-1) for part in zip(*each, strict=True))
        chances = _Chances(scheduled, by_state, state, known[:, self._series])
        self._groups, self._shares = _groups(chances, length)
        self._chances = chances._replace(by_state=_looking_ahead(chances))
        # From this row on each series' state is carried along, and every row must be drawn.
        self._ends = length - np.argmax(~np.isnan(chances.known[length - 1 :: -1]), axis=0)
        self._next, self._state = 0, np.zeros((n_paths, len(self._series)), np.int64)

    def _uniforms(self, row: int, chance: Floats) -> Floats:
        rng, known = generator(self._seed, "zeros", row), self._chances.known[row]
        own = rng.random(chance.shape)
        if not self._shares.any():
            return own
        common, follows = own.copy(), rng.random(chance.shape) < self._shares
        telling = np.flatnonzero(~np.isnan(known) & (self._shares > 0))
        if len(telling) and (row >= self._length or np.isnan(known).any()):
            u, p, groups = own[:, telling], chance[:, telling], self._groups[telling]
            implied = np.where(known[telling], u * p, p + u * (1 - p))
            common[:, groups] = np.where(follows[:, telling], implied, common[:, groups])
            follows[:, telling] = False
        return np.where(follows, common[:, self._groups], own)

    def _step(self, row: int) -> Floats:
        """Draw a row's openness. A known cell of the past gets its forecast from the row before."""
        scheduled, by_state, shown, known = (part[..., row, :] for part in self._chances)
        carried = row > self._ends
        if row == self._next and row:
            carried |= np.isnan(self._chances.known[row - 1])
        state = np.where(carried, self._state, shown)
        chance = 1 - (1 - scheduled) * (1 - np.take_along_axis(by_state, state, 0))
        u = self._uniforms(row, chance)
        zero, by_schedule = u < chance, u < scheduled
        openness = _log_odds(u) - _log_odds(chance)
        if row >= self._length:
            zero = np.where(np.isnan(known), zero, known == 1)
            openness = np.where(np.isnan(known), openness, np.where(zero, -np.inf, np.inf))
            by_schedule = np.where(np.isnan(known), by_schedule, zero & (scheduled > 0.5))
        self._state = np.where(by_schedule, state, zero * np.maximum(state, IN_RUN))
        self._next = row + 1
        return openness

    def draw(self, wanted: Ints) -> Floats:
        """Return the openness (path, row, series) of some rising rows, after any drawn before.

        That is by how much a zero's log odds fall short of making the cell one; so it is negative
        for a structural zero, and infinite in a series that has none.
        """
        openness = np.full((self._n_paths if self._series else 1, len(wanted), self._n), np.inf)
        for j, row in enumerate(wanted.tolist() if self._series else ()):
            for skipped in range(max(self._next, self._ends.min()), row):
                self._step(skipped)
            openness[:, j, self._series] = self._step(row)
        return openness
