"""One instance's part in a call: from the asked rows to the pipeline's query, and back."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..kernels.tuples import Floats, Ints
from ..model.experts.pooling import Opinion
from ..model.experts.request import Subject
from ..model.limits import check_size
from ..model.pipeline import answer
from ..model.prediction.checks import absurd_series, pressed_series
from ..model.prediction.members import Block, Query
from .cautions import Found, horizon_findings, name_of
from .fitted import Fitted
from .horizon import Asked, check_exog, reach_of
from .inputs.frames import Key
from .inputs.history import Part

_FEW_FAILED = 0.01  # of the paths


class Source:
    """What one instance is asked, and the cautions found on the way.

    given holds the low ends of a scenario's ranges, and beside them the high ones.
    """

    def __init__(
        self,
        fitted: Fitted,
        key: Key,
        asked: Asked,
        X: Part | None,
        given: Part | None,
        **options: Any,
    ) -> None:
        self.fitted, self.key, self.asked = fitted, key, asked
        self.instance, self.series = fitted.instances[key], fitted.series()
        self.found: Found = defaultdict(list)
        rows = np.concatenate([own for own, _ in asked.values()])
        self.wanted = np.unique(rows[rows >= 0])
        given = None if given is None or np.isnan(given.values).all() else given
        fixed = self._rows_given(given) if given else rows[:0]
        reach = reach_of(self.instance, np.union1d(np.union1d(self.wanted, fixed), [0]), X)
        if sources := fitted.coding.sources():
            check_exog(fitted, key, asked, reach, sources)
        for kind, what in horizon_findings(self.instance, reach, self.series, sources):
            self.found[kind].append(name_of(key, what) if kind == "unseen" else what)
        self.length, open_rows = len(self.instance.pool.lead().values), reach.open_rows()
        self._places = reach.places[np.searchsorted(reach.wanted, self.wanted)]
        needed = open_rows.take(slice(max(reach.places[-1] + 1, self.length)))
        self.query = Query(needed, np.unique(self._places), **options)
        if given:
            steps = reach.places[np.searchsorted(reach.wanted, fixed)] - self.length
            self.query = self.query._replace(given=self._ranges(given, steps))

    def _rows_given(self, given: Part) -> Ints:
        history = self.instance.history
        check_size(
            0, "Fix fewer values in given.", conditions=(given.values == given.values).sum() // 2
        )
        if (rows := history.rows_of(given.times, "given")).min() < len(history.timeline):
            raise ValueError(
                f"given must hold only times after {history.timeline[-1]}. "
                "To revise the past, use update."
            )
        return rows

    def _ranges(self, given: Part, steps: Ints) -> tuple[Floats, Floats]:
        horizon, members = len(self.future()), len(self.instance.history.spans)
        ends = np.full((horizon, members, 2, len(self.fitted.columns)), np.nan)
        ends[steps, given.member] = given.values.reshape(len(steps), 2, -1)
        return ends[:, :, 0].reshape(horizon, -1), ends[:, :, 1].reshape(horizon, -1)

    def future(self) -> Ints:
        """Return the steps after the timeline, from zero, of the open rows that are simulated."""
        return self.query.rows.number[self.length :] - len(self.instance.history.timeline)

    def subject(self) -> Subject:
        """Return what the network is asked."""
        pool, left_out, activity = (
            self.instance.pool,
            self.instance.left_out,
            self.instance.activity,
        )
        return Subject(pool, self.query.rows, left_out, dated=activity.period > 0)

    def _check(self, block: Block) -> None:
        if block.failed > _FEW_FAILED:
            self.found["failed"].append(name_of(self.key, "y"))
        if block.rows[0] >= self.length and self.query.given is None:
            absurd = absurd_series(self.instance.history.values, block.paths)
            pressed = pressed_series(self.instance.pool.lead(), block.paths)
            for kind, series in (("absurd", absurd), ("pressed", pressed)):
                self.found[kind] += [name_of(self.key, self.series[i]) for i in series]

    def blocks(self, opinions: Sequence[Opinion]) -> Iterator[Block]:
        """Yield the paths of the wanted rows of the timeline. Closed rows repeat open ones."""
        for block in answer(self.instance.pool, self.query, opinions):
            self._check(block)
            here = (block.rows[0] <= self._places) & (self._places <= block.rows[-1])
            rows, paths, effects = self.wanted[here], block.paths, block.effects
            if len(rows) > len(block.rows):
                repeats = np.searchsorted(block.rows, self._places[here])
                paths, effects = paths[:, repeats], {n: e[repeats] for n, e in effects.items()}
            if (early := rows < self.instance.activity.first).any():  # before every launch
                paths[:, early] = 0.0
                effects = {name: effect * ~early[:, None] for name, effect in effects.items()}
            if self.query.fill_gaps:
                exact = self.instance.history.exact()[rows]
                paths = np.where(np.isnan(exact), paths, exact)
            yield Block(rows, paths, effects)
