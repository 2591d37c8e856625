"""A fitted model."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..kernels.tuples import Draws, Ends, Floats, Hyper, Ints, Rng, Singles, Spread, State
from .calendar.rows import Rows
from .encoding import Encoding
from .options import Spec
from .prior import resolve
from .table import Table

# A stream's place in this list is part of its seed.
_STREAMS = ["chain", "paths", "update", "scenario", "fitted", "remap", "zeros", "outlook"]
ByDraw = TypeVar("ByDraw", Draws, Ends, Spread)


class Fit(NamedTuple):
    """A model's posterior draws. Nothing in it is ever changed in place."""

    spec: Spec
    encoding: Encoding
    values: Floats  # (T, n) the history
    rows: Rows
    draws: Draws  # of all chains, one after another
    ends: Ends
    spread: Spread | None  # once rows have been assimilated
    gap_cells: Ints  # (cells, 2) series and time of the missing working values
    gap_stride: int
    gaps: Singles  # (chain, every gap_stride-th draw, cell) their latents
    states: tuple[State, ...]  # where each chain stopped
    seed: int

    def hyper(self) -> Hyper:
        """Return the hyperparameters."""
        return resolve(self.spec.prior, self.spec.n_factors, self.spec.own)

    def table(self) -> Table:
        """Return the history."""
        return Table(self.values, self.rows)

    def size(self) -> int:
        """Count the draws."""
        return len(self.draws.noise)


def select(arrays: ByDraw, which: slice | Ints) -> ByDraw:
    """Return some of the draws: views for a slice, and otherwise copies."""
    fields: list[Any] = [field[which] for field in arrays]
    return type(arrays)(*fields)


def generator(seed: int, stream: str, number: int = 0) -> Rng:
    """Return the generator of one use of a seed."""
    return np.random.Generator(np.random.SFC64([seed, _STREAMS.index(stream), number]))
