"""Ranks: of latents on each draw's margin, and of draws among themselves."""

import math
from typing import Annotated

import numpy as np

from ..compiler.jit import entry
from ..tuples import Floats, Ints, Singles


@entry
def to_ranks(
    x: Annotated[Floats, "path", "cell"],
    source: Annotated[Ints, "path"],
    knots: Annotated[Singles, "M", "knots"],
    start: int,
    ranks: Annotated[Floats, "own knots"],
    anchors: Annotated[Ints, 2],
) -> None:
    """Replace each row of x by fractional ranks, interpolating between its draw's knots.

    Past either end, one unit of rank is the distance from the end knot to that side's anchor.
    """
    last = len(ranks) - 1
    for j in range(len(x)):
        own = knots[source[j], start:]
        for t in range(x.shape[1]):
            value = x[j, t]
            if value <= own[0]:
                x[j, t] = (value - own[0]) / max(own[anchors[0]] - own[0], 1e-3)
            elif value >= own[last]:
                x[j, t] = ranks[last] + (value - own[last]) / max(own[last] - own[anchors[1]], 1e-3)
            else:
                low, size = np.uintp(0), np.uintp(last)
                while size > 1:  # a bisection with no branch to mispredict
                    half = size >> np.uintp(1)
                    low += half * np.uintp(own[low + half] < value)
                    size -= half
                high = low + np.uintp(1)
                share = (value - own[low]) / (float(own[high]) - own[low])
                x[j, t] = ranks[low] + share * (ranks[high] - ranks[low])


@entry
def to_mean_ranks(x: Annotated[Floats, "n", "M"], order: Annotated[Ints, "n", "M"]) -> None:
    """Replace each row of x by its ranks from one, given its order. Ties share; NaN stays."""
    for i in range(len(x)):
        row, places, start = x[i], order[i], 0
        while start < len(row) and not math.isnan(row[places[start]]):
            value, stop = row[places[start]], start + 1
            while stop < len(row) and row[places[stop]] == value:
                stop += 1
            for r in range(start, stop):
                row[places[r]] = 0.5 * (start + stop + 1)
            start = stop
