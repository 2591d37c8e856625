"""The joint shift: add c to every eta[t] and loadings . c to every x[t].

The likelihood does not change and the factors' prior is Gaussian in c, so c is a Gibbs draw.
Latents under a fixed link cannot move; that series' intercept takes up the shift instead.
"""

from .jit import hot_kernel, kernel
from .linalg import dot, draw_gaussian
from .structs import Data, Floats, Rng, State, Work


@hot_kernel
def _add(out: Floats, value: float) -> None:
    for t in range(len(out)):
        out[t] += value


@kernel
def shift_jointly(rng: Rng, data: Data, state: State, work: Work) -> None:
    """Draw c and apply it."""
    n, k = state.loadings.shape
    eta, blocks, calm = state.factors, work.blocks, work.calm[n]
    c, precision, later, earlier = work.vectors[0], work.squares[0], work.vectors[1], work.vectors[2]
    total = 0.0
    for t in range(1, len(calm)):
        total += calm[t]
    for j in range(k):
        later[j], earlier[j] = dot(calm[1:], eta[j, 1:]), dot(calm[1:], eta[j])
    for a in range(k):
        c[a] = 0.0
        for b in range(k):
            on_later, on_earlier = blocks[0, a, b] - blocks[1, b, a], blocks[2, a, b] - blocks[1, a, b]
            start = calm[0] * blocks[3, a, b]
            precision[a, b] = start + total * (on_later + on_earlier)
            c[a] -= start * eta[b, 0] + on_later * later[b] + on_earlier * earlier[b]
    for i in range(n):
        for a in range(0 if data.n_groups[i] else k):
            scaled = work.coef_prior[i, 0] * state.loadings[i, a]
            c[a] += scaled * state.coef[i, 0]
            for b in range(k):
                precision[a, b] += scaled * state.loadings[i, b]
    draw_gaussian(rng, precision, c, k)
    for j in range(k):
        _add(eta[j], c[j])
    for i in range(n):
        shift = dot(state.loadings[i], c)
        if data.n_groups[i]:
            _add(state.latents[i], shift)
        else:
            state.coef[i, 0] -= shift
            _add(work.regression[i], -shift)
