"""The network's inputs by name, as they are gathered."""

from typing import NamedTuple

import numpy as np

from .summaries import Array

Named = dict[str, Array]  # the last axis of each array holds its inputs
Layout = dict[str, slice]


class Sheet(NamedTuple):
    """Arrays broadcast to (n, step, .), but for the history's, which do to (n, .)."""

    history: Named
    steps: Named  # shown as they stand
    forecasts: Named  # shown beside the simplest forecast; the median is a weighted mean of them,
    shifts: Named  # plus some multiple of each of these
    beside: Named  # only shown beside the simplest forecast
    sizes: Named  # shown beside the typical error; the width grows with some power of each
    odds: Named  # log odds of a zero, of which the answer is a weighted mean, and an offset

    @classmethod
    def empty(cls) -> "Sheet":
        """Return a sheet with nothing on it."""
        return cls(*({} for _ in cls._fields))

    def spread(self, series: Array) -> "Sheet":
        """Return the inputs as those of the marked series, among others that have NaN."""
        wider = Sheet.empty()
        for parts, new in zip(self, wider, strict=True):
            for name, part in parts.items():
                new[name] = np.full((len(series), *part.shape[1:]), np.nan, np.float32)
                new[name][series] = part
        return wider

    def add(self, other: "Sheet", prefix: str = "") -> None:
        """Take over another sheet's inputs, with a prefix to their names."""
        for own, parts in zip(self, other, strict=True):
            own.update({prefix + name: part for name, part in parts.items()})


def layout_of(parts: Named) -> Layout:
    """Return the columns that each part takes, if all stand side by side."""
    edges = np.cumsum([0, *(part.shape[-1] for part in parts.values())]).tolist()
    return {name: slice(edges[j], edges[j + 1]) for j, name in enumerate(parts)}


def column_names(layout: Layout) -> list[str]:
    """Return a name for each column."""
    return [f"{name} [{j}]" for name, at in layout.items() for j in range(at.stop - at.start)]


def joined(parts: Named, layout: Layout, shape: tuple[int, ...]) -> Array:
    """Return the parts side by side (*shape, column), with NaN for those that are absent."""
    out = np.full((*shape, max(at.stop for at in layout.values())), np.nan, np.float32)
    for name, part in parts.items():
        out[..., layout[name]] = part
    return out
