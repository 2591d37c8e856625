"""From the instances' paths to the asked cells: sums for a hierarchy, and summaries."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from ..kernels.compiler.jit import prepare
from ..kernels.tuples import Floats, Ints
from ..model.limits import check_forecast_size, steps_at_once
from ..model.sampling.chains import Watch
from .cautions import Found, worded
from .cores import on_cores
from .fitted import Fitted
from .hierarchy import TOTAL, after_their_end, node_cells
from .horizon import Asked
from .inputs.frames import Key
from .sources import Pieces, Source
from .tasks import naming

Summary = Callable[[Floats], Floats]  # over the first axis
Draw = Callable[[Source, Ints], Pieces]  # of some rising rows


def _whole(piece: Floats) -> Floats:
    return piece


def _cells(
    draw: Draw, size: int, summary: Summary, source: Source, watch: Watch
) -> tuple[Floats, Found]:
    """Return an instance's summaries (size, asked row, column), and its cautions.

    Rows before its history stay NaN.
    """
    nodes, instance, asked = source.fitted.nodes, source.instance, source.asked
    rows = np.concatenate([own for own, _ in asked.values()])
    out = np.full((size, len(rows), len(source.fitted.columns)), np.nan)
    if nodes:
        number, sums = {key: j for j, key in enumerate(nodes.keys)}, nodes.sums()
        node_of = np.repeat([number[key] for key in asked], [len(own) for own, _ in asked.values()])
    wanted = np.unique(rows[rows >= 0])
    with naming(source.key, source.series):
        for here, piece in draw(source, wanted) if len(wanted) else ():
            piece[:, instance.pool.anomalies.closed.among(here, piece.shape[2])] = 0.0
            at = here.searchsorted(rows)
            inside = here.searchsorted(rows, "right") > at
            if nodes and nodes.retired:
                piece[:, after_their_end(nodes, instance.history, here)] = 0.0
            if nodes:
                begun = here[:, None] >= instance.history.spans[:, 0]
                found = summary(node_cells(sums, begun, piece, at[inside], node_of[inside]))
            else:
                found = summary(piece)[:, at[inside]]
            if np.isinf(found).any():
                raise ValueError("The answer is too large for a float. Rescale y.")
            out[:, inside] = found
            watch.advance(1)
    return out, source.found


class Question:
    """One call's rows and regressors. What the user should be warned of gathers in found."""

    def __init__(self, fitted: Fitted, asked: Asked, X: pd.DataFrame | None, threads: int) -> None:
        self.fitted, self.asked, self.series = fitted, asked, fitted.series()
        self.found: dict[Key, Found] = {key: defaultdict(list) for key in fitted.instances}
        self._said: list[str] = []
        self._X = fitted.parts(fitted.coding.encode_future(X, self._said))
        self._counts = [len(rows) for rows, _ in asked.values()]
        self._cells, self._threads = sum(self._counts) * len(fitted.columns), threads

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
        return self._gather(partial(Source.forecasts, n_paths=n_paths), size, summary)

    def paths(self, n_paths: int, given: pd.DataFrame | None = None) -> Floats:
        """Return the paths (path, asked row, column), under a scenario if one is given."""
        check_forecast_size(n_paths, max(self._counts), self._cells)
        if given is not None and self.fitted.nodes and any(TOTAL in key for key in given.index):
            raise ValueError("given cannot fix a total. Give values of its parts instead.")
        return self._gather(partial(Source.scenario, n_paths=n_paths), n_paths, given=given)

    def missing(self, n_paths: int) -> Floats:
        """Return draws of the asked rows of the history, given all of it."""
        check_forecast_size(n_paths, 1, self._cells)
        return self._gather(partial(Source.missing, n_paths=n_paths), n_paths)

    def effects(self) -> tuple[list[Hashable], Floats]:
        """Return the terms' names, and their effects (term, asked row, column)."""
        pools = (part.pool for part in self.fitted.instances.values())
        terms = dict.fromkeys(name for pool in pools for name in pool.components())
        ours = {"level", *(term for term in terms if isinstance(term, str))}
        of_x = [f"X {name}" if name in ours else name for name in self.fitted.coding.sources()]
        labels = {term: term if isinstance(term, str) else of_x[term] for term in terms}
        names = list(dict.fromkeys(labels.values()))
        numbers = {term: names.index(label) for term, label in labels.items()}
        return names, self._gather(partial(Source.effects, numbers=numbers), len(names))

    def _gather(
        self, draw: Draw, size: int, summary: Summary = _whole, given: pd.DataFrame | None = None
    ) -> Floats:
        """Return summaries (size, asked row, column) of what is drawn from each instance."""
        scenario = self.fitted.parts(given)
        shares: dict[Key, Asked] = {(): self.asked}
        if not self.fitted.nodes:
            shares = {key: {key: own} for key, own in self.asked.items()}
        sources = [
            Source(self.fitted, key, asked, self._X.get(key), scenario.get(key))
            for key, asked in shares.items()
        ]
        prepare([])  # here, in the thread that hears Ctrl-C

        def work(batch: Sequence[Source], watch: Watch) -> list[tuple[Floats, Found]]:
            return [_cells(draw, size, summary, source, watch) for source in batch]

        answers = on_cores(work, sources, Watch(self._threads))
        for key, (_, found) in zip(shares, answers, strict=True):
            for kind, details in found.items():
                self.found[key][kind] += details
        cells = [own for own, _ in answers]
        return cells[0] if len(cells) == 1 else np.concatenate(cells, axis=1)
