"""Kalman filters of many plain models at once, for the network to choose among.

    z[t] = a[t] + c[t] + noise,    a[t] = a[t-1] + b[t-1],    b[t] = b[t-1] + shock,
    c[t] = rho c[t-1] + shock.

So a is a level, b its slope and c a swing, and two letters are a covariance. All variances are
multiples of one unknown scale. The models are the inner loop, which the processor takes in lanes.
"""

import math
from typing import Annotated

from .compiler.jit import entry, kernel
from .tuples import Floats

FIRST_SLOPE, SLOPE_SHOCK, RHO, SWING_SHOCK, NOISE = range(5)  # a model's settings
A, B, C, AA, AB, AC, BB, BC, CC, SQUARES, LOG_DET, PRODUCT = range(12)  # and its state
_UNKNOWN = 1e8  # the first level's variance
_ROWS_A_LOG = 8  # a logarithm costs more than a step, so variances are multiplied meanwhile


@kernel
def _step(settings: Floats, s: Floats, value: float) -> None:
    """Move every model on by a row, and take in its value unless that is NaN."""
    seen = 0.0 if math.isnan(value) else 1.0
    value = 0.0 if math.isnan(value) else value
    for m in range(s.shape[1]):
        rho = settings[RHO, m]
        a, b, c = s[A, m] + s[B, m], s[B, m], rho * s[C, m]
        aa, ab = s[AA, m] + 2.0 * s[AB, m] + s[BB, m], s[AB, m] + s[BB, m]
        ac, bc = rho * (s[AC, m] + s[BC, m]), rho * s[BC, m]
        bb = s[BB, m] + settings[SLOPE_SHOCK, m]
        cc = rho * rho * s[CC, m] + settings[SWING_SHOCK, m]
        ka, kb, kc = aa + ac, ab + bc, ac + cc
        variance, error = ka + kc + settings[NOISE, m], value - a - c
        precision = seen / variance
        ga, gb, gc = ka * precision, kb * precision, kc * precision
        s[A, m], s[B, m], s[C, m] = a + ga * error, b + gb * error, c + gc * error
        s[AA, m], s[AB, m], s[AC, m] = aa - ga * ka, ab - ga * kb, ac - ga * kc
        s[BB, m], s[BC, m], s[CC, m] = bb - gb * kb, bc - gb * kc, cc - gc * kc
        s[SQUARES, m] += error * error * precision
        s[PRODUCT, m] *= 1.0 + seen * (variance - 1.0)


@entry
def filter_plain_models(
    z: Annotated[Floats, "n", "T"],
    settings: Annotated[Floats, 5, "model"],
    states: Annotated[Floats, "n", 12, "model"],
) -> None:
    """Take states from zero to where they stand after z, which is oldest first."""
    n, length = z.shape
    for i in range(n):
        s = states[i]
        for m in range(s.shape[1]):
            rho = settings[RHO, m]
            s[AA, m], s[BB, m], s[PRODUCT, m] = _UNKNOWN, settings[FIRST_SLOPE, m], 1.0
            s[CC, m] = settings[SWING_SHOCK, m] / (1.0 - rho * rho) if rho < 1.0 else 0.0
        for t in range(length):
            _step(settings, s, z[i, t])
            if (length - 1 - t) % _ROWS_A_LOG == 0:
                for m in range(s.shape[1]):
                    s[LOG_DET, m] += math.log(s[PRODUCT, m])
                    s[PRODUCT, m] = 1.0
