"""How one series responds to X, in its own units, when it is at its median."""

import numpy as np

from ...kernels.tuples import Floats
from ..pool import Pool
from ..result import Fit
from ..terms.design import LEVELS, regressors
from .components import switched_off
from .paths import spread_over_draws

_DRAWS = 300
_CONTEXT = 28  # last rows, over whose phases an effect is averaged


def _latent_effect(fit: Fit, i: int, exog: Floats, first: int) -> Floats:
    """Return (draw, row): what exog adds to series i's latents from row first on."""
    design, usual = fit.encoding.design, switched_off(fit, fit.rows)
    columns = [
        regressors(design, rows, first).of(i, LEVELS) for rows in (usual._replace(exog=exog), usual)
    ]
    return fit.draws.coef[:, i, : len(columns[0])] @ (columns[0] - columns[1])


def _in_units(fit: Fit, i: int, effect: Floats) -> Floats:
    """Return what latent effects (draw, .) add to series i at its median."""
    scale, margin, source = fit.encoding.scales[i], fit.encoding.margins[i], np.arange(fit.size())
    middle = np.array([np.nanmedian(scale.working(fit.values[:, i]))])
    bounds = np.array(margin.to_bounds(middle, fit.draws.knots))
    base = np.where(np.isfinite(bounds), bounds, bounds[::-1]).mean(axis=0)
    base = np.nan_to_num(base, posinf=0.0, neginf=0.0)
    margin = margin._replace(support=margin.support._replace(whole=False))
    moved, usual = (margin.to_values(z, source, fit.draws.knots) for z in (base + effect, base))
    if not scale.difference:
        return moved - usual
    scale = scale._replace(support=scale.support._replace(whole=False))
    level = np.array([np.nanmedian(fit.values[:, i])])
    return scale.backward(scale.forward(level) + moved - usual) - level


def _held(fit: Fit, i: int, settings: list[tuple[int, float]]) -> Floats:
    first, effects = max(len(fit.values) - _CONTEXT, 0), []
    for column, value in settings:
        exog = switched_off(fit, fit.rows).exog.copy()
        exog[:, :, column] = value
        effects.append(_latent_effect(fit, i, exog, first).mean(axis=1))
    return _in_units(fit, i, np.column_stack(effects))


def _pulse(fit: Fit, i: int, column: int, value: float, lags: int) -> Floats:
    latest, effects = len(fit.values) - 1 - lags, []
    for row in range(max(latest + 1 - _CONTEXT, 0), latest + 1):
        exog = switched_off(fit, fit.rows).exog.copy()
        exog[:, row, column] = value
        effects.append(_latent_effect(fit, i, exog, row)[:, : lags + 1])
    return _in_units(fit, i, np.mean(effects, axis=0))


def responses(
    pool: Pool, i: int, settings: list[tuple[int, float]], lags: int
) -> tuple[Floats, Floats]:
    """Return draws of the effect of holding a column of X at each of some (column, value).

    Also return those, by lag, of the last setting if it lasts for one row only.
    """
    held, pulses = [], []
    for fit, places in pool.shares(_DRAWS):
        source = spread_over_draws(fit, len(places))
        held.append(_held(fit, i, settings)[source])
        pulses.append(_pulse(fit, i, *settings[-1], lags)[source])
    return np.vstack(held), np.vstack(pulses)
