"""A series' own state, at two speeds: a level pushed by a damped slope, and a fast part.

    level[t] = phi level[t-1] + slope[t-1] + shock,    slope[t] = psi slope[t-1] + shock,
    fast[t]  = lag_1 fast[t-1] + lag_2 fast[t-2] + shock.

The series has level + fast. The shock variances are multiples of the noise variance v. The sampler
moves their logs, and the atanh of phi, psi and the fast part's two partial autocorrelations.
``kalman`` integrates the state out, ``own_walk`` moves the parameters, and ``own_step`` is the step
of the sweep.
"""

import math

from ..compiler.jit import kernel
from ..tuples import (
    FAST,
    FAST_LAG,
    FAST_VAR,
    LAG_1,
    LAG_2,
    LEVEL,
    LEVEL_VAR,
    PHI,
    PSI,
    SLOPE,
    SLOPE_VAR,
    Floats,
)


@kernel
def _tanh(x: float) -> float:
    """Return the hyperbolic tangent, in a third of the time that the C library takes."""
    return 1.0 - 2.0 / (math.exp(2.0 * x) + 1.0)


@kernel
def slow_parameters(params: Floats) -> tuple[float, float, float, float]:
    """Return phi, psi and the level's and slope's shock variances over v."""
    phi, psi = _tanh(params[PHI]), _tanh(params[PSI])
    return phi, psi, math.exp(params[LEVEL_VAR]), math.exp(params[SLOPE_VAR])


@kernel
def fast_parameters(params: Floats, cycle: bool) -> tuple[float, float, float]:
    """Return the fast part's two coefficients and its shock variance over v; zeros without it."""
    if not cycle:
        return 0.0, 0.0, 0.0
    lag_2 = _tanh(params[LAG_2])
    return _tanh(params[LAG_1]) * (1.0 - lag_2), lag_2, math.exp(params[FAST_VAR])


@kernel
def slow_stationary(
    phi: float, psi: float, level_var: float, slope_var: float
) -> tuple[float, float, float]:
    """Return the stationary var(level), cov(level, slope) and var(slope)."""
    bb = slope_var / (1.0 - psi * psi)
    ab = psi * bb / (1.0 - phi * psi)
    return (level_var + bb + 2.0 * phi * ab) / (1.0 - phi * phi), ab, bb


@kernel
def fast_stationary(lag_1: float, lag_2: float, fast_var: float) -> tuple[float, float]:
    """Return the fast part's stationary variance and lag-1 correlation."""
    rho = lag_1 / (1.0 - lag_2)
    return fast_var / ((1.0 - rho * rho) * (1.0 - lag_2 * lag_2)), rho


@kernel
def advance_own(own: Floats, terms: Floats) -> None:
    """Move one own state a step on, without shocks; terms is its row of ``Draws.own``."""
    own[LEVEL] = terms[PHI] * own[LEVEL] + own[SLOPE]
    own[SLOPE] *= terms[PSI]
    fast = terms[LAG_1] * own[FAST] + terms[LAG_2] * own[FAST_LAG]
    own[FAST_LAG] = own[FAST]
    own[FAST] = fast
