"""New series of a joint panel, which take after their group.

One that has no value yet is given its group's median for the last few rows. The models then
treat it as any new series, and its paths are spread over the levels in the group.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.tuples import Floats, Ints
from .margins.scales import Support
from .pilot import carried, mean
from .table import Table

_LENT_ROWS = 3
_RECENT_ROWS = 12
_MOST_SEASONAL = 3.0
_LEVELS = (np.arange(21) + 0.5) / 21  # quantiles; an odd number, so that they fall on all draws


class Newcomer(NamedTuple):
    """A series, and the levels that it may turn out to have."""

    series: int
    middle: float  # the level that it was lent
    levels: Floats

    def spread(self, own: Floats, support: Support) -> Floats:
        """Return its paths (path, row), moved to those levels in turn."""
        levels = np.resize(self.levels, len(own))[:, None]
        in_proportion = support.floor >= 0 and self.middle > 0
        return support.snap(
            own * levels / self.middle if in_proportion else own + levels - self.middle
        )


def _peers(i: int, has_values: np.ndarray, groupings: Ints) -> np.ndarray:
    """Mark the series that share with series i as many groups as leave two or more."""
    peers = has_values & (groupings[0] == groupings[0, i])
    for labels in groupings[1:]:
        if np.count_nonzero(closer := peers & (labels == labels[i])) > 1:
            peers = closer
    return peers


def usual_levels(values: Floats, groupings: Ints) -> Floats:
    """Return each series' mean; for a new one, less the season that its group had in its rows."""
    seen, levels = np.isfinite(values.T), mean(values.T)[:, 0]
    long = seen.sum(axis=1) >= _RECENT_ROWS
    for i in np.flatnonzero(~long).tolist() if len(groupings) else ():
        peers = values.T[_peers(i, long & (levels > 0), groupings)]
        if len(peers):
            season = np.median(mean(peers[:, seen[i]]) / mean(peers))
            levels[i] /= np.clip(season, 1 / _MOST_SEASONAL, _MOST_SEASONAL)
    return levels


def with_newcomers(table: Table, groupings: Ints) -> tuple[Table, tuple[Newcomer, ...]]:
    """Lend values to the series that have none. The first grouping is by column of y."""
    has_values = np.isfinite(table.values).sum(axis=0) > 0
    if has_values.all():
        return table, ()
    values, recent, newcomers = table.values.copy(), carried(table.values.T)[:, -_RECENT_ROWS:], []
    for i in np.flatnonzero(~has_values).tolist():
        peers = recent[_peers(i, has_values, groupings)]
        lent = np.median(peers[:, -_LENT_ROWS:], axis=0)
        values[-_LENT_ROWS:, i] = lent if (peers % 1).any() else np.round(lent)
        levels = np.quantile(peers.mean(axis=1), _LEVELS)
        newcomers.append(Newcomer(i, float(np.median(levels)), levels))
    return Table(values, table.rows), tuple(newcomers)
