"""Examples to learn from: windows of simulated series, read as a forecast reads them."""

import numpy as np
from seasons import evolving
from simulator import chances_of_kinds, simulate
from world import CLOCKS, DAY, World

from sktime_dgfc.model.network.features import Context, Histories, farthest_step, read
from sktime_dgfc.model.network.reading import LONGEST_HISTORY

SERIES, WINDOWS, STEPS = 16, 3, 12  # of one group, whose examples have the same rows and periods
ZERO = -np.inf  # stands for an outcome of zero, which has a chance and no quantile
_FEWEST_VALUES = 3


def _history_length(rng, clock):
    fewest, most = (
        (5, clock.rows[0]) if rng.random() < (0.15 if clock.seconds > DAY else 0.05) else clock.rows
    )
    return min(int(fewest * (most / fewest) ** rng.random() ** 0.8), LONGEST_HISTORY)


def _steps(rng, clock, length):
    """Draw steps ahead: mostly within the usual horizon, and sometimes as far as is allowed."""
    horizon = farthest_step(length)
    usual = min(horizon, clock.horizon, length + 16)
    horizon = usual * (horizon / usual) ** (rng.random() ** 0.5 if rng.random() < 0.24 else 0)
    return 1 + (horizon * rng.random(STEPS) ** 1.5).astype(int)


def _told(rng, clock, length):
    """Return the periods that the network would be told, and any that Auto has found itself."""
    periods = [period for period in clock.periods if length >= 1.4 * period]
    found = None
    if length >= 16 and rng.random() < (0.1 if clock.periods else 0.45):
        found = 3 * (min(length / 3, 600) / 3) ** rng.random()
        found = round(found) if rng.random() < 0.7 else found
        periods = sorted({*periods, found})
    if rng.random() < 0.93:  # those seen once or in part, unless the user has set the periods
        periods += [period for period in clock.periods if 0.5 <= length / period < 1.4]
    return tuple(sorted(periods[:2])), found


def _spoil_last_rows(rng, past, flags):
    """In a few histories the last row is only a part of its value, or none of it."""
    partial = rng.random(len(past)) < 0.014
    past[partial, -1] *= np.maximum(rng.uniform(-0.6, 0.8, partial.sum()), 0)
    dropped = partial & (past[:, -1] == 0) & ~(past < 0).any(axis=1)
    flags[dropped, -1] = 1
    past[dropped & (rng.random(len(past)) < 0.8), -1] = np.nan  # as Auto would leave it out


def _zeros_apart(rng, y):
    """Say whether Auto would take a series' zeros for structural, and leave them out."""
    others = np.abs(y[np.abs(y) > 0])
    if not len(others):
        return False
    low, middle = np.quantile(others, [0.1, 0.5])
    small_counts = middle < 4 and not (others % 1).any()
    return rng.random() < (0.03 if small_counts else 0.95 if low > 0.25 * middle else 0.4)


def _windows(rng, clock, kind, length, width, found, first_row):
    """Return some windows (window, 3, row) of a series: values, flags of zeros, and a guide."""
    spare = length // 3 + 4
    starts = [0, *1 + rng.choice(spare, WINDOWS - 1, replace=False)]
    if clock.fine() and clock.periods:  # all have the same weekdays
        starts = clock.day_and_week()[1] * np.arange(WINDOWS)
        spare = starts[-1]
    world = World(rng, clock, width + spare, length, length + spare, first_row)
    x = world.between(0.05, 0.8) * evolving(world, found, 0.3) if found else 0.0
    y, guide = simulate(world, kind, x)
    flags = np.where(np.isnan(y), np.nan, y == 0)
    if (y == 0).any() and _zeros_apart(rng, y[: world.seen]):
        y = np.where(y == 0, np.nan, y)
    elif (y < 0).any():  # zero is a value like any other
        flags *= 0
    series = np.array([y, flags, guide])
    return [series[:, start : start + width] for start in starts]


def group(rng, kind=None):
    """Return the inputs of some examples, and what then happened, in the network's units."""
    clocks = [clock for clock in CLOCKS.values() if not kind or chances_of_kinds(clock)[kind]]
    shares = np.array([clock.share for clock in clocks])
    clock = clocks[rng.choice(len(clocks), p=shares / shares.sum())]
    length = _history_length(rng, clock)
    steps, (periods, found) = _steps(rng, clock, length), _told(rng, clock, length)
    width, first_row, weekdays = length + steps.max(), 0, ()
    if clock.fine():
        first_row = rng.integers(clock.day_and_week()[1])
        weekdays = tuple(clock.weekdays(first_row + np.arange(width)).tolist())
    chances, windows = {kind: 1.0} if kind else chances_of_kinds(clock), []
    for own in rng.choice(list(chances), SERIES, p=list(chances.values())):
        windows += _windows(rng, clock, own, length, width, found, first_row)
    values, flags, guide = np.swapaxes(windows, 0, 1)
    past = values[:, :length]
    _spoil_last_rows(rng, past, flags[:, :length])
    varies = np.fmax.reduce(past, axis=1) > np.fmin.reduce(past, axis=1)
    has_zeros = (flags[:, :length] == 1).any(axis=1)
    usable = (varies | has_zeros) & (np.isfinite(past).sum(axis=1) >= _FEWEST_VALUES)
    usable &= (np.abs(past) > 0).any(axis=1)
    if not usable.any():
        return group(rng, kind)
    histories = Histories(past[usable], flags[usable, :length], guide[usable])
    inputs, transform = read(histories, Context(periods, clock.seconds, weekdays), steps)

    truth, is_zero = (a[usable][:, length - 1 + steps] for a in (values, flags == 1))
    # Auto expects no structural zero of a series that has had none, and nor should the network.
    is_zero &= has_zeros[usable, None] | (truth == 0)
    # A count stands for any number that is rounded to it, as it does in the pipeline.
    whole = ~(histories.values % 1 > 0).any(axis=1, keepdims=True)
    truth = transform.apply(truth + whole * rng.uniform(-0.5, 0.5, truth.shape))
    return (*inputs, np.where(is_zero, np.float32(ZERO), truth))
