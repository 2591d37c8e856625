"""The check after each fit."""

import math

import numpy as np

from ..prediction.identified import by_chain, correlation, margin_cdf, percentile_values
from ..prediction.paths import from_the_end
from ..result import Fit, select
from .diagnostics import normal_scores, quick_r_hat

_MOST_CHECKED = 16  # series
_MOST_DRAWS = 200  # of each chain
_FEWEST_DRAWS = 20
_STEPS = 4
LIMIT = 1.3  # for the worst of hundreds of quantities, each with its own sampling error
_FORECAST_LIMIT = 1.2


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


def _forecast_r_hat(fit: Fit) -> float:
    """Return the worst split R-hat of the next few steps' paths, X staying as it last was."""
    length = len(fit.values)
    rows = fit.rows.take(np.minimum(np.arange(length + _STEPS), length - 1))
    n_paths = fit.size() * max(1, _MOST_DRAWS * len(fit.states) // fit.size())
    paths = from_the_end(fit, rows, n_paths).piece(_STEPS).values
    scores = normal_scores(by_chain(fit, paths[:, [0, -1]].reshape(len(paths), -1)))
    return float(np.nanmax(quick_r_hat(scores), initial=1.0))


def convergence_problem(fit: Fit, by_forecasts: bool) -> str | None:
    """Say what is wrong with a fit's chains, if anything.

    With own states, slow swings can be credited to factors or to own levels. That moves the
    stationary margins and correlations a lot and the forecasts little, so the forecasts are judged.
    """
    if fit.size() < _FEWEST_DRAWS * len(fit.states):
        return "too few draws to tell"
    if by_forecasts and (worst := _forecast_r_hat(fit)) > _FORECAST_LIMIT:
        return f"their forecasts differ, with an R-hat of {worst:.2f}"
    if not by_forecasts and (worst := worst_r_hat(fit)) > LIMIT:
        return f"the worst R-hat is {worst:.2f}"
    return None
