"""A design in the making: the main terms first, then those that the data ask for."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from ..pilot import Ridge
from ..terms.dates import SharpDates
from ..terms.design import Design
from ..terms.term import Term
from ..terms.trend import Trend
from .offers import Offer, Turn
from .screen import explains, shocks
from .sharp_dates import sharp_dates


class Candidates:
    """The terms let in so far, with their columns, and the offers that are still open."""

    def __init__(
        self, rows: Rows, seen: np.ndarray, offers: list[Offer], unknown: tuple[int, ...]
    ) -> None:
        self.rows, self.seen, self.length = rows, seen, len(rows.number)
        self._offers, self._unknown = offers, unknown
        self._terms: list[tuple[Term, Floats]] = []
        self._pilot: Ridge | None = None
        self.add([Trend(self.length), *(offer.term for offer in self._turn(Turn.ALWAYS))])

    def _turn(self, turn: Turn) -> list[Offer]:
        return [offer for offer in self._offers if offer.turn is turn]

    def add(self, terms: Iterable[Term | None]) -> None:
        """Let terms in. Those with private columns stay last."""
        if new := [(term, term.columns(self.rows, 0)) for term in terms if term]:
            self._terms = sorted(self._terms + new, key=lambda pair: pair[1].ndim)
            self._pilot = None

    def remove(self, terms: Sequence[Term]) -> None:
        """Take terms out again."""
        self._terms = [pair for pair in self._terms if pair[0] not in terms]
        self._pilot = None

    def pilot(self) -> Ridge:
        """Return the regression on the columns so far."""
        self._pilot = self._pilot or self.regression(trend=True)
        return self._pilot

    def regression(self, trend: bool) -> Ridge:
        """Return a new such regression."""
        parts = [columns for _, columns in self._terms]
        return self.design(trend=True).pilot_on(parts, self.seen, trend)

    def add_what_helps(self, z: Floats, turn: Turn) -> None:
        """Let in those of a turn's offers that z (n, T) gives reason for."""
        if offers := self._turn(turn):
            errors = shocks(self.pilot().residuals(z))
            self.add(
                o.term for o in offers if explains(o.term.columns(self.rows, 0), errors, o.chance)
            )

    def add_sharp_dates(self, z: Floats) -> None:
        """Let in the dates on which z stands out."""
        if dates := sharp_dates(self.pilot().residuals(z), self.rows):
            self.add([SharpDates(dates)])

    def design(self, trend: bool) -> Design:
        """Return the design so far."""
        terms = [term for term, _ in self._terms]
        return Design(self.length, tuple(terms if trend else terms[1:]), self._unknown)
