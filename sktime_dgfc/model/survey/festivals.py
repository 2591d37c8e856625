"""The curves that moving holidays offer. The data choose the pieces; no festival is listed."""

from collections.abc import Iterator

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.holidays import Holidays
from ..calendar.rows import WEEK, YEAR, Rows
from ..terms.festival import Festival
from .contest import Entrant

_ONE_OCCASION = 20  # days; a holiday's days that lie closer belong together
_MOVES = 8  # days within the year; a weekday rule moves less, and the yearly season serves it
_REACH = 32  # days either side
_TENT_WIDTHS = (4, 8, 16, 32)  # days from the peak to either foot
_BLOCK_LENGTHS = (7, 10, 14, 21, 29, 30, 40)


def _occasions(days: Ints) -> Ints:
    return days[np.diff(days, prepend=days[:1] - 2 * _ONE_OCCASION) > _ONE_OCCASION]


def _moves_yearly(occasions: Ints) -> bool:
    gaps = np.diff(occasions)
    return len(gaps) > 1 and gaps.min() > YEAR / 2 and np.abs(gaps - YEAR).mean() > _MOVES


def _pieces() -> Iterator[tuple[int, Floats]]:
    """Yield tents around an occasion, and blocks that end or begin with it."""
    for width in _TENT_WIDTHS:
        tent = 1 - np.abs(np.arange(1 - width, width)) / width
        for peak in range(-_REACH, _REACH + 1, max(width // 2, _TENT_WIDTHS[0])):
            yield peak + 1 - width, tent
    for length in _BLOCK_LENGTHS:
        yield from ((start, np.ones(length)) for start in (-length, 0))


def festival_entrants(holidays: Holidays, rows: Rows) -> list[Entrant]:
    """Return the pieces of each moving holiday that the history holds twice or more."""
    entrants: list[Entrant] = []
    if rows.step > WEEK:
        return entrants
    for calendar in holidays:
        taken: list[Ints] = []
        # A name with few days has no days in lieu, which would move its first.
        for occasions in map(_occasions, sorted(calendar.days.values(), key=len)):
            seen = occasions[(occasions >= rows.days()[0]) & (occasions <= rows.days()[-1])]
            # Holidays a few days apart, as Good Friday and Easter Monday are, share one curve.
            beside = any(
                len(other) == len(seen) and np.all(np.abs(other - seen) <= _TENT_WIDTHS[0])
                for other in taken
            )
            if len(seen) > 1 and _moves_yearly(occasions) and not beside:
                taken.append(seen)
                entrants += [(Festival(occasions, *one, calendar.series),) for one in _pieces()]
    return entrants
