"""The series scale: multiply a ranked series' latents, and all that explains them, by s.

The likelihood cancels against the Jacobian of the latents and the own state. What is left is
the priors of the m loadings and coefficients and of v, with their Jacobian s^(m + 2).
"""

import math

from .jit import kernel
from .linalg import set_scaled
from .structs import Data, Hyper, Rng, State, Work
from .variates import accept

_STEPS = 3


@kernel
def scale_series(rng: Rng, data: Data, hyper: Hyper, state: State, work: Work) -> None:
    """Rescale each ranked series by a few random-walk steps in log s."""
    n, k = state.loadings.shape
    for i in range(n):
        if data.n_groups[i] == 0:
            continue
        squares, m = 0.0, k
        for j in range(k):
            squares += work.loading_prior[i, j] * state.loadings[i, j] ** 2
        for j in range(state.coef.shape[1]):
            if data.coef_sd[i, j] > 0.0:
                squares += work.coef_prior[i, j] * state.coef[i, j] ** 2
                m += 1
        power = (m + 2.0) - 2.0 * (hyper.noise_shape + 1.0)
        rate, s = hyper.noise_rate / state.noise[i], 1.0
        for _ in range(_STEPS):
            step = 1.5 * rng.standard_normal() / math.sqrt(m + 1.0)
            new = s * math.exp(step)
            change = 0.5 * squares * (new * new - s * s) + rate * (new**-2 - s**-2)
            if accept(rng, power * step - change):
                s = new
        state.noise[i] *= s * s
        set_scaled(state.latents[i], s, state.latents[i])
        set_scaled(state.loadings[i], s, state.loadings[i])
        for j in range(2 * data.own):
            set_scaled(state.own[i, j], s, state.own[i, j])
        set_scaled(work.regression[i], s, work.regression[i])
        for j in range(state.coef.shape[1]):
            state.coef[i, j] *= s if data.coef_sd[i, j] > 0.0 else 1.0
