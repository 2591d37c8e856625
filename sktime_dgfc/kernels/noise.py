"""The noise: its residuals, its variances v, and its Student-t weights."""

from .jit import kernel
from .linalg import add_rows, add_scaled, dot, set_product, set_scaled
from .structs import Data, Floats, Hyper, Rng, State, Work
from .variates import gamma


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
    state.noise[i] = 1.0 / gamma(rng, hyper.noise_shape + 0.5 * count, rate)


@kernel
def draw_tails(
    rng: Rng, data: Data, hyper: Hyper, state: State, work: Work, i: int, errors: Floats
) -> None:
    """Draw the weights that make series i's noise Student-t."""
    n, df = len(state.noise), hyper.tail_df
    for t in range(len(errors)):
        seen = data.observed[i, t]
        square = seen * errors[t] ** 2 * work.calm[i, t] * work.calm[n, t] / state.noise[i]
        state.tails[i, t] = gamma(rng, 0.5 * (df + seen), 0.5 * (df + square))
