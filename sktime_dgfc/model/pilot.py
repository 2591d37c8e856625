"""A quick first estimate of every series at once: a ridge regression, and one-step errors.

It serves to choose curves and columns and to start the chains. Arrays are (series, time), with NaN
where a value is missing.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..kernels import pilot as loops
from ..kernels.allocate import borrow
from ..kernels.pilot import AVERAGE_RATE, RHO
from ..kernels.tuples import Floats, Ints

_PRIOR_SCALE = 3.0  # in errors, times a column's own
_SPARE_ROWS = 8  # beyond two for each column, for a pilot to be trusted in full
_MOST_PERSISTENT = 0.95
TINY = loops.TINY


def affordable(columns: int, length: int) -> float:
    """Return a factor for the columns' prior scales, which falls steeply once rows are too few."""
    return min(1.0, (length / (2 * columns + _SPARE_ROWS)) ** 4)


def _as_rows(z: Floats) -> Floats:
    """Return a copy of z (..., T) as (n, T), for a kernel to work on."""
    return np.array(z, float, order="C").reshape(math.prod(z.shape[:-1]), z.shape[-1])


def _summary(loop: Callable[[Floats, Floats], None], z: Floats) -> Floats:
    out = np.empty((*z.shape[:-1], 1))
    loop(_as_rows(z), out.ravel())
    return out


def _weighted(z: Floats, seen: np.ndarray) -> Floats:
    """Partly difference z and apply the transpose of that, so that the columns need neither."""
    loops.to_weighted(rows := _as_rows(z), seen)
    return rows.reshape(z.shape)


class Ridge:
    """Regressions on common columns (p, T), solved once for each pattern of missing cells.

    Call it for the coefficients of any series with those patterns. Each series may also have
    private columns (n, q, T), whose prior scale is one.
    """

    def __init__(
        self, columns: Floats, sd: Floats, seen: np.ndarray, private: Floats | None = None
    ) -> None:
        self.columns, self.seen, self._sd = columns, np.array(seen, order="C"), sd
        self._private = np.zeros((len(seen), 0, seen.shape[1])) if private is None else private
        patterns: dict[bytes, list[int]] = {}
        for i, row in enumerate(seen):
            patterns.setdefault(row.tobytes(), []).append(i)
        self._solvers: list[tuple[list[int], Floats]] = []
        scale = _PRIOR_SCALE * sd
        scales = scale * scale[:, None]
        self._rows = columns * math.sqrt(1 - RHO**2)
        self._rows[:, 1:] = columns[:, 1:] - RHO * columns[:, :-1]
        whole = self._rows @ self._rows.T
        for members in patterns.values():
            gram = self._gram(whole, seen[members[0]]) * scales
            inverse = np.linalg.inv(gram + np.eye(len(sd))) * scales
            self._solvers.append((members, inverse))

    def _gram(self, whole: Floats, seen: np.ndarray) -> Floats:
        """Correct the products of all the rows for those that are missing, or follow a gap."""
        if seen.all():
            return whole
        alone = seen & ~np.append(True, seen[:-1])
        changed, fresh = self._rows[:, ~seen | alone], self.columns[:, alone]
        return whole - changed @ changed.T + (1 - RHO**2) * fresh @ fresh.T

    def size(self) -> int:
        """Count a series' columns, common and private."""
        return len(self.columns) + self._private.shape[1]

    def of(self, which: Ints, seen: np.ndarray, more: Floats) -> "Ridge":
        """Return the regression of some of the series, with other gaps and more private columns."""
        if not more.size and np.array_equal(seen, self.seen):
            return self
        return Ridge(self.columns, self._sd, seen, np.hstack([self._private[which], more]))

    def __call__(self, z: Floats) -> Floats:
        """Return the coefficients (..., n, p) of z (..., n, T) on the common columns alone."""
        pulls = _weighted(z, self.seen) @ self.columns.T
        if len(self._solvers) == 1:
            return pulls @ self._solvers[0][1]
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
        common = (1 + RHO**2 - 2 * RHO * turn) / (1 + rho**2 - 2 * rho * turn)
        for members, inverse in self._solvers:
            common[members] *= inverse.diagonal()
        if not self._private.size:
            return common
        return np.hstack([common, np.diagonal(self._private_parts[1], axis1=1, axis2=2)])

    @cached_property
    def _private_parts(self) -> tuple[Floats, Floats]:
        """Return what the common columns leave of the private ones, and their inverse products.

        The private coefficients are those of a regression on that alone (Frisch and Waugh).
        """
        own = self._private.swapaxes(0, 1)
        left = _weighted(own - self(own) @ self.columns, self.seen).swapaxes(0, 1)
        gram = left @ self._private.swapaxes(1, 2) + np.eye(len(own)) / _PRIOR_SCALE**2
        return left, np.linalg.inv(gram).astype(float, copy=False)

    def _private_coef(self, z: Floats) -> Floats:
        left, inverse = self._private_parts
        return inverse @ (left @ zeroed(z)[..., None])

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
    return _summary(loops.set_means, z)


def variance(z: Floats) -> Floats:
    """Return the variance of each series' values."""
    return mean((z - mean(z)) ** 2)[..., 0]


def autocorrelation(z: Floats) -> Floats:
    """Return each series' lag-1 autocorrelation about zero, keeping the axis."""
    return _summary(loops.set_autocorrelations, z)


def zeroed(z: Floats) -> Floats:
    """Fill each gap with zero. ``np.nan_to_num`` takes five times as long."""
    return np.where(np.isnan(z), 0.0, z)


def carried(z: Floats) -> Floats:
    """Fill each gap with the value before it, or failing that with the first."""
    missing = np.isnan(z)
    if not missing.any():
        return z
    first = (~missing).argmax(axis=-1)[..., None]
    last = np.maximum.accumulate(np.where(missing, first, np.arange(z.shape[-1])), axis=-1)
    return zeroed(np.take_along_axis(z, last, -1))


def moving_average(z: Floats, rate: float = AVERAGE_RATE) -> Floats:
    """Return exponentially weighted averages, started from the first few values."""
    loops.to_moving_averages(rows := _as_rows(z), rate)
    return rows.reshape(z.shape)


def one_step_errors(z: Floats) -> Floats:
    """Return the errors of a forecast from two lags and a moving average."""
    loops.to_one_step_errors(rows := _as_rows(z), borrow(loops.Lags, {"T": z.shape[-1]}))
    return rows.reshape(z.shape)


def typical_size(errors: Floats) -> Floats:
    """Return a deviation (..., 1) that a few wild errors do not set."""
    return _summary(loops.set_typical_sizes, errors)
