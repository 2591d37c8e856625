"""A design in the making: the main terms first, then those that the data ask for."""

from collections.abc import Iterable

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from ..pilot import Ridge, affordable
from ..terms.dates import SharpDates
from ..terms.design import Design, stacked
from ..terms.exog import learn_exog
from ..terms.term import Term
from ..terms.trend import DRIFT, Trend
from .offers import Offer, Turn
from .screen import explains, shocks
from .sharp_dates import sharp_dates


class Candidates:
    """The terms let in so far, with their columns, and the offers that are still open."""

    def __init__(self, rows: Rows, seen: np.ndarray, offers: list[Offer]) -> None:
        self.rows, self.seen, self.length = rows, seen, len(rows.number)
        self._offers = offers
        self._terms: list[tuple[Term, Floats]] = []
        self._exog: list[tuple[Term, Floats]] = []
        self.add([Trend(self.length), *self._turn(Turn.ALWAYS)])
        if rows.exog.shape[2]:
            used = seen if len(rows.exog) > 1 else seen.sum(axis=0, keepdims=True) > 0
            exog = learn_exog(rows.exog, used)
            self._exog = [(exog, exog.columns(rows, 0))]

    def _turn(self, turn: Turn) -> list[Term]:
        return [offer.term for offer in self._offers if offer.turn is turn]

    def add(self, terms: Iterable[Term]) -> None:
        """Let terms in."""
        self._terms += [(term, term.columns(self.rows, 0)) for term in terms]

    def pilot(self, trend: bool = True) -> Ridge:
        """Return the regression on the columns so far, if the rows can afford them."""
        terms = self._terms + self._exog
        common, private = stacked([columns for _, columns in terms], self.length)
        sd = self.design(trend=True).scales()[: len(common)]
        if not trend:
            sd[DRIFT] = 0.0
        sd[DRIFT + 1 :] *= affordable(len(sd), self.length)
        return Ridge(common, sd, self.seen, private if len(private) else None)

    def add_what_helps(self, z: Floats, turn: Turn) -> None:
        """Let in those of a turn's offers that z (n, T) gives reason for."""
        if terms := self._turn(turn):
            errors = shocks(self.pilot().residuals(z))
            self.add([term for term in terms if explains(term.columns(self.rows, 0), errors)])

    def add_sharp_dates(self, z: Floats) -> None:
        """Let in the dates on which z stands out."""
        if dates := sharp_dates(self.pilot().residuals(z), self.rows):
            self.add([SharpDates(dates)])

    def design(self, trend: bool) -> Design:
        """Return the design so far."""
        terms = [term for term, _ in self._terms + self._exog]
        return Design(self.length, tuple(terms if trend else terms[1:]))
