"""How a level is observed: each piece takes values, and returns them changed."""

import numpy as np
from seasons import shape


def through(world, y, pieces):
    """Pass values through each of some pieces, with its chance."""
    for piece, chance in pieces.items():
        if world.chance(chance):
            y = piece(world, y)
    return y


def from_log_level(world, x):
    """Return values in which the pieces multiply, add, or do something between."""
    x = np.clip(x - np.median(x[: world.seen]), -12, 12)
    spread = np.ptp(x[: world.seen])
    if world.chance(0.15) and spread < 5:
        return x + world.rng.uniform(-1, 4)
    if world.chance(0.6) or spread > 4:
        return np.exp(x)
    power = world.rng.uniform(0.02, 1.2)
    return np.maximum(1 + power * x, 0) ** (1 / power)


def ceiling(world, y):
    """A capacity, which is reached or only neared."""
    top = np.quantile(y[: world.seen], world.rng.uniform(0.5, 0.97))
    softness = (np.std(y[: world.seen]) + 1e-9) * world.between(0.001, 0.5)
    return top - softness * np.logaddexp(0, (top - y) / softness)


def floor(world, y):
    """Nothing below some level, as with rain or sunshine."""
    return np.maximum(y - np.quantile(y[: world.seen], world.rng.uniform(0.03, 0.8)), 0)


def mirrored(world, y):
    """What is left of a capacity, such as free places or the speed on a road."""
    return world.rng.uniform(1, 3) * np.quantile(np.abs(y[: world.seen]), 0.9) - y


def two_sided_spikes(world, y):
    """Calm near the middle and wild far from it, as power prices are."""
    past = y[: world.seen]
    middle, width = np.median(past), (np.std(past) + 1e-9) * world.between(0.7, 2)
    return middle + width * np.sinh(np.clip((y - middle) / width, -5, 5))


def counts(world, y):
    """Poisson counts, often with more spread."""
    mean = np.clip(y, 0, 1e4) * world.between(0.1, 500)
    if world.chance(0.35):
        dispersion = world.between(0.5, 30)
        mean = mean * world.rng.gamma(dispersion, 1 / dispersion, world.length)
    return world.rng.poisson(mean).astype(float)


def intermittent(world, y):
    """Zeros at a rate that may drift, or follow a season."""
    odds = world.rng.uniform(-2, 2) + world.rng.uniform(0, 2) * world.slow(world.between(1, 200))
    if world.clock.periods and world.chance(0.5):
        odds += world.rng.uniform(0, 3) * shape(world, world.clock.periods[-1], world.t)
    return y * (world.rng.logistic(size=world.length) > odds)


def moving_sum(world, y):
    """The last few rows together, as in a seven-day average or the trailing twelve months."""
    width = world.rng.integers(2, 13)
    if world.clock.periods and world.chance(0.75):
        width = round(world.clock.periods[0])
    return np.convolve(np.append(np.full(width - 1, y[:width].mean()), y), np.ones(width), "valid")


def slipping(world, y):
    """Now and then a row's amount is booked in the next."""
    late = world.rng.random(world.length) < world.between(0.02, 0.25)
    return y * ~late + np.append(0, (y * late)[:-1])


def ended(world, y):
    """Nothing more from some row on."""
    return y * (world.time < world.rng.uniform(0.5, 1.3))


def held(world, y):
    """A setting that is changed now and then."""
    changed = world.rng.random(world.length) < world.between(0.02, 0.5)
    return y[np.maximum.accumulate(world.t * changed)]


def stuck(world, y):
    """A sensor that repeats one value for a while."""
    spells = world.spells(1 / world.span, world.between(2, 3 + 0.2 * world.span))
    return y[np.maximum.accumulate(world.t * ~spells)]


def dropouts(world, y):
    """Rows or spells that read zero."""
    return y * ~world.spells(
        world.between(0.5, 8) / world.span, world.between(0.2, 1 + world.span / 20)
    )


def error_codes(world, y):
    """A code such as 9999, in single rows or in runs."""
    code = world.rng.choice([-1, 1]) * world.between(3, 300) * np.abs(y[: world.seen]).mean()
    return np.where(
        world.spells(world.between(0.5, 5) / world.span, world.between(0.2, 8)), code, y
    )


def new_units(world, y):
    """From some row on, the values are in other units."""
    factor = world.between(5, 1000) ** world.rng.choice([-1, 1])
    return np.where(world.time >= world.rng.random() ** 0.5, factor * y, y)


def running_total(world, y):
    """A sum so far, which may start again in each cycle."""
    total = np.cumsum(np.abs(y))
    if not world.clock.periods or world.chance(0.6):
        return total
    starts = np.diff(world.t // world.rng.choice(world.clock.periods), prepend=-1) > 0
    return total - (total - np.abs(y))[np.maximum.accumulate(world.t * starts)]


def scattered_gaps(world, y):
    """Values that are missing at random, or left out as the zeros of lumpy demand are."""
    return np.where(world.rng.random(world.length) < world.between(0.005, 0.85), np.nan, y)


def long_gaps(world, y):
    """Spells without values."""
    spells = world.spells(2 / world.span, world.between(1, 2 + 0.12 * world.span))
    return np.where(spells, np.nan, y)


def _closed(world):
    """Mark the days off, or some phases."""
    if world.days_off.any() and world.chance(0.6):
        return world.days_off
    period = (*world.clock.periods, 7)[0]
    return shape(world, period, world.t) > world.rng.uniform(0, 1.2)


def closed_times(world, y):
    """No values at closed times."""
    return np.where(_closed(world), np.nan, y)


def zeros_when_closed(world, y):
    """Zeros at closed times, which in some series began or ended at some row."""
    if not world.clock.periods:
        return y
    in_force = (world.time < world.rng.random()) == world.chance(0.5)
    return y * ~(_closed(world) & (in_force | world.chance(0.8)))


def late_start(world, y):
    """No values at first, as for a new series in an old table."""
    return np.where(world.time < world.rng.uniform(0.1, 0.75), np.nan, y)
