"""What keeps to a timetable within the day: traffic, calls, rooms in use, machines and the sun."""

import numpy as np
import observations as seen
import trends
from scipy.special import expit
from seasons import days_off

OBSERVATIONS = {
    seen.counts: 0.35,
    seen.ceiling: 0.06,
    seen.mirrored: 0.04,
    seen.dropouts: 0.03,
    seen.scattered_gaps: 0.08,
    seen.long_gaps: 0.12,
}


def _hours(world, phase):
    """Between zero and one: opening hours, whose edges are sharp or gradual."""
    opens, closes = world.rng.uniform(0.08, 0.3), world.rng.uniform(0.5, 0.92)
    rise, fall = world.between(0.002, 0.04), world.between(0.002, 0.08)
    return expit((phase - opens) / rise) * expit((closes - phase) / fall)


def _rushes(world, phase, count):
    """Peaks at fixed times."""
    peaks = np.zeros(world.length)
    for _ in range(count):
        away = (phase - world.rng.uniform(0.1, 0.8)) / world.between(0.02, 0.16)
        peaks += world.between(0.2, 2) * np.exp(-(away**2))
    return peaks


def _people(world, day, weekday, phase):
    """A working day, another for days off, and smaller departures on some weekdays."""
    rng, world.days_off = world.rng, days_off(world, day, weekday)
    hours = _hours(world, phase)
    working = hours * (1 + _rushes(world, phase, rng.integers(4)))
    off = _hours(world, phase) * (1 + _rushes(world, phase, rng.integers(2)))
    alike = rng.random() if world.chance(0.75) else 1.0
    off = alike * working + (1 - alike) * off
    off *= rng.choice([0.0, world.between(0.05, 0.6), world.between(0.6, 1.4)], p=[0.15, 0.25, 0.6])
    busy = np.where(world.days_off, off, working)
    for special, chance in ((4, 0.5), (5, 0.5), (6, 0.5), (0, 0.25), (rng.integers(7), 0.2)):
        if world.chance(chance):
            change = rng.normal(0, 0.3) * (_rushes(world, phase, 1) + rng.uniform(-0.5, 0.5))
            busy *= np.exp((weekday == special) * change)
    if world.chance(0.3):  # each day runs into the next
        busy = world.fading(busy, world.clock.periods[0] * world.between(0.01, 0.12))
    return busy


def _room(world, day, weekday, phase):
    """In use or empty, with breaks, and hours that differ from day to day."""
    world.days_off = days_off(world, day, weekday) & world.chance(0.8)
    stays = world.between(0.5, 5) * (
        1 + world.rng.uniform(0, 1) * world.slow(world.between(0.5, 6))
    )
    return np.clip((_hours(world, phase) * ~world.days_off - 0.1) * stays.clip(0), 0, 1)


def _job(world, day, weekday, phase):
    """Something that runs briefly at a fixed time on most days."""
    runs = (world.rng.random(day[-1] + 1) < world.rng.uniform(0.6, 1.3))[day]
    width = max(world.between(0.005, 0.08), 0.5 / world.clock.periods[0])
    return runs * np.exp(-(((phase - world.rng.uniform(0.1, 0.9)) / width) ** 2))


def _sun(world, day, weekday, phase):
    """Daylight through clouds, which on some days are absent."""
    length = world.rng.uniform(-0.4, 0.4) + world.rng.normal(0, 0.003) * day
    clear = np.maximum(np.cos(2 * np.pi * (phase - 0.4)) + length.clip(-0.7, 0.7), 0)
    clouds = world.slow(world.between(0.3, 3))[day] * world.between(1, 3) + world.rng.uniform(-3, 1)
    clouds = clouds + 1.5 * world.slow(world.clock.periods[0] * world.between(0.01, 0.15))
    return clear * (1 - 0.85 * expit(clouds))


def series(world):
    """A routine above a base, which may be nothing, on days that are busier or quieter."""
    (day, weekday, phase), period = world.working_calendar(), world.clock.periods[0]
    kind = world.rng.choice([_people, _room, _job, _sun], p=[0.76, 0.09, 0.07, 0.08])
    if world.chance(0.8 if kind is _room else 0.25):  # each day is a little early or late
        phase = phase + world.between(0.003, 0.03) * world.normal()[day]
    busy = kind(world, day, weekday, phase)
    if kind in (_room, _sun) and world.chance(0.75):
        return seen.through(world, busy, {seen.long_gaps: 0.12})
    size = world.between(0.015, 0.3)
    days = world.slow(world.between(0.2, 8), world.shocks())[day] * size * world.between(0.3, 1.5)
    x = size * world.between(0.2, 1) * world.slow(period * world.between(0.02, 0.6), world.shocks())
    x += size * world.between(0.05, 1) * world.shocks()
    for piece in (trends.incidents, trends.long_incidents, trends.level_shifts, trends.random_walk):
        if world.chance(0.15):
            x += 0.5 * piece(world)
    busy = busy / (busy[: world.seen].max() + 1e-9) * np.exp(days)
    if world.chance(0.2):
        y = busy * (busy > 0.02) * np.exp(x)
    else:
        base = world.between(0.01, 3)
        y = base * np.exp(world.between(0.2, 1) * x / (1 + base)) + busy * np.exp(x)
    return seen.through(world, y, OBSERVATIONS)
