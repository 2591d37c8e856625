"""Values so far out that even a first look at the series must be shielded from them."""

import numpy as np
from scipy.special import betaln, expit

from ...kernels.tuples import Floats
from ..margins.ranks import tie_edges

_SPANS = 1.5  # beyond the bulk of the distinct values
_TRIMMED = 0.02  # of those, at each end, and one more
_MOST = 0.15  # of the values
_EVEN_ODDS = 5.0  # times the record: as likely a one-off as not, if one history in 25 has one
_RARE = 0.03  # of the values, for negative ones
_RETURNS, _TAIL = (1.0, 30.0), (2.0, 3.0)  # beta priors; see ``return_probability``
_EPISODE = 0.08  # of the distinct values, which may lie together beyond a gap
_STUCK_BY_CHANCE = 1e-4  # runs in a history


def _trimmed(distinct: Floats) -> tuple[int, int]:
    """Count the distinct values to leave out of the bulk at each end: more, if a gap parts them."""
    least, most = (1 + int(share * len(distinct)) for share in (_TRIMMED, _EPISODE))
    counts, trims = np.arange(1, most + 1), []
    for ordered in (distinct, distinct[::-1]):
        gaps = np.abs(ordered[counts] - ordered[counts - 1])
        apart = gaps > _SPANS * np.abs(ordered[counts] - ordered[-1 - most])
        trims.append(int(counts[apart].max(initial=least)))
    return trims[0], trims[1]


def stuck_cells(y: Floats) -> np.ndarray:
    """Mark the runs of one value, since ended, that are far too long beside the other repeats.

    Zero, the least and the greatest value are where series rest of themselves.
    """
    seen = np.flatnonzero(~np.isnan(y))
    edges, stuck = tie_edges(y[seen]), np.zeros(len(y), bool)
    lengths, values = np.diff(edges), y[seen[edges[:-1]]]
    repeats = (len(seen) - len(lengths) - (lengths - 1) + 1) / (len(seen) - lengths + 2)
    # Runs differ in how long they tend to be, so their lengths' tail is heavier than geometric.
    odd = (lengths - 1) * np.log(repeats) / 3 < np.log(_STUCK_BY_CHANCE / len(lengths))
    odd &= (values != 0) & (values > values.min()) & (values < values.max())
    for j in np.flatnonzero(odd[:-1] & (lengths[:-1] < len(seen) / 2)):
        stuck[seen[edges[j] + 1 : edges[j + 1]]] = True
    return stuck


def _winsorised(y: Floats, nonnegative: bool) -> Floats:
    seen = y[~np.isnan(y)]
    distinct = np.unique(seen)
    if len(distinct) > 2:
        below, above = _trimmed(distinct)
        low, high = distinct[below], distinct[-1 - above]
        reach = _SPANS * max(high - low, np.diff(distinct).min())
    else:
        low = high = np.median(seen)
        reach = _SPANS * abs(low) or np.inf
    low, high = low - reach, high + reach
    if nonnegative and np.count_nonzero(seen < 0) <= max(_RARE * len(seen), 1):
        low = max(low, 0.0) if high > 0 else low
    outside = (y < low) | (y > high)
    # Several far values at the end are a new level, or growth.
    ending = np.cumsum((~outside & ~np.isnan(y))[::-1])[::-1] == 0
    if np.count_nonzero(outside & ending) > 1:
        outside &= ~ending
    if np.count_nonzero(outside) > max(_MOST * len(seen), 1):
        return y
    return np.where(outside, np.clip(y, low, high), y)


def winsorised(values: Floats, nonnegative: tuple[bool, ...]) -> Floats:
    """Return values (T, n) with the suspects winsorised; rare negative ones to zero."""
    return np.column_stack(list(map(_winsorised, values.T, nonnegative)))


def return_probability(y: Floats) -> float:
    """Return the probability that a series has a floor at zero, and that lower values are outliers.

    Of its values at or below zero, few are then below. If zero is only in its tail, many are.
    """
    below, at = np.count_nonzero(y < 0), np.count_nonzero(y == 0)
    floor, tail = (betaln(a + below, b + at) - betaln(a, b) for a, b in (_RETURNS, _TAIL))
    return float(expit(floor - tail))


def gross_odds(values: Floats, suspects: np.ndarray) -> Floats:
    """Return the log odds (n, T) that each suspect is an outlier, by its size beside the record.

    Even in a tail as heavy as has a variance, a record is beaten r-fold with chance 1 / r^2.
    """
    odds = np.full(suspects.shape, -np.inf)
    for i in np.flatnonzero(suspects.any(axis=1)):
        middle = np.nanmedian(values[:, i])
        away = np.abs(values[:, i] - middle)
        if record := max(np.nanmax(away[~suspects[i]]), abs(middle)):
            odds[i, suspects[i]] = 2 * np.log(away[suspects[i]] / record / _EVEN_ODDS)
    return odds
