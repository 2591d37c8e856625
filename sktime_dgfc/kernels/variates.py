"""Scalar random variates."""

import math

import numpy as np

from .jit import hot_kernel, kernel
from .structs import Floats, Rng

_RELAX = -0.85
_FRESH = 0.05  # share of exact gamma draws, which bring back a value from far out
_TRIES = 1000  # each try succeeds with probability over a third, unless an argument is NaN


@kernel
def accept(rng: Rng, log_ratio: float) -> bool:
    """Return True with probability min(1, exp(log_ratio)); never for NaN."""
    u = rng.random()
    return u < 1.0 + log_ratio or u < math.exp(log_ratio)


@hot_kernel
def fill_uniform(rng: Rng, out: Floats) -> None:
    """Fill out with uniforms: SplitMix64 from a fresh seed, which unlike rng vectorises."""
    seed = np.uint64(rng.random() * 2.0**63)
    for j in range(len(out)):
        z = seed + np.uint64(j) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        out[j] = np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel
def pick(rng: Rng, count: int) -> int:
    """Draw an integer from 0 to count - 1."""
    return int(rng.random() * count)


@kernel
def gamma(rng: Rng, shape: float, rate: float) -> float:
    """Draw from Gamma(shape, rate)."""
    return rng.standard_gamma(shape) / rate


@kernel
def relaxed_normal(rng: Rng, z: float) -> float:
    """Return a standard normal that tends to lie opposite z (Adler, 1981).

    Parameters and factors pin each other, so they move together in a random walk. Stepping to
    the far side of a parameter's conditional makes that walk nearly twice as fast.
    """
    return _RELAX * z + math.sqrt(1.0 - _RELAX**2) * rng.standard_normal()


@kernel
def relaxed_gamma(rng: Rng, value: float, shape: float) -> float:
    """Step a Gamma(shape, 1) value likewise: its cube root is all but normal, and is corrected."""
    if shape < 4.0 or rng.random() < _FRESH:
        return gamma(rng, shape, 1.0)
    centre = shape ** (1.0 / 3.0) * (1.0 - 1.0 / (9.0 * shape))
    sd = shape ** (1.0 / 3.0) / (3.0 * math.sqrt(shape))
    root = value ** (1.0 / 3.0)
    z = (root - centre) / sd
    new_z = relaxed_normal(rng, z)
    new = centre + sd * new_z
    if new <= 0.0:
        return value
    log_ratio = (
        (3.0 * shape - 1.0) * math.log(new / root) - new**3 + value + 0.5 * (new_z**2 - z * z)
    )
    return new**3 if accept(rng, log_ratio) else value


@hot_kernel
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
