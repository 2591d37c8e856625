"""One instance's paths of the asked rows, a piece at a time."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..kernels.tuples import Floats, Ints
from ..model.calendar.rows import Rows
from ..model.limits import check_forecast_size
from ..model.pool import pooled_effects, pooled_gaps, pooled_pieces, pooled_scenario
from ..model.prediction.checks import absurd_series, pressed_series, replace_failed
from ..model.prediction.gaps import with_exog
from ..model.terms.term import Component
from .cautions import Found, horizon_findings, name_of
from .fitted import Fitted
from .horizon import Asked, Reach, check_exog, last_rows, reach_of
from .inputs.frames import Key
from .inputs.history import Part

Pieces = Iterator[tuple[Ints, Floats]]  # rows of a timeline, and an array (., row, series)

_FEW_FAILED = 0.01  # of the paths
_ALL_FAILED = (
    "The forecast is not finite on any path. Shorten the horizon fh, check X, or rescale y."
)


class Source:
    """All that one instance needs to answer.

    It may go to another process, and so leaves out the other instances and the chains' states.
    What the user should be warned of gathers in found.
    """

    def __init__(
        self, fitted: Fitted, key: Key, asked: Asked, X: Part | None, given: Part | None
    ) -> None:
        pool = fitted.instances[key].pool
        fits = {name: fit._replace(states=()) for name, fit in pool.fits.items()}
        self.instance = fitted.instances[key]._replace(pool=pool._replace(fits=fits))
        self.fitted = fitted._replace(instances={key: self.instance})
        self.key, self.asked, self._X, self.given = key, asked, X, given
        self.series, self.sources = fitted.series(), fitted.coding.sources()
        self.found: Found = defaultdict(list)

    def missing(self, wanted: Ints, n_paths: int) -> Pieces:
        """Yield draws of rows of the history, given all of it."""
        pool, seen = self.instance.pool, self.instance.history.values[wanted]
        draws = pooled_gaps(pool, np.searchsorted(pool.lead().rows.number, wanted), n_paths)
        yield wanted, np.where(np.isnan(seen), draws, seen)

    def effects(self, wanted: Ints, numbers: dict[Component, int]) -> Pieces:
        """Yield the effects of the terms, each added to the place of its number."""
        reach = self._reach(wanted)
        places, back = np.unique(reach.places, return_inverse=True)
        out = np.zeros((max(numbers.values()) + 1, len(wanted), len(self.series)))
        for term, effect in pooled_effects(self.instance.pool, reach.open_rows(), places).items():
            out[numbers[term]] += effect[back]
        yield wanted, out

    def _reach(self, wanted: Ints) -> Reach:
        reach = reach_of(self.instance, wanted, self._X)
        if self.sources:
            check_exog(self.fitted, self.key, self.asked, reach, self.sources)
        for kind, what in horizon_findings(self.instance, reach, self.series, self.sources):
            self.found[kind].append(name_of(self.key, what) if kind == "unseen" else what)
        return reach

    def _mend(self, paths: Floats) -> None:
        """Drop the paths that have failed."""
        if (failed := replace_failed(paths)) == 1:
            raise ValueError(_ALL_FAILED)
        if failed > _FEW_FAILED:
            self.found["failed"].append(name_of(self.key, "y"))

    def _pieces(self, n_paths: int, rows: Rows, wanted: Ints, places: Ints) -> Pieces:
        """Yield the pool's paths, each checked if it is of the future."""
        lead = self.instance.pool.lead()
        for part, paths in pooled_pieces(self.instance.pool, rows, np.unique(places), n_paths):
            self._mend(paths)
            if part[0] >= len(lead.values):
                absurd = absurd_series(self.instance.history.values, paths)
                for kind, failed in (("absurd", absurd), ("pressed", pressed_series(lead, paths))):
                    self.found[kind] += [name_of(self.key, self.series[i]) for i in failed]
            here = (part[0] <= places) & (places <= part[-1])
            repeats = here.sum() > len(part)  # closed rows repeat open ones
            yield wanted[here], paths[:, np.searchsorted(part, places[here])] if repeats else paths

    def forecasts(self, wanted: Ints, n_paths: int) -> Pieces:
        """Yield paths of the series.

        In a joint panel, a member's rows between its own last and the panel's are drawn as missing
        cells, so they take in what the other members did meanwhile.
        """
        reach = self._reach(wanted)
        rows, places, history = reach.open_rows(), reach.places, self.instance.history
        ended = np.repeat(history.spans[:, 1], len(self.fitted.columns))
        between = (wanted > ended.min()) & (wanted < len(history.timeline))
        if not between.any():
            yield from self._pieces(n_paths, rows, wanted, places)
            return
        pool, cutoffs = self.instance.pool, last_rows(self.fitted)
        past = rows.take(slice(len(pool.lead().values)))
        later = pool.changed(lambda fits: [with_exog(fit, past) for fit in fits])
        gaps = pooled_gaps(later, places[between], n_paths)
        fitted_rows = np.concatenate([r[r <= cutoffs[node]] for node, (r, _) in self.asked.items()])
        only_gaps = between & ~np.isin(wanted, fitted_rows)
        if only_gaps.any():
            yield wanted[only_gaps], gaps[:, only_gaps[between]]
        if only_gaps.all():
            return
        for here, paths in self._pieces(n_paths, rows, wanted[~only_gaps], places[~only_gaps]):
            mixed = np.isin(here, wanted[between])
            drawn = gaps[:, np.searchsorted(wanted[between], here[mixed])]
            paths[:, mixed] = np.where(here[mixed, None] > ended, drawn, paths[:, mixed])
            yield here, paths

    def scenario(self, wanted: Ints, n_paths: int) -> Pieces:
        """Yield paths of the series that pass through the given values, if any."""
        if (given := self.given) is None:
            yield from self.forecasts(wanted, n_paths)
            return
        history, rows = self.instance.history, self.instance.history.rows_of(given.times, "given")
        if rows.min() < len(history.timeline):
            raise ValueError(
                f"given must hold only times after {history.timeline[-1]}. "
                "To revise the past, use update."
            )
        free = (wanted < len(history.timeline)) | np.isnan(given.values).all()
        if free.any():
            yield from self.forecasts(wanted[free], n_paths)
        if free.all():
            return
        reach = self._reach(np.union1d(wanted[~free], rows))
        steps = reach.places - len(self.instance.pool.lead().values)
        horizon = int(steps[-1]) + 1
        check_forecast_size(n_paths, horizon, 3 * horizon * len(self.series))
        fixed = np.full((horizon, len(history.spans), len(self.fitted.columns)), np.nan)
        fixed[steps[np.searchsorted(reach.wanted, rows)], given.member] = given.values
        paths = pooled_scenario(
            self.instance.pool, reach.open_rows(), n_paths, fixed.reshape(horizon, -1)
        )
        self._mend(paths)
        yield wanted[~free], paths[:, steps[np.searchsorted(reach.wanted, wanted[~free])]]
