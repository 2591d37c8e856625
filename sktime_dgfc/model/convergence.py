"""The check after each fit."""

import numpy as np

from .diagnostics import quick_r_hat
from .fit import Fit
from .identified import by_chain, correlation, margin_cdf, percentile_values

_MOST_CHECKED = 16  # series
_MOST_DRAWS = 250  # of each chain
_FEWEST_DRAWS = 20
_LIMIT = 1.2


def worst_r_hat(fit: Fit) -> float:
    """Return the worst split R-hat over margins and correlations, from a part of the draws."""
    varying = np.flatnonzero(np.nanmin(fit.values, axis=0) < np.nanmax(fit.values, axis=0))
    per_chain = len(fit.draws.noise) // len(fit.states)
    if not len(varying) or per_chain < 4:
        return np.nan
    step = -(-per_chain // _MOST_DRAWS)
    kept = np.arange(len(fit.draws.noise)).reshape(-1, per_chain)[:, ::step].ravel()
    fit = fit._replace(draws=fit.draws._make(field[kept] for field in fit.draws))
    series = varying[np.unique(np.linspace(0, len(varying) - 1, _MOST_CHECKED).astype(int))]
    quantities = [margin_cdf(fit, i, percentile_values(fit, i)) for i in series]
    quantities += [
        correlation(fit, lag, series, series).reshape(-1, len(series) ** 2) for lag in (0, 1)
    ]
    return float(np.nanmax(quick_r_hat(by_chain(fit, np.hstack(quantities))), initial=1.0))


def convergence_problem(fits: list[Fit]) -> str | None:
    """Say what is wrong with these fits' chains, if anything."""
    if any(len(fit.draws.noise) < _FEWEST_DRAWS * len(fit.states) for fit in fits):
        return "too few draws to tell"
    worst = np.nanmax([1.0, *map(worst_r_hat, fits)])
    return f"R-hat is {worst:.2f}" if worst > _LIMIT else None
