"""Piecewise linear maps, a different one for each cell."""

from typing import Annotated

from ..compiler.jit import entry
from ..tuples import Floats

_STEEPEST = 1e150  # stands for the slope between two knots that coincide


@entry
def interpolate(
    x: Annotated[Floats, "n", "M"],
    knots: Annotated[Floats, "n", "K"],
    values: Annotated[Floats, "n", "K"],
) -> None:
    """Map each row of x in place, from rising knots to values. Beyond the ends it goes straight."""
    for i in range(len(x)):
        for m in range(x.shape[1]):
            at, below = x[i, m], 0
            for k in range(1, knots.shape[1] - 1):  # counting is quicker than a search of so few
                below += knots[i, k] <= at
            left, right = knots[i, below], knots[i, below + 1]
            if right > left:
                share = (at - left) / (right - left)
            else:
                share = -_STEEPEST if at < left else _STEEPEST
            x[i, m] = values[i, below] + share * (values[i, below + 1] - values[i, below])
