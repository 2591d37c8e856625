"""Simulated series, which are all that the network ever sees.

Most series are a sum of pieces on the log scale, which is then observed in some way. To teach the
network something, write a piece or a new kind of series, and list it here with its chance.
"""

import changed
import climate
import demand
import numpy as np
import observations as seen
import routines
import textbook
import trends
from seasons import calendar

# Each piece, and its chance on rows under a day, of days or weeks, and of months or more.
PIECES = {
    trends.new_noise: (0.04, 0.04, 0.04),  # these three first: they change the others' shocks
    trends.noisy_phases: (0.1, 0.12, 0.06),
    trends.crisis: (0.2, 0.45, 0.6),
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
TIDY_TRENDS = [
    lambda world: 0.0,
    lambda world: 0.0,
    trends.straight_line,
    trends.straight_line,
    trends.steady_growth,
    trends.outbreak,
    trends.saturation,
    trends.saturation,
    trends.launch_peak,
    trends.launch_peak,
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
    seen.counts: 0.22,
    seen.moving_sum: 0.035,
    seen.slipping: 0.012,
    seen.intermittent: 0.03,
    seen.held: 0.02,
    seen.stuck: 0.02,
    seen.dropouts: 0.04,
    seen.ended: 0.03,
    seen.zeros_when_closed: 0.05,
    seen.error_codes: 0.015,
    seen.new_units: 0.015,
    seen.running_total: 0.015,
    seen.scattered_gaps: 0.14,
    seen.long_gaps: 0.1,
    seen.closed_times: 0.04,
    seen.late_start: 0.04,
}


def tidy(world):
    """A fixed season, noise, one trend and perhaps one kind of event."""
    world.noise *= world.between(0.3, 1)
    if world.chance(0.1):
        trends.new_noise(world)
    if world.chance(0.25):
        trends.noisy_phases(world)
    x = calendar(world, change=0.0) * world.chance(0.75) + world.rng.choice(TIDY_TRENDS)(world)
    if world.chance(0.3):
        x += world.rng.choice(TIDY_EVENTS, p=[0.4, 0.15, 0.25, 0.2])(world)
    return x + world.noise * world.normal() * world.volatility


def untidy(world):
    """A season that changes, and any number of the pieces."""
    if world.chance(0.65):
        memory = world.span * world.between(0.01, 0.7)
        world.volatility = np.exp(world.rng.uniform(0.1, 0.7) * world.slow(memory))
    # Most real series have a season that stands well clear of all but a crisis.
    calm = world.between(0.12, 0.7) if world.chance(0.65) else 1.0
    x = calendar(world, change=0.75)
    for piece, chances in PIECES.items():
        if world.chance(chances[0 if world.fine else 2 if world.coarse else 1]):
            x = x + piece(world) * (calm**0.3 if piece is trends.crisis else calm)
    if world.fine and world.chance(0.4):  # each row runs into the next
        x = np.convolve(np.append([x[0]] * 2, x), [0.45, 0.35, 0.2], "valid")
    return x


LOG_LEVELS = {"untidy": untidy, "tidy": tidy}
VALUES = {
    "textbook": textbook.series,
    "demand": demand.series,
    "routine": routines.series,
    "climate": climate.series,
    "changed": changed.series,
}
# Each kind's chance on rows with a day's cycle, of days or weeks, of months or more, and on others.
KINDS = {
    "untidy": (0.44, 0.46, 0.64, 0.45),
    "tidy": (0.04, 0.06, 0.07, 0.1),
    "textbook": (0.08, 0.1, 0.08, 0.26),
    "changed": (0.02, 0.1, 0.08, 0.11),
    "demand": (0.04, 0.12, 0.09, 0.08),
    "routine": (0.38, 0.0, 0.0, 0.0),
    "climate": (0.0, 0.16, 0.04, 0.0),
}


def chances_of_kinds(clock):
    """Return the chance of each kind of series on some rows."""
    column = 2 if clock.coarse() else 3 if not clock.periods else 0 if clock.fine() else 1
    return {kind: chances[column] for kind, chances in KINDS.items()}


def simulate(world, kind, x=0.0):
    """Return a series, with x added to any log level; and the effect that was taken out of it."""
    guide, missed = np.zeros(world.length), 0.0
    if world.chance(0.25):
        guide, missed = trends.missed_effect(world)
    if kind in VALUES:
        return VALUES[kind](world), guide
    y = seen.from_log_level(world, x + missed + LOG_LEVELS[kind](world))
    return seen.through(world, y, OBSERVATIONS), guide
