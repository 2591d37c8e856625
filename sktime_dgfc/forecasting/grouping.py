"""The groups that a joint panel's series fall into."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..kernels.tuples import Floats, Ints
from .inputs.frames import Key

_MOST_VALUES = 12  # of a numeric column, that are groups as they stand
_BINS = (0.25, 0.5, 0.75)  # quantiles, for one with more


def _by_constant_columns(exog: Floats, sources: list[Hashable]) -> list[Ints]:
    """Label the members by each column of X that is constant within every one of them."""
    low, high = np.fmin.reduce(exog, axis=1), np.fmax.reduce(exog, axis=1)
    found = []
    for source in dict.fromkeys(sources):
        own = [j for j, name in enumerate(sources) if name == source]
        if not (low[:, own] < high[:, own]).any():
            values = np.nan_to_num(low[:, own])
            if len(own) == 1 and len(np.unique(values)) > _MOST_VALUES:
                values = np.digitize(values, np.quantile(values, _BINS))
            found.append(np.unique(values, axis=0, return_inverse=True)[1].ravel())
    return found


def groupings(members: tuple[Key, ...], width: int, exog: Floats, sources: list[Hashable]) -> Ints:
    """Return labels (grouping, series): by column of y, then by the index and X, coarse to fine."""
    levels = [pd.factorize(pd.Index(level))[0] for level in zip(*members, strict=True)]
    found = levels + _by_constant_columns(exog, sources)
    found = sorted((one for one in found if 0 < one.max() < len(members) - 1), key=np.max)
    columns = np.tile(np.arange(width), len(members))
    return np.array([columns, *(np.repeat(one, width) * width + columns for one in found)])
