"""Make a step's scratch, and whatever it leaves for others, from the fields' annotations.

A field is another such named tuple, or ``Annotated[Floats, "n", "T"]``: an array whose axes are
numbers or the names of sizes. Kernels never allocate.
"""

import math
import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, TypeVar, get_args

import numpy as np

from .compiler.jit import element_type
from .compiler.lanes import LANES

S = TypeVar("S")
WARP_KNOTS = 6
_SMALL = 300_000  # bytes, of which clearing takes less time than laying out


def padded(size: int) -> int:
    """Round up to whole lanes."""
    return -(-size // LANES) * LANES


def sizes_of(n: int, k: int, length: int = 0, p: int = 0, **more: int) -> dict[str, int]:
    """Return the sizes that annotations may name. A regression has at most m columns."""
    m = max(k + p, WARP_KNOTS) + 1
    sizes = {"n": n, "k": k, "T": length, "p": p, "m": m, "K": padded(k), "W": padded(m)}
    derived = {"n + 1": n + 1, "2 k": 2 * k, "T + 1": length + 1, "T padded": padded(length)}
    return sizes | derived | more


@lru_cache(64)
def _layout(kind: Any, sizes: tuple[tuple[str, int], ...]) -> tuple[list[Any], int]:
    """List each array's first byte, shape and type, depth first; and count the bytes."""
    named, arrays, end = dict(sizes), [], 0

    def visit(kind: Any) -> None:
        nonlocal end
        for field in kind.__annotations__.values():
            if not get_args(field):
                visit(field)
                continue
            array, *axes = get_args(field)
            shape = tuple(named.get(axis, axis) for axis in axes)
            arrays.append((end, shape, element_type(array)))
            end += 8 * padded(math.prod(shape))

    visit(kind)
    return arrays, end


def _build(kind: Any, arrays: Iterator[Any]) -> Any:
    fields = kind.__annotations__.values()
    return kind(*[_build(f, arrays) if type(f) is type else next(arrays) for f in fields])


def _laid_out(kind: Any, sizes: tuple[tuple[str, int], ...]) -> tuple[Any, np.ndarray]:
    layout, size = _layout(kind, sizes)
    buffer = np.zeros(size + 128, np.uint8)
    skip = -buffer.ctypes.data % 64
    arrays = [np.ndarray(shape, dtype, buffer, skip + at) for at, shape, dtype in layout]
    return _build(kind, iter(arrays)), buffer


def allocate(kind: type[S], sizes: dict[str, int]) -> S:
    """Return zeros on cache lines of their own: no store straddles two, no thread shares one."""
    return _laid_out(kind, tuple(sizes.items()))[0]


@lru_cache(64)
def _kept(kind: Any, sizes: tuple[tuple[str, int], ...], thread: int) -> tuple[Any, np.ndarray]:
    return _laid_out(kind, sizes)


def borrow(kind: Any, sizes: dict[str, int]) -> Any:
    """Return what ``allocate`` does, for use until this thread next borrows the same kind."""
    if _layout(kind, listed := tuple(sizes.items()))[1] > _SMALL:
        return allocate(kind, sizes)
    scratch, buffer = _kept(kind, listed, threading.get_ident())
    buffer.fill(0)
    return scratch
