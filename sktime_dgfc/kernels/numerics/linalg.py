"""Small dense linear algebra in place. ``m`` is the size of the leading block in use."""

import math

from ..compiler.jit import kernel
from ..tuples import Floats


@kernel
def dot(a: Floats, b: Floats) -> float:
    """Return a . b."""
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@kernel
def add_scaled(out: Floats, scale: float, a: Floats) -> None:
    """Add scale * a to out."""
    for t in range(len(out)):
        out[t] += scale * a[t]


@kernel
def add_constant(out: Floats, value: float) -> None:
    """Add value to every element of out."""
    for t in range(len(out)):
        out[t] += value


@kernel
def set_scaled(out: Floats, scale: float, a: Floats) -> None:
    """Set out to scale * a."""
    for t in range(len(out)):
        out[t] = scale * a[t]


@kernel
def set_product(out: Floats, a: Floats, b: Floats) -> None:
    """Set out to a * b, element by element."""
    for t in range(len(out)):
        out[t] = a[t] * b[t]


@kernel
def fill(out: Floats, value: float) -> None:
    """Set every element of out to value."""
    for t in range(len(out)):
        out[t] = value


@kernel
def add_rows(out: Floats, sign: float, weights: Floats, rows: Floats) -> None:
    """Add sign * weights . rows to out, taking three rows at a time."""
    last = len(weights) - 1
    for j in range(0, last + 1, 3):
        a, b, c = rows[j], rows[min(j + 1, last)], rows[min(j + 2, last)]
        wa = sign * weights[j]
        wb = sign * weights[j + 1] if j < last else 0.0
        wc = sign * weights[j + 2] if j + 1 < last else 0.0
        for t in range(len(out)):
            out[t] += wa * a[t] + wb * b[t] + wc * c[t]


@kernel
def copy_matrix(out: Floats, a: Floats, m: int) -> None:
    """Copy the leading block of a."""
    for i in range(m):
        for j in range(m):
            out[i, j] = a[i, j]


@kernel
def transpose(out: Floats, a: Floats) -> None:
    """Set out to a'."""
    for i in range(len(a)):
        for j in range(len(a)):
            out[i, j] = a[j, i]


@kernel
def multiply_t(out: Floats, a: Floats, b: Floats) -> None:
    """Set out to a b', two rows at a time so that each load of b serves twice."""
    k = len(a)
    for i in range(0, k, 2):
        last = min(i + 1, k - 1)
        first_row, second_row = a[i], a[last]
        for j in range(k):
            first = second = 0.0
            for c in range(k):
                first += first_row[c] * b[j, c]
                second += second_row[c] * b[j, c]
            out[i, j], out[last, j] = first, second


@kernel
def gram(out: Floats, rows: Floats, m: int) -> None:
    """Set out to the inner products of the first m rows, in two-by-two tiles."""
    for i in range(0, m, 2):
        i2 = min(i + 1, m - 1)
        a, b = rows[i], rows[i2]
        for j in range(0, i + 1, 2):
            j2 = min(j + 1, m - 1)
            c, d = rows[j], rows[j2]
            ac = ad = bc = bd = 0.0
            for t in range(len(a)):
                ac += a[t] * c[t]
                ad += a[t] * d[t]
                bc += b[t] * c[t]
                bd += b[t] * d[t]
            out[i, j] = out[j, i] = ac
            out[i, j2] = out[j2, i] = ad
            out[i2, j] = out[j, i2] = bc
            out[i2, j2] = out[j2, i2] = bd


@kernel
def cholesky(a: Floats, m: int) -> None:
    """Replace a, read from its lower triangle, by its lower Cholesky factor.

    A pivot lost to rounding is floored at the rounding error of its diagonal element.
    """
    for j in range(m):
        pivot = a[j, j]
        for c in range(j):
            pivot -= a[j, c] * a[j, c]
        a[j, j] = math.sqrt(max(pivot, 1e-15 * abs(a[j, j]), 1e-300))
        inverse = 1.0 / a[j, j]
        for i in range(j + 1, m):
            total = a[i, j]
            for c in range(j):
                total -= a[i, c] * a[j, c]
            a[i, j] = total * inverse
            a[j, i] = 0.0


@kernel
def solve_lower(root: Floats, b: Floats, m: int) -> None:
    """Replace b by inv(root) b."""
    for i in range(m):
        total = b[i]
        for c in range(i):
            total -= root[i, c] * b[c]
        b[i] = total / root[i, i]


@kernel
def solve_upper(root: Floats, b: Floats, m: int) -> None:
    """Replace b by inv(root') b."""
    for back in range(m):
        i = m - 1 - back
        value = b[i] / root[i, i]
        b[i] = value
        for c in range(i):
            b[c] -= root[i, c] * value
