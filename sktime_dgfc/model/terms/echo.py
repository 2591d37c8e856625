"""Echoes, which let a season evolve. They follow the series, so they are not in the design."""

from typing import NamedTuple

import numpy as np

from ...kernels.terms.echo import Echoes, echo_history
from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from ..calendar.seasons import Clock, Season

_WIDEST = 700  # rows of a cycle that can echo
_RATE = 0.5  # a longer memory mostly learns to undo the fitted season's errors
_FEWEST_CYCLES = 3
_LEVEL_RATE = 3.0  # a cycle, so that the level takes out what is slower than the season
_FASTEST_LEVEL = 0.3


class Echo(NamedTuple):
    """The recipe of the echoes; see ``kernels.terms.echo``."""

    seasons: tuple[Season, ...]  # one for each echo
    level_rate: Floats
    rate: Floats
    limit: Floats  # (n,)
    fixed: Floats  # (n, p) the first estimate of the other coefficients

    def recursions(self, rows: Rows) -> Echoes:
        """Return what the kernels need for these rows."""
        slots = np.array([1 + season.slot(rows) for season in self.seasons])
        return Echoes(slots, self.level_rate, self.rate, self.limit)

    def run(self, rows: Rows, history: Floats, origins: Ints) -> tuple[Floats, Floats]:
        """Return the columns of u (n, T), and the memories at the origins and at the end."""
        n, e = len(history), len(self.rate)
        columns = np.zeros((n, e, history.shape[1]))
        slots = max(round(season.width()) for season in self.seasons)
        memories = np.zeros((len(origins) + 1, n, e, slots + 1))
        echo_history(self.recursions(rows), history, columns, origins, memories)
        return columns, memories


def comes_round(echoes: Echoes, origins: Ints, steps: int) -> bool:
    """Say whether some phase occurs twice within so many steps from an origin."""
    slots = np.sort(echoes.slots[:, origins[:, None] + np.arange(steps)])
    return bool((slots[..., 1:] == slots[..., :-1]).any())


def learn_echo(
    seasons: tuple[Season, ...], length: int, limit: Floats, fixed: Floats
) -> Echo | None:
    """Return echoes for the seasons that the history repeats often enough, if there are any."""
    most = min(_WIDEST, length / _FEWEST_CYCLES)
    repeated = tuple(s for s in seasons if s.kind is not Clock.YEAR and s.width() <= most)
    if not repeated or not limit.any():
        return None
    level_rate = np.array([min(_FASTEST_LEVEL, _LEVEL_RATE / s.width()) for s in repeated])
    return Echo(repeated, level_rate, np.full(len(repeated), _RATE), limit, fixed)
