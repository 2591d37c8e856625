"""Work that pauses between its stages, so that a panel's instances can go through each together.

On a short series, a whole fit has more code than the processor's caches hold, and one stage does
not. A bare ``yield`` marks a pause, which changes no result.
"""

from collections.abc import Generator, Sequence
from typing import TypeVar

T = TypeVar("T")
Staged = Generator[None, None, T]


def in_step(works: Sequence[Staged[T]]) -> list[T]:
    """Take the works through one stage after another, and return their results."""
    results: dict[int, T] = {}
    while len(results) < len(works):
        for j in [j for j in range(len(works)) if j not in results]:
            try:
                next(works[j])
            except StopIteration as end:
                results[j] = end.value
    return [results[j] for j in range(len(works))]
