"""The loops of ``model.pilot``. A short series would spend far longer on the calls to NumPy.

Each takes rows (n, T) with NaN where a value is missing, and treats every row alone.
"""

import math
from typing import Annotated, NamedTuple

from .compiler.jit import entry, kernel
from .numerics.linalg import add_constant, cholesky, fill, solve_lower, solve_upper
from .tuples import Bools, Floats, Row

RHO = 0.8  # rows are partly differenced, so that a wandering level does little harm
AVERAGE_RATE = 0.2
TINY = 1e-12  # keeps a ratio of standardised quantities finite
_FIRST_FEW = 5
_FEWEST_FOR_LAGS = 12
_WILD = 6.0  # mean errors, at which an error stops adding to the typical size
_SD_OVER_MEAN_SIZE = 1.25  # of a normal
_TERMS = 3  # of a one-step forecast: two lags, and a moving average
Table = Annotated[Floats, "n", "T"]
BySeries = Annotated[Floats, "n"]
Seen = Annotated[Bools, "patterns", "T"]  # which the rows take in turn


class Lags(NamedTuple):
    """Scratch: one series' regression on its own past."""

    full: Row
    average: Row
    gram: Annotated[Floats, _TERMS, _TERMS]
    coef: Annotated[Floats, _TERMS]


@kernel
def _mean(z: Floats) -> float:
    total = count = 0.0
    for t in range(len(z)):
        total += 0.0 if math.isnan(z[t]) else z[t]
        count += 0.0 if math.isnan(z[t]) else 1.0
    return total / max(count, 1.0)


@entry
def set_means(z: Table, out: BySeries) -> None:
    """Set out to the means; zero for a row without values."""
    for i in range(len(z)):
        out[i] = _mean(z[i])


@entry
def set_autocorrelations(z: Table, out: BySeries) -> None:
    """Set out to the lag-1 autocorrelations about zero, from the size of the changes."""
    for i in range(len(z)):
        squares = changes = count = pairs = 0.0
        for t in range(z.shape[1]):
            if math.isnan(z[i, t]):
                continue
            squares, count = squares + z[i, t] ** 2, count + 1.0
            if t and not math.isnan(z[i, t - 1]):
                changes, pairs = changes + (z[i, t] - z[i, t - 1]) ** 2, pairs + 1.0
        out[i] = 1.0 - 0.5 * changes / max(pairs, 1.0) / max(squares / max(count, 1.0), TINY)


@entry
def set_typical_sizes(z: Table, out: BySeries) -> None:
    """Set out to deviations that a few wild values do not set."""
    for i in range(len(z)):
        sizes, limit = z[i], math.inf
        for _ in range(3):
            total = count = 0.0
            for t in range(len(sizes)):
                total += 0.0 if math.isnan(sizes[t]) else min(abs(sizes[t]), limit)
                count += 0.0 if math.isnan(sizes[t]) else 1.0
            out[i] = _SD_OVER_MEAN_SIZE * total / max(count, 1.0)
            limit = _WILD * total / max(count, 1.0)


@kernel
def _average(out: Floats, z: Floats, rate: float) -> None:
    level = _mean(z[:_FIRST_FEW])
    for t in range(len(z)):
        level = out[t] = level + rate * (z[t] - level)


@entry
def to_moving_averages(z: Table, rate: float) -> None:
    """Replace rows without gaps by exponentially weighted averages, started from the first few."""
    for i in range(len(z)):
        _average(z[i], z[i], rate)


@kernel
def _carry(out: Floats, z: Floats) -> tuple[int, int]:
    """Set out to z with its gaps filled; return the place of its first value, and their number."""
    first = count = 0
    for t in range(len(z)):
        if math.isnan(z[t]):
            out[t] = out[t - 1] if count else 0.0
            continue
        if not count:
            first = t
            fill(out[:t], z[t])
        out[t] = z[t]
        count += 1
    return first, count


@kernel
def _fit_lags(z: Floats, start: int, lags: Lags) -> None:
    """Regress the seen values from start on upon their past."""
    full, average, gram, coef = lags
    fill(gram.reshape(gram.size), 0.0)
    fill(coef, 0.0)
    for t in range(start, len(z)):
        if not math.isnan(z[t]):
            past = full[t - 1], full[t - 2], average[t - 1]
            for a in range(_TERMS):
                coef[a] += past[a] * z[t]
                for b in range(a + 1):
                    gram[a, b] += past[a] * past[b]
    ridge = 1e-10 * gram[0, 0] + 1e-300
    for a in range(_TERMS):
        gram[a, a] += ridge
    cholesky(gram, _TERMS)
    solve_lower(gram, coef, _TERMS)
    solve_upper(gram, coef, _TERMS)


@entry
def to_one_step_errors(z: Table, lags: Lags) -> None:
    """Replace rows by the errors of a forecast from their past, or if short from their mean."""
    full, average, _, coef = lags
    for i in range(len(z)):
        row = z[i]
        add_constant(row, -_mean(row))
        first, count = _carry(full, row)
        if count < _FEWEST_FOR_LAGS:
            continue
        _average(average, full, AVERAGE_RATE)
        _fit_lags(row, first + 2, lags)
        fill(row[: first + 2], math.nan)
        for t in range(first + 2, len(row)):
            row[t] -= coef[0] * full[t - 1] + coef[1] * full[t - 2] + coef[2] * average[t - 1]


@entry
def to_weighted(z: Table, seen: Seen) -> None:
    """Apply the Prais-Winsten transform of the seen cells, and then its transpose.

    That multiplies each run of seen cells by the precision of an AR(1). The others become zero.
    """
    last = z.shape[1] - 1
    for i in range(len(z)):
        row, known, before = z[i], seen[i % len(seen)], 0.0
        for t in range(last + 1):
            if not known[t]:
                row[t] = before = 0.0
                continue
            value = row[t]
            follows = t > 0 and known[t - 1]
            row[t] = value - RHO * before if follows else (1.0 - RHO**2) * value
            if t < last and known[t + 1]:
                row[t] -= RHO * (row[t + 1] - RHO * value)
            before = value
