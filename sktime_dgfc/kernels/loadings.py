"""Each series' regression on the factors and the regressors, with its own state integrated out.

The own parameters, the noise variance, the margin's warp, the loadings with the coefficients,
and last the own state are drawn in turn, so that nothing conditions on a stale own state.
"""

import math

from .jit import kernel
from .lanes import load, store
from .linalg import add_rows, add_scaled, dot, fill, gram, set_product, set_scaled
from .matrices import multiply, whiten
from .noise import draw_noise, set_residual
from .own import draw_own_params, draw_own_state, whiten_own
from .structs import FIRST, LANES, Data, Floats, Hyper, Rng, State, Work
from .variates import relaxed_normal
from .warps import warp_basis, warp_step

_TURNS = 3


@kernel
def _draw_weights(rng: Rng, design: Floats, state: State, work: Work, i: int) -> None:
    """Draw loadings, and coefficients unless design is empty, into ``work.vectors[0]`` too."""
    k, p = state.loadings.shape[1], len(design)
    m, moments, draw, white = k + p, work.gram[0], work.vectors[0], work.vectors[1]
    precision, root, inverse = work.gram[1, :m], work.gram[2], work.gram[3]
    inverse_v = 1.0 / state.noise[i]
    for at in range(0, m, LANES):
        for j in range(m):
            store(precision, j, at, inverse_v * load(moments, j, at))
    for j in range(m):
        precision[j, j] += work.loading_prior[i, j] if j < k else work.coef_prior[i, j - k]
        draw[j] = state.loadings[i, j] if j < k else state.coef[i, j - k]
    whiten(root, inverse, precision)
    for j in range(m):
        mean = old = 0.0
        for c in range(m):
            mean += inverse[j, c] * moments[m, c] * inverse_v
            old += root[j, c] * draw[c]
        white[j] = mean + (relaxed_normal(rng, old - mean) if j < k else rng.standard_normal())
    multiply(work.vectors[:1], work.vectors[1:], inverse[:m])
    set_scaled(state.loadings[i], 1.0, draw)
    if p:
        set_scaled(state.coef[i], 1.0, draw[k:])
        fill(work.regression[i], 0.0)
        add_rows(work.regression[i], 1.0, state.coef[i], design)


@kernel
def _set_columns(columns: Floats, scale: Floats, eta: Floats, design: Floats, x: Floats) -> None:
    """Stack the factors, the regressors and the latents, each times scale."""
    k, p = len(eta), len(design)
    for j in range(k + p):
        set_product(columns[j], scale, eta[j] if j < k else design[j - k])
    set_product(columns[k + p], scale, x)


@kernel
def draw_loadings(rng: Rng, data: Data, hyper: Hyper, state: State, work: Work) -> None:
    """Update every series of a model without own states."""
    n, length = state.latents.shape
    m, columns, scale = len(state.factors) + state.coef.shape[1], work.columns, work.rows[2]
    shared = -1  # the design whose unweighted Gram matrix is at hand
    for i in range(n):
        x, count, design = state.latents[i], data.n_observed[i], data.design_of[i]
        plain = count == length and not data.volatile
        if plain and shared == design:
            for j in range(m + 1):
                work.gram[0, m, j] = dot(x, columns[j] if j < m else x)
        else:
            for t in range(length):
                scale[t] = math.sqrt(work.precision[i, t])
            _set_columns(columns, scale, state.factors, data.design[design], x)
            gram(work.gram[0], columns, m + 1)
        shared = design if plain else -1
        _draw_weights(rng, data.design[design], state, work, i)
        draw_noise(rng, hyper, state, i, count, work.gram[0], work.vectors[0, :m])


@kernel
def draw_loadings_from_moments(rng: Rng, hyper: Hyper, state: State, work: Work, y: Floats) -> None:
    """Update the loadings and v alone, from the factors' moments and their products with y."""
    (n, k), moments, cross, first = state.loadings.shape, work.gram[0], work.cross, work.sums[FIRST]
    for a in range(k):
        for b in range(k):
            moments[a, b] = work.moments[2, a, b] + first[a] * first[b]
    for i in range(n):
        for a in range(k):
            moments[k, a] = cross[i, a]
        moments[k, k] = dot(y[i], y[i])
        _draw_weights(rng, y[:0], state, work, i)
        draw_noise(rng, hyper, state, i, y.shape[1], moments, work.vectors[0, :k])


@kernel
def draw_loadings_and_own(
    rng: Rng, data: Data, hyper: Hyper, state: State, work: Work, sweep: int
) -> None:
    """Update every series of a model with own states; coefficients take turns, being dear."""
    columns = work.columns
    residual, ones = work.rows[1], work.rows[2]
    fill(ones, 1.0)
    for i in range(len(state.noise)):
        x, params, count = state.latents[i], state.own_params[i], data.n_observed[i]
        set_residual(residual, x, work.regression[i], state.loadings[i], state.factors)
        draw_own_params(rng, hyper, state, work, i, residual, count)
        if data.moves and data.n_groups[i] > 0 and (sweep + i) % 2 == 0:
            knots = warp_basis(rng, data, x, work, i)
            set_scaled(columns[knots], 1.0, residual)
            whiten_own(columns, knots + 1, params, work.rows, work.vectors)
            gram(work.gram[0], columns, knots + 1)
            warp_step(rng, data, x, work, i, knots, 1.0 / state.noise[i])
        due = (sweep + i) % _TURNS == 0
        design = data.design[data.design_of[i], : state.coef.shape[1] * due]
        m = len(state.factors) + len(design)
        _set_columns(columns, ones, state.factors, design, x)
        add_scaled(columns[m], due - 1.0, work.regression[i])
        whiten_own(columns, m + 1, params, work.rows, work.vectors)
        gram(work.gram[0], columns, m + 1)
        _draw_weights(rng, design, state, work, i)
        set_residual(residual, x, work.regression[i], state.loadings[i], state.factors)
        draw_own_state(rng, state, work, i, residual)
