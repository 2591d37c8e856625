"""Carry a fit over new rows without touching its parameters."""

import numpy as np

from ..kernels.assimilate import assimilate
from ..kernels.structs import Ends, Floats, Spread
from .fit import Fit, generator
from .identified import own_covariance
from .paths import regression
from .prepare import Encoding
from .scales import check_loggable, find_support

_SETTLE = 8  # steps that bring the filter's covariance near its steady state
_REPLAY = 50  # rows filtered again when an old one is revised
_CHUNK = 4_000_000  # bounds held at once


def _filter(
    fit: Fit, ends: Ends, spread: Spread, lower: Floats, upper: Floats, settle: int, row: int
) -> None:
    n, k = fit.draws.loadings.shape[1:]
    rng, scratch = generator(fit.seed, "update", row), np.empty((7, max(n, k)))
    assimilate(
        rng,
        fit.hyper(),
        fit.draws,
        ends,
        spread,
        lower,
        upper,
        settle,
        np.empty((2, k, k)),
        scratch,
    )


def current_spread(fit: Fit) -> Spread:
    """Return a copy of the filter's covariances at the last row."""
    if fit.spread is not None:
        return Spread(*map(np.copy, fit.spread))
    size, n = fit.draws.noise.shape
    spread, nothing = (
        Spread(np.zeros_like(fit.draws.innovation), np.zeros((size, n, 3))),
        np.empty((size, 0, n)),
    )
    _filter(fit, fit.ends, spread, nothing, nothing, _SETTLE, 0)
    return spread


def _stationary_spread(fit: Fit) -> Spread:
    draws = fit.draws
    own = own_covariance(draws.own_params) if fit.spec.own else np.zeros(3)
    return Spread(draws.stationary.copy(), own * draws.noise[:, :, None])


def _widen(fit: Fit, values: Floats) -> Encoding:
    """Let each series take the kinds of value, negative or fractional, that it has now shown."""
    scales, margins = [], []
    for i, (scale, margin) in enumerate(
        zip(fit.encoding.scales, fit.encoding.margins, strict=True)
    ):
        check_loggable(values[:, i], scale, i)
        scales.append(scale._replace(support=find_support(values[:, i], fit.spec.nonnegative[i])))
        margins.append(margin._replace(support=scales[-1].working_support()))
    return Encoding(tuple(scales), tuple(margins), fit.encoding.design)


def _bounds(fit: Fit, working: Floats, start: int) -> tuple[Floats, Floats]:
    """Return the latents' bounds less the regression, (draw, row, series), for rows from start."""
    offset = regression(fit, fit.exog[: start + working.shape[1]], start)
    lower, upper = np.full(offset.shape, -np.inf), np.full(offset.shape, np.inf)
    for i, (margin, values) in enumerate(zip(fit.encoding.margins, working, strict=True)):
        seen = np.flatnonzero(~np.isnan(values))
        lower[:, seen, i], upper[:, seen, i] = margin.to_bounds(values[seen], fit.draws.knots)
    return lower - offset, upper - offset


def advance(fit: Fit, values: Floats, exog: Floats) -> Fit:
    """Condition each draw's state on a longer or revised history."""
    length = len(fit.values)
    unchanged = np.array_equal(values[:length], fit.values, equal_nan=True) and np.array_equal(
        exog[:length], fit.exog
    )
    if unchanged and len(values) == length:
        return fit
    start = length if unchanged else max(length - _REPLAY, 0)
    spread = current_spread(fit) if unchanged else _stationary_spread(fit)
    ends = Ends(*map(np.copy, fit.ends))
    fit = fit._replace(
        encoding=_widen(fit, values), values=values, exog=exog, ends=ends, spread=spread
    )
    working = fit.encoding.working(values)
    still = np.isnan(working[tuple(fit.gap_cells.T)]) & (fit.gap_cells[:, 1] < start)
    cells, gaps = [fit.gap_cells[still]], [fit.gaps[:, :, still]]
    rows = max(1, _CHUNK // fit.draws.noise.size)
    for first in range(start, len(values), rows):
        part = working[:, first : first + rows]
        lower, upper = _bounds(fit, part, first)
        _filter(fit, ends, spread, lower, upper, 0, first)
        series, times = np.nonzero(np.isnan(part))
        if len(series):
            latents = (lower + regression(fit, exog[: first + rows], first))[:, times, series]
            cells.append(np.column_stack([series, first + times]))
            gaps.append(
                latents.reshape(len(fit.gaps), -1, len(series))[:, :: fit.gap_stride].astype(
                    np.float32
                )
            )
    gap_cells = np.concatenate(cells)
    order = np.lexsort(gap_cells.T[::-1])
    return fit._replace(gap_cells=gap_cells[order], gaps=np.concatenate(gaps, axis=2)[:, :, order])
