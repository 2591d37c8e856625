"""Which rows a call asks for: on each instance's timeline, and as its models see them."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from ..kernels.tuples import Ints
from ..model.calendar.rows import Rows
from .fitted import Fitted
from .inputs.frames import Key
from .inputs.grid import extended, horizon_rows
from .inputs.history import Part
from .instance import Instance, timeline_rows
from .totals import Origin, Origins, panel_index

Asked = dict[Key, tuple[Ints, pd.Index]]  # by instance of y: rows of its timeline, and their labels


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
            found = horizon_rows(history.timeline, history.grid, last, fh)
        asked[key], before = found, (history.timeline, last)
    if () in asked and asked[()][0].min() < 0:
        raise ValueError(
            f"fh reaches back before the history, which starts at {before[0][0]}. Use later times."
        )
    return asked


def row_labels(fitted: Fitted, asked: Asked) -> pd.Index:
    """Return the labels of all that is asked, an instance after an instance."""
    times = {key: labels for key, (_, labels) in asked.items()}
    return panel_index(times, [*fitted.key_names, next(iter(times.values())).name])


def origins(fitted: Fitted) -> Origins:
    """Return where each instance's forecast starts."""
    found = {}
    for key, last in last_rows(fitted).items():
        instance = fitted.instances[() if fitted.nodes else key]
        timeline, grid = instance.history.timeline, instance.history.grid
        found[key] = Origin(timeline[: last + 1], grid, instance.activity)
    return found


def incomplete_rows(fitted: Fitted) -> Asked:
    """Return the open rows of each instance's history that have a missing or censored cell."""
    asked = {}
    for key, instance in fitted.instances.items():
        history = instance.history
        rows = instance.pool.lead().rows.number
        missing = (
            np.isnan(history.exact()[rows]).reshape(len(rows), len(history.spans), -1).any(axis=2)
        )
        missing &= rows[:, None] >= history.spans[:, 0]
        by_node = missing.T if fitted.nodes is None else fitted.nodes.sums() @ missing.T > 0
        for node, marks in zip(fitted.nodes.keys if fitted.nodes else [key], by_node, strict=True):
            asked[node] = rows[marks], history.timeline[rows[marks]]
    return asked


class Reach(NamedTuple):
    """Some rising rows of a timeline, as its models see them."""

    wanted: Ints
    rows: Rows  # of the timeline, as far as they are needed
    is_open: np.ndarray
    places: Ints  # among the open rows, for each wanted one: itself, or if closed one nearby

    def open_rows(self) -> Rows:
        """Return the rows that the models know of."""
        return self.rows.take(self.is_open)


def reach_of(instance: Instance, wanted: Ints, X: Part | None) -> Reach:
    """Extend an instance's rows to the wanted ones. X counts only after each member's last row."""
    history, closed = instance.history, instance.activity.closed
    known = len(history.timeline)
    spare = 2 * int(closed.max()) + 2 if len(closed) else 0  # to get past any closed stretch
    exog = history.exog_with(X, max(int(wanted[-1]) + 1, known) + spare)
    past = np.arange(known) <= history.spans[:, 1:]
    exog[:, :known][past] = history.exog[past]
    rows = timeline_rows(history, exog)
    is_open = instance.activity.is_open(rows)
    least = np.where(wanted < known, 0, is_open[:known].sum())
    return Reach(wanted, rows, is_open, np.maximum(np.cumsum(is_open)[wanted] - 1, least))


def check_exog(
    fitted: Fitted, key: Key, asked: Asked, reach: Reach, sources: list[Hashable]
) -> None:
    """Refuse a gap in X on an open row that is forecast, for a member or for a total above it."""
    history, numbers = fitted.instances[key].history, reach.rows.number
    if fitted.nodes is None:
        needed = np.isin(numbers, asked[key][0])[None]
    else:
        by_node = [np.isin(numbers, asked.get(node, [[]])[0]) for node in fitted.nodes.keys]
        needed = fitted.nodes.sums().T @ np.array(by_node) > 0
    needed = needed & reach.is_open & (numbers > history.spans[:, 1:])
    exog = reach.rows.exog[:: len(reach.rows.exog) // len(needed)]
    if fitted.nodes:
        needed[list(fitted.nodes.retired)] = False
    holes = np.isnan(exog) & needed[..., None]
    holes[..., list(fitted.coding.unknown())] = False
    if holes.any():
        member, row, column = np.argwhere(holes)[0]
        time = extended(history.timeline, history.grid, len(numbers) - len(history.timeline))[row]
        whose = f" for {fitted.nodes.members[member]}" if fitted.nodes else ""
        raise ValueError(
            f"X is missing a value of {sources[column]!r} at {time}{whose}. "
            "Pass X with every regressor filled in for each row of the forecast horizon."
        )
