"""From the instances' paths to the asked cells: sums for a hierarchy, and summaries."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..kernels.compiler.jit import prepare
from ..kernels.tuples import Floats
from ..model.experts.network import NETWORK, network_opinions
from ..model.experts.pooling import Opinion
from ..model.limits import check_forecast_size, steps_at_once
from ..model.prediction.components import component_names
from ..model.sampling.chains import Watch
from ..model.terms.term import Component
from .cautions import Found, name_of, worded
from .cores import on_cores
from .fitted import Fitted
from .hierarchy import TOTAL, after_their_end, node_cells
from .horizon import Asked
from .inputs.frames import Key
from .outside import EXPERT, outside_opinions
from .sources import Source
from .tasks import naming

Summary = Callable[[Floats], Floats]  # over the first axis


def _cells(
    source: Source, opinions: list[Opinion], terms: list[Component], summary: Summary, watch: Watch
) -> Floats:
    """Return an instance's summaries, and after them the terms' effects (., asked row, column).

    Rows before its history stay NaN.
    """
    nodes, history, asked = source.fitted.nodes, source.instance.history, source.asked
    rows = np.concatenate([own for own, _ in asked.values()])
    size = len(summary(np.zeros((source.query.n_paths, 1, 1)))) + len(terms)
    out = np.full((size, len(rows), len(source.fitted.columns)), np.nan)
    if nodes:
        number, sums = {key: j for j, key in enumerate(nodes.keys)}, nodes.sums()
        node_of = np.repeat([number[key] for key in asked], [len(own) for own, _ in asked.values()])
    for here, paths, effects, *_ in source.blocks(opinions):
        at = here.searchsorted(rows)
        inside = here.searchsorted(rows, "right") > at
        parts = np.zeros((len(terms), *paths.shape[1:]))
        for name, effect in effects.items():
            parts[terms.index(name)] = effect
        if nodes:
            counted = (here[:, None] >= history.spans[:, 0]), after_their_end(nodes, history, here)
            cells = at[inside], node_of[inside]
            found = summary(node_cells(sums, *counted, paths, *cells))
            parts = node_cells(sums, *counted, parts, *cells)
        else:
            found, parts = summary(paths)[:, at[inside]], parts[:, at[inside]]
        if np.isinf(found).any():
            raise ValueError("The answer is too large for a float. Rescale y.")
        out[: len(found), inside], out[len(found) :, inside] = found, parts
        watch.advance(1)
    return out


class Question:
    """One call's rows and regressors. What the user should be warned of gathers in found."""

    def __init__(self, fitted: Fitted, asked: Asked, X: pd.DataFrame | None, threads: int) -> None:
        self.fitted, self.asked, self.series = fitted, asked, fitted.series()
        self.found: Found = defaultdict(list)
        self._said: list[str] = []
        self._X = fitted.parts(fitted.coding.encode_future(X, self._said))
        self._counts = [len(rows) for rows, _ in asked.values()]
        self._cells, self._threads = sum(self._counts) * len(fitted.columns), threads

    def cautions(self) -> list[str]:
        """Return the warnings so far."""
        return self._said + worded(self.found)

    def summarise(self, n_paths: int, summary: Summary) -> Floats:
        """Return a summary of each cell's paths, which are never all held at once."""
        return self._summarise(summary, [], n_paths)

    def paths(self, n_paths: int, given: pd.DataFrame | None = None, **options: Any) -> Floats:
        """Return the paths (path, asked row, column), under a scenario if one is given."""
        check_forecast_size(n_paths, max(self._counts), self._cells, len(self.series))
        if given is not None and self.fitted.nodes and any(TOTAL in key for key in given.index):
            raise ValueError(
                "given cannot fix a total. Give values of its parts, or use select_paths."
            )
        return self._gather(lambda paths: paths, [], given, n_paths=n_paths, **options)

    def components(self, n_paths: int, point: Summary) -> tuple[list[Hashable], Floats]:
        """Return the components' names, and the point forecast's parts (part, row, column)."""
        pools = [part.pool for part in self.fitted.instances.values()]
        names = [n for pool in pools for fit in pool.fits.values() for n in component_names(fit)]
        names += [NETWORK] * any(pool.network for pool in pools)
        terms = list(dict.fromkeys(names + [EXPERT] * bool(self.fitted.expert)))
        ours = {"level", *(term for term in terms if isinstance(term, str))}
        of_x = [f"X {name}" if name in ours else name for name in self.fitted.coding.sources()]
        points, *effects = self._summarise(point, terms, n_paths)
        parts: dict[Hashable, Floats] = {"level": points - sum(effects)}
        for term, effect in zip(terms, effects, strict=True):
            label = term if isinstance(term, str) else of_x[term]
            parts[label] = parts.get(label, 0.0) + effect
        return list(parts), np.array(list(parts.values()))

    def _summarise(self, summary: Summary, terms: list[Component], n_paths: int) -> Floats:
        width = len(self.series)
        held = min(steps_at_once(n_paths, width) * width, self._cells)
        check_forecast_size(n_paths, 1, held, width)
        return self._gather(summary, terms, None, n_paths=n_paths, effects=bool(terms))

    def _sources(self, given: pd.DataFrame | None, **options: Any) -> list[Source]:
        scenario, sources = self.fitted.parts(given), []
        shares: dict[Key, Asked] = {(): self.asked}
        if not self.fitted.nodes:
            shares = {key: {key: own} for key, own in self.asked.items()}
        for key, asked in shares.items():
            with naming(key, self.series):
                parts = self._X.get(key), scenario.get(key)
                sources.append(Source(self.fitted, key, asked, *parts, **options))
        return sources

    def _gather(
        self, summary: Summary, terms: list[Component], given: pd.DataFrame | None, **options: Any
    ) -> Floats:
        """Return summaries (., asked row, column) of each instance's paths."""
        sources = self._sources(given, **options)
        steps = {source.key: source.future() for source in sources if len(source.future())}
        outside = outside_opinions(self.fitted, steps, self._X)
        for key, opinion in outside.items():
            silent = np.flatnonzero(np.isnan(opinion.zero).any(axis=0))
            self.found["silent"] += [name_of(key, self.series[i]) for i in silent]
        prepare([])  # here, in the thread that hears Ctrl-C

        def work(batch: Sequence[Source], watch: Watch) -> list[Floats]:
            heard = [one for one in batch if one.key in steps and one.instance.pool.network]
            views = network_opinions([one.subject() for one in heard])
            network, found = dict(zip((one.key for one in heard), views, strict=True)), []
            for source in batch:
                opinions = [each[source.key] for each in (network, outside) if source.key in each]
                with naming(source.key, self.series):
                    found.append(_cells(source, opinions, terms, summary, watch))
            return found

        sizes = [source.query.n_paths * len(source.wanted) * len(self.series) for source in sources]
        cells = on_cores(work, sources, sizes, Watch(self._threads))
        for source in sources:
            for kind, details in source.found.items():
                self.found[kind] += details
        return cells[0] if len(cells) == 1 else np.concatenate(cells, axis=1)
