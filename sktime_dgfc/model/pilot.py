"""A quick first estimate of every series at once: a ridge regression, and one-step errors.

It serves to choose curves and columns and to start the chains. Arrays are (series, time), with NaN
where a value is missing.
"""

import math
from functools import cached_property

import numpy as np
import scipy  # scipy.signal is slow to import, and loads on first use

from ..kernels.tuples import Floats, Ints

_RHO = 0.8  # rows are partly differenced, so that a wandering level does little harm
_PRIOR_SCALE = 3.0  # in errors, times a column's own
_FEWEST_FOR_LAGS = 12
_SPARE_ROWS = 8  # beyond two for each column, for a pilot to be trusted in full
_MOST_PERSISTENT = 0.95
_WILD = 6.0  # mean errors, at which an error stops adding to the typical size
_SD_OVER_MEAN_SIZE = 1.25  # of a normal
_AVERAGE_RATE = 0.2
_FIRST_FEW = 5
TINY = 1e-12  # keeps a ratio of standardised quantities finite


def affordable(columns: int, length: int) -> float:
    """Return a factor for the columns' prior scales, which falls steeply once rows are too few."""
    return min(1.0, (length / (2 * columns + _SPARE_ROWS)) ** 4)


class _Transform:
    """The Prais-Winsten transform of the seen cells; the others become zero."""

    def __init__(self, seen: np.ndarray) -> None:
        joined = np.zeros(seen.shape, bool)
        joined[..., 1:] = seen[..., 1:] & seen[..., :-1]
        self._seen, self._own = seen, np.where(joined, 1.0, math.sqrt(1 - _RHO**2))
        self._before = _RHO * joined[..., 1:]

    def apply(self, a: Floats) -> Floats:
        a = np.where(self._seen, a, 0.0)
        out = a * self._own
        out[..., 1:] -= self._before * a[..., :-1]
        return out

    def weighted(self, a: Floats) -> Floats:
        """Apply it and then its transpose, so that the columns need neither."""
        a = self.apply(a)
        out = a * self._own
        out[..., :-1] -= self._before * a[..., 1:]
        return out


class Ridge:
    """Regressions on common columns (p, T), solved once for each pattern of missing cells.

    Call it for the coefficients of any series with those patterns. Each series may also have
    private columns (n, q, T), whose prior scale is one.
    """

    def __init__(
        self, columns: Floats, sd: Floats, seen: np.ndarray, private: Floats | None = None
    ) -> None:
        self.columns, self.seen, self._sd = columns, seen, sd
        self._private = np.zeros((len(seen), 0, seen.shape[1])) if private is None else private
        self._variances = np.empty((len(seen), len(sd)))
        patterns: dict[bytes, list[int]] = {}
        for i, row in enumerate(seen):
            patterns.setdefault(row.tobytes(), []).append(i)
        self._solvers, self._transform = [], _Transform(seen)
        scale = _PRIOR_SCALE * sd
        self._rows = _Transform(np.ones(seen.shape[1], bool)).apply(columns)
        whole = self._rows @ self._rows.T
        for members in patterns.values():
            gram = self._gram(whole, seen[members[0]]) * scale * scale[:, None]
            inverse = np.linalg.inv(gram + np.eye(len(sd))) * scale * scale[:, None]
            self._solvers.append((members, inverse))
            self._variances[members] = np.diag(inverse)

    def _gram(self, whole: Floats, seen: np.ndarray) -> Floats:
        """Correct the products of all the rows for those that are missing, or follow a gap."""
        if seen.all():
            return whole
        alone = seen & ~np.append(True, seen[:-1])
        changed, fresh = self._rows[:, ~seen | alone], self.columns[:, alone]
        return whole - changed @ changed.T + (1 - _RHO**2) * fresh @ fresh.T

    def of(self, which: Ints, seen: np.ndarray, more: Floats) -> "Ridge":
        """Return the regression of some of the series, with other gaps and more private columns."""
        if not more.size and np.array_equal(seen, self.seen):
            return self
        return Ridge(self.columns, self._sd, seen, np.hstack([self._private[which], more]))

    def __call__(self, z: Floats) -> Floats:
        """Return the coefficients (..., n, p) of z (..., n, T) on the common columns alone."""
        pulls = self._transform.weighted(z) @ self.columns.T
        for members, inverse in self._solvers:
            pulls[..., members, :] = pulls[..., members, :] @ inverse
        return pulls

    def variances(self, z: Floats) -> Floats:
        """Return the coefficients' variances over a one-step error's, if the errors are an AR(1).

        The regression takes them to have an autocorrelation of its own. Where theirs is lower, a
        quick wave is less certain than it supposes, and a slow one more.
        """
        rho = np.clip(autocorrelation(self.residuals(z)), 0.0, _MOST_PERSISTENT)
        turn = np.maximum(autocorrelation(self.columns).T, -1.0)
        common = self._variances * (1 + _RHO**2 - 2 * _RHO * turn) / (1 + rho**2 - 2 * rho * turn)
        if not self._private.size:
            return common
        return np.hstack([common, np.diagonal(self._private_parts[1], axis1=1, axis2=2)])

    @cached_property
    def _private_parts(self) -> tuple[Floats, Floats]:
        """Return what the common columns leave of the private ones, and their inverse products.

        The private coefficients are those of a regression on that alone (Frisch and Waugh).
        """
        own = self._private.swapaxes(0, 1)
        left = self._transform.weighted(own - self(own) @ self.columns).swapaxes(0, 1)
        gram = left @ self._private.swapaxes(1, 2) + np.eye(len(own)) / _PRIOR_SCALE**2
        return left, np.linalg.inv(gram).astype(float, copy=False)

    def _private_coef(self, z: Floats) -> Floats:
        left, inverse = self._private_parts
        return inverse @ (left @ np.nan_to_num(z)[..., None])

    def _less_private(self, z: Floats) -> Floats:
        if not self._private.size:
            return z
        return z - (self._private_coef(z).swapaxes(-1, -2) @ self._private)[..., 0, :]

    def all_coefficients(self, z: Floats) -> Floats:
        """Return the common coefficients of z (n, T), and then the private ones."""
        if not self._private.size:
            return self(z)
        return np.hstack([self(self._less_private(z)), self._private_coef(z)[..., 0]])

    def residuals(self, z: Floats) -> Floats:
        """Return what the regression leaves, about its mean."""
        z = self._less_private(z - mean(z))
        rest = z - self(z) @ self.columns
        return rest - mean(rest)

    def effects(self, z: Floats, chosen: np.ndarray) -> Floats:
        """Return what some of the columns, the private ones listed last, add to z (n, T)."""
        coef, p = self.all_coefficients(z - mean(z)) * chosen, len(self.columns)
        return coef[:, :p] @ self.columns + (coef[:, None, p:] @ self._private)[:, 0]


