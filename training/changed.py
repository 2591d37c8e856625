"""Plain series that have lately changed their ways, and keep the new ones.

The other kinds have such changes too, but at any time, and so too seldom where they matter most.
"""

import numpy as np
from scipy.special import expit
from seasons import calendar


def _since(world):
    """Return each row's age since a change that came some rows before the first origin."""
    return world.t - world.history + int(world.between(3, 4 + 0.6 * world.history))


def _noise(world):
    factor = world.between(1.7, 12) ** world.rng.choice([-1, 1])
    world.volatility = np.where(_since(world) < 0, 1, factor) / max(factor, 1) ** 0.5
    return 0.0


def _level(world):
    return world.signs(1) * min(world.noise * world.between(3, 30), 1.5) * (_since(world) < 0)


def _units(world):
    return world.signs(1) * world.rng.uniform(2, 7) * (_since(world) < 0)


def _launch(world):
    fading = np.exp(-world.t / (world.history * world.between(0.04, 0.25)))
    return np.log1p(world.between(1, 20) * fading)


def _levelling_off(world):
    time = (world.t / world.history - world.rng.uniform(0.1, 0.7)) / world.between(0.03, 0.12)
    return np.log(world.between(0.002, 0.3) + expit(time))


def _decline(world):
    time = world.t / world.history
    if world.chance(0.5):
        return -world.rng.uniform(0.5, 1.5) * np.log1p(world.between(2, 30) * time)
    return -np.minimum(world.between(0.7, 5) * time, 15)


def series(world):
    """A level with noise, one change, and perhaps a season."""
    world.noise = world.between(0.015, 0.2)
    changes = [_noise, _level, _units, _launch, _levelling_off, _decline]
    chances = [0.42, 0.24, 0.05, 0.15, 0.06, 0.08]
    if world.history < 45:  # a short history is often that of something new
        chances = [0.1, 0.13, 0.02, 0.5, 0.08, 0.17]
    x = world.rng.choice(changes, p=chances)(world)
    x = x + world.chance(0.3) * calendar(world, change=0.1)
    errors = world.normal()
    if world.chance(0.3):
        errors = 0.7 * errors + world.rng.random() * world.slow(world.between(0.5, 10))
    level = np.exp(x - np.median(x[: world.history]))
    if np.ptp(world.volatility) == 0 and world.chance(0.35):
        return world.rng.poisson(level / world.noise**2 / 4).astype(float)
    errors = world.noise * world.volatility * errors
    return level * (1 + errors if np.abs(errors).max() < 0.9 else np.exp(errors))
