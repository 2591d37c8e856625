"""Run each draw's state through rows of data, without touching its parameters."""

from collections.abc import Iterator

import numpy as np

from ...kernels.allocate import allocate, sizes_of
from ...kernels.prediction import filter as kernel
from ...kernels.prediction.forecast import Paths
from ...kernels.tuples import Ends, Floats, Ints, Rng, Spread
from ..result import Fit, generator, select
from ..table import Table
from ..terms.design import CHANGES, regressors
from ..terms.steps import Steps
from .identified import own_covariance
from .paths import ModelBlock, effect, slots_by_row, spread_over_draws, to_working

_SETTLE = 8  # steps that bring the filter's covariance near its steady state
_REPLAY = 50  # rows filtered again when an old one is revised
_CHUNK = 4_000_000  # bounds held at once
_FILTERED_CELLS = 1_500_000  # states times cells, that fitted values may cost
_FEWEST_FILTERED, _MOST_FILTERED = 32, 500  # states; any further paths repeat theirs


def _scratch(fit: Fit) -> kernel.Scratch:
    return allocate(kernel.Scratch, sizes_of(*fit.draws.loadings.shape[1:]))


def _empty_paths(shape: tuple[int, ...]) -> Paths:
    return Paths(np.empty(shape), np.empty(shape), np.empty((0, 0, 4, shape[2])))


def current_spread(fit: Fit) -> Spread:
    """Return a copy of the filter's covariances at the last row."""
    if fit.spread is not None:
        return Spread(*map(np.copy, fit.spread))
    size, n = fit.draws.noise.shape
    spread = Spread(
        np.zeros_like(fit.draws.innovation), np.zeros((size, n, 4, 4)), np.zeros((size, n))
    )
    nothing = np.empty((size, 0, n))
    rows = kernel.Rows(nothing, nothing, np.zeros((1, 0), np.int64), _SETTLE)
    rng, none = generator(fit.seed, "update"), _empty_paths((0, 0, n))
    kernel.assimilate(rng, fit.hyper(), fit.draws, fit.ends, spread, rows, none, _scratch(fit))
    return spread


def stationary_spread(fit: Fit) -> Spread:
    """Return the covariances of states that have seen no data."""
    draws = fit.draws
    own = own_covariance(draws.own) if fit.spec.own else np.zeros((4, 4))
    return Spread(
        draws.stationary.copy(), own * draws.noise[:, :, None, None], np.zeros_like(draws.noise)
    )


def stationary_ends(fit: Fit, spread: Spread, rng: Rng) -> Ends:
    """Draw states that have seen no data."""

    def draw(covariance: Floats) -> Floats:
        size = np.trace(covariance, axis1=-2, axis2=-1)[..., None, None]
        root = np.linalg.cholesky(covariance + (1e-9 * size + 1e-30) * np.eye(covariance.shape[-1]))
        return (root @ rng.standard_normal((*covariance.shape[:-1], 1)))[..., 0]

    own = draw(spread.own) if fit.spec.own else np.zeros(spread.own.shape[:-1])
    return Ends(draw(spread.factors), own, np.zeros((fit.size(), own.shape[1] + 1)))


