"""The noise: its residuals, and its variances v."""

from .jit import kernel
from .linalg import add_rows, add_scaled, dot, set_product, set_scaled
from .structs import Floats, Hyper, Rng, State, Work
from .variates import relaxed_gamma


@kernel
def set_residual(out: Floats, x: Floats, regression: Floats, loadings: Floats, eta: Floats) -> None:
    """Set out to what factors and regressors leave of x: the own level plus the noise."""
    set_scaled(out, 1.0, x)
    add_scaled(out, -1.0, regression)
    add_rows(out, -1.0, loadings, eta)


@kernel
def draw_noise(rng: Rng, hyper: Hyper, state: State, work: Work, i: int, count: float) -> None:
    """Draw v for a series with no own state, whose residual is in ``work.rows[1]``."""
    set_product(work.rows[0], work.rows[1], work.precision[i])
    rate = hyper.noise_rate + 0.5 * dot(work.rows[0], work.rows[1])
    state.noise[i] = rate / relaxed_gamma(
        rng, rate / state.noise[i], hyper.noise_shape + 0.5 * count
    )
