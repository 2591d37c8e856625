"""The derived values and scratch space of a chain: all that its sweeps will ever allocate."""

import numpy as np

from ..kernels.structs import LANES, WARP_KNOTS, Data, Floats, State, Work


def regression_term(data: Data, coef: Floats) -> Floats:
    """Return each series' coefficients times its regressors."""
    both = np.einsum("ip,dpt->dit", coef, data.design)
    return np.where(data.design_of[:, None] == 1, both[1], both[0])


def _zeros(shape: int | tuple[int, ...]) -> Floats:
    """Return zeros that start on a cache line, so that no vector store straddles two."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + LANES)
    skip = -buffer.ctypes.data // buffer.itemsize % LANES
    return buffer[skip : skip + size].reshape(shape)


def workspace(data: Data, state: State) -> Work:
    """Allocate all that a chain's sweeps need."""
    (n, length), k, p = state.latents.shape, len(state.factors), state.coef.shape[1]
    m = max(2 * k, k + p, WARP_KNOTS) + 1
    wide = -(-k // LANES) * LANES
    calm = np.exp(-state.log_vol)
    return Work(
        regression=regression_term(data, state.coef),
        calm=calm,
        precision=data.observed * state.tails * calm[:n] * calm[n],
        stationary=_zeros((k, k)),
        blocks=_zeros((4, k, k)),
        loading_prior=_zeros((n, k)),
        coef_prior=_zeros((n, p)),
        steps=_zeros((length, 4, k, wide)),
        slot=np.zeros(length, np.int64),
        solved=_zeros((1 + WARP_KNOTS, length * wide)),
        wide_loadings=_zeros((n, wide)),
        imagined=_zeros(wide),
        target=_zeros(length * n),
        weight=_zeros((n, length)),
        lag=_zeros(n),
        columns=_zeros((m, length)),
        gram=_zeros((2, m, m)),
        vectors=_zeros((6, m)),
        squares=_zeros((8, k, k)),
        wide=_zeros((9, k, wide)),
        rows=_zeros((8, length)),
        by_series=_zeros((2, n)),
        times=np.zeros(length, np.int64),
        knot_groups=np.zeros(WARP_KNOTS, np.int64),
    )
