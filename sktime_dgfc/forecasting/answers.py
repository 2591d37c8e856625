"""From a fitted state to labelled paths, a piece at a time. Every answer is a summary of them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from ..kernels.tuples import Floats, Ints
from ..model.limits import check_forecast_size, steps_at_once
from ..model.pool import pooled_effects, pooled_gaps, pooled_pieces, pooled_scenario
from ..model.prediction.checks import absurd_series, pressed_series
from ..model.prediction.components import component_names
from ..model.prediction.gaps import with_exog
from ..model.regressors.clock import Rows
from .cautions import Found, horizon_findings, name_of, worded
from .fitted import Fitted, naming, one_blas_thread
from .hierarchy import TOTAL
from .inputs.frames import Key
from .inputs.history import Part
from .inputs.timeline import extended, horizon_rows
from .instance import Instance, timeline_rows

Asked = dict[Key, tuple[Ints, pd.Index]]  # by instance of y: rows of its timeline, and their labels
Pieces = Iterator[tuple[Ints, Floats]]  # rows, and an array (., row, series)


def last_rows(fitted: Fitted) -> dict[Key, int]:
    """Return each instance's cutoff, as a row of its timeline. A total's is its latest part's."""
    if fitted.nodes is None:
        return {key: len(part.history.timeline) - 1 for key, part in fitted.instances.items()}
    sums, last = fitted.nodes.sums(), fitted.instances[()].history.spans[:, 1]
    latest = np.maximum.reduceat(last[sums.indices], sums.indptr[:-1])
    return dict(zip(fitted.nodes.keys, latest.tolist(), strict=True))


def ask(fitted: Fitted, fh: ForecastingHorizon) -> Asked:
    """Return what a horizon means for each instance."""
    asked, before, found = {}, (pd.Index([]), -1), None
    for key, last in last_rows(fitted).items():
        history = fitted.instances[() if fitted.nodes else key].history
        if found is None or last != before[1] or not history.timeline.equals(before[0]):
            found = horizon_rows(history.timeline, history.slack, last, fh)
        asked[key], before = found, (history.timeline, last)
    if () in asked and asked[()][0].min() < 0:
        raise ValueError(
            f"fh reaches back before the history, which starts at {before[0][0]}. Use later times."
        )
    return asked


def row_labels(fitted: Fitted, asked: Asked) -> pd.Index:
    """Return the labels of all that is asked, an instance after an instance."""
    times = [labels for _, labels in asked.values()]
    if () in asked:
        return times[0]
    keys = pd.MultiIndex.from_tuples(list(asked)).repeat([len(labels) for labels in times])
    levels = [*map(keys.get_level_values, range(keys.nlevels)), times[0].append(times[1:])]
    return pd.MultiIndex.from_arrays(levels, names=[*fitted.key_names, times[0].name])


class Reach(NamedTuple):
    """Some rising rows of a timeline, as its models see them."""

    wanted: Ints
    rows: Rows  # the open rows, up to the last that is needed
    places: Ints  # among those, for each wanted row: itself, or if closed an open row nearby


