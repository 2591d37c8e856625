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

    def fine(self):
        """Say whether the rows are shorter than a day."""
        return 0 < self.seconds < DAY

    def coarse(self):
        """Say whether the rows are longer than a week."""
        return self.seconds > 7 * DAY

    def day_and_week(self):
        """Return the rows of a day and of a week, which may lack closed times."""
        day = self.periods[0] if self.periods else round(DAY / self.seconds)
        return day, self.periods[1] if len(self.periods) > 1 else 7 * day

    def weekdays(self, rows):
        """Return the day of the week of rows that are counted from a Monday's start."""
        day, week = self.day_and_week()
        return rows % week // day


CLOCKS = {
    "years": Clock(0.04, 365 * DAY, (), 10, (8, 150)),
    "quarters": Clock(0.08, 91 * DAY, (4,), 12, (12, 170)),
    "months": Clock(0.16, 30 * DAY, (12,), 24, (20, 420)),
    "weeks": Clock(0.16, 7 * DAY, (52.18,), 26, (20, 600)),
    "days": Clock(0.2, DAY, (7, 365.25), 35, (40, 2200)),
    "weekdays": Clock(0.02, DAY, (5, 260.9), 30, (40, 2000)),
    "office hours": Clock(0.005, HOUR, (9, 45), 48, (100, 2000)),
    "open hours": Clock(0.005, HOUR, (12, 72), 48, (100, 2000)),
    "long hours": Clock(0.005, HOUR, (18, 126), 48, (100, 2000)),
    "hours": Clock(0.165, HOUR, (24, 168), 72, (72, 2500)),
    "half hours": Clock(0.04, HOUR / 2, (48, 336), 96, (150, 2500)),
    "quarter hours": Clock(0.04, HOUR / 4, (96, 672), 128, (250, 3000)),
    "ten minutes": Clock(0.01, HOUR / 6, (144,), 100, (250, 3000)),
    "five minutes": Clock(0.02, HOUR / 12, (288,), 100, (300, 3000)),
    "seconds": Clock(0.015, 20, (), 60, (100, 3000)),
    "undated": Clock(0.035, 0, (), 36, (15, 2000)),
}


class World:
    """Sizes are changes of the log level, and times are in rows.

    Histories are cut from the first rows, so many as are seen. What happens in those must not
    depend on how many more are drawn, or the past would tell how far ahead a forecast is asked.
    """

    def __init__(self, rng, clock, length, history, seen, first_row=0):
        self.rng, self.clock, self.length, self.seen = rng, clock, length, seen
        self.t, self.history, self.first_row = np.arange(length), history, first_row
        self.time, self.fine = self.t / seen, clock.fine()
        self.daily, self.weekly = clock.seconds == DAY, clock.seconds == 7 * DAY
        self.coarse = clock.coarse()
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

    def working_calendar(self):
        """Return each row's day, that day's weekday, and the share of it that has passed.

        Days turn in the small hours. Some series keep another weekend, or have false dates.
        """
        day, week = self.clock.day_and_week()
        late = self.rng.integers(1 + day // 5) if day > 12 else 0
        if self.chance(0.13):
            late = self.rng.integers(week) if self.chance(0.6) else late - day
        rows = self.first_row + self.t + week - late
        return rows // day - rows[0] // day, self.clock.weekdays(rows), rows % day / day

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
