"""Simulated series, which are all that the network ever sees.

A series is a sum of pieces on the log scale, which is then observed in some way. To teach the
network a kind of series, write the piece and list it here with its chance.
"""

from typing import NamedTuple

import numpy as np
import observations as seen
import textbook
import trends
from seasons import calendar

# Each piece, and its chance on rows under a day, of days or weeks, and of months or more.
PIECES = {
    trends.crisis: (0.2, 0.4, 0.5),  # first, since it stirs up the others' shocks
    trends.drift: (0.1, 0.3, 0.75),
    trends.steady_growth: (0.01, 0.04, 0.15),
    trends.turning_points: (0.03, 0.08, 0.25),
    trends.saturation: (0.01, 0.03, 0.05),
    trends.random_walk: (0.35, 0.55, 0.85),
    trends.quick_swings: (0.85, 0.75, 0.65),
    trends.slow_swings: (0.5, 0.45, 0.25),
    trends.business_cycle: (0.06, 0.08, 0.1),
    trends.untold_season: (0.04, 0.03, 0.02),
    trends.level_shifts: (0.3, 0.3, 0.25),
    trends.incidents: (0.5, 0.35, 0.2),
    trends.long_incidents: (0.35, 0.3, 0.08),
    trends.surges: (0.1, 0.06, 0.02),
    trends.regimes: (0.06, 0.015, 0.0),
    trends.spikes: (0.35, 0.3, 0.2),
    trends.noise: (0.9, 0.93, 0.9),
}
# A tidy series has a fixed season, noise, one of these trends and perhaps one of these events.
TIDY_TRENDS = [
    lambda world: 0.0,
    lambda world: 0.0,
    trends.straight_line,
    trends.straight_line,
    trends.steady_growth,
    trends.outbreak,
    trends.saturation,
    trends.slowing_decline,
    trends.slowing_decline,
    trends.regimes,
    trends.random_walk,
    trends.quick_swings,
]
TIDY_EVENTS = [trends.level_shifts, trends.long_incidents, trends.surges, trends.spikes]
OBSERVATIONS = {
    seen.ceiling: 0.05,
    seen.floor: 0.05,
    seen.mirrored: 0.04,
    seen.two_sided_spikes: 0.04,
    seen.counts: 0.25,
    seen.intermittent: 0.03,
    seen.held: 0.02,
    seen.stuck: 0.02,
    seen.dropouts: 0.04,
    seen.error_codes: 0.015,
    seen.new_units: 0.01,
    seen.running_total: 0.015,
    seen.scattered_gaps: 0.14,
    seen.long_gaps: 0.1,
    seen.closed_times: 0.04,
    seen.late_start: 0.04,
}


class Mix(NamedTuple):
    """The shares of tidy and of textbook series. The rest are untidy."""

    tidy: float
    textbook: float


def _tidy(world):
    world.noise *= world.between(0.3, 1)
    x = calendar(world, change=0.0) * world.chance(0.75) + world.rng.choice(TIDY_TRENDS)(world)
    if world.chance(0.3):
        x += world.rng.choice(TIDY_EVENTS, p=[0.35, 0.25, 0.2, 0.2])(world)
    return x + world.noise * world.normal()


def _untidy(world):
    if world.chance(0.65):
        memory = world.span * world.between(0.01, 0.7)
        world.volatility = np.exp(world.rng.uniform(0.1, 0.7) * world.slow(memory))
    x = calendar(world, change=0.75)
    for piece, chances in PIECES.items():
        if world.chance(chances[0 if world.fine else 2 if world.coarse else 1]):
            x = x + piece(world)
    return x


def simulate(world, mix, x=0.0):
    """Return a series, with x added to its log level; and the effect that was taken out of it."""
    kind = world.rng.random()
    if kind > 1 - mix.textbook:
        return textbook.series(world), np.zeros(world.length)
    x = x + (_tidy(world) if kind < mix.tidy else _untidy(world))
    guide = np.zeros(world.length)
    if world.chance(0.3):
        guide, missed = trends.missed_effect(world)
        x = x + missed
    y = seen.from_log_level(world, x)
    for piece, chance in OBSERVATIONS.items():
        if world.chance(chance):
            y = piece(world, y)
    return y, guide
