"""Which optional columns are worth having, judged by what a pilot regression leaves.

A column that is left out costs nothing at all. One that is let in still has a shrinkage prior.
"""

import numpy as np
from scipy import ndimage, sparse, special

from ...kernels.tuples import Floats, Ints
from .clock import DAY, Rows
from .dates import NO_KEY, day_keys
from .pilot import carried, mean, one_step_errors, typical_size

Date = tuple[str, int, int, int]  # see ``dates.day_columns``
_CLIP = 4.0  # deviations: one wild value must not make a date
_MOST_DATES = 48
_MOST_SERIES = 64
_MARGIN = 0.7  # over the score that the best of the candidates reaches by chance
_MOVING = ("nth weekday", "last weekday")
_DAILY = [
    *((rule, 0, 1) for rule in ("day of year", "day of month", "day from month end", "easter")),
    *((rule, shift, 1) for rule in _MOVING for shift in (0, -1, 1)),
    ("business day of month", 0, 1),
    ("business day from month end", 0, 1),
    ("open day of month", 0, 1),
    ("week of year", 0, 1),
    *((rule, 0, 3) for rule in ("day of year", "day of month")),
    ("day of year", 0, 7),
]
_WEEKLY = [
    ("week of year", 0, 1),
    *((rule, 0, 7) for rule in ("day of year", "day of month", "easter", *_MOVING)),
]


def _standardised(z: Floats) -> Floats:
    """Return some of the series in deviations, and their mean too if there are several."""
    z = z / np.maximum(typical_size(z), 1e-12)
    if len(z) == 1:
        return z
    common = mean(np.clip(z, -2 * _CLIP, 2 * _CLIP).T).T
    common[:, np.isnan(z).all(axis=0)] = np.nan
    some = z[:: -(-len(z) // _MOST_SERIES)]
    return np.vstack([some, common / np.maximum(typical_size(common), 1e-12)])


def shocks(residuals: Floats) -> Floats:
    """Return roughly independent errors of unit variance, zero where missing."""
    errors = np.clip(_standardised(one_step_errors(residuals)), -_CLIP, _CLIP)
    return np.nan_to_num(errors / np.sqrt(np.maximum(mean(errors**2), 1e-12)))


def explains(columns: Floats, errors: Floats) -> bool:
    """Say whether the columns explain more of the ``shocks`` than chance, in one series or all."""
    values, vectors = np.linalg.eigh(columns @ columns.T)
    real = values > 1e-8 * max(values[-1], 1e-12)
    if not real.any():
        return False
    squares = ((errors @ columns.T @ vectors[:, real]) ** 2 / values[real]).sum(axis=1)
    in_one = special.chdtrc(real.sum(), squares.max()) * len(squares)
    return bool(min(in_one, special.chdtrc(real.sum() * len(squares), squares.sum())) < 0.005)


def _by_day(residuals: Floats, days: Ints) -> tuple[Floats, Ints]:
    distinct, first = np.unique(days, return_index=True)
    seen = ~np.isnan(residuals)
    counts = np.add.reduceat(seen, first, axis=1, dtype=float)
    totals = np.add.reduceat(np.where(seen, residuals, 0.0), first, axis=1)
    return np.divide(totals, counts, out=np.full(counts.shape, np.nan), where=counts > 0), distinct


def _candidates(
    days: Ints, ways: list[tuple[str, int, int]]
) -> tuple[list[Date], sparse.csr_array]:
    """Return every date that recurs in the history, and a row of marks for each."""
    dates: list[Date] = []
    marks = []
    for rule, shift, span in ways:
        keys = day_keys(days, rule, shift, span)
        cells = keys.ravel(), np.tile(np.arange(len(days)), span)
        marked = sparse.csr_array((np.ones(keys.size), cells)).sign()
        first, stop = marked.indptr[:-1], marked.indptr[1:]
        at = np.append(days[marked.indices], 0)
        recurs = (stop > first) & (at[stop - 1] - at[first] > 20)
        recurs[NO_KEY] = False
        dates += [(rule, shift, span, int(key)) for key in np.flatnonzero(recurs)]
        marks.append(marked[np.flatnonzero(recurs)])
    return dates, sparse.vstack(marks, format="csr")


def sharp_dates(residuals: Floats, rows: Rows) -> tuple[Date, ...]:
    """Return the dates on which some series, or all, stand out from their neighbours each time."""
    weekly = rows.step == 7 * DAY
    if not (weekly or rows.on_wall_clock()) or rows.start[-1] - rows.start[0] < 60 * DAY:
        return ()
    values, days = _by_day(residuals, rows.days())
    near = [ndimage.median_filter(z, 9 if weekly else 29, mode="reflect") for z in carried(values)]
    z = _standardised(values - near).T
    seen, z = 1.0 * ~np.isnan(z), np.nan_to_num(z - mean(np.clip(z.T, -_CLIP, _CLIP)).T)
    dates, marks = _candidates(days, _WEEKLY if weekly else _DAILY)
    if not dates:
        return ()
    counts = np.maximum(marks @ seen, 1.0)
    run = np.array([[1 if weekly else 7 if d[0] == "week of year" else d[2]] for d in dates])
    # Neighbouring days err together, so a run of them says less than as many separate days.
    clipped = np.clip(z, -_CLIP, _CLIP)
    unit = np.maximum((clipped**2).sum(axis=0) / np.maximum(seen.sum(axis=0), 1), 0.25)
    skew = (clipped**3).sum(axis=0) / np.maximum(seen.sum(axis=0), 1) / unit
    rho = np.clip((clipped[1:] * clipped[:-1]).mean(axis=0) / unit, 0, 1)
    worth = counts / (1 + (run - 1) * rho)
    least = np.sqrt(2 * np.log(2 * len(dates) * z.shape[1])) + _MARGIN
    found: list[Date] = []
    for _ in range(_MOST_DATES):
        clipped = np.clip(z, -_CLIP, _CLIP) * (1 + 0.5 * np.log(np.maximum(np.abs(z) / _CLIP, 1)))
        average = marks @ clipped / counts
        # By chance a skewed series goes further one way than its variance says (Bernstein's bound).
        usual = unit + np.maximum(skew * average, 0.0) / 3
        variance = np.maximum(marks @ clipped**2 / counts - average**2, usual)
        passed = (average**2 * worth / variance > least**2) & (counts >= 2)
        if not passed.any():
            break
        # Of the dates that pass, the one that explains most: clipping would blur their edges.
        effects = marks @ z / counts
        best = int((passed * effects**2 * counts).sum(axis=1).argmax())
        found.append(dates[best])
        where = marks.indices[marks.indptr[best] : marks.indptr[best + 1]]
        z[where] -= effects[best] * seen[where]
    return tuple(found)
