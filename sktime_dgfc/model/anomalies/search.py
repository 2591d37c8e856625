"""Find a table's outliers and level shifts, given a design that says what is expected of it."""

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.seasons import Seasons
from ..margins.power import PowerMargin
from ..margins.scales import is_running_total
from ..pilot import Ridge
from ..table import Table
from ..terms.design import Design
from ..terms.steps import Steps
from ..terms.term import CALENDAR, HOLIDAYS
from .events import Evidence, find_events
from .found import Anomalies, marks_of
from .suspects import gross_odds, return_probability


def _latents(curves: list[PowerMargin], values: Floats) -> Floats:
    """Apply the curves, straight beyond the values that they know: a log would hide a typo."""
    straight = (curve._replace(straight_above=1.0, straight_below=1.0) for curve in curves)
    with np.errstate(over="ignore"):
        return np.array([curve.to_latents(y) for curve, y in zip(straight, values.T, strict=True)])


def _irregular_effects(design: Design, pilot: Ridge, z: Floats) -> Floats:
    """Return what X, holidays and dates add to each cell."""
    components = [column.component for column in design.describe()]
    irregular = [isinstance(name, int) or name in (CALENDAR, HOLIDAYS) for name in components]
    return pilot.effects(z, np.array(irregular)) if any(irregular) else np.zeros(z.shape)


def with_events(
    zeros: Anomalies,
    table: Table,
    winsorised: Floats,
    design: Design,
    pilot: Ridge,
    curves: list[PowerMargin],
    seasons: Seasons,
) -> tuple[Anomalies, Steps | None]:
    """Add the outliers and shifts of a table with blank structural zeros, and return their steps.

    The design, pilot and curves suit the values in which the suspects are winsorised.
    """
    values, rows = table
    seen = ~np.isnan(values.T)
    suspects = seen & (values != winsorised).T
    on_floor = (values <= [curve.support.floor for curve in curves]).T
    effects = _irregular_effects(design, pilot, _latents(curves, winsorised))
    z = _latents(curves, values)
    events = find_events(
        Evidence(z, suspects, gross_odds(values, suspects), on_floor, effects, pilot, seasons)
    )
    outliers = events.outliers + zeros.outliers.among(rows.number, len(z)).T
    for i in np.flatnonzero((events.outliers + events.shifts).any(axis=1)):
        if is_running_total(values[:, i]):  # whose jumps are its ordinary business
            outliers[i, ~suspects[i]] = events.shifts[i] = 0.0
    for i in np.flatnonzero((suspects & (winsorised.T == 0)).any(axis=1)):
        below = values[:, i] < 0
        outliers[i, below] = np.maximum(outliers[i, below], return_probability(values[:, i]))
    found = zeros._replace(
        outliers=marks_of(outliers, table), shifts=marks_of(events.shifts, table)
    )
    if not len(found.shifts.row):
        return found, None
    jumps = events.jumps[events.shifts > 0.5]
    return found, Steps(len(z), found.shifts.series, found.shifts.row, jumps)
