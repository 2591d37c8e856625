"""The nodes of a joint panel: its members, and the totals that sktime labels ``__total``."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..kernels.tuples import Floats, Ints
from .inputs.frames import Key
from .inputs.history import History, together

TOTAL = "__total"
_ONLY_LATE = 3  # rows, by which a member may lag behind the others
_TOLERANCE = 1e-4  # relative: totals may have been rounded


class Nodes(NamedTuple):
    """Every instance of y, in its order; and those that are modelled, in theirs."""

    keys: tuple[Key, ...]
    members: tuple[Key, ...]
    retired: tuple[int, ...] = ()  # members that have ended, and count as zero since

    def with_keys(self, keys: list[Key]) -> "Nodes":
        """Add the instances that are new."""
        every = tuple(dict.fromkeys([*self.keys, *keys]))
        return Nodes(every, tuple(key for key in every if TOTAL not in key), self.retired)

    def sums(self) -> sparse.csr_array:
        """Return the matrix (node, member) that marks each node's parts."""
        node_of, nodes, members = {key: j for j, key in enumerate(self.keys)}, [], []
        for pattern in {tuple(label == TOTAL for label in key) for key in self.keys}:
            for j, key in enumerate(self.members):
                above = tuple(
                    TOTAL if all_ else label for all_, label in zip(pattern, key, strict=True)
                )
                if above in node_of:
                    nodes.append(node_of[above])
                    members.append(j)
        shape = len(self.keys), len(self.members)
        return sparse.csr_array((np.ones(len(nodes)), (nodes, members)), shape)


def check_nodes(nodes: Nodes) -> None:
    """Refuse a total that has no parts."""
    if len(bare := np.flatnonzero(np.diff(nodes.sums().indptr) == 0)):
        raise ValueError(
            f"y has the total {nodes.keys[bare[0]]}, but none of its parts. "
            'Add their rows, or drop the total, or use panel="separate".'
        )


def node_values(nodes: Nodes, history: History) -> np.ndarray:
    """Return the history (node, row, column). A member counts as zero before its first row."""
    length, members = len(history.timeline), len(nodes.members)
    values = np.where(after_their_end(nodes, history, np.arange(length)), 0.0, history.values)
    values = values.reshape(length, members, -1).swapaxes(0, 1)
    early = np.arange(length) < history.spans[:, :1]
    totals = nodes.sums() @ np.where(early[..., None], 0.0, values).reshape(members, -1)
    return totals.reshape(len(nodes.keys), length, -1)


def after_their_end(nodes: Nodes, history: History, rows: Ints) -> np.ndarray:
    """Mark (row, series) the cells of retired members after their last values."""
    retired = np.isin(np.arange(len(nodes.members)), nodes.retired)
    after = (rows[:, None] > _last_values(history)) & retired
    return np.repeat(after, history.values.shape[1] // len(retired), axis=1)


def _seen(history: History) -> np.ndarray:
    return (
        np.isfinite(history.values).reshape(len(history.values), len(history.spans), -1).sum(2) > 0
    )


def _last_values(history: History) -> Ints:
    return len(history.values) - 1 - _seen(history)[::-1].argmax(axis=0)


def _long_absent(history: History) -> Ints:
    """Return the members that have been absent for far longer than any has been and come back."""
    member, rows = np.nonzero(_seen(history).T)
    longest = np.diff(rows)[np.diff(member) == 0].max(initial=1) - 1
    absent = len(history.values) - 1 - _last_values(history)
    return np.flatnonzero(absent > max(_ONLY_LATE, 2 * longest))


def with_retired(nodes: Nodes, history: History, y: pd.DataFrame) -> Nodes:
    """Check y's totals, and retire the members that are long absent and that they leave out."""
    absent = _long_absent(history)
    nodes = nodes._replace(retired=tuple(np.intersect1d(nodes.retired, absent).tolist()))
    known = _check_totals(nodes, history, y)
    trial = nodes._replace(retired=tuple(absent.tolist()))
    with suppress(ValueError):  # the totals hold something of them still
        if trial != nodes and _check_totals(trial, history, y) > known:
            return trial
    return nodes


def _check_totals(nodes: Nodes, history: History, y: pd.DataFrame) -> int:
    """Refuse totals in y that are not their parts' sums. Count those whose parts are known."""
    places = [j for j, key in enumerate(nodes.keys) if TOTAL in key]
    given = together(y, [nodes.keys[j] for j in places]) if places else None
    if given is None or not len(given.times):
        return 0
    rows = history.rows_of(given.times, "y")
    inside = ((rows >= 0) & (rows < len(history.timeline)))[:, None]
    sums = node_values(nodes, history)[np.array(places)[given.member], rows * inside[:, 0]]
    size = np.maximum(np.abs(sums), np.nanmean(np.abs(history.values)))
    wrong = inside & (np.abs(given.values - sums) > _TOLERANCE * size)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise ValueError(
            f"The total {nodes.keys[places[given.member[row]]]} of column {y.columns[column]!r} "
            f"is {given.values[row, column]:.10g} at {given.times[row]}, "
            f"but its parts sum to {sums[row, column]:.10g}; {wrong.sum()} such totals disagree. "
            "Correct the parts, or drop the totals and add them again with sktime's Aggregator."
        )
    return int(np.count_nonzero(inside & np.isfinite(given.values - sums)))


def node_cells(
    sums: sparse.csr_array,
    begun: np.ndarray,
    ended: np.ndarray,
    piece: Floats,
    at: Ints,
    nodes: Ints,
) -> Floats:
    """Return (., cell, column): for each cell, the sum of its node's members at its row.

    piece is (., row, series), begun (row, member) and ended (row, series). A member counts as zero
    before its first row and once it has ended, and a node none of whose members has begun is NaN.
    """
    width = piece.shape[2] // begun.shape[1]
    members = np.where(ended, 0.0, piece) if ended.any() else piece
    members, out = (
        members.reshape(len(piece), *begun.shape, width),
        np.empty((len(piece), len(at), width)),
    )
    for t, running in enumerate(begun if len(piece) else ()):
        parts = sums[nodes[at == t]]
        flat = (members[:, t] * running[:, None]).swapaxes(0, 1).reshape(len(running), -1)
        totals = np.where((parts @ running)[:, None] > 0, parts @ flat, np.nan)
        out[:, at == t] = totals.reshape(-1, len(piece), out.shape[2]).swapaxes(0, 1)
    return out
