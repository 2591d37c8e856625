"""Random variates, one at a time or by the row.

Rows take their logarithms, sines and cosines from series, good to 1e-7: calls would not vectorise.
"""

import math

import numpy as np

from ..compiler.jit import inlined, kernel
from ..tuples import Floats, Rng, Singles

_RELAX = -0.85
_FRESH = 0.05  # share of exact gamma draws, which bring back a value from far out
_SMALLEST = 1e-12  # floor on a variance multiplier, against underflow
_TRIES = 1000  # each try succeeds with probability over a third, unless an argument is NaN


@kernel
def accept(rng: Rng, log_ratio: float) -> bool:
    """Return True with probability min(1, exp(log_ratio)); never for NaN."""
    u = rng.random()
    return u < 1.0 + log_ratio or u < math.exp(log_ratio)


@kernel
def _mix(seed: np.uint64, j: int) -> np.uint64:
    """Return SplitMix64's j-th output, which unlike a Generator's vectorises."""
    z = seed + np.uint64(j) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def fill_uniform(rng: Rng, out: Floats) -> None:
    """Fill out with uniforms."""
    seed = np.uint64(rng.random() * 2.0**63)
    for j in range(len(out)):
        out[j] = np.int64(_mix(seed, j) >> np.uint64(11)) * 2.0**-53


@kernel
def _exponential(bits: np.uint64) -> np.float32:
    """Return minus the logarithm of the uniform that the top 31 bits make."""
    f = np.float32
    u = f(np.int32(bits >> np.uint64(33))) + f(0.5)  # times 2^31
    power = np.int32(f(u * f(math.sqrt(2.0))).view(np.int32) >> 23) - np.int32(127)
    unit = np.int32((np.int32(power) + np.int32(127)) << 23).view(np.float32)
    s = (u - unit) / (u + unit)
    q = s * s
    log_u = s * (f(2) + q * (f(2 / 3) + q * (f(2 / 5) + q * f(2 / 7))))
    return abs(f(np.int32(31 - power)) * f(math.log(2.0)) - log_u)


@kernel
def fill_exponential(rng: Rng, out: Floats) -> None:
    """Fill out with standard exponentials, in single precision."""
    seed = np.uint64(rng.random() * 2.0**63)
    for j in range(len(out)):
        out[j] = _exponential(_mix(seed, j))


@kernel
def add_normals(rng: Rng, out: Floats, keep: float, scratch: Singles) -> None:
    """Set out, of even length, to keep * out plus normals: Box-Muller, in single precision.

    A loop that stores only singles handles twice as many at once, hence the scratch.
    """
    f, half = np.float32, len(out) // 2
    seed = np.uint64(rng.random() * 2.0**63)
    first, second = scratch[:half], scratch[half:]
    for j in range(half):
        bits = _mix(seed, j)
        radius = np.sqrt(f(2) * _exponential(bits))
        h = f(np.int32(bits)) * f(math.pi / 2**32)  # half of the angle
        q = h * h
        sin = f(1 / 362880) - q * f(1 / 39916800)
        sin = h * (f(1) - q * (f(1 / 6) - q * (f(1 / 120) - q * (f(1 / 5040) - q * sin))))
        cos = f(1 / 40320) - q * (f(1 / 3628800) - q * f(1 / 479001600))
        cos = f(1) - q * (f(1 / 2) - q * (f(1 / 24) - q * (f(1 / 720) - q * cos)))
        first[j], second[j] = radius * (cos * cos - sin * sin), radius * f(2) * sin * cos
    for j in range(len(out)):
        out[j] = keep * out[j] + scratch[j]


@kernel
def pick(rng: Rng, count: int) -> int:
    """Draw an integer from 0 to count - 1."""
    return int(rng.random() * count)


@kernel
def gamma(rng: Rng, shape: float, rate: float) -> float:
    """Draw from Gamma(shape, rate)."""
    return rng.standard_gamma(shape) / rate


@inlined
def _is_gamma(z: float, u: float, centre: float, cube: float) -> bool:
    """Say whether Marsaglia and Tsang (2000) accept centre * cube, made from the normal z."""
    return u < 1.0 - 0.0331 * (z * z) * (z * z) or (
        cube > 0.0 and math.log(u) < 0.5 * z * z + centre * (1.0 - cube + math.log(cube))
    )


