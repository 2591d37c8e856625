"""A design: blocks of regressors, each with a recipe that gives the columns of any row.

Each column has a prior scale and a shrinkage group, so that an absent effect costs next to
nothing. A recipe holds only numbers, arrays and seasons, and is saved as it is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from .clock import Rows
from .dates import day_columns, easter_columns, holiday_columns
from .exog import exog_columns
from .seasons import month_columns, wave_columns


class Block(NamedTuple):
    """Some columns. The last three fields have an entry for each."""

    kind: str
    recipe: dict[str, Any]
    sd: tuple[float, ...]
    group: tuple[str, ...]
    component: tuple[str | int, ...]  # its name among the components; a number for a column of X


def _trend_columns(rows: Rows, first: int, length: int) -> Floats:
    t = np.arange(first, len(rows.number))
    return np.array([np.ones(len(t)), t - (length - 1) / 2])


def trend_block(length: int) -> Block:
    """Return the intercept and the trend, which come first in any design that has them."""
    return Block("trend", {"length": length}, (1.0, 1.0), ("trend",) * 2, ("level",) * 2)


_COLUMNS: dict[str, Callable[..., Floats]] = {
    "trend": _trend_columns,
    "waves": wave_columns,
    "months": month_columns,
    "easter": easter_columns,
    "days": day_columns,
    "holidays": holiday_columns,
    "exog": exog_columns,
}


def block_columns(block: Block, rows: Rows, first: int = 0) -> Floats:
    """Return (column, row) from row first on; (series, column, row) for their own X."""
    return _COLUMNS[block.kind](rows, first, **block.recipe)


class Design(NamedTuple):
    """The blocks that all series share, and last any block of their own."""

    length: int  # training rows
    blocks: tuple[Block, ...]

    def has_trend(self) -> bool:
        """Say whether the first two columns are the intercept and the trend."""
        return bool(self.blocks) and self.blocks[0].kind == "trend"

    def each(self, field: str) -> list[Any]:
        """Return a field's entry for every column."""
        return [value for block in self.blocks for value in getattr(block, field)]


class Regressors(NamedTuple):
    """The columns of some rows. Each series takes its levels or its differences."""

    common: Floats  # (2, ., rows)
    private: Floats  # (2, n or 0, ., rows)

    def of(self, i: int, differenced: int) -> Floats:
        """Return all the columns of series i."""
        if not self.private.size:
            return self.common[differenced]
        return np.vstack([self.common[differenced], self.private[differenced, i]])

    def own(self, design_of: Ints) -> Floats:
        """Return the private columns (n, ., rows) that each series takes."""
        if not self.private.size:
            return np.zeros((len(design_of), 0, self.common.shape[2]))
        return self.private[design_of, np.arange(len(design_of))]

    def times(self, coef: Floats, design_of: Ints) -> Floats:
        """Return the first of coef (..., n, p) times the regressors, as (..., n, rows)."""
        p, length = self.common.shape[1:]
        out = np.empty((*coef.shape[:-1], length))
        for kind in set(design_of.tolist()):
            which = slice(None) if (design_of == kind).all() else design_of == kind
            part = coef[..., which, :p]
            flat = part.reshape(np.prod(part.shape[:-1]), p) @ self.common[kind]
            out[..., which, :] = flat.reshape(*part.shape[:-1], length)
        for j, column in enumerate(self.own(design_of).transpose(1, 0, 2)):
            out += coef[..., p + j, None] * column
        return out


def _with_differences(levels: Floats, first: int) -> Floats:
    if not first:
        levels = np.concatenate([levels[..., :1], levels], axis=-1)
    return np.array([levels[..., 1:], np.diff(levels)])


def regressors(design: Design, rows: Rows, first: int = 0) -> Regressors:
    """Return the columns from row first on."""
    before = max(first - 1, 0)
    parts = [block_columns(block, rows, before) for block in design.blocks]
    none = np.zeros((0, len(rows.number) - before))
    private = parts.pop() if parts and parts[-1].ndim == 3 else none[:, None]
    common = _with_differences(np.concatenate([none, *parts]), first)
    if design.has_trend():  # a trend's difference, the drift, takes the constant's place
        common[1, 0], common[1, 1] = 1.0, 0.0
    return Regressors(common, _with_differences(private, first))
