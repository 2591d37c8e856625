"""The user's regressors: standardised, held near their training range, and allowed to bend."""

from typing import Any

import numpy as np

from ...kernels.tuples import Floats, Ints
from .clock import Rows

_SPLINE_KNOTS = (0.05, 0.35, 0.65, 0.95)
_MOST_CURVED = 20
_FEWEST_GAPS = 5  # for a column that marks them
_REACH = 2.0  # training ranges beyond either end, within which an effect is extrapolated


def _natural_basis(x: Floats, knots: Floats) -> Floats:
    """Return [1, x] and two cubic terms that are linear beyond the outer knots."""
    cubes = np.maximum(x[:, None] - knots, 0.0) ** 3
    slopes = (cubes[:, :3] - cubes[:, 3:]) / (knots[3] - knots[:3])
    return np.column_stack([np.ones_like(x), x, slopes[:, :2] - slopes[:, 2:]])


def _curves(z: Floats) -> dict[str, Any]:
    """Give spline terms to the standardised columns that take enough distinct values."""
    curved, knots, mixing = [], [], []
    for j, x in enumerate(z.T if z.shape[1] <= _MOST_CURVED and len(z) >= 40 else ()):
        at = np.quantile(x, _SPLINE_KNOTS)
        if len(np.unique(x)) >= 10 and np.diff(at).min() > 0.02:
            triangle = np.linalg.qr(_natural_basis(x, at), mode="r")
            signs = np.sign(np.diag(triangle)[2:])
            curved.append(j)
            knots.append(at)
            mixing.append(np.linalg.inv(triangle)[:, 2:] * signs * len(x) ** 0.5)
    return {
        "curved": np.array(curved, np.int64),
        "knots": np.reshape(knots, (-1, 4)),
        "mixing": np.reshape(mixing, (-1, 4, 2)),  # from the raw basis to two orthonormal bends
    }


def limits(exog: Floats, centre: Floats) -> Floats:
    """Return the least and greatest departure (2, q) from the centre that is taken as it is."""
    away = exog - centre[:, None]
    low, high = np.nanmin(away, (0, 1), initial=0.0), np.nanmax(away, (0, 1), initial=0.0)
    slack = _REACH * (high - low) + 1e-9 * np.abs(centre).max(axis=0)
    return np.array([low - slack, high + slack])


def learn_exog(exog: Floats, used: np.ndarray) -> dict[str, Any]:
    """Return the recipe for exog (1 or n, T, q), of which the rows in used (1 or n, T) count.

    Each series has its own centre, but all have one scale, so that they can share an effect.
    """
    known = ~np.isnan(exog) & used[..., None]
    values = np.where(known, exog, 0.0)
    size = np.abs(values).max(axis=(0, 1), initial=np.finfo(float).tiny)
    counts = known.sum(axis=1)
    centre = (values / size).sum(axis=1) / np.maximum(counts, 1)
    centre = np.where(counts > 0, centre, centre.sum(axis=0) / np.maximum((counts > 0).sum(0), 1))
    away = known * (values / size - centre[:, None])
    spread = np.sqrt((away**2).sum(axis=(0, 1)) / np.maximum(counts.sum(axis=0), 1))
    inverse = np.divide(1.0, spread, out=np.zeros_like(size), where=spread > 1e-12)
    gaps = used.sum() - counts.sum(axis=0)
    return {
        "centre": centre * size,
        "inverse_scale": inverse / size,
        "limits": limits(np.where(known, exog, np.nan), centre * size),
        "gapped": np.flatnonzero((gaps >= _FEWEST_GAPS) & (inverse > 0)),
        **_curves((away * inverse)[0, used[0] & (len(exog) == 1)]),
    }


def exog_columns(
    rows: Rows,
    first: int,
    centre: Floats,
    inverse_scale: Floats,
    limits: Floats,
    gapped: Ints,
    curved: Ints,
    knots: Floats,
    mixing: Floats,
) -> Floats:
    """Return each column, then its bends, then the marks of gaps. A gap counts as the mean."""
    away = rows.exog[:, first:] - centre[:, None]
    z = (np.nan_to_num(np.clip(away, *limits)) * inverse_scale).transpose(0, 2, 1)
    bends = [
        (_natural_basis(z[0, j], at) @ mix).T[None]
        for j, at, mix in zip(curved, knots, mixing, strict=True)
    ]
    columns = np.concatenate([z, *bends, np.isnan(away[..., gapped]).transpose(0, 2, 1)], axis=1)
    return columns[0] if len(columns) == 1 else columns


def out_of_range(exog: Floats, centre: Floats, limits: Floats, **_: Any) -> np.ndarray:
    """Mark the values (row, column) that will be held at a limit."""
    away = exog - centre[:, None]
    return ((away < limits[0]) | (away > limits[1])).any(axis=0)
