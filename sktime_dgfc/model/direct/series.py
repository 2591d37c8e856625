"""What the direct regressions read of one series: its latents, and what a model makes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.rhythms import rhythm_slots
from ..calendar.rows import Rows
from ..margins.power import PowerMargin
from ..pilot import TINY, carried, moving_average, one_step_errors, typical_size
from ..result import Fit
from ..terms.design import LEVELS, regressors
from ..terms.term import LEVEL
from ..terms.trend import DRIFT

_MOST_DRIVERS = 3
_UNREST_RATE = 0.03
_STEADY, _WILD = 0.2, 6.0  # typical errors


class Series(NamedTuple):
    """y, seen and unrest cover the history; the other arrays, the future too."""

    curve: PowerMargin
    unit: float
    level: Floats  # the latents are level + unit * y
    y: Floats  # with gaps filled
    seen: np.ndarray
    usual: Floats  # the part of y that the model's calendar and X explain
    drivers: list[Floats]  # the columns of X that explain most
    rhythm: Floats  # the relative size of errors at each row's phase
    unrest: Floats  # that of the errors up to each row of the history


def _unrest(departures: Floats, rhythm: Floats) -> Floats:
    """Return a moving average of the one-step errors' sizes, drawn a little toward the usual."""
    errors = one_step_errors(departures) / rhythm
    sizes = np.abs(errors) / (typical_size(errors) + TINY)
    sizes = np.minimum(np.nan_to_num(sizes, nan=1.0), _WILD)
    return _STEADY + moving_average(sizes, _UNREST_RATE)


def _read(fit: Fit, curve: PowerMargin, i: int, rows: Rows) -> Series:
    design, z = fit.encoding.design, curve.to_latents(fit.values[:, i])
    length, seen = len(z), ~np.isnan(z)
    columns = regressors(design, rows).of(i, LEVELS)
    coef = fit.draws.coef[:, i, : len(columns)].mean(axis=0)
    names = np.array([column.component for column in design.describe()], object)
    known = [name for name in dict.fromkeys(names) if name not in (LEVEL, *design.unknown)]
    parts = {name: coef[names == name] @ columns[names == name] for name in known}
    usual = sum(parts.values(), np.zeros(len(rows.number)))

    # The steps are sized afresh, by what has lasted: a model's own level may undo one.
    steps = np.delete(columns[names == LEVEL], DRIFT, axis=0)
    level = np.linalg.lstsq(steps[:, :length][:, seen].T, (z - usual[:length])[seen])[0] @ steps
    with np.errstate(invalid="ignore"):  # an infinite end gives NaN, which fmax ignores
        floor, ceiling = curve.to_latents(np.array(curve.reach()))
    usual = np.fmin(np.fmax(level + usual, floor), ceiling) - level
    y = usual[:length] + carried(z - (level + usual)[:length])
    centre, unit = y.mean(), max(y.std(), TINY)

    signals = {s.column: s for s in design.signals() if s.column in parts and not s.has_memory()}
    ranked = sorted(signals, key=lambda column: -parts[column][:length].std())
    member = min(i, len(rows.exog) - 1)
    drivers = [signals[column].values(rows)[member] for column in ranked[:_MOST_DRIVERS]]
    y, usual = (y - centre) / unit, (usual - centre) / unit
    slots = rhythm_slots(fit.encoding.rhythms, rows)
    rhythm = fit.draws.rhythm[:, i].mean(axis=0)[slots].prod(axis=0) ** -0.5
    unrest = _unrest(np.where(seen, y - usual[:length], np.nan), rhythm[:length])
    return Series(curve, unit, level + centre, y, seen, usual, drivers, rhythm, unrest)


def read_series(fits: Sequence[Fit], i: int, rows: Rows) -> Series | None:
    """Read series i from the last model that takes it, undifferenced, through a fixed curve."""
    for fit in reversed(fits):
        curve = fit.encoding.margins[i]
        if isinstance(curve, PowerMargin) and not fit.spec.differences[i]:
            return _read(fit, curve, i, rows)
    return None
