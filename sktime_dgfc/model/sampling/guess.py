"""A first estimate of a model's coefficients, which its chains start around.

Started at zero, coefficients would lose a season to the factors, which keep it long.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats, Ints
from ..encoding import Encoding
from ..pilot import TINY, Ridge
from ..terms.design import Regressors
from .groups import group_effects

_DEPARTURE_SHARE = 0.05  # of a coefficient's prior variance, taken to be the series' own
_SHARED_PRECISION = 0.1  # of the prior on a shared effect
_ROWS_A_COLUMN = 0.5  # that a series needs, for its coefficients to tell of its group's


class Guess(NamedTuple):
    """The first estimate."""

    latents: Floats  # (n, T) NaN where missing
    coef: Floats  # (n, p)
    variances: Floats  # (n, p) of the coefficients, over that of a one-step error
    shared: Floats  # (p,)
    group_effect: Floats | None  # (n, p)


def widened(a: Floats, p: int, fill: float = 0.0) -> Floats:
    """Extend the last axis to p coefficients: the echoes', which the estimate lacks."""
    if a.shape[-1] == p:
        return a
    return np.concatenate([a, np.full((*a.shape[:-1], p - a.shape[-1]), fill)], axis=-1)


class _Pilots:
    """A regression for each set of series that have the same common columns."""

    def __init__(self, forms: Ints, columns: Regressors, seen: np.ndarray, sd: Floats) -> None:
        p = columns.common.shape[1]
        alike: dict[tuple[int, bytes], list[int]] = {}
        for i, form in enumerate(forms.tolist()):
            alike.setdefault((form, (sd[i, :p] > 0).tobytes()), []).append(i)
        self.units = np.hstack([np.ones((len(sd), p)), sd[:, p:]])
        private = columns.own(forms) * sd[:, p:, None]
        self.ridges = [
            (which, Ridge(columns.common[form], sd[which, :p].max(0), seen[which], private[which]))
            for (form, _), which in alike.items()
        ]

    def coefficients(self, z: Floats) -> Floats:
        coef = np.empty(self.units.shape)
        for which, ridge in self.ridges:
            coef[which] = ridge.all_coefficients(z[which])
        return coef * self.units

    def variances(self, z: Floats) -> Floats:
        variances = np.empty(self.units.shape)
        for which, ridge in self.ridges:
            variances[which] = ridge.variances(z[which])
        return variances * self.units**2


def first_estimate(
    encoding: Encoding,
    columns: Regressors,
    latents: Floats,
    sd: Floats,
    reach: Floats,
    groupings: Ints,
) -> Guess:
    """Return pilot coefficients; with reach (n, p), as departures from what the series share."""
    if not sd.size:
        return Guess(latents, sd, sd, np.zeros(0), None)
    seen, forms = ~np.isnan(latents), encoding.design_of()
    pilots = _Pilots(forms, columns, seen, sd)
    coef, variances = pilots.coefficients(latents), pilots.variances(latents)
    if not reach.any():
        return Guess(latents, coef, variances, np.zeros(sd.shape[1]), None)
    used = (sd > 0) & (reach > 0)
    weights = np.where(used, reach / (variances + _DEPARTURE_SHARE * (reach * sd) ** 2 + TINY), 0.0)
    shared = (weights * coef).sum(axis=0) / ((weights * reach).sum(axis=0) + _SHARED_PRECISION)
    by_group = None
    if any(labels.max() > 0 for labels in groupings):
        telling = used & (seen.sum(axis=1, keepdims=True) > _ROWS_A_COLUMN * sd.shape[1])
        unit = np.where(telling, reach, 1.0)
        effects = np.where(telling, coef / unit - shared, 0.0)
        errors = np.where(telling, variances / unit**2, np.inf)
        by_group = group_effects(effects, errors, groupings, np.array(encoding.design.groups()))
    coef = np.where(used, reach * (shared if by_group is None else shared + by_group), 0.0)
    coef += pilots.coefficients(latents - columns.times(coef, forms))
    return Guess(latents, coef, variances, shared, by_group)