@inlined
def tail_weight(rng: Rng, df: float) -> float:
    """Draw from Gamma(df / 2, df / 2), df above two: the draw that ``gamma`` gives, but sooner."""
    centre = 0.5 * df - 1.0 / 3.0
    step = 1.0 / math.sqrt(9.0 * centre)
    while True:
        z = rng.standard_normal()
        cube = (1.0 + step * z) ** 3
        if not cube <= 0.0 and _is_gamma(z, rng.random(), centre, cube):
            return 2.0 * centre / df * cube


@kernel
def gammas_from_normals(rng: Rng, out: Floats, shapes: Floats, uniforms: Floats) -> None:
    """Turn standard normals into Gamma(shape, 1) draws, shapes above one.

    Each gets one try, and the few that fail a new draw.
    """
    for t in range(len(out)):
        z, centre = out[t], shapes[t] - 1.0 / 3.0
        cube = (1.0 + z / math.sqrt(9.0 * centre)) ** 3
        if _is_gamma(z, uniforms[t], centre, cube):
            out[t] = centre * cube
        else:
            out[t] = rng.standard_gamma(shapes[t])


@kernel
def half_cauchy_step(
    rng: Rng, variance: float, scale: float, count: float, squares: float
) -> float:
    """Redraw a variance whose root is half-Cauchy(scale) (Makalic and Schmidt, 2016)."""
    rate = gamma(rng, 1.0, 1.0 / (scale * scale) + 1.0 / variance)
    return max(1.0 / gamma(rng, 0.5 * (count + 1.0), rate + 0.5 * squares), _SMALLEST)


@kernel
def relaxed_normal(rng: Rng, z: float) -> float:
    """Return a standard normal that tends to lie opposite z (Adler, 1981).

    Parameters and factors pin each other, so they move together in a random walk. Stepping to
    the far side of a parameter's conditional makes that walk nearly twice as fast.
    """
    return _RELAX * z + math.sqrt(1.0 - _RELAX**2) * rng.standard_normal()


@kernel
def relaxed_gamma(rng: Rng, value: float, shape: float) -> float:
    """Step a Gamma(shape, 1) value likewise: its cube root is all but normal, and is corrected.

    The transformation, and the bound that mostly saves the correction, are Marsaglia and Tsang's.
    """
    if shape < 4.0 or rng.random() < _FRESH:
        return gamma(rng, shape, 1.0)
    centre = shape - 1.0 / 3.0
    root, scale = (value / centre) ** (1.0 / 3.0), math.sqrt(9.0 * centre)
    z = (root - 1.0) * scale
    new_z = relaxed_normal(rng, z)
    new_root, u = 1.0 + new_z / scale, rng.random()
    new = centre * new_root * new_root * new_root
    if u < 1.0 - 0.0331 * (new_z * new_z) * (new_z * new_z):
        return new
    if new_root <= 0.0:
        return value
    log_ratio = (
        3.0 * centre * math.log(new_root / root) - new + value + 0.5 * (new_z * new_z - z * z)
    )
    return new if log_ratio > 0.0 or u < math.exp(log_ratio) else value


@inlined
def truncated_normal(rng: Rng, mean: float, sd: float, lower: float, upper: float) -> float:
    """Draw from N(mean, sd^2) on [lower, upper], exactly however far out that lies.

    Rejection from a uniform, a normal or an exponential, whichever fits (Robert, 1995).
    """
    a, b = (lower - mean) / sd, (upper - mean) / sd
    if b < -a:
        a, b, sd = -b, -a, -sd
    near = max(a, 0.0)
    z = near
    for _ in range(_TRIES):
        if (b - near) * (b + near) < 2.0:
            z = a + (b - a) * rng.random()
            if accept(rng, 0.5 * (near - z) * (near + z)):
                break
        elif a < 0.25:
            z = rng.standard_normal()
            if a >= 0.0:
                z = abs(z)
            if a <= z <= b:
                break
        else:
            rate = 0.5 * (a + math.sqrt(a * a + 4.0))
            z = a + rng.standard_exponential() / rate
            if z <= b and accept(rng, -0.5 * (z - rate) ** 2):
                break
    return min(max(mean + sd * z, lower), upper)
