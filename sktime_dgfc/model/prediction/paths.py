"""Algorithm 2: joint future paths, from which every forecast derives."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.allocate import borrow, sizes_of
from ...kernels.prediction.forecast import Paths, Stepped, simulate
from ...kernels.terms.echo import echo_ahead
from ...kernels.tuples import Ends, Floats, Ints, Rng
from ..calendar.rhythms import rhythm_slots
from ..calendar.rows import Rows
from ..limits import steps_at_once
from ..margins.ranks import tie_edges
from ..result import Fit, generator, select
from ..terms.design import Regressors, regressors
from ..terms.echo import comes_round
from .gaps import last_levels
from .outlook import Outlook


class ModelBlock(NamedTuple):
    """Some consecutive rows of paths. Arrays are (path, row, series)."""

    first: int  # the first row
    source: Ints  # the draw that each path follows
    values: Floats
    latents: Floats
    common: Floats  # the factors' part of the latents, and the echoes'; empty unless asked for
    echo: Floats


def spread_over_draws(fit: Fit, n_paths: int) -> Ints:
    """Return the draw that each path follows, using all draws evenly."""
    return np.arange(n_paths) * fit.size() // n_paths


def effect(fit: Fit, columns: Regressors, coef: Floats) -> Floats:
    """Return coef (..., n, p) times the columns, as (..., row, series)."""
    return columns.times(coef, fit.encoding.design_of()).swapaxes(-1, -2)


def slots_by_row(fit: Fit, rows: Rows) -> Ints:
    """Return the rhythms' slots as the kernels of prediction take them."""
    return rhythm_slots(fit.encoding.rhythms, rows).T.copy()


def to_working(fit: Fit, latents: Floats, source: Ints) -> Floats:
    """Pass latents (path, step, series) through their draws' margins."""
    out = np.empty(latents.shape)
    for i, margin in enumerate(fit.encoding.margins):
        out[:, :, i] = margin.to_values(latents[:, :, i], source, fit.draws.knots)
    return out


class Simulation:
    """Paths that go on from states at some origins, a block at a time.

    Path j follows draw source[j] from state j of ends, and its first row is origins[j]. Origins
    must not decrease. rows holds the history's rows and all that will be simulated.
    """

    def __init__(
        self, fit: Fit, rows: Rows, source: Ints, ends: Ends, origins: Ints, rng: Rng
    ) -> None:
        self._outlook = Outlook(fit, rows)
        self.fit, self.rows, self.source = fit, self._outlook.rows, source
        self._ends, self._next, self._rng = ends, origins, rng
        self._slots = slots_by_row(fit, rows)
        self.levels = {
            i: last_levels(fit, i, source, origins)
            for i, scale in enumerate(fit.encoding.scales)
            if scale.difference
        }
        self.memories = np.zeros(0)
        self._memory_of: Ints | None = None
        if fit.encoding.echo:
            self._echoes = fit.encoding.echo.recursions(rows)
            distinct = origins[tie_edges(origins)[:-1]]
            which = distinct.searchsorted(origins)
            working, columns = (
                fit.encoding.working(fit.values),
                regressors(fit.encoding.design, fit.rows),
            )
            self.memories = fit.encoding.echoes(working, fit.rows, columns, distinct)[1]
            # Until a phase comes round again, paths have no need of memories of their own.
            steps = len(rows.number) - int(origins[-1])
            if comes_round(self._echoes, distinct, steps):
                self.memories = self.memories[which]
            else:
                self._memory_of = which

    def states(self, steps: int, parts: bool = False, variances: bool = False) -> Paths:
        """Simulate on, and return the latents less the regression."""
        fit, size = self.fit, len(self.source)
        n, k = fit.draws.loadings.shape[1:]
        common = np.empty((size if parts else 0, steps, n))
        out = Paths(
            np.empty((size, steps, n)), common, np.empty((size if variances else 0, steps, 4, n))
        )
        roots, step = np.empty_like(fit.draws.innovation), borrow(Stepped, sizes_of(n, k))
        start = self.source, self._ends, self._next
        simulate(self._rng, fit.hyper(), fit.draws, *start, self._slots, roots, step, out)
        self._next = self._next + steps
        return out

    def regression(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the regression and the echoes for the steps just simulated, which echo on."""
        fit, steps, echo = self.fit, states.shape[1], self.fit.encoding.echo
        origins = self._next - steps
        first, rows = int(origins[0]), self.rows.take(slice(int(self._next[-1])))
        columns = regressors(fit.encoding.design, rows, first)
        times = (origins - first)[:, None] + np.arange(steps)
        regression = effect(fit, columns, fit.draws.coef)[self.source[:, None], times]
        regression += self._outlook.uncertainty(self.source, first, steps)
        if echo is None:
            return regression, np.zeros((1, 1, 1))
        coef = np.ascontiguousarray(fit.draws.coef[:, :, -len(echo.rate) :][self.source])
        if self._memory_of is not None:
            each = np.arange(len(self.memories) - 1)  # origin; the last memory is the history's end
            slots = self._echoes.slots[:, first + times[self._memory_of.searchsorted(each)]]
            known = (self.memories[each[:, None], :, e, at] for e, at in enumerate(slots))
            effects = [coef[:, None, :, e] * x[self._memory_of] for e, x in enumerate(known)]
            return regression, np.sum(effects, axis=0)
        before = states + regression - effect(fit, columns, echo.fixed)[times]
        after = np.array(before, order="C")
        echo_ahead(self._echoes, after, origins, coef, self.memories)
        return regression, after - before

    def to_levels(self, working: Floats) -> Floats:
        """Undo any differencing of the steps just simulated, in place."""
        for i, start in self.levels.items():
            scale = self.fit.encoding.scales[i]
            levels = scale.accumulate(start, working[:, :, i])
            self.levels[i] = levels[:, -1]
            working[:, :, i] = scale.backward(levels)
        return working

    def values_at(self, steps: Ints) -> Floats:
        """Simulate on, a block at a time, and return the values of some rising steps."""
        n = self.fit.values.shape[1]
        size, out = steps_at_once(len(self.source), n), np.empty((len(self.source), len(steps), n))
        for first in range(0, steps[-1] + 1, size):
            values = self.block(min(size, int(steps[-1]) + 1 - first)).values
            here = (steps >= first) & (steps < first + size)
            out[:, here] = values[:, steps[here] - first]
        return out

    def block(self, steps: int, parts: bool = False) -> ModelBlock:
        """Simulate on."""
        first, out = int(self._next[0]), self.states(steps, parts)
        regression, echo = self.regression(out.latents)
        latents = out.latents + regression + echo
        values = self.to_levels(to_working(self.fit, latents, self.source))
        return ModelBlock(first, self.source, values, latents, out.common, echo)


def from_the_end(fit: Fit, rows: Rows, n_paths: int) -> Simulation:
    """Return the simulation of the rows after the history."""
    source, origins = spread_over_draws(fit, n_paths), np.full(n_paths, len(fit.values))
    return Simulation(
        fit, rows, source, select(fit.ends, source), origins, generator(fit.seed, "paths")
    )


def future_model_blocks(
    fit: Fit, rows: Rows, n_paths: int, size: int, parts: bool = False
) -> Iterator[ModelBlock]:
    """Yield paths over the rows after the history, size rows at a time."""
    simulation = from_the_end(fit, rows, n_paths)
    for first in range(len(fit.values), len(rows.number), size):
        yield simulation.block(min(size, len(rows.number) - first), parts)
