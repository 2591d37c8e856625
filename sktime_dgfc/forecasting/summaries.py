"""Summaries of draws, over their first axis."""

import numpy as np
from scipy.special import expit

from ..kernels.tuples import Floats


def order_statistics(ordered: Floats, p: Floats) -> np.ndarray:
    """Return where each level's quantile lies among sorted draws.

    A quantile is always one of the draws, so that those of counts are whole numbers.
    """
    return np.clip(
        np.ceil(np.asarray(p) * len(ordered) - 1e-9).astype(np.intp) - 1, 0, len(ordered) - 1
    )


def quantiles(paths: Floats, levels: list[float]) -> Floats:
    """Return each cell's quantiles, on the first axis."""
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(paths, 0, -1)))
    return np.moveaxis(ordered[..., order_statistics(paths, np.array(levels))], -1, 0)


def path_mean(paths: Floats) -> Floats:
    """Return the mean over paths; that of a constant is exactly the constant."""
    return paths[0] + (paths - paths[0]).mean(axis=0)


def half_spread(paths: Floats) -> Floats:
    """Return E|Y - Y'| / 2 of each cell."""
    ordered, size = np.sort(paths, axis=0), len(paths)
    return np.einsum(
        "p,p...->...", (2 * np.arange(size) + 1 - size) / size**2, ordered - ordered[0]
    ).clip(0)


def shortest_intervals(draws: Floats, coverage: float) -> tuple[Floats, Floats]:
    """Return the ends of each cell's shortest interval that holds the given share of the draws."""
    ordered = np.sort(draws, axis=0)
    span = int(order_statistics(ordered, np.array(coverage)))
    widths = ordered[span:] - ordered[: len(ordered) - span]
    # Counts have many shortest intervals: the middle one tends to hold the most.
    shortest = np.cumsum(widths == widths.min(axis=0), axis=0)
    start = np.argmax(2 * shortest >= shortest[-1], axis=0)[None]
    return np.take_along_axis(ordered, start, 0)[0], np.take_along_axis(ordered, start + span, 0)[0]


def smooth_density(draws: Floats, x: Floats) -> Floats:
    """Return a logistic-kernel density with Silverman's bandwidth, and one more, Cauchy, draw."""
    low, middle, high = np.quantile(draws, [0.25, 0.5, 0.75], axis=0)
    whole, sd = (draws % 1 == 0).all(axis=0), draws.std(axis=0)
    spread = np.where(high > low, np.minimum(sd, (high - low) / 1.34), sd)
    spread = np.maximum(spread, np.where(whole, 0.1, 1e-9 * np.abs(middle)))
    scale, away = 0.5 * spread * len(draws) ** -0.2, -np.abs(x - draws)
    mass = expit((away + 0.5) / scale) - expit((away - 0.5) / scale)
    kernels = np.where(whole, mass, expit(away / scale) * expit(-away / scale) / scale)
    wide = np.maximum(spread, whole)
    tail = wide / (np.pi * (wide**2 + (x - middle) ** 2))
    return (kernels.sum(axis=0) + tail) / (len(draws) + 1)
