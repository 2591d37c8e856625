"""The derived values and scratch space of a chain: all that its sweeps will ever allocate."""

import numpy as np

from ..kernels.structs import DOUBLINGS, LANES, WARP_KNOTS, Data, Floats, State, Work


def regression_term(data: Data, coef: Floats) -> Floats:
    """Return each series' coefficients times its regressors."""
    both = np.einsum("ip,dpt->dit", coef, data.design)
    return np.where(data.design_of[:, None] == 1, both[1], both[0])


def _zeros(shape: int | tuple[int, ...]) -> Floats:
    """Return zeros on cache lines of their own: no store straddles two, no thread shares one."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + 2 * LANES)
    skip = -buffer.ctypes.data // buffer.itemsize % LANES
    return buffer[skip : skip + size].reshape(shape)


def workspace(data: Data, state: State) -> Work:
    """Allocate all that a chain's sweeps need."""
    (n, length), k, p = state.latents.shape, len(state.factors), state.coef.shape[1]
    m = max(2 * k, k + p, WARP_KNOTS) + 1
    wide, wide_m = -(-k // LANES) * LANES, -(-m // LANES) * LANES
    calm = np.exp(-state.log_vol)
    return Work(
        regression=regression_term(data, state.coef),
        calm=calm,
        precision=data.observed * state.tails * calm[:n] * calm[n],
        loading_prior=_zeros((n, k)),
        coef_prior=_zeros((n, p)),
        stationary=_zeros((k, wide)),
        log_det=_zeros(1),
        blocks=_zeros((4, k, wide)),
        roots=_zeros((2, k, wide)),
        powers=_zeros((DOUBLINGS, k, wide)),
        depth=_zeros(1).view(np.int64),
        trial=_zeros((3, k, wide)),
        moments=_zeros((3, k, wide)),
        sums=_zeros((4, wide)),
        cross=_zeros((n, wide)),
        steps=_zeros((length, 4, k, wide)),
        slot=_zeros(length).view(np.int64),
        solved=_zeros((1 + WARP_KNOTS, length * wide)),
        wide_loadings=_zeros((n, wide)),
        imagined=_zeros(wide),
        target=_zeros(length * n),
        weight=_zeros((n, length)),
        lag=_zeros(n),
        centred=_zeros((n, length)),
        gain=_zeros((n, wide)),
        link=_zeros((4 + DOUBLINGS, k, wide)),
        ellipse=_zeros((8, k, wide)),
        shift=_zeros((2, k, wide)),
        columns=_zeros((m, length)),
        gram=_zeros((4, m, wide_m)),
        vectors=_zeros((6, wide_m)),
        wide=_zeros((9, k, wide)),
        rows=_zeros((8, length)),
        by_series=_zeros((2, n)),
        normals=_zeros(max(length, 4 * k) * wide // 2).view(np.float32),
        times=_zeros(length).view(np.int64),
        knot_groups=_zeros(WARP_KNOTS).view(np.int64),
    )
