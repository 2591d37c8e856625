"""The noise: its residuals, and its variances v."""

from .jit import kernel
from .linalg import add_rows, add_scaled, set_scaled
from .structs import Floats, Hyper, Rng, State
from .variates import relaxed_gamma


@kernel
def set_residual(out: Floats, x: Floats, regression: Floats, loadings: Floats, eta: Floats) -> None:
    """Set out to what factors and regressors leave of x: the own level plus the noise."""
    set_scaled(out, 1.0, x)
    add_scaled(out, -1.0, regression)
    add_rows(out, -1.0, loadings, eta)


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
