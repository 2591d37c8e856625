"""The rows of one simulated series, and the random draws that its pieces share."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

HOUR, DAY = 3600, 86_400


class Clock(NamedTuple):
    """A kind of row."""

    share: float  # of the examples
    seconds: float
    periods: tuple[float, ...]
    horizon: int  # that is usually asked for
    rows: tuple[int, int]  # the fewest and the most that a history usually has


CLOCKS = {
    "years": Clock(0.05, 365 * DAY, (), 10, (8, 150)),
    "quarters": Clock(0.09, 91 * DAY, (4,), 12, (12, 250)),
    "months": Clock(0.20, 30 * DAY, (12,), 24, (20, 700)),
    "weeks": Clock(0.15, 7 * DAY, (52.18,), 30, (30, 900)),
    "days": Clock(0.19, DAY, (7, 365.25), 45, (40, 2600)),
    "weekdays": Clock(0.02, DAY, (5, 260.9), 30, (40, 2000)),
    "open hours": Clock(0.01, HOUR, (12, 72), 48, (100, 2000)),
    "hours": Clock(0.16, HOUR, (24, 168), 96, (120, 3000)),
    "half hours": Clock(0.02, HOUR / 2, (48, 336), 96, (250, 3000)),
    "quarter hours": Clock(0.04, HOUR / 4, (96, 672), 128, (400, 3000)),
    "five minutes": Clock(0.02, HOUR / 12, (288,), 100, (250, 3000)),
    "seconds": Clock(0.02, 20, (), 60, (100, 3000)),
    "undated": Clock(0.03, 0, (), 36, (15, 2000)),
}


class World:
    """Sizes are changes of the log level, and times are in rows."""

    def __init__(self, rng, clock, length, history):
        self.rng, self.clock, self.length = rng, clock, length
        self.t = np.arange(length)
        self.fine = 0 < clock.seconds < DAY
        self.daily, self.weekly = clock.seconds == DAY, clock.seconds == 7 * DAY
        self.coarse = clock.seconds > 7 * DAY
        # The time over which a series changes its ways has little to do with the rows at hand.
        usual = np.sqrt(np.prod(clock.rows))
        self.span = usual**0.7 * history**0.3 * self.between(0.5, 3)
        self.noise = np.sqrt(self.between(0.003, 0.6) * self.between(0.006, 0.4))
        self.noise *= 0.5 if self.coarse and self.chance(0.6) else 1
        self.upward = float(self.chance(0.65)) if self.chance(0.5) else rng.uniform(0.2, 0.8)
        self.volatility = np.ones(length)
        self.days_off = np.zeros(length, bool)

    def chance(self, probability):
        """Say yes with some probability."""
        return self.rng.random() < probability

    def between(self, low, high):
        """Draw a number whose log is uniform."""
        return low * (high / low) ** self.rng.random()

    def normal(self):
        """Draw a standard normal for each row."""
        return self.rng.standard_normal(self.length)

    def shocks(self):
        """Draw shocks that follow the volatility, and often have fat tails."""
        shocks = self.normal() * self.volatility
        if self.chance(0.6):
            shocks *= np.exp(self.rng.uniform(0, 0.7) * self.normal())
        return shocks

    def fading(self, shocks, memory):
        """Sum shocks, each of which fades over so many rows."""
        return lfilter([1], [1, -np.exp(-1 / memory)], shocks)

    def slow(self, memory, shocks=None):
        """Draw a stationary process of about unit variance, which is rough or smooth."""
        rho = np.exp(-1 / memory)
        shocks = self.normal() if shocks is None else shocks
        start = self.rng.standard_normal()
        path = lfilter([np.sqrt(1 - rho**2)], [1, -rho], shocks, zi=[start])[0]
        if self.chance(0.5):
            kept = np.exp(-1 / (memory * self.between(0.05, 1)))
            path = 1.2 * lfilter([1 - kept], [1, -kept], path, zi=[kept * start])[0]
        return path

    def times(self, rate):
        """Draw the rows of events that come at some rate."""
        return self.rng.integers(self.length, size=self.rng.poisson(rate * self.length))

    def signs(self, count):
        """Draw the directions of events, which in many series are all alike."""
        return np.where(self.rng.random(count) < self.upward, 1.0, -1.0)

    def spells(self, rate, duration):
        """Mark the rows of spells that start at some rate."""
        marked = np.zeros(self.length, bool)
        for start in self.times(rate):
            marked[start : start + int(1 + duration * self.between(0.4, 2.5))] = True
        return marked