class Question:
    """One call's rows and regressors. What the user should be warned of gathers in cautions."""

    def __init__(self, fitted: Fitted, asked: Asked, X: pd.DataFrame | None) -> None:
        self.fitted, self.asked = fitted, asked
        self.series, self.sources = fitted.series(), fitted.coding.sources()
        self._said: list[str] = []
        self.found: Found = defaultdict(list)
        self._X = fitted.parts(fitted.coding.encode(X if self.sources else None, self._said))
        self.size = sum(len(rows) for rows, _ in asked.values())

    def cautions(self) -> list[str]:
        """Return the warnings so far."""
        return self._said + worded(self.found)

    def _needed(self, key: Key, length: int) -> np.ndarray:
        """Mark the cells (member, row) whose regressors the answer depends on."""
        nodes, history = self.fitted.nodes, self.fitted.instances[key].history
        if nodes is None:
            marks = np.isin(np.arange(length), self.asked[key][0])[None]
        else:
            marks = np.zeros((len(nodes.keys), length))
            for j, node in enumerate(nodes.keys):
                marks[j] = node in self.asked and np.isin(np.arange(length), self.asked[node][0])
            marks = nodes.sums().T @ marks > 0
        return marks & (np.arange(length) > history.spans[:, 1:])

    def _reach(self, key: Key, wanted: Ints, given: Part | None = None) -> Reach:
        instance = self.fitted.instances[key]
        history, activity = instance.history, instance.activity
        known = len(history.timeline)
        length = max(int(wanted[-1]) + 1, known)
        # A closed stretch lasts less than a cycle.
        spare = 2 * int(activity.closed.max()) + 2 if len(activity.closed) else 0
        exog = history.exog_with(self._X.get(key), length + spare)
        past = np.arange(known) <= history.spans[:, 1:]
        exog[:, :known][past] = history.exog[past]
        rows = timeline_rows(history, exog)
        is_open = activity.is_open(rows)
        if self.sources:
            holes = np.isnan(exog) & (self._needed(key, length + spare) & is_open)[..., None]
            if holes.any():
                member, row, column = np.argwhere(holes)[0]
                whose = f" for {self.fitted.nodes.members[member]}" if self.fitted.nodes else ""
                raise ValueError(
                    f"X is missing a value of {self.sources[column]!r} "
                    f"at {extended(history.timeline, max(row + 1 - known, 0))[row]}{whose}. "
                    "Pass X with every regressor filled in for each row of the forecast horizon."
                )
        places = np.maximum(np.cumsum(is_open)[wanted] - 1, 0)
        places = np.where(wanted < known, places, np.maximum(places, is_open[:known].sum()))
        future = wanted[wanted >= known]
        if len(closed := future[~is_open[future]]):
            label = extended(history.timeline, length - known)[closed[0]]
            self.found["closed"].append(f"{label.strftime('%A ') if rows.step else ''}{label}")
        if len(future := future[is_open[future]]):
            for kind, what in horizon_findings(instance, rows, future, self.series, self.sources):
                self.found[kind].append(name_of(key, what) if kind == "unseen" else what)
        return Reach(wanted, rows.take(is_open), places)

    def _forecasts(self, key: Key, wanted: Ints, n_paths: int) -> Pieces:
        """Yield paths of an instance's series."""
        instance = self.fitted.instances[key]
        history, pool = instance.history, instance.pool
        reach, known = self._reach(key, wanted), len(pool.lead().values)
        ended = np.repeat(history.spans[:, 1], len(self.fitted.columns))
        early = (wanted > ended.min()) & (wanted < len(history.timeline))
        if early.any():  # a member that ends early is forecast from what the others did since
            past = reach.rows.take(slice(known))
            later = pool.changed(lambda fits: [with_exog(fit, past) for fit in fits])
        inside = (
            [rows[rows <= last] for (rows, _), last in self._with_cutoffs()] if early.any() else []
        )
        only_gaps = early & ~np.isin(wanted, np.concatenate([wanted[:0], *inside]))
        if only_gaps.any():
            yield wanted[only_gaps], pooled_gaps(later, reach.places[only_gaps], n_paths)
        needed = np.unique(reach.places[~only_gaps])
        for places, paths in (
            pooled_pieces(pool, reach.rows, needed, n_paths) if len(needed) else ()
        ):
            here = np.isin(reach.places, places) & ~only_gaps
            if here.sum() > len(places):
                paths = paths[:, np.searchsorted(places, reach.places[here])]
            if (mixed := early[here]).any():
                gaps = pooled_gaps(later, reach.places[here][mixed], n_paths)
                paths[:, mixed] = np.where(wanted[here][mixed, None] > ended, gaps, paths[:, mixed])
            if places[0] >= known:
                self._check(key, paths)
            yield wanted[here], paths

    def _with_cutoffs(self) -> list[tuple[tuple[Ints, pd.Index], int]]:
        cutoffs = last_rows(self.fitted)
        return [(asked, cutoffs[key]) for key, asked in self.asked.items()]

    def _check(self, key: Key, paths: Floats) -> None:
        instance = self.fitted.instances[key]
        for kind, failed in (
            ("absurd", absurd_series(instance.history.values, paths)),
            ("pressed", pressed_series(instance.pool.lead(), paths)),
        ):
            self.found[kind] += [name_of(key, self.series[i]) for i in failed]

    def _scenario(self, key: Key, wanted: Ints, n_paths: int, given: Part) -> Pieces:
        """Yield paths of an instance's series that pass through the given values."""
        instance = self.fitted.instances[key]
        history, known = instance.history, len(instance.pool.lead().values)
        rows = history.rows_of(given.times, "given")
        if rows.min() < len(history.timeline):
            raise ValueError(
                f"given must hold only times after {history.timeline[-1]}. "
                "To revise the past, use update."
            )
        if len(past := wanted[wanted < len(history.timeline)]):
            yield from self._forecasts(key, past, n_paths)
        future = wanted[len(past) :]
        reach = self._reach(key, np.union1d(future, rows))
        steps, width = reach.places - known, len(self.fitted.columns)
        check_forecast_size(
            n_paths, int(steps[-1]) + 1, 3 * (int(steps[-1]) + 1) * len(self.series)
        )
        fixed = np.full((steps[-1] + 1, len(history.spans), width), np.nan)
        fixed[steps[np.searchsorted(reach.wanted, rows)], given.member] = given.values
        fixed = fixed.reshape(len(fixed), -1)
        if np.isnan(fixed).all():
            yield from self._forecasts(key, future, n_paths)
        elif len(future):
            paths = pooled_scenario(instance.pool, reach.rows, n_paths, fixed)
            yield future, paths[:, steps[np.searchsorted(reach.wanted, future)]]

    def _gather(
        self,
        source: Callable[[Key, Ints], Pieces],
        summary: Callable[[Floats], Floats],
        idle: bool = True,
    ) -> Floats:
        """Return the summaries (., asked row, column) of what source yields for each instance."""
        nodes, width, out = self.fitted.nodes, len(self.fitted.columns), None
        rows = np.concatenate([rows for rows, _ in self.asked.values()])
        counts = [len(rows) for rows, _ in self.asked.values()]
        groups = dict(
            zip(self.asked, np.split(np.arange(self.size), np.cumsum(counts)), strict=False)
        )
        if nodes:
            number = {key: j for j, key in enumerate(nodes.keys)}
            node_of = np.repeat([number[key] for key in self.asked], counts)
            groups, sums = {(): np.arange(self.size)}, nodes.sums()
        with one_blas_thread():
            for key, mine in groups.items():
                instance, wanted = self.fitted.instances[key], np.unique(rows[mine])
                with naming(key, self.series):
                    for here, piece in (
                        source(key, wanted[wanted >= 0]) if len(mine) and wanted[-1] >= 0 else ()
                    ):
                        if idle:
                            piece[:, instance.activity.dormant(here)] = 0.0
                        cells = mine[np.isin(rows[mine], here)]
                        at = np.searchsorted(here, rows[cells])
                        if nodes:
                            piece = _node_cells(
                                instance, sums, here, piece, at, node_of[cells], width
                            )
                        elif len(at) != len(here) or (np.diff(at) < 0).any():
                            piece = piece[:, at]
                        found = summary(piece)
                        if out is None:
                            out = np.full((len(found), self.size, width), np.nan)
                        out[:, cells] = found
        return summary(np.full((1, self.size, width), np.nan)) if out is None else out

    def summarise(self, n_paths: int, summary: Callable[[Floats], Floats]) -> Floats:
        """Return a summary over the paths of each cell, which are never all held at once."""
        width = len(self.series)
        check_forecast_size(n_paths, 1, min(steps_at_once(n_paths, width), self.size) * width)
        return self._gather(lambda key, wanted: self._forecasts(key, wanted, n_paths), summary)

    def paths(self, n_paths: int, given: pd.DataFrame | None = None) -> Floats:
        """Return the paths (path, asked row, column), under a scenario if one is given."""
        steps = max(len(rows) for rows, _ in self.asked.values())
        check_forecast_size(n_paths, steps, self.size * len(self.fitted.columns))
        if given is not None and self.fitted.nodes and any(TOTAL in key for key in given.index):
            raise ValueError("given cannot fix a total. Give values of its parts instead.")
        scenario = self.fitted.parts(given)

        def source(key: Key, wanted: Ints) -> Pieces:
            if key in scenario:
                return self._scenario(key, wanted, n_paths, scenario[key])
            return self._forecasts(key, wanted, n_paths)

        return self._gather(source, lambda paths: paths)

    def missing(self, n_paths: int) -> Floats:
        """Return draws of the asked rows of the history, given all of it."""
        check_forecast_size(n_paths, 1, self.size * len(self.fitted.columns))

        def source(key: Key, wanted: Ints) -> Pieces:
            pool = self.fitted.instances[key].pool
            yield (
                wanted,
                pooled_gaps(pool, np.searchsorted(pool.lead().rows.number, wanted), n_paths),
            )

        if not self.size:
            return np.zeros((n_paths, 0, len(self.fitted.columns)))
        return self._gather(source, lambda paths: paths)

    def effects(self) -> tuple[list[Hashable], Floats]:
        """Return the terms' names, and their effects (term, asked row, column)."""
        fits = (fit for part in self.fitted.instances.values() for fit in part.pool.fits.values())
        terms = list(dict.fromkeys(name for fit in fits for name in component_names(fit)))
        taken = {"level", *terms}
        labels: list[Any] = [t if isinstance(t, str) else self.sources[t] for t in terms]
        labels = [
            f"X {x}" if x in taken and x is not t and not isinstance(t, str) else x
            for t, x in zip(terms, labels, strict=True)
        ]
        names = list(dict.fromkeys(labels))

        def source(key: Key, wanted: Ints) -> Pieces:
            reach = self._reach(key, wanted)
            places, back = np.unique(reach.places, return_inverse=True)
            out = np.zeros((len(names), len(wanted), len(self.series)))
            for term, effect in pooled_effects(
                self.fitted.instances[key].pool, reach.rows, places
            ).items():
                out[names.index(labels[terms.index(term)])] += effect[back]
            yield wanted, out

        return names, self._gather(source, lambda effects: effects)


