"""Trends, swings and events: each piece returns what it adds to the log level."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit
from seasons import evolving, shape


def drift(world):
    """Growth or decline, at a rate that itself changes."""
    rng, span = world.rng, world.span
    rate = rng.uniform(-0.6, 1.2) + rng.uniform(0, 1.2) * world.slow(span * world.between(0.03, 2))
    return np.cumsum(world.between(0.05, 1.5) / span * rate)


def turning_points(world):
    """Straight stretches, between which the slope changes at once."""
    turns = np.zeros(world.length, int)
    turns[world.times(world.between(0.7, 6) / world.span)] = 1
    slopes = world.rng.normal(0.2, 1, turns.sum() + 1)[np.cumsum(turns)]
    return np.cumsum(world.between(0.1, 2) / world.span * slopes)


def straight_line(world):
    """The same amount more in each row, or less."""
    time = world.time if world.chance(0.8) else np.maximum(1.2 - world.time, 0)
    return np.log1p(world.between(0.2, 20) * time)


def steady_growth(world):
    """The same share more in each row, or less."""
    if world.chance(0.3):
        return -world.between(0.2, 6) * world.time
    return world.between(0.2, 3) * np.minimum(world.time, 1.5 * world.time**0.3)


def outbreak(world):
    """Growth by a large share in each row, which may turn."""
    time, turn = world.time, world.rng.uniform(0.7, 2.5)
    return world.between(3, 12) * (time - 0.15 * np.logaddexp(0, (time - turn) / 0.1))


def saturation(world):
    """Growth along an S, or a decline to a floor."""
    time = (world.time - world.rng.uniform(0.1, 1.0)) / world.between(0.02, 0.2)
    return np.log(world.between(0.002, 0.5) + expit(time if world.chance(0.7) else -time))


def launch_peak(world):
    """A rush at the start, which settles to a steady level."""
    return np.log1p(world.between(0.5, 20) * np.exp(-world.time / world.between(0.04, 0.3)))


def slowing_decline(world):
    """What a well, or a new release, does."""
    return -world.rng.uniform(0.4, 1.5) * np.log1p(world.between(2, 30) * world.time)


def random_walk(world):
    """Shocks that last."""
    size = world.between(0.04, 0.7) / np.sqrt(world.span)
    return size * world.fading(world.shocks(), world.span * world.between(0.3, 20))


def quick_swings(world):
    """Shocks that fade within rows or days."""
    memory = world.between(0.5, 42 if world.fine else 12)
    return (
        world.noise
        * world.between(0.1, 3)
        * np.sqrt(memory)
        / 2
        * world.slow(memory, world.shocks())
    )


def slow_swings(world):
    """Spells above and below the usual level."""
    return world.between(0.02, 0.5) * world.slow(
        1 + world.span * world.between(0.01, 0.5), world.shocks()
    )


def business_cycle(world):
    """Swings that tend to turn after some time."""
    period = 4 + world.span * world.between(0.03, 0.8)
    root = np.exp(-1 / (period * world.between(0.2, 2)))
    path = lfilter([1], [1, -2 * root * np.cos(2 * np.pi / period), root**2], world.shocks())
    return world.between(0.02, 0.4) * path / path.std()


def untold_season(world):
    """A period of which the network is not told."""
    return world.between(0.03, 0.4) * evolving(world, world.between(3, 150), 0.5)


def level_shifts(world):
    """Steps, some of which overshoot."""
    steps = np.zeros(world.length)
    times = world.times(world.between(0.5, 6) / world.span)
    steps[times] = world.between(0.03, 0.8) * world.rng.standard_normal(len(times))
    passing = world.rng.random() * world.chance(0.4)
    return (1 - passing) * np.cumsum(steps) + passing * world.fading(steps, world.span / 8)


def incidents(world, longest=0.03):
    """Departures that end, at once or by degrees."""
    rng, x = world.rng, np.zeros(world.length)
    usual, size = world.between(0.5, 2 + longest * world.span), world.between(0.1, 1.5)
    boxed, onset = world.chance(0.4), world.between(0.03, 1)
    times = world.times(world.between(0.7, 0.45 / longest) / world.span)
    for start, sign in zip(times, world.signs(len(times)), strict=True):
        width = usual * rng.lognormal(0, 0.6)
        age = np.arange(min(world.length - start, int(8 * width) + 1))
        course = (age < 2 * width) * 1.0 if boxed else np.exp(-age / width)
        course *= 1 - np.exp(-(age + 1) / (width * onset))
        x[start : start + len(age)] += sign * size * rng.lognormal(0, 0.6) * course / course.max()
    return np.clip(x, -4, 4)


def long_incidents(world):
    """The same, but rarer and longer."""
    return incidents(world, longest=0.1)


def surges(world):
    """A few episodes that dwarf all else, build up over some rows, and are soon over."""
    x = np.zeros(world.length)
    for peak in world.times(2 / world.seen):
        rise, fall = (world.between(0.4, 2 + 0.015 * world.span) for _ in range(2))
        away = np.abs(world.t - peak) / np.where(world.t < peak, rise, fall)
        size = world.between(0.5, 3) * (1 if world.chance(0.75) else -1)
        x += size * np.exp(-(away ** world.between(1, 4)))
    return x


def crisis(world):
    """A sudden fall or surge, and a recovery that may be partial; all shocks grow meanwhile."""
    rng, x = world.rng, np.zeros(world.length)
    for start in world.times(1 / (world.span * world.between(0.7, 3))):
        age = np.maximum(world.t - start + 1, 0)
        width = 0.7 + world.span * world.between(0.005, 0.15)
        course = np.exp(-((age / width) ** world.between(0.6, 2.5)))
        onset = 1 - np.exp(-age / (width * world.between(0.02, 0.3)))
        size = world.between(0.05, 2.5) * (-1 if world.chance(0.75) else 1)
        x += size * onset * (course + rng.normal(0, 0.12))
        world.volatility *= np.exp(rng.uniform(0.2, 2) * onset * np.sqrt(course))
    world.volatility = np.minimum(world.volatility, 20)
    return x


def new_noise(world):
    """From some row on, all shocks are several times as large, or as small. It adds nothing."""
    for start in world.times(1.3 / world.seen):
        world.volatility[start:] = world.between(1.5, 12) ** world.rng.choice(
            [-1, 1]
        ) * world.rng.uniform(0.7, 1)
    return 0.0


def noisy_phases(world):
    """All shocks are several times as large at some phases, such as weekends. It adds nothing."""
    if world.clock.periods:
        period = world.rng.choice(world.clock.periods) if world.fine else world.clock.periods[0]
        spread = world.rng.uniform(0.2, 0.7) * shape(world, period, world.t)
        if world.chance(0.5):
            some = (world.t / period + world.rng.random()) % 1 < world.rng.uniform(0.1, 0.4)
            spread = world.rng.uniform(0.5, 1.9) * (some - 0.3)
        world.volatility *= np.exp(spread.clip(-1.5, 1.5))
    return 0.0


def regimes(world):
    """A switch between two or three levels, as of a machine that is on or off."""
    levels = world.between(0.2, 3) * np.append([0, 1], world.rng.random(world.chance(0.4) * 1))
    switches = np.cumsum(world.rng.random(world.length) < world.between(0.005, 0.15))
    return levels[world.rng.integers(len(levels), size=switches[-1] + 1)][switches]


def spikes(world):
    """Single rows that are far out."""
    x, times = np.zeros(world.length), world.times(world.between(0.002, 0.05))
    sizes = world.between(0.1, 2) * world.rng.lognormal(0, 0.5 * world.rng.random(), len(times))
    x[times] = world.signs(len(times)) * sizes
    return x


def noise(world):
    """Errors of each row's own, which may be larger at some phases, or skewed."""
    errors, periods = world.shocks(), world.clock.periods
    if periods and world.chance(0.35):
        errors *= np.exp(world.rng.uniform(0, 0.6) * shape(world, periods[0], world.t))
    if world.chance(0.2):
        errors += world.signs(1) * world.rng.random() * (np.abs(errors) - 0.8)
    if world.chance(0.1):  # what is booked early is missing from the next row
        errors[1:] -= world.rng.uniform(0, 0.6) * errors[:-1]
    return world.noise * world.between(0.3, 1) * errors


def missed_effect(world):
    """Return an effect that has been taken out, in typical errors, and what is left of it."""
    rng, periods = world.rng, world.clock.periods
    effect = world.slow(world.between(0.5, 60))
    if world.chance(0.45):  # promotions or holidays
        effect = 3.0 * world.spells(world.between(0.01, 0.2), world.between(0.3, 4))
    if periods and world.chance(0.3):
        effect *= np.exp(0.6 * shape(world, periods[0], world.t))
    effect *= world.between(0.3, 6) * rng.choice([-1, 1])
    error = rng.normal(0.05, 0.15) + world.between(0.03, 0.4) * world.slow(world.span / 4)
    error = error + world.between(0.03, 0.35) * world.slow(world.between(0.3, 5))
    return effect, world.noise * effect * error
