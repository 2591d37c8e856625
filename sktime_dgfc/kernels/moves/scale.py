"""The series scale: multiply a ranked series' latents, and all that explains them, by s.

The likelihood cancels against the Jacobian of the latents and the own state. What is left is
the priors of the m loadings, coefficients and reach, and of v, with their Jacobian s^(m + 2).
"""

import math

from ..compiler.jit import kernel
from ..numerics.linalg import set_scaled
from ..numerics.variates import accept
from ..terms.sharing import REACH_SD
from ..tuples import Cells, Data, Hyper, Priors, Rng, State

_STEPS = 3


@kernel
def scale_series(
    rng: Rng, data: Data, hyper: Hyper, state: State, cells: Cells, priors: Priors
) -> None:
    """Rescale each ranked series by a few random-walk steps in log s."""
    n, k = state.loadings.shape
    for i in range(n):
        if data.n_groups[i] == 0:
            continue
        squares, pull, m = 0.0, 0.0, k
        for j in range(k):
            squares += priors.loading_precision[i, j] * state.loadings[i, j] ** 2
        for j in range(state.coef.shape[1]):
            if data.coef_sd[i, j] > 0.0:
                away = state.coef[i, j] - priors.coef_mean[i, j]
                squares += priors.coef_precision[i, j] * away * away
                m += 1
        if data.sharing:
            relative = state.reach[i] / data.reach[i]
            squares += (relative / REACH_SD) ** 2
            pull = relative / REACH_SD**2
            m += 1
        power = (m + 2.0) - 2.0 * (hyper.noise_shape + 1.0)
        rate, s = hyper.noise_rate / state.noise[i], 1.0
        for _ in range(_STEPS):
            step = 1.5 * rng.standard_normal() / math.sqrt(m + 1.0)
            new = s * math.exp(step)
            change = 0.5 * squares * (new * new - s * s) + rate * (new**-2 - s**-2)
            if accept(rng, power * step - change + pull * (new - s)):
                s = new
        state.noise[i] *= s * s
        state.reach[i] *= s if data.sharing else 1.0
        set_scaled(state.latents[i], s, state.latents[i])
        set_scaled(state.loadings[i], s, state.loadings[i])
        for j in range(state.own.shape[1] * data.own):
            set_scaled(state.own[i, j], s, state.own[i, j])
        set_scaled(cells.regression[i], s, cells.regression[i])
        set_scaled(priors.coef_mean[i], s, priors.coef_mean[i])
        for j in range(state.coef.shape[1]):
            state.coef[i, j] *= s if data.coef_sd[i, j] > 0.0 else 1.0
