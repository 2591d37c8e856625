"""Seasons and calendars: each piece returns what it adds to the log level."""

import numpy as np

_POINTS = 672  # of a shape: a multiple of most periods
_PHASES = np.arange(_POINTS) / _POINTS


def _harmonics(world, period):
    rng, k = world.rng, np.arange(1, min(int(period / 2 + 0.01), 64) + 1)
    decay = rng.uniform(0, 1.3) + rng.uniform(0, 1.3) * (period > 13)
    sizes = k**-decay * np.exp(-k / world.between(3, 100))
    spectrum = sizes * (rng.standard_normal(len(k)) + 1j * rng.standard_normal(len(k)))
    table = np.fft.irfft(np.append(0, spectrum), _POINTS)
    if world.chance(0.4):  # flat nights, or flat tops
        return np.tanh(world.between(0.5, 3) * (table / table.std() + rng.uniform(-1, 1)))
    return table


def _peaks(world, period):
    table = np.zeros(_POINTS)
    for _ in range(world.rng.integers(1, 4)):
        away = np.abs((_PHASES + world.rng.random()) % 1 - 0.5)
        width = max(world.between(0.02, 0.25), 0.5 / period)
        table += world.between(0.3, 1) * np.exp(-((away / width) ** world.between(1.5, 8)))
    return table if world.chance(0.75) else -table


def wave(world, phases):
    """What the sun drives: a sine, a little bent; or two peaks, as of heating and cooling."""
    second = world.between(0.5, 2) if world.chance(0.2) else world.between(0.02, 0.3)
    return np.sin(2 * np.pi * phases) + second * np.sin(4 * np.pi * (phases + world.rng.random()))


def on_and_off(world, period):
    """Return a season of about unit size, which has one high part and one low, with some edges."""
    swing = wave(world, world.t / period + world.rng.random()) + world.rng.uniform(-0.8, 0.5)
    return np.tanh(world.between(1, 30) * swing)


def _wave(world, period):
    return wave(world, _PHASES)


def _unrelated(world, period):
    """Each phase has a level of its own, or one of two."""
    levels = world.rng.standard_normal(int(np.ceil(period)))
    if world.chance(0.4):
        levels = np.sign(levels - np.median(levels))
    return levels[(_PHASES * period).astype(int)]


def _ramp(world, period):
    return _PHASES * world.rng.choice([-1, 1])


def shape(world, period, time):
    """Return a random shape of unit variance, at some times."""
    chances = [0.65, 0.18, 0.03, 0.11, 0.03] if period > 11 else [0.69, 0.2, 0.04, 0.04, 0.03]
    kind = world.rng.choice([_harmonics, _peaks, _ramp, _wave, _unrelated], p=chances)
    table = kind(world, period)
    table = (table - table.mean()) / (table.std() + 1e-9)
    return table[np.round((time / period + world.rng.random()) * _POINTS).astype(int) % _POINTS]


def evolving(world, period, change=0.7):
    """Return a season whose size, shape and timing may drift."""
    time, memory = world.t, max(period, 4) * world.between(1, 40)
    if period > 11 and world.chance(change * (0.55 if period > 50 and not world.fine else 0.2)):
        time = time + world.between(0.004, 0.07) * period * world.slow(
            period * world.between(0.1, 1)
        )
    season = shape(world, period, time)
    if world.chance(change):
        season *= np.exp(world.between(0.04, 0.4) * world.slow(memory))
    if world.chance(0.12 if change else 0.3):  # a size that grows or fades steadily
        season *= np.interp(world.time, [0, 1.2], world.rng.uniform(0, 2, 2))
    if world.chance(change):
        size = world.between(0.05, 0.6)
        season += size * sum(shape(world, period, time) * world.slow(memory) for _ in range(2))
    if world.chance(change * 0.05):  # a new timetable
        later = world.time > world.rng.random()
        season += later * world.between(0.3, 1) * shape(world, period, time)
    return season


def days_off(world, day, weekday):
    """Mark the rows of weekends, and perhaps of holidays."""
    off = weekday >= (6 if world.chance(0.15) else 5)
    if world.chance(0.6):  # holidays
        off |= (world.rng.random(day[-1] + 1) < world.rng.uniform(0.005, 0.04))[day]
    return off