def mean(z: Floats) -> Floats:
    """Return the mean of each series' values, keeping the axis; zero if it has none."""
    seen = ~np.isnan(z)
    if seen.all():
        return z.sum(axis=-1, keepdims=True) / max(z.shape[-1], 1)
    total = np.where(seen, z, 0.0).sum(axis=-1, keepdims=True)
    return total / np.maximum(seen.sum(axis=-1, keepdims=True), 1)


def autocorrelation(z: Floats) -> Floats:
    """Return each series' lag-1 autocorrelation about zero, keeping the axis."""
    return 1 - 0.5 * mean(np.diff(z) ** 2) / np.maximum(mean(z**2), TINY)


def carried(z: Floats) -> Floats:
    """Fill each gap with the value before it, or failing that with the first."""
    missing = np.isnan(z)
    if not missing.any():
        return z
    first = (~missing).argmax(axis=-1)[..., None]
    last = np.maximum.accumulate(np.where(missing, first, np.arange(z.shape[-1])), axis=-1)
    return np.nan_to_num(np.take_along_axis(z, last, -1))


def moving_average(z: Floats, rate: float = _AVERAGE_RATE) -> Floats:
    """Return exponentially weighted averages, started from the first few values."""
    start = z[..., :_FIRST_FEW].mean(axis=-1, keepdims=True)
    return scipy.signal.lfilter([rate], [1, rate - 1], z - start) + start


def one_step_errors(z: Floats) -> Floats:
    """Return the errors of a forecast from two lags and a moving average."""
    z = z - mean(z)
    seen, full = ~np.isnan(z), carried(z)
    if z.shape[-1] < _FEWEST_FOR_LAGS:
        return z
    usable = seen[..., 2:] & (np.cumsum(seen, axis=-1)[..., :-2] > 0)
    past = np.stack([full[..., 1:-1], full[..., :-2], moving_average(full)[..., 1:-1]], axis=-2)
    past *= usable[..., None, :]
    gram = past @ past.swapaxes(-1, -2)
    ridge = 1e-10 * gram[..., :1, :1] + 1e-300
    coef = np.linalg.solve(gram + ridge * np.eye(3), past @ full[..., 2:, None])
    errors = np.full(z.shape, np.nan)
    errors[..., 2:] = np.where(usable, full[..., 2:] - (coef * past).sum(axis=-2), np.nan)
    return np.where(seen.sum(axis=-1, keepdims=True) < _FEWEST_FOR_LAGS, z, errors)


def typical_size(errors: Floats) -> Floats:
    """Return a deviation (..., 1) that a few wild errors do not set."""
    size = np.abs(errors)
    typical = mean(size)
    for _ in range(2):
        typical = mean(np.minimum(size, _WILD * typical))
    return _SD_OVER_MEAN_SIZE * typical
