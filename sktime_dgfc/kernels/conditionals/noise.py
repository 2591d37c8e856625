"""The noise: its residuals, and its variances v."""

from ..compiler.jit import kernel
from ..numerics.linalg import add_rows, add_scaled, set_scaled
from ..numerics.variates import relaxed_gamma
from ..tuples import FAST, LEVEL, Cells, Data, Floats, Hyper, Rng, State


@kernel
def set_residual(out: Floats, state: State, cells: Cells, i: int) -> None:
    """Set out to what factors and regressors leave of series i: its own state plus the noise."""
    set_scaled(out, 1.0, state.latents[i])
    add_scaled(out, -1.0, cells.regression[i])
    add_rows(out, -1.0, state.loadings[i], state.factors)


@kernel
def set_errors(out: Floats, data: Data, state: State, cells: Cells, i: int) -> None:
    """Set out to series i's noise."""
    set_residual(out, state, cells, i)
    if data.own:
        add_scaled(out, -1.0, state.own[i, LEVEL])
        add_scaled(out, -1.0, state.own[i, FAST])


@kernel
def draw_noise(
    rng: Rng, hyper: Hyper, state: State, i: int, count: int, moments: Floats, weights: Floats
) -> None:
    """Draw v for a series with no own state, from the Gram matrix of its regression."""
    m = len(weights)
    squares = moments[m, m]
    for a in range(m):
        total = weights[a] * moments[a, a] - 2.0 * moments[m, a]
        for b in range(a):
            total += 2.0 * weights[b] * moments[a, b]
        squares += weights[a] * total
    rate = hyper.noise_rate + 0.5 * max(squares, 0.0)
    state.noise[i] = rate / relaxed_gamma(
        rng, rate / state.noise[i], hyper.noise_shape + 0.5 * count
    )
