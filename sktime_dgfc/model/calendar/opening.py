"""Opening hours: the places in the week that never have a value."""

import numpy as np

from ...kernels.tuples import Ints
from .rows import DAY, WEEK, Rows

_FALSE_SLOTS = 0.1  # that are expected to be taken for closed, where values are missing at random


def week_slots(rows: Rows, period: int) -> Ints:
    """Return each row's place in the week, or in a cycle of period rows; zero if there is none."""
    if rows.on_wall_clock():
        return rows.weekdays() * (DAY // rows.step) + rows.times_of_day()
    return rows.number % period


def never_open(seen: np.ndarray, rows: Rows, period: int) -> Ints:
    """Return the ``week_slots`` that have had no value too often for chance. seen marks rows.

    Slots to come count too, if their time of day has never been open.
    """
    span = np.flatnonzero(seen)
    inside = slice(span[0], span[-1] + 1)
    if seen[inside].all():
        return np.zeros(0, np.int64)
    slots, seen = week_slots(rows, period)[inside], seen[inside]
    cycles = [WEEK // rows.step, DAY // rows.step] if rows.on_wall_clock() else [period]
    closed = np.zeros(cycles[0], bool)
    for cycle in reversed(cycles):
        counted = ~closed[slots]
        visits = np.bincount(slots[counted] % cycle, minlength=cycle)
        empty = np.bincount(slots[counted] % cycle, seen[counted], cycle) == 0
        missing_rate = (visits[~empty].sum() - seen.sum() + 1) / (visits[~empty].sum() + 2)
        by_chance = missing_rate**visits * np.count_nonzero(visits)
        closed |= np.resize(empty & (visits >= 2) & (by_chance < _FALSE_SLOTS), len(closed))
    return np.flatnonzero(closed)
