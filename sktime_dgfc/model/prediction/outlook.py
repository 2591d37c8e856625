"""The future of the columns of X that are not known in advance.

Each follows an autoregression, with a lag for any short season, and repeats its own past shocks.
Its mean takes the column's place in the design; its departures pass through the column's terms.
"""

import numpy as np

from ...kernels.tuples import Floats, Ints, Rng
from ..calendar.rows import Rows
from ..calendar.seasons import Seasons
from ..pilot import carried
from ..result import Fit, generator
from ..terms.design import Design
from ..terms.linear import Linear
from ..terms.signal import Signal

_SCENARIOS = 100  # which the paths take in turn
_SHORT_LAGS = (1, 2)
_ROWS_A_LAG = 4
_RIDGE = 0.01  # of the column's squared changes, for every lag but the first


def _lags(seasons: Seasons, length: int) -> Ints:
    periods = [round(season.width()) for season in seasons]
    lags = {*_SHORT_LAGS, *periods, *(period + 1 for period in periods)}
    return np.array(sorted(lag for lag in lags if lag == 1 or lag * _ROWS_A_LAG <= length))


def _autoregression(z: Floats, lags: Ints) -> tuple[Floats, Floats]:
    """Return coefficients that all rows of z (., T) share, and each one's shocks."""
    length = z.shape[1]
    past, now = np.stack([z[:, lags[-1] - lag : length - lag] for lag in lags]), z[:, lags[-1] :]
    flat = past.reshape(len(lags), -1)
    ridge = 1e-9 + _RIDGE * (np.diff(z) ** 2).sum() * (lags > 1)
    coef = np.linalg.solve(flat @ flat.T + np.diag(ridge), flat @ now.ravel())
    coef /= max(coef.sum(), 1.0)  # it may wander, but not explode
    shocks = now - np.tensordot(coef, past, 1)
    return coef, shocks - shocks.mean(axis=1, keepdims=True)


def _continued(z: Floats, shocks: Floats, coef: Floats, lags: Ints) -> Floats:
    """Return the steps that follow z (..., T), given their shocks (..., step)."""
    path = np.concatenate([z[..., -lags[-1] :], shocks], axis=-1)
    for t in range(lags[-1], path.shape[-1]):
        path[..., t] += path[..., t - lags] @ coef
    return path[..., lags[-1] :]


def _signals(design: Design, column: int) -> list[tuple[int, Signal]]:
    """Return each linear term of a column of X: its coefficient's place, and what it reads."""
    places = np.cumsum([0, *(len(term.describe()) for term in design.terms)])
    return [
        (int(place), term.signal)
        for place, term in zip(places, design.terms, strict=False)
        if isinstance(term, Linear) and term.signal.column == column
    ]


def foretold(fit: Fit, steps: int) -> Floats:
    """Return the variance (series, step) of what the unknown columns' past already settles."""
    design, variance = fit.encoding.design, np.zeros((fit.values.shape[1], steps))
    for column in design.unknown:
        for place, signal in _signals(design, column):
            news = np.diff(signal.values(fit.rows)).var(axis=1)
            variance[:, : signal.lag] += (news * fit.draws.coef[..., place].mean(0) ** 2)[:, None]
    return variance


class Outlook:
    """Rows with the unknown columns' means filled in, and what their uncertainty adds to paths."""

    def __init__(self, fit: Fit, rows: Rows) -> None:
        self.fit, self.rows = fit, rows
        self._departures: list[tuple[int, Floats]] = []  # by coefficient: (scenario, ., step)
        design, length = fit.encoding.design, len(fit.values)
        if not design.unknown or len(rows.number) <= length:
            return
        self.rows = rows._replace(exog=rows.exog.copy())
        for column in design.unknown:
            own = _signals(design, column)
            if own and own[0][1].inverse_scale.any():
                departures = self._foresee(own[0][1], generator(fit.seed, "outlook", column))
                self._departures += [(place, signal.delayed(departures)) for place, signal in own]

    def _foresee(self, signal: Signal, rng: Rng) -> Floats:
        """Fill in a column's mean, and return departures from it."""
        length, x = len(self.fit.values), self.rows.exog[:, :, signal.column]
        past = x[:, :length]
        z = carried(np.where(np.isnan(past), np.nan, signal.standardised(past)))
        lags, steps = _lags(self.fit.spec.seasons, length), x.shape[1] - length
        coef, shocks = _autoregression(z, lags)
        mean = _continued(z, np.zeros((len(z), steps)), coef, lags)
        x[:, length:] = signal.centre + mean / signal.inverse_scale
        drawn = shocks[:, (rng.random((steps, _SCENARIOS)) * shocks.shape[1]).astype(int)]
        drawn = (drawn - drawn.mean(axis=2, keepdims=True)).transpose(2, 0, 1)
        return _continued(np.zeros((*drawn.shape[:2], lags[-1])), drawn, coef, lags)

    def uncertainty(self, source: Ints, first: int, steps: int) -> Floats | float:
        """Return (path, step, series): what the departures add to the latents from row first on."""
        total: Floats | float = 0.0
        if not self._departures:
            return total
        start, scenario = first - len(self.fit.values), np.arange(len(source)) % _SCENARIOS
        differenced = self.fit.encoding.design_of()[:, None] == 1
        for place, departures in self._departures:
            levels = departures[..., start : start + steps]
            changes = np.diff(departures[..., : start + steps], prepend=0.0)[..., start:]
            column = np.where(differenced, changes, levels)[scenario]
            total = total + (self.fit.draws.coef[source, :, place, None] * column).swapaxes(1, 2)
        return total