def working_day(world, change):
    """A day's shape, which differs at weekends, by weekday and from one day to the next."""
    rng, (period, week) = world.rng, world.clock.day_and_week()
    (day, weekday, _), days = world.working_calendar(), week // period
    x, world.days_off = evolving(world, period, change), days_off(world, day, weekday)
    if world.chance(0.65):
        quiet = x * rng.random() + rng.uniform(0, 0.8) * shape(world, period, world.t)
        x = np.where(world.days_off, quiet + rng.uniform(-1.8, 0.6), x)
    if world.chance(0.4):
        x += world.between(0.05, 0.5) * shape(world, days * period, world.t)
    if world.chance(0.3):
        x += (
            world.between(0.1, 0.7)
            * (weekday == rng.integers(days))
            * shape(world, period, world.t)
        )
    if world.chance(change):  # weather: each day is more or less so, from its trough up
        weather = world.slow(world.between(0.2, 5))[day]
        x += world.between(0.03, 0.4) * weather * (x - x.min() * world.chance(0.5))
    if world.chance(change * 0.5):  # a part of the day that differs for some days on end
        part = shape(world, period, world.t)
        x += world.between(0.05, 0.4) * part * world.slow(world.between(0.5, 5))[day]
    return x


def working_week(world, change):
    """A week of days: mostly a weekend, whose size may follow the year."""
    rng, days = world.rng, world.clock.periods[0]
    x = evolving(world, days, change)
    if world.chance(0.65):
        world.days_off = days_off(world, world.t, (world.t + rng.integers(days)) % days + 7 - days)
        size = rng.uniform(-3, 1.5) * np.exp(
            change * 0.4 * rng.random() * world.slow(world.span / 3)
        )
        if world.chance(0.2):
            size = size + rng.uniform(0.2, 1.5) * shape(world, 365.25, world.t)
        x = x * world.between(0.05, 1) + world.days_off * size
    return x


def yearly_dates(world, year):
    """A dip or a rush on some days or weeks of each year, as at Christmas or in school holidays."""
    rng, x = world.rng, np.zeros(world.length)
    cycle = world.t / year + rng.random()
    for _ in range(rng.integers(1, 5)):
        place = cycle + rng.random()
        years = place.astype(int)
        moved = rng.normal(0, rng.choice([0.0, 0.003, 0.02]), years[-1] + 1)[years]
        away = np.abs(place % 1 - 0.5 + moved) / world.between(0.004, 0.08)
        size = rng.uniform(-0.9, 0.5) * world.between(0.15, 1)
        sizes = size * rng.lognormal(0, 0.2, years[-1] + 1)[years]
        x += sizes * np.exp(-(away ** rng.uniform(1, 6)))
    return x


def epidemics(world, year):
    """A wave in most years, each of its own size and timing, and now and then a second."""
    rng, waves = world.rng, np.full(world.length, world.between(0.01, 0.3))
    width, lateness = year * world.between(0.05, 0.16), year * world.between(0.025, 0.13)
    spread = world.between(0.1, 0.8)
    for usual in np.arange(-rng.random(), world.length / year + 1) * year:
        for size in (1.0, 0.5 * world.chance(0.25)):
            away = (world.t - usual - rng.normal(0, lateness / max(size, 0.4))) / width
            away *= np.where(away > 0, world.between(0.6, 1.1), 1.0)
            waves += size * rng.lognormal(0, spread) / np.cosh(np.clip(away, -30, 30)) ** 2
    return np.log(waves)


def calendar(world, change):
    """Add up the seasons that the rows' clock gives."""
    x, periods = np.zeros(world.length), world.clock.periods
    if not periods:
        return x
    year = periods[-1] if not world.fine else 0
    size = world.between(0.04, 0.9) * world.chance(0.95 if world.fine else 0.9)
    if year > 11 and world.chance(0.14 if world.weekly else 0.03):
        x += epidemics(world, year)
        size *= world.daily * 0.3
    if world.fine:
        return 1.2 * size * working_day(world, change)
    if not world.daily:
        x += 0.7 * size * evolving(world, year, change)
    else:
        x += size * working_week(world, change)
        x += world.chance(0.7) * world.between(0.02, 0.5) * evolving(world, year, change)
    if year > 50 and world.chance(0.5):
        x += yearly_dates(world, year)
    if year > 50 and world.chance(0.12):  # the turn of the month
        x += world.between(0.01, 0.2) * shape(world, year / 12, world.t)
    return x