def _node_cells(
    instance: Instance, sums: Any, rows: Ints, piece: Floats, at: Ints, nodes: Ints, width: int
) -> Floats:
    """Return each listed node's cells at a row of the piece: the sums of those of its members.

    A member counts as zero before its first row, and a node none of whose members has begun is NaN.
    """
    begun = rows[:, None] >= instance.history.spans[:, 0]
    members = piece.reshape(len(piece), len(rows), -1, width)
    out = np.empty((len(piece), len(at), width))
    for t in range(len(rows)):
        parts = sums[nodes[at == t]]
        flat = (members[:, t] * begun[t, :, None]).swapaxes(0, 1).reshape(begun.shape[1], -1)
        totals = np.where((parts @ begun[t])[:, None] > 0, parts @ flat, np.nan)
        out[:, at == t] = totals.reshape(-1, len(piece), width).swapaxes(0, 1)
    return out


def incomplete_rows(fitted: Fitted) -> Asked:
    """Return the open rows of each instance's history that have a missing cell."""
    asked = {}
    for key, instance in fitted.instances.items():
        history = instance.history
        rows = instance.pool.lead().rows.number
        missing = (
            np.isnan(history.values[rows]).reshape(len(rows), len(history.spans), -1).any(axis=2)
        )
        missing &= rows[:, None] >= history.spans[:, 0]
        by_node = missing.T if fitted.nodes is None else fitted.nodes.sums() @ missing.T > 0
        for node, marks in zip(fitted.nodes.keys if fitted.nodes else [key], by_node, strict=True):
            asked[node] = rows[marks], history.timeline[rows[marks]]
    return asked
