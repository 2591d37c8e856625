"""Closures that keep to a schedule: Sundays, nights, listed holidays, or a flag in X.

A marker sorts the rows by label. Most labels have zeros at one base rate. Some share of them are
special instead: they have always had a rate of their own, most likely near one, or they have closed
lately. The base rate and the share are summed over grids, which gives each label's probability.
"""

import numpy as np
from scipy.special import betaln, logsumexp, softmax

from ...kernels.tuples import Floats, Ints
from ..calendar.dates import NO_KEY

_RATES = np.array([0.0005, 0.002, 0.008, 0.03, 0.07, 0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97])
_SHARES = np.array([1e-9, 0.01, 0.1, 0.5])
_SHARE_PRIOR = np.array([0.94, 0.02, 0.02, 0.02])  # several markers are tried on every series
_OWN_RATE = (2.0, 0.06)  # its beta prior
_LATELY = 0.15  # of the special labels
_NEGLIGIBLE = 0.02
_ANY_RATE = 0.5  # Jeffreys' beta prior
_CHANGE = 0.1  # the chance that a rate has changed, before the history is seen


def since_last_change(zero: np.ndarray, telling: np.ndarray) -> Floats:
    """Return the probability that each row comes after the last change in the rate of zeros.

    Only the telling rows are evidence. Each place for one change is weighed against there being
    none; where a change is likely, the rows after it are searched again.
    """
    zeros, others = (np.append(0, np.cumsum(kind & telling)) for kind in (zero, ~zero))
    before = betaln(_ANY_RATE + zeros, _ANY_RATE + others) - betaln(_ANY_RATE, _ANY_RATE)
    after = betaln(_ANY_RATE + zeros[-1] - zeros, _ANY_RATE + others[-1] - others)
    prior = np.append(1 - _CHANGE, np.full(len(zero) - 1, _CHANGE / len(zero)))
    places = softmax((before + after)[:-1] + np.log(prior))
    weights = np.cumsum(places)
    if first := int(np.searchsorted(weights, 0.5)):
        later = since_last_change(zero[first:], telling[first:])
        weights *= np.append(np.full(first, later[0]), later)
    return weights


def _tallies(labels: Ints, zero: np.ndarray) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the labels; and for each its visits, its zeros, and those since its last value."""
    names, which = np.unique(labels, return_inverse=True)
    last = np.full(len(names), -1)
    np.maximum.at(last, which[~zero], np.flatnonzero(~zero))
    lately = np.arange(len(zero)) > last[which]
    visits = np.bincount(which)
    return names, visits, np.bincount(which, zero), np.bincount(which, lately)


def _occasions(labels: Ints, zero: np.ndarray) -> np.ndarray:
    """Mark the rows that count. An unbroken run of zeros counts once for each label.

    Rows without a label all count, or zeros would seem rarer there than on any labelled day.
    """
    run = np.cumsum(~zero)
    _, first = np.unique(np.where(zero, run * (labels.max() + 1) + labels, -1), return_index=True)
    counted = ~zero | (labels == NO_KEY)
    counted[first] = True
    return counted


def closed_chances(
    labels: Ints, zero: np.ndarray, recurs: bool, partly: bool
) -> tuple[Ints, Floats, np.ndarray]:
    """Return the labels that may be closed, the chance of it, and the zeros that they explain.

    If labels recur by the calendar, one long closure is no evidence of a schedule, but a schedule
    may be new. Unless partly, a label that has had a value can only have closed since.
    """
    counted = _occasions(labels, zero) if recurs else np.ones(len(zero), bool)
    counted[: zero.argmin()] = False  # zeros before a launch are no evidence either
    names, visits, zeros, lately = _tallies(labels[counted], zero[counted])
    others = visits - zeros
    rates = np.append(_RATES, (zeros.sum() + 0.5) / (visits.sum() + 1))
    plain = np.outer(np.log(rates), zeros) + np.outer(np.log1p(-rates), others)
    a, b = _OWN_RATE
    can_be_own = (names != NO_KEY) & (zeros >= (2 if recurs else 1)) & (partly | (others == 0))
    own = np.where(can_be_own, betaln(a + zeros, b + others) - betaln(a, b), -np.inf)
    can_be_new = recurs & (names != NO_KEY) & (lately >= 2) & (others > 0)
    new = plain - np.outer(np.log(rates), lately) + np.log(_LATELY / visits)
    # Axes: how the label behaves, the share, the base rate, the label.
    ways = np.array(np.broadcast_arrays(plain, own, np.where(can_be_new, new, -np.inf)))[:, None]
    joint = ways + np.log([1 - _SHARES, _SHARES, _SHARES])[..., None, None]
    by_label = np.logaddexp.reduce(joint)
    grid = by_label.sum(axis=-1) + np.log(_SHARE_PRIOR)[:, None]
    _, is_own, is_new = np.exp(joint - by_label + (grid - logsumexp(grid))[..., None]).sum((1, 2))
    own_rates = (a + zeros) / (a + b + visits)
    for j in np.flatnonzero((is_own > _NEGLIGIBLE) & (others > 0)):  # a schedule may have ended
        closed = zero[counted & (labels == names[j])]
        own_rates[j] = np.average(closed, weights=since_last_change(closed, np.ones_like(closed)))
    chances = is_own * own_rates + is_new * (a + lately) / (a + b + lately)
    explained = zero & np.isin(labels, names[is_own + is_new > 0.5])
    return names[chances > _NEGLIGIBLE], chances[chances > _NEGLIGIBLE], explained
