"""The posterior's margins, correlations and chains."""

import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from ..forecasting.posterior import Posterior
from ..forecasting.summaries import shortest_intervals
from .canvas import BLUE, PLAIN, chosen, new_panels, short

_MOST_NUMBERED = 8  # series


def _posterior(source: Any) -> Posterior:
    posterior = source if isinstance(source, Posterior | dict) else source.posterior_
    if isinstance(posterior, dict):
        raise TypeError(
            "This is a set of posteriors. Choose one, as in forecaster.posterior_[instance]."
        )
    return posterior


def plot_margins(posterior: Any, columns: Any = None, axes: Any = None) -> np.ndarray:
    """Draw posterior bands of each series' distribution function over its empirical one.

    Parameters
    ----------
    posterior : a fitted forecaster, or its ``posterior_``
    columns : list, optional
        The series to draw. The default is all.
    axes : array of matplotlib axes, optional

    Returns
    -------
    array of matplotlib axes

    Examples
    --------
    >>> from sktime_dgfc import DGFCForecaster, plotting, simulate
    >>> forecaster = DGFCForecaster(random_state=0).fit(simulate.dgfc(100, random_state=0).y)
    >>> len(plotting.plot_margins(forecaster))
    3
    """
    posterior = _posterior(posterior)
    names = chosen(columns, posterior.columns)
    note = "Blue: 50% and 95% posterior bands of the CDF. Black: the empirical CDF."
    panels = new_panels(names, axes, f"{note} {posterior.description}")
    for ax, name in zip(panels, names, strict=True):
        data, label = posterior._described(name)
        grid = np.unique(np.quantile(data, np.linspace(0, 1, 120), method="inverted_cdf"))
        grid = np.append(grid, grid[-1] + (0.03 * np.ptp(grid) or 1.0))
        bands = np.quantile(
            posterior.margin_cdf(name, grid), [[0.025, 0.975], [0.25, 0.75]], axis=(0, 1)
        )
        for low, high in bands:
            ax.fill_between(grid, low, high, step="post", color=BLUE, alpha=0.25, linewidth=0)
        ax.step(
            grid,
            np.searchsorted(data, grid, "right") / len(data),
            where="post",
            color="black",
            linewidth=0.9,
        )
        ax.set_xlabel(label, fontsize=8)
        ax.set_ylim(0, 1.02)
    return panels


def plot_correlation(
    posterior: Any, lag: int = 0, columns: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the posterior mean latent correlations as a heat map, with numbers if it is small.

    As in the paper, a star marks a cell whose 95% highest-density interval excludes zero after
    Bonferroni's correction for the number of distinct correlations shown.

    Parameters
    ----------
    posterior : a fitted forecaster, or its ``posterior_``
    lag : int, default=0
        Rows are at time t + lag, and columns at time t.
    columns : list, optional
        The series to draw. The default is all.
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> from sktime_dgfc import DGFCForecaster, plotting, simulate
    >>> forecaster = DGFCForecaster(random_state=0).fit(simulate.dgfc(100, random_state=0).y)
    >>> plotting.plot_correlation(forecaster, lag=1).get_title()
    'Latent correlation, lag 1'
    """
    posterior = _posterior(posterior)
    names = chosen(columns, posterior.columns)
    n, places = len(names), posterior.columns.get_indexer(names)
    draws = posterior.correlation(lag)[:, :, places[:, None], places].reshape(-1, n, n)
    low, high = shortest_intervals(draws, 1 - 0.05 / (n * n if lag else max(n * (n - 1) // 2, 1)))
    if ax is None:
        side = 5.0 + 0.22 * min(n, 40)
        figure, ax = plt.subplots(figsize=(side + 1, side), layout="constrained")
        note = f"* The Bonferroni-corrected 95% HPD interval excludes zero. {posterior.description}"
        figure.supxlabel(textwrap.fill(note, int(15 * side)), fontsize=8, color="0.3", **PLAIN)
    mean = draws.mean(axis=0)
    ax.figure.colorbar(ax.imshow(mean, cmap="RdBu_r", vmin=-1, vmax=1), ax=ax, shrink=0.8)
    for i, j in np.ndindex(n, n):
        star = "*" * bool((low[i, j] > 0 or high[i, j] < 0) and (lag or i != j))
        if text := f"{mean[i, j]:.2f}" * (n <= _MOST_NUMBERED) + star:
            colour = "white" if abs(mean[i, j]) > 0.6 else "black"
            ax.text(j, i, text, ha="center", va="center_baseline", color=colour)
    labels, size = [short(name, 26) for name in names], min(9.0, 300 / n)
    ax.set_xticks(
        range(n), labels, rotation=45, ha="right", rotation_mode="anchor", fontsize=size, **PLAIN
    )
    ax.set_yticks(range(n), labels, fontsize=size, **PLAIN)
    ax.set(
        title=f"Latent correlation, lag {lag}",
        xlabel="at t" if lag else "",
        ylabel=f"at t + {lag}" if lag else "",
    )
    return ax


def plot_traces(
    posterior: Any, quantities: Sequence[str] | None = None, axes: Any = None
) -> np.ndarray:
    """Draw each chain's draws of some identified quantities.

    Parameters
    ----------
    posterior : a fitted forecaster, or its ``posterior_``
    quantities : list of str, optional
        Rows of ``posterior_.summary()``. The default is the four with the least ESS.
    axes : array of matplotlib axes, optional

    Returns
    -------
    array of matplotlib axes

    Examples
    --------
    >>> from sktime_dgfc import DGFCForecaster, plotting, simulate
    >>> forecaster = DGFCForecaster(random_state=0).fit(simulate.dgfc(100, random_state=0).y)
    >>> len(plotting.plot_traces(forecaster))
    4
    """
    posterior = _posterior(posterior)
    wanted = list(
        posterior.summary()["ess_bulk"].nsmallest(4).index if quantities is None else quantities
    )
    found = {
        name: draws[:, :, j]
        for names, draws in posterior._quantities()
        for j, name in enumerate(names)
        if name in wanted
    }
    if unknown := [name for name in wanted if name not in found]:
        raise ValueError(f"quantities names {unknown}, which are not rows of posterior_.summary().")
    panels = new_panels(
        wanted, axes, f"Draws in order, a colour for each chain. {posterior.description}"
    )
    for ax, name in zip(panels, wanted, strict=True):
        ax.plot(found[name].T, linewidth=0.5, alpha=0.8)
    return panels
