"""Each series' regression on the factors and the regressors: a Gaussian, from sums of products."""

import math
from typing import Annotated, NamedTuple

from ..compiler.jit import kernel
from ..numerics.linalg import add_rows, cholesky, dot, fill, gram, set_product, set_scaled
from ..numerics.variates import relaxed_normal
from ..tuples import Cells, Data, Floats, Hyper, Moments, Priors, Rng, Row, State
from .noise import draw_noise


class Regression(NamedTuple):
    """One series' regression. The caller of ``draw_weights`` sets the products."""

    products: Annotated[Floats, "W", "W"]  # of its columns and, last, its target: lower triangle
    weights: Annotated[Floats, "m"]  # their draw
    root: Annotated[Floats, "m", "W"]  # scratch
    old: Annotated[Floats, "m"]  # scratch


class Scratch(NamedTuple):
    """For a model without own states."""

    regression: Regression
    columns: Annotated[Floats, "m", "T"]
    root_weight: Row


@kernel
def copy_regressors(out: Floats, data: Data, i: int) -> None:
    """Set the first rows of out to series i's regressors."""
    common, private = data.design[data.design_of[i]], data.private[i]
    for j in range(len(common) + len(private)):
        set_scaled(out[j], 1.0, common[j] if j < len(common) else private[j - len(common)])


@kernel
def set_regression(data: Data, state: State, cells: Cells, i: int) -> None:
    """Bring series i's regression term up to date with its coefficients."""
    out, common = cells.regression[i], data.design.shape[1]
    fill(out, 0.0)
    add_rows(out, 1.0, state.coef[i, :common], data.design[data.design_of[i]])
    add_rows(out, 1.0, state.coef[i, common:], data.private[i])


@kernel
def draw_weights(
    rng: Rng, state: State, priors: Priors, i: int, m: int, regression: Regression
) -> None:
    """Draw the loadings, which are overrelaxed, and the coefficients if m counts them too."""
    k, products, root = state.loadings.shape[1], regression.products, regression.root
    weights, old, inverse_v = regression.weights, regression.old, 1.0 / state.noise[i]
    for j in range(m):
        for c in range(j + 1):
            root[j, c] = inverse_v * products[j, c]
        weights[j] = inverse_v * products[m, j]
        if j < k:
            root[j, j] += priors.loading_precision[i, j]
            old[j] = state.loadings[i, j]
        else:
            root[j, j] += priors.coef_precision[i, j - k]
            weights[j] += priors.coef_precision[i, j - k] * priors.coef_mean[i, j - k]
            old[j] = state.coef[i, j - k]
    cholesky(root, m)
    for j in range(m):
        total = weights[j]
        for c in range(j):
            total -= root[j, c] * weights[c]
        weights[j] = total / root[j, j]
    for j in range(m - 1, -1, -1):
        total, white = 0.0, root[j, j] * old[j]
        for c in range(j + 1, m):
            total += root[c, j] * weights[c]
            white += root[c, j] * old[c]
        noise = relaxed_normal(rng, white - weights[j]) if j < k else rng.standard_normal()
        weights[j] = (weights[j] + noise - total) / root[j, j]
    for j in range(m):
        if j < k:
            state.loadings[i, j] = weights[j]
        else:
            state.coef[i, j - k] = weights[j]


@kernel
def draw_loadings(
    rng: Rng, data: Data, hyper: Hyper, state: State, cells: Cells, priors: Priors, scratch: Scratch
) -> None:
    """Update the loadings, coefficients and v of every series."""
    n, length = state.latents.shape
    k, regression = len(state.factors), scratch.regression
    m, columns, scale = k + state.coef.shape[1], scratch.columns, scratch.root_weight
    at_hand = -1  # the design whose unweighted products the last series left
    for i in range(n):
        x, count = state.latents[i], data.n_observed[i]
        plain = count == length and not data.volatile and not data.private.shape[1]
        if plain and at_hand == data.design_of[i]:
            for j in range(m + 1):
                regression.products[m, j] = dot(x, columns[j] if j < m else x)
        else:
            for t in range(length):
                scale[t] = math.sqrt(cells.precision[i, t])
            copy_regressors(columns[k:], data, i)
            for j in range(m):
                set_product(columns[j], scale, state.factors[j] if j < k else columns[j])
            set_product(columns[m], scale, x)
            gram(regression.products, columns, m + 1)
        at_hand = data.design_of[i] if plain else -1
        draw_weights(rng, state, priors, i, m, regression)
        set_regression(data, state, cells, i)
        draw_noise(rng, hyper, state, i, count, regression.products, regression.weights[:m])


@kernel
def draw_loadings_from_moments(
    rng: Rng,
    hyper: Hyper,
    state: State,
    priors: Priors,
    moments: Moments,
    cross: Floats,
    y: Floats,
    regression: Regression,
) -> None:
    """Update the loadings and v alone, from the factors' moments and their products with y."""
    n, k = state.loadings.shape
    products, first = regression.products, moments.first
    for a in range(k):
        for b in range(k):
            products[a, b] = moments.later[a, b] + first[a] * first[b]
    for i in range(n):
        set_scaled(products[k, :k], 1.0, cross[i])
        products[k, k] = dot(y[i], y[i])
        draw_weights(rng, state, priors, i, k, regression)
        draw_noise(rng, hyper, state, i, y.shape[1], products, regression.weights[:k])
