"""Examples to learn from: windows of simulated series, read as a forecast reads them."""

import numpy as np
from seasons import evolving
from simulator import simulate
from world import CLOCKS, DAY, World

from sktime_dgfc.model.network.features import LONGEST_HISTORY, Context, farthest_step, read

SERIES, WINDOWS, STEPS = 16, 3, 8  # of one group, whose examples have the same rows and periods
_FEWEST_VALUES = 3


def _history_length(rng, clock):
    fewest, most = (
        (5, clock.rows[0])
        if rng.random() < (0.15 if clock.seconds > 30 * DAY else 0.05)
        else clock.rows
    )
    return min(int(fewest * (most / fewest) ** rng.random() ** 0.8), LONGEST_HISTORY)


def _steps(rng, clock, length):
    """Draw steps ahead: mostly within the usual horizon, and sometimes as far as is allowed."""
    horizon = farthest_step(length)
    if rng.random() > 0.12:
        horizon = min(horizon, clock.horizon)
    return 1 + (horizon * rng.random(STEPS) ** 1.5).astype(int)


def _told(rng, clock, length):
    """Return the periods that Auto would use, and any that it has found for itself."""
    periods = [period for period in clock.periods if length >= 1.4 * period]
    found = None
    if length >= 16 and rng.random() < (0.1 if clock.periods else 0.45):
        found = 3 * (min(length / 3, 600) / 3) ** rng.random()
        found = round(found) if rng.random() < 0.7 else found
        periods = sorted({*periods, found})
    return tuple(periods[:2]), found


def _with_last_row_incomplete(rng, past):
    """In a few histories the last row is only a part of its value, or none of it."""
    partial = rng.random(len(past)) < 0.012
    past[partial, -1] *= np.maximum(rng.uniform(-0.4, 0.8, partial.sum()), 0)
    return past


def group(rng, mix):
    """Return the inputs of some examples, and what then happened, in the network's units."""
    clocks = list(CLOCKS.values())
    clock = clocks[rng.choice(len(clocks), p=[clock.share for clock in clocks])]
    length = _history_length(rng, clock)
    steps, (periods, found) = _steps(rng, clock, length), _told(rng, clock, length)
    width, spare = length + steps.max(), length // 3 + 4
    windows = []
    for _ in range(SERIES):
        world = World(rng, clock, width + spare, length)
        x = world.between(0.05, 0.8) * evolving(world, found, 0.3) if found else 0.0
        series = np.array(simulate(world, mix, x))
        windows += [series[:, start : start + width] for start in rng.choice(spare, WINDOWS, False)]
    values, guide = np.swapaxes(windows, 0, 1)
    past = _with_last_row_incomplete(rng, values[:, :length].copy())
    varies = np.fmax.reduce(past, axis=1) > np.fmin.reduce(past, axis=1)
    usable = varies & (np.isfinite(past).sum(axis=1) >= _FEWEST_VALUES)
    past, guide, truth = past[usable], guide[usable], values[usable][:, length - 1 + steps]
    # A count stands for any number that is rounded to it, as it does in the pipeline.
    whole = ~(past % 1 > 0).any(axis=1, keepdims=True)
    truth = truth + whole * rng.uniform(-0.5, 0.5, truth.shape)
    inputs, transform = read(past, guide, Context(periods, clock.seconds), steps)
    return (*inputs, transform.apply(truth))
