"""What seasons do besides their fixed shape: echoes that let it evolve, and rhythms of variance."""

from typing import NamedTuple

import numpy as np

from ...kernels.terms.echo import Echoes, echo_history
from ...kernels.tuples import Floats, Ints
from .clock import Rows, Season

_WIDEST = 700  # rows of a cycle that can echo
_RATE = 0.5  # a longer memory mostly learns to undo the fitted season's errors
_ROWS_A_BIN = 20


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


def learn_echo(
    seasons: tuple[Season, ...], length: int, limit: Floats, fixed: Floats
) -> Echo | None:
    """Return echoes for the seasons that the history repeats often enough, if there are any."""
    most = min(_WIDEST, length / 3)
    repeated = tuple(s for s in seasons if s.kind != "year" and s.width() <= most)
    if not repeated or not limit.any():
        return None
    level_rate = np.array([min(0.3, 3 / season.width()) for season in repeated])
    return Echo(repeated, level_rate, np.full(len(repeated), _RATE), limit, fixed)


Rhythms = tuple[tuple[Season, int], ...]  # a season, and the bins of its phase


def learn_rhythms(seasons: tuple[Season, ...], rows: Rows) -> Rhythms:
    """Return the seasons whose every bin has rows enough to learn a variance from."""
    rhythms = []
    for season in seasons:
        size = len(season.open_days) if season.kind == "week" else round(season.width())
        bins = size if size <= 24 else 24 if season.kind == "day" else 12
        if len(rows.number) >= _ROWS_A_BIN * bins and rows.number[-1] >= 3 * season.period:
            rhythms.append((season, bins))
    return tuple(rhythms)


def rhythm_slots(rhythms: Rhythms, rows: Rows) -> Ints:
    """Return (rhythm, row): which multiplier applies, counting through all the rhythms."""
    slots, taken = np.empty((len(rhythms), len(rows.number)), np.int64), 0
    for row, (season, bins) in zip(slots, rhythms, strict=True):
        row[:] = taken + season.bins(rows, bins)
        taken += bins
    return slots
