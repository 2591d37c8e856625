"""Textbook processes, whose pieces add up in the values themselves and never change their ways.

Sizes are in deviations of one shock.
"""

import numpy as np
from scipy.signal import lfilter
from seasons import shape


def _shocks(world):
    """Normal shocks, which may be several times as large at some phases."""
    shocks, periods = world.normal(), world.clock.periods
    if periods and world.chance(0.3):
        spread = world.rng.uniform(0.2, 0.7) * shape(world, world.rng.choice(periods), world.t)
        return shocks * np.exp(spread.clip(-1.5, 1.5))
    return shocks


def _dynamics(world):
    """White noise, an AR(1), a cycle, or a random walk."""
    root, turn = world.rng.uniform(0.6, 0.97), np.cos(2 * np.pi / world.between(4, 40))
    kinds = [[1], [1, -world.rng.uniform(0.2, 0.95)], [1, -2 * root * turn, root**2], [1, -1]]
    return lfilter([1], kinds[world.rng.choice(4, p=[0.45, 0.2, 0.12, 0.23])], _shocks(world))


def _season(world):
    """A fixed shape, which is a plain wave in some series."""
    period = world.clock.periods[0]
    if world.chance(0.35):
        return np.sqrt(2) * np.sin(2 * np.pi * (world.t / period + world.rng.random()))
    return shape(world, period, world.t)


def series(world):
    """A line and a season, added or multiplied, with errors."""
    time, seasonal = world.t / world.length, world.clock.periods and world.chance(0.7)
    errors, rise = _dynamics(world), world.between(3, 500) * world.chance(0.55)
    line = rise * (time if world.chance(0.8) else 1 - time)
    if seasonal and rise and world.chance(0.4):
        level = line / rise + world.between(0.03, 1)
        swing = world.between(0.05, 0.4) * _season(world)
        return level * np.exp(swing + world.between(0.005, 0.08) * errors / errors.std())
    y = line + errors
    if seasonal:
        growth = world.between(0.05, 1) + time if world.chance(0.35) else 1
        y += world.between(0.5, 30) * growth * _season(world)
    y = (y - y.min()) / np.ptp(y)
    return y + (world.between(0.05, 10) if world.chance(0.8) else -world.rng.random())
