"""Textbook processes, whose pieces add up in the values themselves and never change their ways.

Sizes are in deviations of one shock.
"""

import numpy as np
from scipy.signal import lfilter
from seasons import shape
from trends import new_noise, noisy_phases, regimes


def _shocks(world):
    """Normal shocks, which may be several times as large at some phases."""
    if world.chance(0.17):
        new_noise(world)
    if world.chance(0.33):
        noisy_phases(world)
    return world.normal() * world.volatility


def _dynamics(world):
    """White noise, an AR(1), a cycle, or a random walk."""
    root, turn = 1 - world.between(0.02, 0.4), np.cos(2 * np.pi / world.between(4, 40))
    kinds = [[1], [1, world.between(0.03, 0.8) - 1], [1, -2 * root * turn, root**2], [1, -1]]
    return lfilter([1], kinds[world.rng.choice(4, p=[0.4, 0.2, 0.18, 0.22])], _shocks(world))


def _season(world):
    """A fixed shape, which is a plain wave in some series."""
    period = world.clock.periods[0]
    if world.chance(0.35):
        return np.sqrt(2) * np.sin(2 * np.pi * (world.t / period + world.rng.random()))
    return shape(world, period, world.t)


def _changing_season(world):
    """Each phase takes a random walk of its own."""
    period = round(world.clock.periods[0])
    steps = world.rng.standard_normal((world.length // period + 1, period))
    return world.between(0.2, 4) * steps.cumsum(axis=0).ravel()[: world.length]


def _steps(world):
    """Level shifts that last, or a switch between levels."""
    if world.chance(0.25):
        return world.between(3, 150) * regimes(world)
    times, steps = world.times(1.5 / world.seen), np.zeros(world.length)
    steps[times] = world.between(3, 30) * world.rng.standard_normal(len(times))
    return steps.cumsum()


def series(world):
    """A line and a season, added or multiplied, with errors."""
    time, seasonal = world.time, world.clock.periods and world.chance(0.6)
    errors = _dynamics(world)
    rise = world.between(3, 800) * world.chance(0.5)
    line = rise * (time if world.chance(0.8) else 1.2 - time)
    if seasonal and rise and world.chance(0.4):
        level = np.maximum(line / rise, 0) + world.between(0.03, 1)
        swing = world.between(0.05, 0.4) * _season(world)
        noise = world.between(0.005, 0.08) * errors / errors[: world.seen].std()
        return level * np.exp(swing + noise)
    y = line + errors
    if world.chance(0.25):
        y += _steps(world)
    if seasonal:
        growth = world.between(0.05, 1) + time if world.chance(0.3) else 1
        y += world.between(0.5, 30) * growth * _season(world)
        if world.clock.periods[0] < 25 and world.chance(0.12):
            y += _changing_season(world)
    y = (y - y[: world.seen].min()) / np.ptp(y[: world.seen])
    return y + (world.between(0.02, 10) if world.chance(0.8) else -world.rng.random())
