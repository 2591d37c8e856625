"""Take a forecast apart: what it would lose without each term, in the units of the data.

Terms are removed from the paths' latents one after another, so their effects add up to the forecast
less a remainder, the level. Under a curved margin an effect is larger the earlier it is removed.
"""

from typing import Any

import numpy as np

from ...kernels.tuples import Floats
from ..calendar.rows import Rows
from ..result import Fit
from ..terms.design import CHANGES, LEVELS, Regressors, regressors
from ..terms.term import LEVEL, Component
from .outlook import Outlook
from .paths import ModelBlock, to_working

_FACTORS, _ECHOES = "factors", "evolving season"


def component_names(fit: Fit) -> list[Component]:
    """List a model's terms, in the order in which they are added to the level."""
    names = [c.component for c in fit.encoding.design.describe() if c.component != LEVEL]
    names = [name for name in names if isinstance(name, str)] + list(range(fit.rows.exog.shape[2]))
    seasons = [season.name for season in reversed(fit.spec.seasons) if season.name in names]
    evolving = [_ECHOES] if fit.spec.evolving and fit.spec.seasons else []
    return list(dict.fromkeys([_FACTORS, *seasons, *evolving, *names]))


def switched_off(fit: Fit, rows: Rows) -> Rows:
    """Return the rows with every flag of X at zero, and its other columns at their means."""
    exog = fit.rows.exog
    flags = ((exog == 0) | (exog == 1) | np.isnan(exog)).all(axis=(0, 1))
    centre = np.zeros((len(exog), exog.shape[2]))
    for signal in fit.encoding.design.signals():
        centre[:, signal.column] = signal.centre[:, 0]
    return rows._replace(
        exog=np.broadcast_to(np.where(flags, 0.0, centre)[:, None], rows.exog.shape)
    )


def component_effects(
    fit: Fit, rows: Rows, block: ModelBlock, summed: Any
) -> tuple[dict[Component, Floats], Any]:
    """Return each term's mean effect (row, series) on a block of paths.

    For differenced series, the factors and echoes count from the end of the history on. summed
    (2, path, 1, series) holds their sums before this block, or is zero; it is returned as it stands
    after it.
    """
    design, source = fit.encoding.design, block.source
    components = [column.component for column in design.describe()]
    rows = Outlook(fit, rows.take(slice(block.first + block.values.shape[1]))).rows
    columns = regressors(design, rows, block.first)
    if rows.exog.shape[2]:
        off = regressors(design, switched_off(fit, rows), block.first)
        columns = Regressors(columns.common.copy(), columns.private.copy())
        of_x, p = np.array([isinstance(name, int) for name in components]), off.common.shape[1]
        columns.common[:, of_x[:p]] -= off.common[:, of_x[:p]]
        if off.private.size:
            columns.private[:, :, of_x[p:]] -= off.private[:, :, of_x[p:]]
    changes = fit.encoding.design_of() == CHANGES
    states = np.array(np.broadcast_arrays(block.common, block.echo))
    if block.first >= len(fit.values):
        sums = summed + np.cumsum(states, axis=2)
        states, summed = np.where(changes, sums, states), sums[:, :, -1:]
    latent: dict[Component, Floats] = {_FACTORS: states[0], _ECHOES: states[1]}

    steps = (to_working(fit, block.latents + half, source) for half in (0.5, -0.5))
    slopes = np.subtract(*steps).mean(axis=(0, 1)) if changes.any() else np.zeros(len(changes))
    removed, before, effects = np.zeros(block.latents.shape), block.values, {}
    for name in reversed(component_names(fit)):
        if name not in latent:
            mine = np.array([name == other for other in components], bool)
            coef = fit.draws.coef[:, :, : len(mine)] * mine
            removed += columns.times(coef, np.full(len(changes), LEVELS)).swapaxes(1, 2)[source]
        else:
            removed += latent[name]
        after = to_working(fit, block.latents - removed, source)
        for i in np.flatnonzero(changes):
            scale = fit.encoding.scales[i]
            with np.errstate(divide="ignore"):
                levels = np.maximum(scale.forward(block.values[:, :, i]), -1e300)
            after[:, :, i] = scale.backward(levels - slopes[i] * removed[:, :, i])
        effects[name] = (before - after).mean(axis=0)
        before = after
    return effects, summed
