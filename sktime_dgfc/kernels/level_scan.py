"""Try every cell of a series as a wild value, and as a break in level.

The series is taken to be a random walk, plus an AR(1) swing, plus noise. One Kalman smoother tries
all times at once (de Jong and Penzer, 1998). With u and r the data's pull on a cell and on the
level from there on, and D and N their variances, the best fitting outlier is u / D and the best
fitting break r / N; the latter lowers the sum of squares by r^2 / N. In the passes, a is the level
and c the swing, and two letters are a covariance.
"""

import math
from typing import Annotated, NamedTuple

from .compiler.jit import entry, kernel
from .tuples import Floats, Row

Table = Annotated[Floats, "n", "T"]
_UNKNOWN = 1e8  # the first level's variance, over the noise's
_TINY = 1e-12
LEVEL_RATIO, SWING_RATIO, PERSISTENCE = range(3)  # a setting; shock variances are over the noise's


class Scan(NamedTuple):
    """The answers, zero at missing cells."""

    outlier: Table  # its size, in the series' likeliest setting
    outlier_score: Table  # that over its standard error, up to the noise's scale
    jump: Table  # a break's size, in the setting that is likeliest with that break
    jump_gain: Table  # the log likelihood that it adds
    jump_rows: Table  # how many independent errors its estimate averages over


class Filtered(NamedTuple):
    """Scratch: one pass of the filter."""

    error: Row  # over its variance
    precision: Row
    level_gain: Row
    swing_gain: Row


@kernel
def _filter(z: Floats, setting: Floats, out: Filtered) -> tuple[float, float, float]:
    """Return the log determinant, the sum of squares, and the last error's variance."""
    phi = setting[PERSISTENCE]
    a = c = ac = log_det = squares = 0.0
    aa, cc, variance = _UNKNOWN, setting[SWING_RATIO] / (1.0 - phi * phi), 1.0
    for t in range(len(z)):
        if not math.isnan(z[t]):
            variance, error = aa + 2.0 * ac + cc + 1.0, z[t] - a - c
            ga, gc = (aa + ac) / variance, (ac + cc) / variance
            out.error[t], out.precision[t] = error / variance, 1.0 / variance
            out.level_gain[t], out.swing_gain[t] = ga, gc
            a, c = a + ga * error, c + gc * error
            aa, ac, cc = aa - ga * ga * variance, ac - ga * gc * variance, cc - gc * gc * variance
            log_det += math.log(variance)
            squares += error * error / variance
        c, ac = phi * c, phi * ac
        aa, cc = aa + setting[LEVEL_RATIO], phi * phi * cc + setting[SWING_RATIO]
    return log_det, squares + _TINY, variance


@entry
def scan_levels(
    z: Table, settings: Annotated[Floats, "g", 3], scan: Scan, passed: Filtered
) -> None:
    """Fill scan for z, with NaN where missing, trying each setting."""
    n, length = z.shape
    for i in range(n):
        count, best = -1.0, -math.inf
        for t in range(length):
            scan.jump_gain[i, t] = -math.inf
            count += 0.0 if math.isnan(z[i, t]) else 1.0
        for g in range(len(settings)):
            log_det, squares, variance = _filter(z[i], settings[g], passed)
            likelihood, phi = -0.5 * (log_det + count * math.log(squares)), settings[g, PERSISTENCE]
            ra = rc = naa = nac = ncc = 0.0
            for t in range(length - 1, -1, -1):
                rc, nac, ncc = phi * rc, phi * nac, phi * phi * ncc
                if math.isnan(z[i, t]):
                    continue
                ga, gc = passed.level_gain[t], passed.swing_gain[t]
                ma, mc = naa * ga + nac * gc, nac * ga + ncc * gc
                u, d = passed.error[t] - ga * ra - gc * rc, passed.precision[t] + ga * ma + gc * mc
                ra, rc = ra + u, rc + u
                naa, nac, ncc = naa - 2.0 * ma + d, nac - ma - mc + d, ncc - 2.0 * mc + d
                if likelihood > best:
                    scan.outlier[i, t], scan.outlier_score[i, t] = u / d, u / math.sqrt(d)
                left = max(squares - ra * ra / max(naa, _TINY), _TINY * squares)
                with_break = -0.5 * (log_det + count * math.log(left))
                if with_break > scan.jump_gain[i, t]:
                    scan.jump_gain[i, t], scan.jump[i, t] = with_break, ra / max(naa, _TINY)
                    scan.jump_rows[i, t] = naa * variance
            best = max(best, likelihood)
        for t in range(length):
            scan.jump_gain[i, t] = max(scan.jump_gain[i, t] - best, 0.0)
