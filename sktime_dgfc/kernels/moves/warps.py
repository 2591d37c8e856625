"""Reshape a whole margin at once, with the slowly moving state integrated out.

A persistent series' latents and the state that tracks them pin each other, so tent moves crawl.
A warp moves a few knots jointly by d, the latents between them following linearly. Integrating
the state out leaves the latents Gaussian, so the target is again a quadratic in d plus the log
Jacobian, and a Newton step proposes. A caller builds the basis, finds the Gram matrix of the
basis and the residual under its own precision, and takes the step.
"""

import math
from typing import Annotated, NamedTuple

from ..allocate import WARP_KNOTS, padded
from ..compiler.jit import kernel
from ..numerics.linalg import cholesky, dot, fill, solve_lower, solve_upper
from ..numerics.variates import accept
from ..tuples import Data, Floats, Ints, Rng

_NARROWEST = 1e-12
_WIDE = padded(WARP_KNOTS + 1)
ByKnot = Annotated[Floats, WARP_KNOTS]


class Warp(NamedTuple):
    """A warp of m knots. Between ``warp_basis`` and ``warp_step`` the caller sets the products."""

    basis: Annotated[Floats, _WIDE, "T"]  # each latent's share of each knot's move
    products: Annotated[Floats, _WIDE, _WIDE]  # of the basis and, in row m, the residual
    groups: Annotated[Ints, WARP_KNOTS]
    knots: ByKnot
    step: ByKnot  # d
    inside: ByKnot  # the rest is scratch
    gradient: ByKnot
    root: Annotated[Floats, WARP_KNOTS, WARP_KNOTS]


@kernel
def warp_basis(rng: Rng, data: Data, x: Floats, i: int, warp: Warp) -> int:
    """Choose knots, set the basis, and count them."""
    order, edges, n_groups = data.order[i], data.edges[i], data.n_groups[i]
    m = min(WARP_KNOTS, n_groups)
    groups, knots, columns = warp.groups, warp.knots, warp.basis
    for b in range(m):
        first, stop = b * n_groups // m, (b + 1) * n_groups // m
        g = groups[b] = first + int(rng.random() * (stop - first))
        knots[b] = -math.inf
        for r in range(edges[g], edges[g + 1]):
            knots[b] = max(knots[b], x[order[r]])
        fill(columns[b], 0.0)
    for r in range(edges[groups[0] + 1]):
        columns[0, order[r]] = 1.0
    for b in range(1, m):
        slope = 1.0 / max(knots[b] - knots[b - 1], _NARROWEST)
        for r in range(edges[groups[b - 1] + 1], edges[groups[b] + 1]):
            t = order[r]
            share = (x[t] - knots[b - 1]) * slope
            columns[b - 1, t], columns[b, t] = 1.0 - share, share
    for r in range(edges[groups[m - 1] + 1], edges[n_groups]):
        columns[m - 1, order[r]] = 1.0
    return m


@kernel
def _newton(warp: Warp, m: int, scale: float) -> float:
    """Return the log target at the step plus half the log determinant of the Newton precision.

    Sets that precision's root, and the whitened gradient.
    """
    moments, root, knots = warp.products, warp.root, warp.knots
    inside, d, out = warp.inside, warp.step, warp.gradient
    total = 0.0
    for b in range(m):
        for c in range(m):
            root[b, c] = scale * moments[max(b, c), min(b, c)]
        curved = dot(root[b, :m], d)
        out[b] = -scale * moments[m, b] - curved
        total += d[b] * (out[b] + 0.5 * curved)
    for b in range(1, m):
        width = knots[b] + d[b] - knots[b - 1] - d[b - 1]
        if width < _NARROWEST:
            return -math.inf
        total += inside[b] * math.log(width)
        out[b] += inside[b] / width
        out[b - 1] -= inside[b] / width
        curve = (inside[b] + 1.0) / (width * width)
        root[b, b] += curve
        root[b - 1, b - 1] += curve
        root[b, b - 1] -= curve
    cholesky(root, m)
    solve_lower(root, out, m)
    for b in range(m):
        total += math.log(root[b, b])
    return total


@kernel
def warp_step(rng: Rng, data: Data, x: Floats, i: int, m: int, scale: float, warp: Warp) -> bool:
    """Move the knots by a new step, if it is accepted. The products are to be times scale."""
    order, edges, groups, knots = data.order[i], data.edges[i], warp.groups, warp.knots
    d, z, inside, root = warp.step, warp.gradient, warp.inside, warp.root
    for b in range(1, m):
        inside[b] = edges[groups[b] + 1] - edges[groups[b - 1] + 1] - 1
    fill(d, 0.0)
    here = _newton(warp, m, scale)
    if here == -math.inf:
        return False
    log_ratio = -here
    for b in range(m):
        noise = rng.standard_normal()
        d[b] = z[b] + noise
        log_ratio += 0.5 * noise * noise
    solve_upper(root, d, m)
    log_ratio += _newton(warp, m, scale)
    for b in range(m):
        back = z[b]
        for c in range(b, m):
            back += root[c, b] * d[c]
        log_ratio -= 0.5 * back * back
    if not accept(rng, log_ratio):
        return False
    start = 0
    for b in range(m + 1):
        stop = edges[groups[b] + 1] if b < m else edges[data.n_groups[i]]
        below, above = max(b - 1, 0), min(b, m - 1)
        slope = (d[above] - d[below]) / max(knots[above] - knots[below], _NARROWEST)
        for r in range(start, stop):
            x[order[r]] += d[below] + slope * (x[order[r]] - knots[below])
        start = stop
    return True
