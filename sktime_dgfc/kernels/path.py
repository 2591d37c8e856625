"""The factors' draw where variances are constant and every latent is given.

With ``steady``'s start, one block X = inv(W'W) serves every row but the last. In units whitened
by W, and with M = W E W', the two triangular solves are the linear recursions

    w[t] = W b[t] + M w[t-1],    u[t] = w[t] + normals + M' u[t+1],    eta[t] = W' u[t].

Each is done as a prefix scan, which costs twice the arithmetic but all of it in matrix products.
"""

import numpy as np

from .jit import kernel
from .linalg import copy_matrix, fill, transpose
from .matrices import add_product, combine, multiply, whiten
from .steady import imagine_past
from .structs import Floats, Rng, State, Work
from .variates import add_normals

# Of work.link: W, M', M, what whitens the last block further, and then scratch.
WHITENER, _M_TURNED, _M, _LAST, _POWERS = range(5)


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
def solve_path(flat: Floats, y: Floats, gain: Floats, work: Work) -> None:
    """Set flat to w, a time after a time, where W b[t] = y[:, t] . gain."""
    out, k, last = flat.reshape(y.shape[1], gain.shape[1]), work.link.shape[1], work.vectors[4]
    multiply(out, y.T, gain)
    for a in range(k):
        for b in range(k):
            out[0, a] += work.link[WHITENER, a, b] * work.imagined[b]
    _scan(out[::1], work.link[_M_TURNED], work.link[_POWERS:])
    for a in range(k):
        last[a] = out[-1, a]
        out[-1, a] = 0.0
        for b in range(a + 1):
            out[-1, a] += work.link[_LAST, a, b] * last[b]


@kernel
def prepare_path(rng: Rng, state: State, work: Work, y: Floats) -> bool:
    """Solve forward into ``work.solved[0]``, given eta[0] in ``work.sums``, if ``steady`` can."""
    (n, k), blocks, link = state.loadings.shape, work.blocks, work.link
    first, e_turned, x, weighted = work.wide[0], work.wide[1], work.wide[8], work.wide_loadings
    for i in range(n):
        for a in range(k):
            weighted[i, a] = state.loadings[i, a] / state.noise[i]
    multiply(first, state.loadings.T, weighted)
    combine(first, first, 1.0, blocks[2])
    combine(x, first, 1.0, blocks[0])
    combine(first, first, 1.0, blocks[3])
    transpose(e_turned, blocks[1])
    if not imagine_past(rng, work, x, e_turned, first):
        return False
    turned, left = work.wide[2], work.wide[3]
    whiten(left, link[WHITENER], x)
    transpose(turned, link[WHITENER])
    multiply(work.gain, weighted, turned)
    multiply(left, e_turned, turned)
    multiply(link[_M_TURNED], link[WHITENER], left)
    transpose(link[_M], link[_M_TURNED])
    combine(x, x, -1.0, blocks[2])
    multiply(left, x, turned)
    multiply(x, link[WHITENER], left)
    whiten(left, link[_LAST], x)
    solve_path(work.solved[0], y, work.gain, work)
    fill(work.imagined, 0.0)
    return True


@kernel
def draw_path(rng: Rng, work: Work) -> None:
    """Finish the draw that ``prepare_path`` began, leaving u in the place of w."""
    u, k = work.solved[0].reshape(len(work.slot), work.link.shape[2]), work.link.shape[1]
    add_normals(rng, work.solved[0], 1.0, work.normals)
    for a in range(k):
        u[-1, a] *= work.link[_LAST, a, a]
        for b in range(a + 1, k):
            u[-1, a] += work.link[_LAST, b, a] * u[-1, b]
    _scan(u[::-1], work.link[_M], work.link[_POWERS:])