class Filter:
    """Moves states through the rows of a fit's history, in place."""

    def __init__(self, fit: Fit, ends: Ends, spread: Spread) -> None:
        self.fit, self.ends, self.spread = fit, ends, spread
        encoding = fit.encoding
        self._hyper, self._scratch = fit.hyper(), _scratch(fit)
        self.working, self._slots = encoding.working(fit.values), slots_by_row(fit, fit.rows)
        if encoding.echo:
            columns = regressors(encoding.design, fit.rows)
            self._echoes = encoding.echoes(self.working, fit.rows, columns)[0]

    def chunk(self) -> int:
        """Return how many rows to take at once."""
        return max(1, _CHUNK // self.fit.draws.noise.size)

    def bounds(self, first: int, stop: int) -> tuple[kernel.Rows, Floats, Floats]:
        """Return some rows as the kernel takes them, their regression, and its echoes."""
        fit = self.fit
        columns = regressors(fit.encoding.design, fit.rows.take(slice(stop)), first)
        echo = np.zeros((1, 1, 1))
        if fit.encoding.echo:
            coef = fit.draws.coef[:, :, -self._echoes.shape[1] :]
            echo = np.einsum("mie,iet->mti", coef, self._echoes[:, :, first:stop])
        offset = effect(fit, columns, fit.draws.coef) + echo
        lower, upper = np.full(offset.shape, -np.inf), np.full(offset.shape, np.inf)
        least = fit.table().lower_bounds()[first:stop]
        for i, margin in enumerate(fit.encoding.margins):
            values = np.fmax(self.working[i, first:stop], least[:, i])
            seen = np.flatnonzero(~np.isnan(values))
            lower[:, seen, i], upper[:, seen, i] = margin.to_bounds(values[seen], fit.draws.knots)
        upper[:, ~np.isnan(least)] = np.inf
        lower -= offset
        upper -= offset
        return kernel.Rows(lower, upper, self._slots[first:stop], 0), offset, echo

    def take(self, rng: Rng, rows: kernel.Rows, ahead: bool = False) -> Paths:
        """Filter the rows; if asked, return a draw of each before it is seen."""
        out = _empty_paths((len(rows.lower) if ahead else 0, *rows.lower.shape[1:]))
        states = self.ends, self.spread
        kernel.assimilate(rng, self._hyper, self.fit.draws, *states, rows, out, self._scratch)
        return out


def filter_from_nothing(fit: Fit, source: Ints, rng: Rng) -> Filter:
    """Return a filter with a state for each of some draws."""
    fit = fit._replace(draws=select(fit.draws, source))
    spread = stationary_spread(fit)
    return Filter(fit, stationary_ends(fit, spread, rng), spread)


def advance(fit: Fit, table: Table) -> Fit:
    """Condition each draw's state on a longer or revised history."""
    values, rows = table
    length = len(fit.values)
    new = values[:length], rows.exog[:, :length], table.lower_bounds()[:length]
    old = fit.values, fit.rows.exog, fit.table().lower_bounds()
    unchanged = all(np.array_equal(a, b, equal_nan=True) for a, b in zip(new, old, strict=True))
    if unchanged and len(values) == length:
        return fit
    start = length if unchanged else max(length - _REPLAY, 0)
    spread = current_spread(fit) if unchanged else stationary_spread(fit)
    ends, encoding = Ends(*map(np.copy, fit.ends)), fit.encoding.widened(fit.spec, values)
    fit = fit._replace(encoding=encoding, values=values, rows=rows, ends=ends, spread=spread)
    run = Filter(fit, ends, spread)
    # An older cell that has gone missing takes the draws of a neighbour in the list.
    early = np.argwhere(np.isnan(run.working[:, :start]))
    known = fit.gap_cells @ [len(values), 1]
    at = np.searchsorted(known, early @ [len(values), 1])
    cells, gaps = [early], [np.pad(fit.gaps, ((0, 0), (0, 0), (0, 1)))[:, :, at]]
    for first in range(start, len(values), run.chunk()):
        stop = min(first + run.chunk(), len(values))
        bounds, offset, _ = run.bounds(first, stop)
        run.take(generator(fit.seed, "update", first), bounds)
        series, times = np.nonzero(np.isnan(run.working[:, first:stop]))
        latents = (bounds.lower + offset)[:, times, series].astype(np.float32)
        by_chain = latents.reshape(len(fit.gaps), fit.size() // len(fit.gaps), len(series))
        cells.append(np.column_stack([series, first + times]))
        gaps.append(by_chain[:, :: fit.gap_stride])
    gap_cells = np.concatenate(cells)
    order = np.lexsort(gap_cells.T[::-1])
    return fit._replace(gap_cells=gap_cells[order], gaps=np.concatenate(gaps, axis=2)[:, :, order])


def _unforeseen(fit: Fit, first: int, count: int) -> Floats | float:
    """Return what breaks add to their own rows, of which the row before could know nothing."""
    design = fit.encoding.design
    steps = np.array([isinstance(term, Steps) for term in design.terms for _ in term.describe()])
    if not steps.any():
        return 0.0
    columns = regressors(design, fit.rows.take(slice(first + count)), first)
    changes = np.full(fit.values.shape[1], CHANGES)
    return columns.times(fit.draws.coef[:, :, : len(steps)] * steps, changes).swapaxes(1, 2)


def fitted_model_blocks(
    fit: Fit, n_paths: int, size: int, start: int, stop: int
) -> Iterator[ModelBlock]:
    """Yield up to n_paths draws of some rows, each given the parameters and the rows before it.

    Pieces have size rows, or what is left of the history. The first value of a differenced series
    has nothing to build on, and is drawn around itself.
    """
    affordable = np.clip(_FILTERED_CELLS // fit.values.size, _FEWEST_FILTERED, _MOST_FILTERED)
    distinct = min(n_paths, int(affordable))
    source = spread_over_draws(fit, distinct)
    run = filter_from_nothing(fit, source, generator(fit.seed, "fitted"))
    known = {
        i: s.levels(fit.values[:, i]) for i, s in enumerate(fit.encoding.scales) if s.difference
    }
    levels = {i: np.full(distinct, level[~np.isnan(level)][0]) for i, level in known.items()}
    for first in range(0, stop, size):
        bounds, offset, echo = run.bounds(first, min(first + size, len(fit.values)))
        ahead = run.take(generator(fit.seed, "fitted", first + 1), bounds, ahead=True)
        latents = ahead.latents + offset - _unforeseen(run.fit, first, offset.shape[1])
        values = to_working(fit, latents, source)
        for i, level in known.items():
            for t, seen in enumerate(level[first : first + size]):
                values[:, t, i] += levels[i]
                levels[i] = values[:, t, i].copy() if np.isnan(seen) else seen
            values[:, :, i] = fit.encoding.scales[i].backward(values[:, :, i])
        if first + size > start:
            yield ModelBlock(first, source, values, latents, ahead.common, echo)
