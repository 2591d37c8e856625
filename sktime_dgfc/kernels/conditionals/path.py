"""The factors' draw where variances are constant and every latent is given.

With ``steady``'s start, one block X = inv(W'W) serves every row but the last. In units whitened
by W, and with M = W E W', the two triangular solves are the linear recursions

    w[t] = W b[t] + M w[t-1],    u[t] = w[t] + normals + M' u[t+1],    eta[t] = W' u[t].

Each is done as a prefix scan, which costs twice the arithmetic but all of it in matrix products.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..compiler.jit import kernel
from ..numerics.linalg import copy_matrix, fill, transpose
from ..numerics.matrices import add_product, combine, multiply, whiten
from ..numerics.stationary import DOUBLINGS
from ..numerics.variates import add_normals
from ..tuples import Floats, Rng, Singles, Square, State, Var, Vector
from .steady import Past, imagine_past


class Path(NamedTuple):
    """What ``prepare_path`` leaves for ``draw_path``, and scratch."""

    solved: Annotated[Floats, "T", "K"]  # w, and after the draw u
    whitener: Square  # W
    link: Square  # M
    link_turned: Square
    last: Square  # whitens the last block further
    gain: Annotated[Floats, "n", "K"]  # W b[t] = y[:, t] . gain
    past: Past  # the rest is scratch
    powers: Annotated[Floats, DOUBLINGS, "k", "K"]
    weighted: Annotated[Floats, "n", "K"]
    first_block: Square
    e_turned: Square
    x: Square
    turned: Square
    left: Square
    last_row: Vector
    singles: Annotated[Singles, "T", "K"]


@kernel
def _scan(rows: Floats, link: Floats, powers: Floats) -> None:
    """Add to each row, in turn, the row before it times link (Brent and Kung, 1982)."""
    copy_matrix(powers[0], link, len(link))
    level, step = np.intp(0), np.intp(1)
    while 2 * step <= len(rows):
        gap = 2 * step
        add_product(rows[gap - 1 :: gap], 1.0, 1.0, rows[step - 1 :: gap], powers[level])
        multiply(powers[level + 1], powers[level], powers[level])
        level, step = level + 1, gap
    while level:
        level, gap, step = level - 1, step, step // 2
        add_product(rows[gap + step - 1 :: gap], 1.0, 1.0, rows[gap - 1 :: gap], powers[level])


@kernel
def solve_path(out: Floats, y: Floats, gain: Floats, path: Path) -> None:
    """Set out to w, where W b[t] = y[:, t] . gain."""
    k, last = len(path.link), path.last_row
    multiply(out, y.T, gain)
    for a in range(k):
        for b in range(k):
            out[0, a] += path.whitener[a, b] * path.past.imagined[b]
    _scan(out[::1], path.link_turned, path.powers)
    for a in range(k):
        last[a] = out[-1, a]
        out[-1, a] = 0.0
        for b in range(a + 1):
            out[-1, a] += path.last[a, b] * last[b]


@kernel
def prepare_path(
    rng: Rng, state: State, var: Var, y: Floats, first_factor: Floats, path: Path
) -> bool:
    """Solve forward, if ``steady`` can."""
    n, k = state.loadings.shape
    first, e_turned, x = path.first_block, path.e_turned, path.x
    weighted, turned, left = path.weighted, path.turned, path.left
    for i in range(n):
        for a in range(k):
            weighted[i, a] = state.loadings[i, a] / state.noise[i]
    multiply(first, state.loadings.T, weighted)
    combine(first, first, 1.0, var.carried)
    combine(x, first, 1.0, var.precision)
    combine(first, first, 1.0, var.start_precision)
    transpose(e_turned, var.link)
    if not imagine_past(rng, path.past, x, e_turned, first, first_factor, var, y.shape[1]):
        return False
    whiten(left, path.whitener, x)
    transpose(turned, path.whitener)
    multiply(path.gain, weighted, turned)
    multiply(left, e_turned, turned)
    multiply(path.link_turned, path.whitener, left)
    transpose(path.link, path.link_turned)
    combine(x, x, -1.0, var.carried)
    multiply(left, x, turned)
    multiply(x, path.whitener, left)
    whiten(left, path.last, x)
    solve_path(path.solved, y, path.gain, path)
    fill(path.past.imagined, 0.0)
    return True


@kernel
def draw_path(rng: Rng, path: Path) -> None:
    """Finish the draw that ``prepare_path`` began, leaving u in the place of w."""
    u, k = path.solved, len(path.link)
    add_normals(rng, u.reshape(u.size), 1.0, path.singles.reshape(u.size))
    for a in range(k):
        u[-1, a] *= path.last[a, a]
        for b in range(a + 1, k):
            u[-1, a] += path.last[b, a] * u[-1, b]
    _scan(u[::-1], path.link, path.powers)
