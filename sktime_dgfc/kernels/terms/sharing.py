"""Series lend each other their seasonal shapes and their regressors' effects.

    coef[i] = reach[i] (shared + group_effect[i]) + departure[i]

The departures have the horseshoe of ``shrinkage``, and the shared effects one of their own. A
series' reach is expected to be such that the same effect changes every series by the same share.
The effects of its groups, such as a product's category, are given.
"""

import math

from ..compiler.jit import kernel
from ..numerics.variates import half_cauchy_step
from ..tuples import Data, Hyper, Priors, Rng, State

REACH_SD = 0.4  # relative


@kernel
def draw_shared(rng: Rng, data: Data, hyper: Hyper, state: State, priors: Priors) -> None:
    """Draw the shared effects' scales, the effects and each reach; set the coefficients' means."""
    n, p = state.coef.shape
    shared, reach, precision = state.shared, state.reach, priors.coef_precision
    for g in range(len(state.shared_scale)):
        count = squares = 0.0
        for j in range(p):
            if data.shared_group[j] == g and data.shared_sd[j] > 0.0:
                count += 1.0
                squares += (shared[j] / data.shared_sd[j]) ** 2
        old = state.shared_scale[g]
        state.shared_scale[g] = half_cauchy_step(rng, old, hyper.coef_scale, count, squares)
    for j in range(p):
        if data.shared_sd[j] > 0.0:
            pull, curve = 0.0, data.shared_sd[j] ** -2 / state.shared_scale[data.shared_group[j]]
            for i in range(n):
                if data.coef_sd[i, j] > 0.0:
                    own = state.coef[i, j] - reach[i] * data.group_effect[i, j]
                    pull += precision[i, j] * reach[i] * own
                    curve += precision[i, j] * reach[i] * reach[i]
            shared[j] = (pull + math.sqrt(curve) * rng.standard_normal()) / curve
    for i in range(n):
        curve = (REACH_SD * data.reach[i]) ** -2
        pull = curve * data.reach[i]
        for j in range(p):
            if data.coef_sd[i, j] > 0.0:
                effect = shared[j] + data.group_effect[i, j]
                pull += precision[i, j] * effect * state.coef[i, j]
                curve += precision[i, j] * effect * effect
        reach[i] = (pull + math.sqrt(curve) * rng.standard_normal()) / curve
        for j in range(p):
            effect = shared[j] + data.group_effect[i, j]
            priors.coef_mean[i, j] = reach[i] * effect if data.coef_sd[i, j] > 0.0 else 0.0
