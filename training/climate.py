"""What the weather drives: a year that comes round much as it did, and spells that pass."""

import numpy as np
import observations as seen
import trends
from scipy.special import expit
from seasons import epidemics, on_and_off, wave, working_week, yearly_dates

OBSERVATIONS = {seen.counts: 0.15, seen.floor: 0.04, seen.scattered_gaps: 0.1, seen.long_gaps: 0.1}


def _showers(world, year):
    """Rain, of which one season may have nearly all."""
    season = world.rng.uniform(0.3, 3) * on_and_off(world, year)
    spells = world.chance(0.6) * world.rng.uniform(0, 1.6) * world.slow(world.between(0.5, 4))
    wet = world.rng.random(world.length) < expit(world.rng.uniform(-2.5, 0.5) + season + spells)
    heavier = np.exp(world.chance(0.5) * world.rng.uniform(0, 0.3) * (season + spells))
    return wet * heavier * world.rng.gamma(world.between(0.5, 2), 1, world.length)


def series(world):
    """A smooth year, with spells that may be stronger in one season; or rain, or an epidemic."""
    year = max(world.clock.periods, default=1)
    if world.chance(0.5 if year > 100 else 0.08):
        return _showers(world, year)
    if year > 1 and world.chance(0.22 if world.weekly else 0.06):
        x = epidemics(world, year) + world.between(0.02, 0.3) * world.slow(world.between(0.3, 5))
        return seen.through(world, np.exp(x), {seen.counts: 0.7})
    phase = world.t / year + world.rng.random()
    season = wave(world, phase) * np.exp(world.between(0.02, 0.2) * world.slow(year))
    stormy = np.exp(world.rng.uniform(0, 0.6) * np.sin(2 * np.pi * (phase + world.rng.random())))
    spells = world.slow(max(year * world.between(0.003, 0.04), 0.4), world.shocks())
    x = season + world.between(0.06, 0.9) * stormy * (spells + world.rng.random() * world.shocks())
    x += world.chance(0.6) * world.between(0.03, 0.4) * world.slow(year * world.between(0.1, 3))
    x *= (size := world.between(0.05, 0.9))
    if world.daily and world.chance(0.5):
        x += size * world.between(0.05, 1) * working_week(world, 0.5)
    if year > 50 and world.chance(0.25):
        x += size * yearly_dates(world, year)
    for piece in (trends.drift, trends.incidents, trends.crisis):
        if world.chance(0.15):
            x += size * piece(world)
    return seen.through(world, seen.from_log_level(world, x), OBSERVATIONS)
