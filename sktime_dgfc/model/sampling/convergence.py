"""The check after each fit."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.tuples import Floats
from ..prediction.checks import without_failed
from ..prediction.identified import by_chain, correlation, margin_cdf, percentile_values
from ..prediction.paths import from_the_end
from ..result import Fit, select
from .diagnostics import normal_scores, quick_r_hat

_MOST_CHECKED = 16  # series
_MOST_DRAWS = 200  # of each chain
_FEWEST_DRAWS = 20
_STEPS, _PATHS = 4, 100  # of each chain's forecast
_REPEATED_CELLS = 1_000_000  # paths times series, for which draws may be repeated
_RANKED_AT_ONCE = 1_000_000  # values; ranking takes several copies of them
LIMIT = 1.3  # for the worst of hundreds of quantities, each with its own sampling error
_FORECAST_LIMIT = 1.2  # for the worst of a few series
_FEW_SERIES = 8
_MANY = 0.125  # of the series


def worst_r_hat(fit: Fit) -> float:
    """Return the worst split R-hat over margins and correlations, from a part of the draws."""
    varying = np.flatnonzero(np.nanmin(fit.values, axis=0) < np.nanmax(fit.values, axis=0))
    per_chain = fit.size() // len(fit.states)
    if not len(varying) or per_chain < 4:
        return np.nan
    step = math.ceil(per_chain / _MOST_DRAWS)
    kept = np.arange(fit.size()).reshape(-1, per_chain)[:, ::step].ravel()
    fit = fit._replace(draws=select(fit.draws, kept))
    series = varying[np.unique(np.linspace(0, len(varying) - 1, _MOST_CHECKED).astype(int))]
    quantities = [margin_cdf(fit, i, percentile_values(fit, i)) for i in series]
    quantities += [
        correlation(fit, lag, series, series).reshape(-1, len(series) ** 2) for lag in (0, 1)
    ]
    return float(np.nanmax(quick_r_hat(by_chain(fit, np.hstack(quantities))), initial=1.0))


class Problem(NamedTuple):
    """What is wrong with a fit's chains."""

    words: str
    series: tuple[int, ...] = ()  # that show it, the worst first
    r_hat: float = math.nan  # of its forecasts


def _forecast_r_hats(fit: Fit) -> Floats:
    """Return each series' worst split R-hat of the next few steps, X staying as it last was."""
    length = len(fit.values)
    rows = fit.rows.take(np.minimum(np.arange(length + _STEPS), length - 1))
    wanted = min(_PATHS * len(fit.states), _REPEATED_CELLS // fit.values.shape[1])
    n_paths = fit.size() * max(1, wanted // fit.size())
    paths = from_the_end(fit, rows, n_paths).values_at(np.array([0, _STEPS - 1]))
    paths = without_failed(paths)[0]
    cells, width = paths.reshape(n_paths, -1), math.ceil(_RANKED_AT_ONCE / n_paths)
    parts = [cells[:, first : first + width] for first in range(0, cells.shape[1], width)]
    r_hats = np.concatenate([quick_r_hat(normal_scores(by_chain(fit, part))) for part in parts])
    return np.where(np.isnan(r_hats), 1.0, r_hats).reshape(paths.shape[1:]).max(axis=0)


def _forecast_problem(fit: Fit) -> Problem | None:
    """Find fault if many series' chains differ, or one's more than the worst of so many would."""
    r_hats = _forecast_r_hats(fit)
    allowance = max(np.log(len(r_hats)) / np.log(_FEW_SERIES), 1.0) ** 2
    over = np.argsort(-r_hats)[: np.count_nonzero(r_hats > _FORECAST_LIMIT)]
    if r_hats.max() <= 1 + (_FORECAST_LIMIT - 1) * allowance and len(over) <= _MANY * len(r_hats):
        return None
    words = f"their forecasts differ, with an R-hat of up to {r_hats.max():.2f}"
    return Problem(words, tuple(over.tolist()), float(r_hats.max()))


def convergence_problem(fit: Fit, by_forecasts: bool) -> Problem | None:
    """Say what is wrong with a fit's chains, if anything.

    With own states, slow swings can be credited to factors or to own levels. That moves the
    stationary margins and correlations a lot and the forecasts little, so the forecasts are judged.
    """
    if fit.size() < _FEWEST_DRAWS * len(fit.states):
        return Problem("too few draws to tell")
    if by_forecasts:
        return _forecast_problem(fit)
    worst = worst_r_hat(fit)
    return Problem(f"the worst R-hat is {worst:.2f}") if worst > LIMIT else None
