"""From a fitted state to paths of the asked rows, a piece at a time, and to their summaries."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from ..kernels.compiler.jit import prepare
from ..kernels.tuples import Floats, Ints
from ..model.calendar.rows import Rows
from ..model.limits import check_forecast_size, steps_at_once
from ..model.pool import pooled_effects, pooled_gaps, pooled_pieces, pooled_scenario
from ..model.prediction.checks import absurd_series, pressed_series, replace_failed
from ..model.prediction.gaps import with_exog
from ..model.sampling.chains import Watch
from .cautions import Found, horizon_findings, name_of, worded
from .fitted import Fitted
from .hierarchy import TOTAL, after_their_end, node_cells
from .horizon import Asked, Reach, check_exog, last_rows, reach_of
from .inputs.frames import Key
from .inputs.history import Part
from .tasks import naming, one_blas_thread

Pieces = Iterator[tuple[Ints, Floats]]  # rows of a timeline, and an array (., row, series)
Summary = Callable[[Floats], Floats]  # over the first axis

_MOST_THREADS = 4  # more would only wait for Python, each holding a piece
_FEW_FAILED = 0.01  # of the paths
_ALL_FAILED = (
    "The forecast is not finite on any path. Shorten the horizon fh, check X, or rescale y."
)


class Question:
    """One call's rows and regressors. What the user should be warned of gathers in found."""

    def __init__(self, fitted: Fitted, asked: Asked, X: pd.DataFrame | None, threads: int) -> None:
        self.fitted, self.asked, self._watch = fitted, asked, Watch(min(threads, _MOST_THREADS))
        self.series, self.sources = fitted.series(), fitted.coding.sources()
        self.found: dict[Key, Found] = {key: defaultdict(list) for key in fitted.instances}
        self._said: list[str] = []
        self._X = fitted.parts(fitted.coding.encode_future(X, self._said))
        self._counts = [len(rows) for rows, _ in asked.values()]
        self._cells = sum(self._counts) * len(fitted.columns)

    def cautions(self) -> list[str]:
        """Return the warnings so far, in an order that does not depend on threads."""
        found: Found = defaultdict(list)
        for kind, details in chain.from_iterable(own.items() for own in self.found.values()):
            found[kind] += details
        return self._said + worded(found)

    def summarise(self, n_paths: int, summary: Summary) -> Floats:
        """Return a summary of each cell's paths, which are never all held at once."""
        width = len(self.series)
        check_forecast_size(n_paths, 1, min(steps_at_once(n_paths, width) * width, self._cells))
        size = len(summary(np.zeros((1, 1, 1))))
        return self._gather(partial(self._forecasts, n_paths), size, summary)

    def paths(self, n_paths: int, given: pd.DataFrame | None = None) -> Floats:
        """Return the paths (path, asked row, column), under a scenario if one is given."""
        check_forecast_size(n_paths, max(self._counts), self._cells)
        if given is not None and self.fitted.nodes and any(TOTAL in key for key in given.index):
            raise ValueError("given cannot fix a total. Give values of its parts instead.")
        scenario = self.fitted.parts(given)

        def source(key: Key, wanted: Ints) -> Pieces:
            if key in scenario:
                return self._scenario(n_paths, key, wanted, scenario[key])
            return self._forecasts(n_paths, key, wanted)

        return self._gather(source, n_paths)

    def missing(self, n_paths: int) -> Floats:
        """Return draws of the asked rows of the history, given all of it."""
        check_forecast_size(n_paths, 1, self._cells)

        def source(key: Key, wanted: Ints) -> Pieces:
            instance = self.fitted.instances[key]
            places = np.searchsorted(instance.pool.lead().rows.number, wanted)
            draws, seen = pooled_gaps(instance.pool, places, n_paths), instance.history.values
            yield wanted, np.where(np.isnan(seen[wanted]), draws, seen[wanted])

        return self._gather(source, n_paths)

    def effects(self) -> tuple[list[Hashable], Floats]:
        """Return the terms' names, and their effects (term, asked row, column)."""
        pools = (part.pool for part in self.fitted.instances.values())
        terms = dict.fromkeys(name for pool in pools for name in pool.components())
        ours = {"level", *(term for term in terms if isinstance(term, str))}
        of_x = [f"X {name}" if name in ours else name for name in self.sources]
        labels = {term: term if isinstance(term, str) else of_x[term] for term in terms}
        names = list(dict.fromkeys(labels.values()))

        def source(key: Key, wanted: Ints) -> Pieces:
            pool, reach = self.fitted.instances[key].pool, self._reach(key, wanted)
            places, back = np.unique(reach.places, return_inverse=True)
            out = np.zeros((len(names), len(wanted), len(self.series)))
            for term, effect in pooled_effects(pool, reach.open_rows(), places).items():
                out[names.index(labels[term])] += effect[back]
            yield wanted, out

        return names, self._gather(source, len(names))

    def _gather(
        self,
        source: Callable[[Key, Ints], Pieces],
        size: int,
        summary: Summary = lambda piece: piece,
    ) -> Floats:
        """Return summaries (size, asked row, column) of what source yields for each instance.

        Rows before an instance's history stay NaN.
        """
        nodes, rows = self.fitted.nodes, np.concatenate([rows for rows, _ in self.asked.values()])
        out = np.full((size, len(rows), len(self.fitted.columns)), np.nan)
        every = np.arange(len(rows))
        groups = dict(zip(self.asked, np.split(every, np.cumsum(self._counts)), strict=False))
        if nodes:
            number = {key: j for j, key in enumerate(nodes.keys)}
            node_of = np.repeat([number[key] for key in self.asked], self._counts)
            groups, sums = {(): every}, nodes.sums()

        def fill(key: Key, mine: Ints) -> None:
            instance, own = self.fitted.instances[key], rows[mine]
            wanted = np.unique(own[own >= 0])
            with naming(key, self.series):
                for here, piece in source(key, wanted) if len(wanted) else ():
                    piece[:, instance.pool.anomalies.closed.among(here, piece.shape[2])] = 0.0
                    cells = mine[here.searchsorted(own, "right") > here.searchsorted(own)]
                    at = here.searchsorted(rows[cells])
                    if nodes and nodes.retired:
                        piece[:, after_their_end(nodes, instance.history, here)] = 0.0
                    if nodes:
                        begun = here[:, None] >= instance.history.spans[:, 0]
                        found = summary(node_cells(sums, begun, piece, at, node_of[cells]))
                    else:
                        found = summary(piece)[:, at]
                    if np.isinf(found).any():
                        raise ValueError("The answer is too large for a float. Rescale y.")
                    out[:, cells] = found
                    self._watch.advance(1)

        prepare([])  # here, in the thread that hears Ctrl-C
        with one_blas_thread():
            self._watch.run([partial(fill, *group) for group in groups.items()])
        return out

    def _reach(self, key: Key, wanted: Ints) -> Reach:
        instance = self.fitted.instances[key]
        reach = reach_of(instance, wanted, self._X.get(key))
        if self.sources:
            check_exog(self.fitted, key, self.asked, reach, self.sources)
        for kind, what in horizon_findings(instance, reach, self.series, self.sources):
            self.found[key][kind].append(name_of(key, what) if kind == "unseen" else what)
        return reach

    def _mend(self, key: Key, paths: Floats) -> None:
        """Drop the paths that have failed."""
        if (failed := replace_failed(paths)) == 1:
            raise ValueError(_ALL_FAILED)
        if failed > _FEW_FAILED:
            self.found[key]["failed"].append(name_of(key, "y"))

    def _pieces(self, n_paths: int, key: Key, rows: Rows, wanted: Ints, places: Ints) -> Pieces:
        """Yield the pool's paths, each checked if it is of the future."""
        instance = self.fitted.instances[key]
        lead = instance.pool.lead()
        for part, paths in pooled_pieces(instance.pool, rows, np.unique(places), n_paths):
            self._mend(key, paths)
            if part[0] >= len(lead.values):
                absurd = absurd_series(instance.history.values, paths)
                for kind, failed in (("absurd", absurd), ("pressed", pressed_series(lead, paths))):
                    self.found[key][kind] += [name_of(key, self.series[i]) for i in failed]
            here = (part[0] <= places) & (places <= part[-1])
            repeats = here.sum() > len(part)  # closed rows repeat open ones
            yield wanted[here], paths[:, np.searchsorted(part, places[here])] if repeats else paths

    def _forecasts(self, n_paths: int, key: Key, wanted: Ints) -> Pieces:
        """Yield paths of an instance's series.

        In a joint panel, a member's rows between its own last and the panel's are drawn as missing
        cells, so they take in what the other members did meanwhile.
        """
        instance, reach = self.fitted.instances[key], self._reach(key, wanted)
        rows, places, history = reach.open_rows(), reach.places, instance.history
        ended = np.repeat(history.spans[:, 1], len(self.fitted.columns))
        between = (wanted > ended.min()) & (wanted < len(history.timeline))
        if not between.any():
            yield from self._pieces(n_paths, key, rows, wanted, places)
            return
        past, cutoffs = rows.take(slice(len(instance.pool.lead().values))), last_rows(self.fitted)
        later = instance.pool.changed(lambda fits: [with_exog(fit, past) for fit in fits])
        gaps = pooled_gaps(later, places[between], n_paths)
        fitted_rows = np.concatenate([r[r <= cutoffs[node]] for node, (r, _) in self.asked.items()])
        only_gaps = between & ~np.isin(wanted, fitted_rows)
        if only_gaps.any():
            yield wanted[only_gaps], gaps[:, only_gaps[between]]
        if only_gaps.all():
            return
        for here, paths in self._pieces(n_paths, key, rows, wanted[~only_gaps], places[~only_gaps]):
            mixed = np.isin(here, wanted[between])
            drawn = gaps[:, np.searchsorted(wanted[between], here[mixed])]
            paths[:, mixed] = np.where(here[mixed, None] > ended, drawn, paths[:, mixed])
            yield here, paths

    def _scenario(self, n_paths: int, key: Key, wanted: Ints, given: Part) -> Pieces:
        """Yield paths of an instance's series that pass through the given values."""
        instance = self.fitted.instances[key]
        history, rows = instance.history, instance.history.rows_of(given.times, "given")
        if rows.min() < len(history.timeline):
            raise ValueError(
                f"given must hold only times after {history.timeline[-1]}. "
                "To revise the past, use update."
            )
        free = (wanted < len(history.timeline)) | np.isnan(given.values).all()
        if free.any():
            yield from self._forecasts(n_paths, key, wanted[free])
        if free.all():
            return
        reach = self._reach(key, np.union1d(wanted[~free], rows))
        steps = reach.places - len(instance.pool.lead().values)
        horizon = int(steps[-1]) + 1
        check_forecast_size(n_paths, horizon, 3 * horizon * len(self.series))
        fixed = np.full((horizon, len(history.spans), len(self.fitted.columns)), np.nan)
        fixed[steps[np.searchsorted(reach.wanted, rows)], given.member] = given.values
        paths = pooled_scenario(
            instance.pool, reach.open_rows(), n_paths, fixed.reshape(horizon, -1)
        )
        self._mend(key, paths)
        yield wanted[~free], paths[:, steps[np.searchsorted(reach.wanted, wanted[~free])]]
