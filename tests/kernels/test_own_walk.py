"""However many lanes a series has, its walk settles on the same posterior.

The joint-distribution tests have three series, and so vouch for the walk with two lanes each.
"""

import numpy as np
import pytest
from joint import Case, mutant
from references import model

from sktime_dgfc.kernels.allocate import allocate
from sktime_dgfc.kernels.compiler.jit import uncached_entry
from sktime_dgfc.kernels.terms import kalman, own_walk
from sktime_dgfc.model.sampling.chains import sizes_for

pytestmark = pytest.mark.slow
BATCHES, DRAWS = 100, 2000
LIMIT = 4.0  # standard errors, for the worst of 16 moments


def walker(module):
    draw = module.draw_parameters

    @uncached_entry
    def fill(rng, data, hyper, state, batch, walk, draws):
        for row in draws:
            draw(rng, data, hyper, state, 0, len(state.noise), batch, walk)
            for j in range(7):
                row[j] = state.own_params[-1, j]
            row[7] = np.log(state.noise[-1])

    return fill


def moments(fill, live):
    """Return the means and their errors, for the last of live copies of one series."""
    rng, chain = model(Case(own=True, cycle=True))
    data = chain.data._replace(n_observed=np.full(live, 12), borrowed=np.zeros(live))
    params = np.tile(chain.hyper.own_mean, (live, 1))
    state = chain.state._replace(own_params=params, noise=np.ones(live))
    batch, walk = (allocate(kind, sizes_for(chain.state)) for kind in (kalman.Batch, own_walk.Walk))
    batch.residual[:] = np.cumsum(np.sin(np.arange(12.0) ** 2))[:, None]
    batch.precision[:] = batch.slow_scale[:] = batch.fast_scale[:] = 1.0
    draws = np.empty((BATCHES * DRAWS, 8))
    fill(rng, data, chain.hyper, state, batch, walk, draws)
    assert batch.system[0, walk.lanes[live - 1]] == pytest.approx(np.tanh(params[-1, 0]))
    means = np.hstack([draws, draws**2]).reshape(BATCHES, DRAWS, -1).mean(axis=1)
    return means.mean(axis=0), means.std(axis=0) / np.sqrt(BATCHES)


def worst_gap(one, other):
    return np.max(np.abs(one[0] - other[0]) / np.hypot(one[1], other[1]))


def test_every_width_has_the_same_posterior_unless_the_walk_is_broken():
    fill = walker(own_walk)
    reference = moments(fill, 3)
    for live in (1, 2, 8):
        assert worst_gap(moments(fill, live), reference) < LIMIT
    broken = mutant(own_walk, "- scores[at]):", "- scores[s * width]):")
    assert worst_gap(moments(walker(broken), 1), reference) > LIMIT
