"""Models whose paths are pooled. A path follows one model, and keeps its dependence."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..kernels.tuples import Ints
from .anomalies.found import Anomalies
from .newcomers import Newcomer
from .result import Fit
from .sampling.convergence import Problem


@lru_cache(8)
def _turns(weights: tuple[float, ...], n_paths: int) -> list[Ints]:
    """Return the paths of each model. Models take turns."""
    edges = np.ceil(np.cumsum([0, *weights]) * n_paths - 1e-6).astype(int)
    turns = np.concatenate([np.arange(count) / max(count, 1) for count in np.diff(edges)])
    return np.split(np.argsort(np.argsort(turns, kind="stable")), edges[1:-1])


class Pool(NamedTuple):
    """The models of one table, by name."""

    fits: dict[str, Fit]
    weights: dict[str, float]
    reasons: dict[str, tuple[str, ...]]  # why each model treats each series as it does
    problem: Problem | None = None  # with the chains' convergence
    anomalies: Anomalies = Anomalies()
    newcomers: tuple[Newcomer, ...] = ()
    network: bool = False  # whether the pretrained network has a say in the forecasts

    def lead(self) -> Fit:
        """Return the first model."""
        return next(iter(self.fits.values()))

    def changed(self, change: Callable[[Fit], Fit]) -> "Pool":
        """Return the pool with a change made to its fits; of like models, only to the first."""
        distinct = {fit.spec: fit for fit in reversed(self.fits.values())}
        new = {spec: change(fit) for spec, fit in distinct.items()}
        return self._replace(fits={name: new[fit.spec] for name, fit in self.fits.items()})

    def shares(self, n_paths: int) -> Iterator[tuple[Fit, Ints]]:
        """Yield each model that gives paths, and which they are."""
        turns = _turns(tuple(self.weights.values()), n_paths)
        for fit, places in zip(self.fits.values(), turns, strict=True):
            if len(places):
                yield fit, places
