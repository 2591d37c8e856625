"""Demand for one item: counts that may be rare, lumpy or regular."""

import numpy as np
import observations as seen
import trends
from seasons import calendar, on_and_off

LIVES = [
    trends.steady_growth,
    trends.saturation,
    trends.launch_peak,
    trends.slowing_decline,
    trends.level_shifts,
    trends.turning_points,
    trends.long_incidents,
]


def _appeal(world):
    """The rate, relative to its usual size. Most items keep theirs."""
    x = world.chance(0.75) * world.rng.uniform(0.2, 1) * calendar(world, change=0.15)
    if world.clock.periods and not world.fine and world.chance(0.15):  # it sells in one season
        x += world.rng.uniform(0.5, 2.2) * on_and_off(world, world.clock.periods[-1])
    memory = world.span * world.between(0.02, 1)
    x = x + world.chance(0.8) * world.between(0.03, 0.7) * world.slow(memory)
    if world.chance(0.3):
        x += world.rng.choice(LIVES)(world)
    return np.exp(np.clip(x - np.median(x[: world.seen]), -12, 6))


def _sales(world):
    """Counts with more spread than Poisson's, and in some series bulk orders."""
    rarest = 1.5 / world.seen
    rate = world.between(rarest, 3) if world.chance(0.55) else world.between(1, 500)
    dispersion = world.between(0.3, 5) if world.chance(0.25) else world.between(3, 300)
    spread = world.rng.gamma(dispersion, 1 / dispersion, world.length)
    if world.chance(0.1):
        bulk = world.rng.random(world.length) < world.between(0.005, 0.06)
        spread += bulk * world.between(3, 20) * world.rng.lognormal(0, 0.3, world.length)
    return world.rng.poisson(rate * _appeal(world) * spread)


def _order_sizes(world):
    sizes = world.rng.lognormal(0, world.between(0.05, 1.2), world.length)
    sizes *= world.between(1, 200) * _appeal(world) ** world.between(0.05, 1)
    return np.ceil(sizes) if world.chance(0.8) else sizes


def _lumps(world):
    """Orders of any size, in some of the rows."""
    chance = -np.expm1(-world.between(0.02, 2.5) * _appeal(world))
    return (world.rng.random(world.length) < chance) * _order_sizes(world)


def _reorders(world):
    """A customer who comes back when the last order is used up."""
    usual = world.between(2.5, 3 + world.seen / 8)
    gaps = usual * world.rng.lognormal(0, world.between(0.05, 0.6), world.length)
    return np.isin(world.t, np.cumsum(np.maximum(gaps.round(), 1))) * _order_sizes(world)


def series(world):
    """Demand of some kind, which may run out of stock, or end."""
    kind = world.rng.choice([_sales, _lumps, _reorders], p=[0.7, 0.2, 0.1])
    y = kind(world).astype(float)
    pieces = {
        seen.dropouts: 0.1,
        seen.zeros_when_closed: 0.08,
        seen.ended: 0.04,
        seen.scattered_gaps: 0.08,
        seen.late_start: 0.08,
    }
    return seen.through(world, y, pieces)
