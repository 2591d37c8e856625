"""Try every cell of a series as a wild value, and as a break in level.

The series is taken to be a random walk plus noise. One Kalman smoother answers both questions for
all times at once (de Jong and Penzer, 1998). With u and r the data's pull on a cell and on the
level from there on, and D and N their variances, the best fitting outlier is u / D and the best
fitting break r / N; the latter lowers the sum of squares by r^2 / N.
"""

import math
from typing import Annotated, NamedTuple

from .compiler.jit import entry, kernel
from .tuples import Floats, Row

Table = Annotated[Floats, "n", "T"]
_UNKNOWN = 1e8  # the first level's variance, over the noise's
_TINY = 1e-12


class Scan(NamedTuple):
    """The answers, zero at missing cells."""

    outlier: Table  # its size, at the series' likeliest ratio of level variance to noise variance
    outlier_score: Table  # that over its standard error, up to the noise's scale
    jump: Table  # a break's size, at the ratio that is likeliest with that break
    jump_gain: Table  # the log likelihood that it adds
    jump_rows: Table  # how many independent errors its estimate averages over


class Filtered(NamedTuple):
    """Scratch: one pass of the filter."""

    error: Row  # over its variance
    precision: Row
    gain: Row


@kernel
def _filter(z: Floats, ratio: float, out: Filtered) -> tuple[float, float, float]:
    """Return the log determinant, the sum of squares, and the last error's variance."""
    level = log_det = squares = 0.0
    spread, variance = _UNKNOWN, 1.0
    for t in range(len(z)):
        out.error[t] = out.precision[t] = out.gain[t] = 0.0
        if not math.isnan(z[t]):
            variance, error = spread + 1.0, z[t] - level
            out.error[t], out.precision[t] = error / variance, 1.0 / variance
            out.gain[t] = spread / variance
            level += out.gain[t] * error
            log_det += math.log(variance)
            squares += error * error / variance
            spread = out.gain[t]
        spread += ratio
    return log_det, squares + _TINY, variance


@entry
def scan_levels(z: Table, ratios: Annotated[Floats, "g"], scan: Scan, passed: Filtered) -> None:
    """Fill scan for z, with NaN where missing, trying each ratio."""
    n, length = z.shape
    for i in range(n):
        count, best = -1.0, -math.inf
        for t in range(length):
            scan.jump_gain[i, t] = -math.inf
            count += 0.0 if math.isnan(z[i, t]) else 1.0
        for ratio in ratios:
            log_det, squares, variance = _filter(z[i], ratio, passed)
            likelihood = -0.5 * (log_det + count * math.log(squares))
            r = big_n = 0.0
            for t in range(length - 1, -1, -1):
                if passed.precision[t] == 0.0:
                    continue
                gain = passed.gain[t]
                u, d = passed.error[t] - gain * r, passed.precision[t] + gain * gain * big_n
                r, big_n = r + u, passed.precision[t] + (1.0 - gain) ** 2 * big_n
                if likelihood > best:
                    scan.outlier[i, t], scan.outlier_score[i, t] = u / d, u / math.sqrt(d)
                left = max(squares - r * r / big_n, _TINY * squares)
                with_break = -0.5 * (log_det + count * math.log(left))
                if with_break > scan.jump_gain[i, t]:
                    scan.jump_gain[i, t], scan.jump[i, t] = with_break, r / big_n
                    scan.jump_rows[i, t] = big_n * variance
            best = max(best, likelihood)
        for t in range(length):
            scan.jump_gain[i, t] = max(scan.jump_gain[i, t] - best, 0.0)
