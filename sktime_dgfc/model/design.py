"""Regressors: intercept and trend, Fourier seasons, weekdays in a month, and X with its bends.

Each column has a prior scale and a shrinkage group, so that an absent effect costs next to
nothing. A ``Design`` holds what was learned from the training rows, so that any later row gets
the same columns.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.structs import Floats, Ints

_MOST_HARMONICS = 26
_BANDS = (2, 6)  # harmonics up to each of these, and those beyond, shrink separately
_DRIFTING = 6  # harmonics whose size may change slowly
_DRIFT_SHAPES = 1
_DRIFT_SD = 0.3
_WEEKDAY_HARMONICS = (1, 1, 2, 2)
_WEEKDAY_SD = 0.25
_SPLINE_KNOTS = (0.05, 0.35, 0.65, 0.95)
_CURVE_SD = 0.3
_MOST_CURVED = 20


class Design(NamedTuple):
    """The recipe for the regressors of any row."""

    length: int  # training rows
    n_fixed: int  # two if there are intercept and trend columns, else none
    frequencies: Floats  # (s,) of the seasonal columns, in cycles per step
    phases: Floats  # (s,)
    shapes: Ints  # (s,) the half-cosine that scales each over the training rows; 0 is flat
    first_month: int | None  # see ``Spec``
    centre: Floats  # (q,) of X
    inverse_scale: Floats  # (q,) zero for a constant column
    curved: Ints  # (c,) the columns of X with spline terms
    knots: Floats  # (c, 4)
    mixing: Floats  # (c, 4, 2) from the raw spline basis to two orthonormal bends
    sd: Floats  # (p,)
    group: Ints  # (p,)


def _seasonal_terms(
    periods: tuple[float, ...], length: int
) -> list[tuple[float, float, int, float, str]]:
    """List each seasonal column's frequency, phase, shape, prior scale and group."""
    terms, taken = [], set()
    for period in sorted(periods):
        most = min(int(period / 2), _MOST_HARMONICS, max(_BANDS[-1], length // 8))
        for j in range(1, most + 1):
            if round(j / period, 9) in taken:
                continue
            taken.add(round(j / period, 9))
            band = sum(j > edge for edge in _BANDS)
            for phase in (0.0,) if 2 * j == period else (0.0, 0.25):
                terms.append((j / period, phase, 0, 0.5**band, f"{period} {band}"))
                if j <= _DRIFTING and length >= 4 * period:
                    terms += [
                        (j / period, phase, shape, _DRIFT_SD / (shape * j**0.5), f"{period} drift")
                        for shape in range(1, _DRIFT_SHAPES + 1)
                    ]
    return terms


def _weekday_mix(first_month: int | None, t: Ints) -> Floats:
    """Return the cosines and sines of the day of the week, summed over the days of each month.

    Monthly totals depend on whether the month had four weekends or five.
    """
    if first_month is None:
        return np.zeros((0, len(t)))
    starts = (first_month + np.append(t, t[-1] + 1)).astype("datetime64[M]").astype("datetime64[D]")
    turns = np.outer(_WEEKDAY_HARMONICS, starts.astype(np.int64) % 7) / 7 + np.array(
        [[0], [0.25]] * 2
    )
    return np.diff(np.cos(2 * np.pi * turns))


def _natural_basis(x: Floats, knots: Floats) -> Floats:
    """Return [1, x] and two cubic terms that are linear beyond the outer knots."""
    cubes = np.maximum(x[:, None] - knots, 0.0) ** 3
    slopes = (cubes[:, :3] - cubes[:, 3:]) / (knots[3] - knots[:3])
    return np.column_stack([np.ones_like(x), x, slopes[:, :2] - slopes[:, 2:]])


def _curves(z: Floats) -> tuple[Ints, Floats, Floats]:
    """Give spline terms to the standardised columns that take enough distinct values."""
    curved, knots, mixing = [], [], []
    for j, x in enumerate(z.T if z.shape[1] <= _MOST_CURVED and len(z) >= 40 else ()):
        at = np.quantile(x, _SPLINE_KNOTS)
        if len(np.unique(x)) >= 10 and np.diff(at).min() > 0.02:
            triangle = np.linalg.qr(_natural_basis(x, at), mode="r")
            curved.append(j)
            knots.append(at)
            mixing.append(
                np.linalg.inv(triangle)[:, 2:] * np.sign(np.diag(triangle)[2:]) * len(x) ** 0.5
            )
    return np.array(curved, np.int64), np.reshape(knots, (-1, 4)), np.reshape(mixing, (-1, 4, 2))


def learn_design(
    exog: Floats, periods: tuple[float, ...], first_month: int | None, intercept: bool
) -> Design:
    """Choose the columns for training regressors of shape (T, q)."""
    length = len(exog)
    size = np.abs(exog).max(axis=0, initial=np.finfo(float).tiny)
    centre, spread = (exog / size).mean(axis=0) * size, (exog / size).std(axis=0)
    inverse_scale = np.divide(1.0, spread * size, out=np.zeros_like(size), where=spread > 1e-12)
    curved, knots, mixing = _curves((exog - centre) * inverse_scale)
    season = _seasonal_terms(periods, length)
    columns = [(1.0, "trend")] * (2 * intercept) + [term[3:] for term in season]
    columns += [
        (_WEEKDAY_SD / j, "weekdays") for j in _WEEKDAY_HARMONICS if first_month is not None
    ]
    columns += [(float(scale > 0), f"x {j}") for j, scale in enumerate(inverse_scale)]
    columns += [(_CURVE_SD, f"curve {j}") for j in curved for _ in range(2)]
    groups = list(dict.fromkeys(name for _, name in columns))
    return Design(
        length=length,
        n_fixed=2 * intercept,
        frequencies=np.array([term[0] for term in season], float),
        phases=np.array([term[1] for term in season], float),
        shapes=np.array([term[2] for term in season], np.int64),
        first_month=first_month,
        centre=centre,
        inverse_scale=inverse_scale,
        curved=curved,
        knots=knots,
        mixing=mixing,
        sd=np.array([sd for sd, _ in columns], float),
        group=np.array([groups.index(name) for _, name in columns], np.int64),
    )


def regressors(design: Design, exog: Floats, start: int) -> Floats:
    """Return the (2, p, rows) regressors of levels and of differences, from row start on.

    exog holds every row from the first.
    """
    t = np.arange(start - 1, len(exog))
    z = (exog[np.maximum(t, 0)] - design.centre) * design.inverse_scale
    age = np.clip((t + 0.5) / design.length, 0.0, 1.0)
    waves = np.cos(2 * np.pi * (np.outer(design.frequencies, t) - design.phases[:, None]))
    bends = zip(design.curved, design.knots, design.mixing, strict=True)
    levels = np.vstack(
        [
            np.array([np.ones(len(t)), t - (design.length - 1) / 2])[: design.n_fixed],
            waves * np.cos(np.pi * np.outer(design.shapes, age)),
            _weekday_mix(design.first_month, t),
            z.T,
            *((_natural_basis(z[:, j], knots) @ mixing).T for j, knots, mixing in bends),
        ]
    )
    both = np.stack([levels[:, 1:], np.diff(levels)])
    if design.n_fixed:  # a trend's difference, the drift, takes the constant's place
        both[1, 0], both[1, 1] = 1.0, 0.0
    return np.ascontiguousarray(both)
