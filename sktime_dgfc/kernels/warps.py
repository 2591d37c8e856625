"""Reshape a whole margin at once, with the slowly moving state integrated out.

A persistent series' latents and the state that tracks them pin each other, so tent moves crawl.
A warp moves a few knots jointly by d, the latents between them following linearly. Integrating
the state out leaves the latents Gaussian, so the target is again a quadratic in d plus the log
Jacobian, and a Newton step proposes. A caller builds the basis, finds the Gram matrix of the
basis and the residual under its own precision, and takes the step.
"""

import math

from .factors import solve_forward
from .jit import kernel
from .linalg import (
    add_rows,
    add_scaled,
    cholesky,
    dot,
    fill,
    gram,
    set_product,
    set_scaled,
    solve_lower,
    solve_upper,
)
from .structs import WARP_KNOTS, Data, Floats, Rng, State, Work
from .variates import accept

_NARROWEST = 1e-12


@kernel
def warp_basis(rng: Rng, data: Data, x: Floats, work: Work, i: int) -> int:
    """Choose knots, set ``work.columns`` to each latent's share of their moves, count them."""
    order, edges, n_groups = data.order[i], data.edges[i], data.n_groups[i]
    m, groups, knots, columns = (
        min(WARP_KNOTS, n_groups),
        work.knot_groups,
        work.vectors[3],
        work.columns,
    )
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
def _newton(work: Work, inside: Floats, d: Floats, out: Floats, m: int, scale: float) -> float:
    """Return the log target at d plus half the log determinant of the Newton precision.

    Leaves that precision's Cholesky factor in ``work.gram[1]``, and its whitened gradient in out.
    """
    moments, root, knots = work.gram[0], work.gram[1], work.vectors[3]
    total = 0.0
    for b in range(m):
        set_scaled(root[b, :m], scale, moments[b])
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
def warp_step(rng: Rng, data: Data, x: Floats, work: Work, i: int, m: int, scale: float) -> bool:
    """Move the knots by ``work.vectors[0]``, if accepted.

    ``work.gram[0]`` times scale holds the inner products of the m basis rows and the residual.
    """
    order, edges, groups, knots = data.order[i], data.edges[i], work.knot_groups, work.vectors[3]
    d, z, inside, root = work.vectors[0], work.vectors[1], work.vectors[2], work.gram[1]
    for b in range(1, m):
        inside[b] = edges[groups[b] + 1] - edges[groups[b - 1] + 1] - 1
    fill(d, 0.0)
    here = _newton(work, inside, d, z, m, scale)
    if here == -math.inf:
        return False
    log_ratio = -here
    for b in range(m):
        noise = rng.standard_normal()
        d[b] = z[b] + noise
        log_ratio += 0.5 * noise * noise
    solve_upper(root, d, m)
    log_ratio += _newton(work, inside, d, z, m, scale)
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


@kernel
def begin_warp(rng: Rng, data: Data, state: State, work: Work, i: int) -> int:
    """Begin to warp series i, between the factors' forward solve and their draw; count the knots.

    The caller solves forward for each column of the basis, into the later rows of ``work.solved``.
    """
    x, columns, scaled = state.latents[i], work.columns, work.rows[0]
    m = warp_basis(rng, data, x, work, i)
    set_scaled(columns[m], 1.0, x)
    add_scaled(columns[m], -1.0, work.regression[i])
    for b in range(m):
        set_product(scaled, work.weight[i], columns[b])
        for c in range(b, m + 1):
            work.gram[0, b, c] = dot(scaled, columns[c])
    return m


@kernel
def finish_warp(rng: Rng, data: Data, state: State, work: Work, i: int, m: int) -> None:
    """Take the step with the factors integrated out, and keep their forward solve current."""
    moments, solved = work.gram[0], work.solved
    gram(work.gram[1], solved, m + 1)
    for b in range(m):
        for c in range(b, m + 1):
            moments[b, c] -= work.gram[1, b + 1, c + 1 if c < m else 0]
            moments[c, b] = moments[b, c]
    if warp_step(rng, data, state.latents[i], work, i, m, 1.0):
        add_rows(solved[0], 1.0, work.vectors[0, :m], solved[1:])


@kernel
def warp_without_factors(rng: Rng, data: Data, state: State, work: Work, i: int) -> None:
    """Warp series i between ``prepare_factors`` and ``draw_factors``."""
    m, scaled = begin_warp(rng, data, state, work, i), work.rows[0]
    for b in range(m):
        set_product(scaled, work.weight[i], work.columns[b])
        solve_forward(work.solved[b + 1], scaled, work.wide_loadings[i : i + 1], work)
    finish_warp(rng, data, state, work, i, m)
