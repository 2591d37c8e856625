"""Linear algebra on matrices whose rows are padded with zeros to a multiple of LANES.

Only the left factor of a product may be unpadded, strided or transposed.
"""

import math

import numpy as np

from ..compiler.jit import kernel
from ..compiler.lanes import LANES, load, spread, store, zero_before
from ..tuples import Floats


@kernel
def add_product(out: Floats, keep: float, scale: float, a: Floats, b: Floats) -> None:
    """Set out to keep * out + scale * a b, four rows at a time so that loads of b are shared."""
    whole, last = len(out) // 4 * 4, len(out) - 1
    for at in range(0, b.shape[1], LANES):
        for i in range(0, whole, 4):
            s0 = s1 = s2 = s3 = spread(0.0)
            for c in range(len(b)):
                row = load(b, c, at)
                s0 = s0 + a[i, c] * row
                s1 = s1 + a[i + 1, c] * row
                s2 = s2 + a[i + 2, c] * row
                s3 = s3 + a[i + 3, c] * row
            s0, s1, s2, s3 = scale * s0, scale * s1, scale * s2, scale * s3
            if keep:
                s0 = s0 + keep * load(out, i, at)
                s1 = s1 + keep * load(out, i + 1, at)
                s2 = s2 + keep * load(out, i + 2, at)
                s3 = s3 + keep * load(out, i + 3, at)
            store(out, i, at, s0)
            store(out, i + 1, at, s1)
            store(out, i + 2, at, s2)
            store(out, i + 3, at, s3)
        # One to three rows are left; with fewer, the last is done again. Clamping the rows of
        # the main loop instead would slow it by up to a third.
        if whole <= last:
            middle = min(whole + 1, last)
            s0 = s1 = s2 = spread(0.0)
            for c in range(len(b)):
                row = load(b, c, at)
                s0 = s0 + a[np.uintp(whole), c] * row
                s1 = s1 + a[np.uintp(middle), c] * row
                s2 = s2 + a[np.uintp(last), c] * row
            s0, s1, s2 = scale * s0, scale * s1, scale * s2
            if keep:
                s0 = s0 + keep * load(out, whole, at)
                s1 = s1 + keep * load(out, middle, at)
                s2 = s2 + keep * load(out, last, at)
            store(out, whole, at, s0)
            store(out, middle, at, s1)
            store(out, last, at, s2)


@kernel
def multiply(out: Floats, a: Floats, b: Floats) -> None:
    """Set out to a b."""
    add_product(out, 0.0, 1.0, a, b)


@kernel
def combine(out: Floats, a: Floats, scale: float, b: Floats) -> None:
    """Set out to a + scale * b."""
    for at in range(0, out.shape[1], LANES):
        for i in range(len(out)):
            store(out, i, at, load(a, i, at) + scale * load(b, i, at))


@kernel
def sum_rows(out: Floats, a: Floats) -> None:
    """Set the first row of out to the sum of a's rows."""
    for at in range(0, a.shape[1], LANES):
        total = spread(0.0)
        for i in range(len(a)):
            total = total + load(a, i, at)
        store(out, 0, at, total)


@kernel
def add_gram(out: Floats, a: Floats, m: int) -> None:
    """Add the lower triangle of a'a, for its first m columns. The rows of out are padded too."""
    for at in range(0, m, LANES):
        for i in range(at, m, 4):
            s0 = s1 = s2 = s3 = spread(0.0)
            for t in range(len(a)):
                row = load(a, t, at)
                s0 = s0 + a[t, np.uintp(i)] * row
                s1 = s1 + a[t, np.uintp(i + 1)] * row
                s2 = s2 + a[t, np.uintp(i + 2)] * row
                s3 = s3 + a[t, np.uintp(i + 3)] * row
            store(out, i, at, s0 + load(out, i, at))
            store(out, i + 1, at, s1 + load(out, i + 1, at))
            store(out, i + 2, at, s2 + load(out, i + 2, at))
            store(out, i + 3, at, s3 + load(out, i + 3, at))


@kernel
def whiten(root: Floats, inverse: Floats, a: Floats) -> None:
    """Set root to the upper U with U'U = a, and inverse to inv(U').

    So inverse a inverse' = I, and inverse' inverse = inv(a). Only a's upper triangle counts. A
    pivot lost to rounding is floored at the rounding error of its diagonal element.
    """
    m, ones = len(a), spread(1.0)
    for at in range(0, m, LANES):
        for i in range(m):
            store(root, i, at, load(a, i, at))
            store(inverse, i, at, zero_before(ones, i - at) - zero_before(ones, i + 1 - at))
    for j in range(m):
        pivot = max(root[j, j], 1e-15 * abs(a[j, j]), 1e-100)
        scale = 1.0 / pivot
        for at in range(0, m, LANES):
            upper, lower = load(root, j, at), load(inverse, j, at)
            for i in range(j + 1, m):
                share = scale * root[j, i]
                store(root, i, at, load(root, i, at) - share * upper)
                store(inverse, i, at, load(inverse, i, at) - share * lower)
        for at in range(0, m, LANES):
            store(root, j, at, zero_before(math.sqrt(scale) * load(root, j, at), j - at))
            store(inverse, j, at, math.sqrt(scale) * load(inverse, j, at))


@kernel
def log_determinant(root: Floats) -> float:
    """Return the log determinant of the matrix that ``whiten`` has found this root of."""
    total = 0.0
    for j in range(len(root)):
        total += 2.0 * math.log(root[j, j])
    return total
