"""Mix the direct forecasts into the margins of a pool's paths, and keep the paths' ranks.

So the pool alone says how steps and series move together. Each cell's paths pass through a rising
map, and a scenario is the pool's own, seen through the same map.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...kernels.tuples import Floats, Rng
from ..calendar.rows import Rows
from ..result import Fit, generator
from .fold import fold_of
from .regression import Direct


def _mixed(paths: Floats, others: Floats, rng: Rng) -> Floats:
    """Return one cell's paths in the same order, with a share of their mass moved to others.

    Ties are broken at random: the same order in every cell would make the cells move together.
    """
    shuffle, kept = rng.permutation(len(paths)), len(paths) - len(others)
    order = shuffle[np.argsort(paths[shuffle])]
    own = paths[order[((np.arange(kept) + 0.5) * len(paths) / kept).astype(int)]]
    mixed = np.empty(len(paths))
    mixed[order] = np.sort(np.concatenate([own, others]))
    return mixed


class Blend:
    """Changes paths over some rows, which start with the history. shares is by series."""

    def __init__(self, fits: Sequence[Fit], shares: Sequence[float], rows: Rows) -> None:
        self._shares, self._length, self._seed = shares, len(fits[0].values), fits[0].seed
        fold = fold_of(fits[0]) if any(shares) and len(rows.number) > self._length else None
        self._direct = fold and Direct(fits, fold, rows)

    def _cells(self, first: int, shape: tuple[int, ...]) -> Iterator[tuple[int, int, Floats]]:
        """Yield a row's place, a series, and its direct values. They fade out far ahead."""
        if not self._direct:
            return
        n_paths, reach, last = shape[0], self._direct.fold.reach, self._length - 1
        steps = np.arange(max(first - last, 1), min(first + shape[1] - last, reach))
        end = self._direct.fold.place_of(np.array([last]))
        fading = np.minimum(2 - 2 * steps / reach, 1.0)
        for i in (i for i in self._direct.series if self._shares[i] and len(steps)):
            counts = n_paths * self._shares[i] * fading
            for step, count, ahead in zip(steps, counts, self._direct.ahead(i, steps), strict=True):
                earned = int(count * self._direct.fold.evidence(ahead.weights))
                yield last + int(step) - first, i, ahead.values(end, earned)[0]

    def apply(self, first: int, paths: Floats) -> None:
        """Change paths (path, row, series) in place."""
        for row, i, others in self._cells(first, paths.shape):
            if np.isfinite(paths[:, row, i]).all():
                rng = generator(self._seed, "blend", (first + row) * paths.shape[2] + i)
                paths[:, row, i] = _mixed(paths[:, row, i], others, rng)


def mapped(values: Floats, before: Floats, after: Floats) -> Floats:
    """Move values (., row, series) as the paths of like rank moved from before to after."""
    values, before, after = values.copy(), np.sort(before, axis=0), np.sort(after, axis=0)
    for row, i in np.argwhere((before != after).any(axis=0)).tolist():
        knots, which = np.unique(before[:, row, i], return_inverse=True)
        moves = np.bincount(which, after[:, row, i]) / np.bincount(which) - knots
        values[:, row, i] += np.interp(values[:, row, i], knots, moves)
    return values
