"""The user's regressors: standardised, held near their training range, and allowed to bend."""

from dataclasses import dataclass

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..calendar.rows import Rows
from .term import Column

_KNOT_QUANTILES = (0.05, 0.35, 0.65, 0.95)
_CLOSEST_KNOTS = 0.02  # deviations; closer ones would make the basis singular
_MOST_CURVED = 20  # columns
_ROWS_TO_CURVE = 40
_VALUES_TO_CURVE = 10
_CURVE_SD = 0.3
_FEWEST_GAPS = 5  # for a column that marks them
_REACH = 2.0  # training ranges beyond either end, within which an effect is extrapolated
_CONSTANT = 1e-12  # a spread this small, relative to the values, is rounding


def _natural_basis(x: Floats, knots: Floats) -> Floats:
    """Return [1, x] and two cubic terms that are linear beyond the outer knots."""
    cubes = np.maximum(x[:, None] - knots, 0.0) ** 3
    slopes = (cubes[:, :3] - cubes[:, 3:]) / (knots[3] - knots[:3])
    return np.column_stack([np.ones_like(x), x, slopes[:, :2] - slopes[:, 2:]])


@dataclass(frozen=True, eq=False)
class Exog:
    """Each column of X, then the bends of some, then marks of gaps. A gap counts as the mean."""

    centre: Floats  # (1 or n, q)
    inverse_scale: Floats  # (q,) zero for a constant column
    limits: Floats  # (2, q) the least and greatest departure that is taken as it is
    gapped: Ints  # the columns whose gaps are marked
    curved: Ints  # and those that bend
    knots: Floats  # (curved, 4)
    mixing: Floats  # (curved, 4, 2) from the raw basis to two orthonormal bends

    def columns(self, rows: Rows, first: int) -> Floats:
        """Return the columns; each series' own, if it has its own X."""
        away = rows.exog[:, first:] - self.centre[:, None]
        z = (np.nan_to_num(np.clip(away, *self.limits)) * self.inverse_scale).transpose(0, 2, 1)
        bends = [
            (_natural_basis(z[0, j], knots) @ mixing).T[None]
            for j, knots, mixing in zip(self.curved, self.knots, self.mixing, strict=True)
        ]
        gaps = np.isnan(away[..., self.gapped]).transpose(0, 2, 1)
        columns = np.concatenate([z, *bends, gaps], axis=1)
        return columns[0] if len(columns) == 1 else columns

    def describe(self) -> list[Column]:
        """Shrink each column's slope, bends and gaps apart."""
        scales = enumerate(self.inverse_scale)
        described = [Column(1.0 if scale > 0 else 0.0, ("slope", j), j) for j, scale in scales]
        for j in self.curved.tolist():
            described += [Column(_CURVE_SD, ("bends", j), j)] * 2
        return described + [Column(1.0, ("gaps", j), j) for j in self.gapped.tolist()]

    def out_of_range(self, exog: Floats) -> np.ndarray:
        """Mark the values (row, column) that will be held at a limit."""
        away = exog - self.centre[:, None]
        return ((away < self.limits[0]) | (away > self.limits[1])).any(axis=0)


def _curves(z: Floats) -> tuple[Ints, Floats, Floats]:
    """Give spline terms to the standardised columns that take enough distinct values."""
    curved, knots, mixing = [], [], []
    if z.shape[1] <= _MOST_CURVED and len(z) >= _ROWS_TO_CURVE:
        for j, x in enumerate(z.T):
            at = np.quantile(x, _KNOT_QUANTILES)
            if len(np.unique(x)) >= _VALUES_TO_CURVE and np.diff(at).min() > _CLOSEST_KNOTS:
                triangle = np.linalg.qr(_natural_basis(x, at), mode="r")
                signs = np.sign(np.diag(triangle)[2:])
                curved.append(j)
                knots.append(at)
                mixing.append(np.linalg.inv(triangle)[:, 2:] * signs * len(x) ** 0.5)
    return np.array(curved, np.int64), np.reshape(knots, (-1, 4)), np.reshape(mixing, (-1, 4, 2))


def _limits(exog: Floats, centre: Floats) -> Floats:
    away = exog - centre[:, None]
    low, high = np.nanmin(away, (0, 1), initial=0.0), np.nanmax(away, (0, 1), initial=0.0)
    slack = _REACH * (high - low) + 1e-9 * np.abs(centre).max(axis=0)
    return np.array([low - slack, high + slack])


def learn_exog(exog: Floats, used: np.ndarray) -> Exog:
    """Return the term for exog (1 or n, T, q), of which the rows in used (1 or n, T) count.

    Each series has its own centre, but all have one scale, so that they can share an effect.
    """
    known = ~np.isnan(exog) & used[..., None]
    values = np.where(known, exog, 0.0)
    size = np.abs(values).max(axis=(0, 1), initial=np.finfo(float).tiny)  # against overflow
    counts = known.sum(axis=1)
    centre = (values / size).sum(axis=1) / np.maximum(counts, 1)
    others = centre.sum(axis=0) / np.maximum(np.count_nonzero(counts, axis=0), 1)
    centre = np.where(counts > 0, centre, others)
    away = np.where(known, values / size - centre[:, None], 0.0)
    spread = np.sqrt((away**2).sum(axis=(0, 1)) / np.maximum(counts.sum(axis=0), 1))
    inverse = np.divide(1.0, spread, out=np.zeros_like(size), where=spread > _CONSTANT)
    gaps = used.sum() - counts.sum(axis=0)
    return Exog(
        centre * size,
        inverse / size,
        _limits(np.where(known, exog, np.nan), centre * size),
        np.flatnonzero((gaps >= _FEWEST_GAPS) & (inverse > 0)),
        *_curves((away * inverse)[0, used[0] & (len(exog) == 1)]),
    )
