"""A design: the terms of a model, and their columns stacked for any rows."""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from ..pilot import Ridge, affordable
from .linear import Linear
from .signal import Signal
from .term import Column, Term
from .trend import DRIFT, INTERCEPT, Trend

LEVELS, CHANGES = range(2)  # the two forms of each column
_REMEMBERED = 128  # designs, or sets of their columns: enough for a batch of instances
_MOST_BYTES = 5e7  # of the columns that a thread keeps


@lru_cache(_REMEMBERED)
def _described(terms: tuple[Term, ...]) -> tuple[Column, ...]:
    return tuple(column for term in terms for column in term.describe())


class Design(NamedTuple):
    """The terms whose columns all series share, and last any whose columns are each one's own."""

    length: int  # training rows
    terms: tuple[Term, ...]
    unknown: tuple[int, ...] = ()  # the columns of X whose future is

    def has_trend(self) -> bool:
        """Say whether the first two columns are the intercept and the trend."""
        return bool(self.terms) and isinstance(self.terms[0], Trend)

    def signals(self) -> list[Signal]:
        """Return the signals of X that have a linear term."""
        return [term.signal for term in self.terms if isinstance(term, Linear)]

    def describe(self) -> tuple[Column, ...]:
        """Return a description of every column."""
        return _described(self.terms)

    def scales(self) -> Floats:
        """Return every column's prior scale."""
        return np.array([column.sd for column in self.describe()], float)

    def groups(self) -> list[int]:
        """Return the number of every column's shrinkage group."""
        numbers: dict[object, int] = {}
        return [numbers.setdefault(column.group, len(numbers)) for column in self.describe()]

    def pilot(self, rows: Rows, seen: np.ndarray) -> Ridge:
        """Return the regression on the design's columns, which must have a trend."""
        return self.pilot_on([term.columns(rows, 0) for term in self.terms], seen, trend=True)

    def pilot_on(self, parts: list[Floats], seen: np.ndarray, trend: bool) -> Ridge:
        """Return that regression given each term's columns, shrunk if the rows are few."""
        common, private = stacked(parts, seen.shape[1])
        sd = self.scales()[: len(common)]
        if not trend:
            sd[DRIFT] = 0.0
        sd[DRIFT + 1 :] *= affordable(len(sd), seen.shape[1])
        return Ridge(common, sd, seen, private if len(private) else None)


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
        for kind in (kinds := set(design_of.tolist())):
            which = slice(None) if len(kinds) == 1 else design_of == kind
            part = coef[..., which, :p]
            flat = part.reshape(math.prod(part.shape[:-1]), p) @ self.common[kind]
            out[..., which, :] = flat.reshape(*part.shape[:-1], length)
        if self.private.size:
            for j, column in enumerate(self.own(design_of).transpose(1, 0, 2)):
                out += coef[..., p + j, None] * column
        return out


def _with_differences(levels: Floats, first: int) -> Floats:
    if not first:
        levels = np.concatenate([levels[..., :1], levels], axis=-1)
    return np.array([levels[..., 1:], np.diff(levels)])


def stacked(parts: list[Floats], length: int) -> tuple[Floats, Floats]:
    """Return some terms' common columns (., rows), and their private ones (n or 0, ., rows)."""
    common = np.concatenate([np.zeros((0, length)), *(part for part in parts if part.ndim == 2)])
    private = [part for part in parts if part.ndim == 3]
    return common, np.concatenate(private, axis=1) if private else np.zeros((0, 1, length))


def _computed(design: Design, rows: Rows, first: int) -> Regressors:
    before = max(first - 1, 0)
    parts = [term.columns(rows, before) for term in design.terms]
    common, private = (
        _with_differences(levels, first) for levels in stacked(parts, len(rows.number) - before)
    )
    if design.has_trend():  # a trend's difference, the drift, takes the constant's place
        common[CHANGES, INTERCEPT], common[CHANGES, DRIFT] = 1.0, 0.0
    return Regressors(common, private)


class _Recent(threading.local):
    """A thread's last columns. A pool's models all ask for the same, as do a panel's instances."""

    def __init__(self) -> None:
        self.made: dict[tuple[object, ...], tuple[Regressors, int]] = {}  # and their bytes


_recent = _Recent()


def regressors(design: Design, rows: Rows, first: int = 0) -> Regressors:
    """Return the columns from row first on. They may be shared, and must not be changed."""
    made, key = _recent.made, (design, first, rows.identity())
    if known := made.get(key):
        return known[0]
    columns = _computed(design, rows, first)
    made[key] = columns, sum(array.nbytes for array in (*columns, rows.exog))
    while len(made) > _REMEMBERED or sum(size for _, size in made.values()) > _MOST_BYTES:
        del made[next(iter(made))]
    return columns
