"""Harmonics of a season."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from ..calendar.seasons import Season
from .term import Column

COSINE, SINE = 0.0, 0.25  # phases, in cycles


@dataclass(frozen=True, eq=False)
class Waves:
    """Cosines of multiples of a season's phase. The arrays have an entry for each column."""

    season: Season
    harmonics: Floats
    phases: Floats
    sd: Floats
    group: Hashable
    component: str
    length: int  # of the history
    drift: int = 0  # half-cosines over the history that scale the waves, which then stay
    weekdays: tuple[int, ...] = ()  # if any are given, the waves are zero on the others
    days: Ints | None = None  # likewise
    owners: tuple[int, ...] | None = None

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return the waves."""
        age = (np.arange(first, len(rows.number)) + 0.5) / self.length
        rows = rows.take(slice(first, None))
        phase, which = np.unique(self.season.phase(rows), return_inverse=True)
        turns = self.harmonics[:, None] * phase - self.phases[:, None]
        waves = np.cos(2 * np.pi * turns).take(which, axis=1)
        if self.drift:
            waves *= np.cos(np.pi * self.drift * np.minimum(age, 1.0))
        if self.weekdays:
            waves *= np.isin(rows.weekdays(), self.weekdays)
        if self.days is not None:
            waves *= np.isin(rows.days(), self.days)
        return waves

    def describe(self) -> list[Column]:
        """Shrink the waves together."""
        return [Column(sd, self.group, self.component, self.owners) for sd in self.sd.tolist()]
