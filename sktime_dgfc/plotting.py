"""Pictures of forecasts and of the posterior. Needs matplotlib, an optional extra.

Every function draws on the axes it is given, or on a new figure, and returns the axes.
"""

import math
import textwrap
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .forecasting.distribution import PathDistribution, shortest_intervals
from .forecasting.posterior import Posterior
from .metrics import aligned

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError(
        "sktime_dgfc.plotting needs matplotlib: run pip install matplotlib."
    ) from error

__all__ = ["plot_calibration", "plot_correlation", "plot_fan", "plot_margins", "plot_traces"]

_BLUE = "#1f5fa8"
_PLAIN: dict[str, Any] = {
    "parse_math": False,
    "usetex": False,
}  # names are text, even with $ in them
_MOST_PANELS = 60


def _short(name: Hashable, width: int) -> str:
    """Return a name on one line, its middle cut out if it is too long."""
    text = " ".join(str(name).split())
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def _panels(titles: Sequence[Any], axes: Any, note: str = "") -> np.ndarray:
    """Return a titled panel for each title. A new figure carries the note at its foot."""
    if not 0 < len(titles) <= _MOST_PANELS:
        raise ValueError(
            f"Between 1 and {_MOST_PANELS} panels can be drawn, not {len(titles)}. Choose some by "
            "name."
        )
    if axes is None:
        across = min(math.ceil(math.sqrt(len(titles))), 4)
        down = math.ceil(len(titles) / across)
        size = (max(3.7 * across, 6.5), max(2.3 * down, 3.0) + 0.4)
        figure = plt.figure(figsize=size, layout="constrained")
        axes = [figure.add_subplot(down, across, j + 1) for j in range(len(titles))]
        figure.supxlabel(textwrap.fill(note, int(15 * size[0])), fontsize=8, color="0.3", **_PLAIN)
    panels = np.ravel(np.array(axes, dtype=object))[: len(titles)]
    if len(panels) < len(titles):
        raise ValueError(
            f"axes holds {len(panels)} axes for {len(titles)} panels. Pass one for each, or None."
        )
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(textwrap.fill(_short(title, 76), 40), fontsize=10, **_PLAIN)
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    return panels


def _chosen(columns: Any, available: pd.Index) -> list[Any]:
    names = (
        list(available)
        if columns is None
        else [columns]
        if isinstance(columns, str)
        else list(columns)
    )
    if unknown := [name for name in names if name not in available]:
        raise ValueError(f"columns names {unknown}, but the series are {list(available)}.")
    return names


def _posterior(source: Any) -> Posterior:
    posterior = source if isinstance(source, Posterior | dict) else source.posterior_
    if isinstance(posterior, dict):
        raise TypeError(
            "This is a set of posteriors. Choose one, as in forecaster.posterior_[instance]."
        )
    return posterior


def _times(index: pd.Index) -> pd.Index:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def plot_fan(
    forecast: Any,
    y: Any = None,
    columns: Any = None,
    coverage: Sequence[float] = (0.5, 0.8, 0.95),
    axes: Any = None,
) -> np.ndarray:
    """Draw each series' forecast median and central intervals; stepped for counts.

    Parameters
    ----------
    forecast : skpro distribution or pandas.DataFrame
        The result of ``predict_proba`` or of ``predict_paths``, for one table.
    y : pandas.DataFrame or pandas.Series, optional
        Observations to draw as well: the recent past, and the outcome if it is known.
    columns : list, optional
        The series to draw. The default is all.
    coverage : sequence of float, default=(0.5, 0.8, 0.95)
    axes : array of matplotlib axes, optional

    Returns
    -------
    array of matplotlib axes

    Examples
    --------
    >>> from sktime_dgfc import DGFCForecaster, plotting, simulate
    >>> y = simulate.dgfc(100, random_state=0).y
    >>> forecast = DGFCForecaster(random_state=0).fit(y).predict_proba(fh=range(1, 13))
    >>> len(plotting.plot_fan(forecast, y.tail(40)))
    3
    """
    if isinstance(forecast, pd.DataFrame | pd.Series):
        forecast = PathDistribution.from_paths(forecast)
    if forecast.index.nlevels > 1:
        raise ValueError(
            "forecast is of a panel. Choose one instance, as in paths.xs(instance, level=1)."
        )
    if isinstance(y, pd.Series) and len(forecast.columns) == 1:
        y = y.to_frame(forecast.columns[0])
    names, shares, times = (
        _chosen(columns, forecast.columns),
        sorted(coverage),
        _times(forecast.index),
    )
    note = (
        f"Blue: the median and the {', '.join(f'{share:.0%}' for share in shares)} intervals."
        + " Black: observed." * (y is not None)
    )
    panels, median = _panels(names, axes, note), forecast.ppf(0.5)
    bands = [(forecast.ppf(0.5 - share / 2), forecast.ppf(0.5 + share / 2)) for share in shares]
    for ax, name in zip(panels, names, strict=True):
        counts = all((end[name] % 1 == 0).all() for band in bands for end in band)
        style = "steps-mid" if counts else "default"
        for low, high in bands:
            if len(times) > 1:
                ax.fill_between(
                    times,
                    low[name],
                    high[name],
                    step="mid" if counts else None,
                    color=_BLUE,
                    alpha=0.2,
                    linewidth=0,
                )
            else:
                ax.vlines(times, low[name], high[name], color=_BLUE, alpha=0.2, linewidth=8)
        ax.plot(
            times, median[name], color=_BLUE, drawstyle=style, marker="" if len(times) > 1 else "_"
        )
        if y is not None and name in y:
            ax.plot(
                _times(y.index),
                y[name].astype(float),
                color="black",
                linewidth=0.9,
                drawstyle=style,
            )
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=counts))
        if isinstance(times, pd.DatetimeIndex):
            ax.xaxis.set_major_locator(
                locator := AutoDateLocator(tz=times.tz, minticks=3, maxticks=7)
            )
            ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=times.tz))
    return panels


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
    names = _chosen(columns, posterior.columns)
    note = "Blue: 50% and 95% posterior bands of the CDF. Black: the empirical CDF."
    panels = _panels(names, axes, f"{note} {posterior.description}")
    for ax, name in zip(panels, names, strict=True):
        data, label = posterior._described(name)
        grid = np.unique(np.quantile(data, np.linspace(0, 1, 120), method="inverted_cdf"))
        grid = np.append(grid, grid[-1] + (0.03 * np.ptp(grid) or 1.0))
        bands = np.quantile(
            posterior.margin_cdf(name, grid), [[0.025, 0.975], [0.25, 0.75]], axis=(0, 1)
        )
        for low, high in bands:
            ax.fill_between(grid, low, high, step="post", color=_BLUE, alpha=0.25, linewidth=0)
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
    """Draw the posterior mean latent correlations as a heat map.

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
    names = _chosen(columns, posterior.columns)
    n, places = len(names), posterior.columns.get_indexer(names)
    draws = posterior.correlation(lag)[:, :, places[:, None], places].reshape(-1, n, n)
    low, high = shortest_intervals(draws, 1 - 0.05 / (n * n if lag else max(n * (n - 1) // 2, 1)))
    if ax is None:
        side = 5.0 + 0.22 * min(n, 40)
        figure, ax = plt.subplots(figsize=(side + 1, side), layout="constrained")
        note = f"* The Bonferroni-corrected 95% HPD interval excludes zero. {posterior.description}"
        figure.supxlabel(textwrap.fill(note, int(15 * side)), fontsize=8, color="0.3", **_PLAIN)
    mean = draws.mean(axis=0)
    ax.figure.colorbar(ax.imshow(mean, cmap="RdBu_r", vmin=-1, vmax=1), ax=ax, shrink=0.8)
    for i, j in np.argwhere((low > 0) | (high < 0)):
        if lag or i != j:
            ax.text(
                j,
                i,
                "*",
                ha="center",
                va="center_baseline",
                color="white" if abs(mean[i, j]) > 0.6 else "black",
            )
    labels, size = [_short(name, 26) for name in names], min(9.0, 300 / n)
    ax.set_xticks(
        range(n), labels, rotation=45, ha="right", rotation_mode="anchor", fontsize=size, **_PLAIN
    )
    ax.set_yticks(range(n), labels, fontsize=size, **_PLAIN)
    ax.set(
        title=f"Latent correlation, lag {lag}",
        xlabel="at t" if lag else "",
        ylabel=f"at t + {lag}" if lag else "",
    )
    return ax


def plot_calibration(
    backtest: pd.DataFrame,
    columns: Any = None,
    bins: int = 10,
    random_state: Any = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the histogram of a backtest's probability integral transforms.

    It is flat if the forecasts are calibrated, U-shaped if they are too narrow and humped if they
    are too wide. For a count the transform is drawn uniformly from the jump at the outcome.

    Parameters
    ----------
    backtest : pandas.DataFrame
        The result of sktime's ``evaluate`` with a distribution metric and ``return_data=True``.
    columns : list, optional
        The series to pool. The default is all.
    bins : int, default=10
    random_state : int or numpy generator, default=0
    ax : matplotlib axes, optional

    Returns
    -------
    matplotlib axes

    Examples
    --------
    >>> from sktime.forecasting.model_evaluation import evaluate
    >>> from sktime.split import ExpandingWindowSplitter
    >>> from sktime_dgfc import DGFCForecaster, metrics, plotting, simulate
    >>> y, cv = simulate.dgfc(60, random_state=0).y, ExpandingWindowSplitter(1, 55)
    >>> backtest = evaluate(DGFCForecaster(), cv, y, scoring=metrics.CRPS(), return_data=True)
    >>> plotting.plot_calibration(backtest).get_title()
    'Calibration of 15 forecasts'
    """
    if "y_pred_proba" not in backtest:
        raise ValueError(
            "backtest holds no distributions. Call evaluate with scoring=CRPS() and "
            "return_data=True."
        )
    rng, parts = np.random.default_rng(random_state), []
    for outcome, forecast in zip(backtest["y_test"], backtest["y_pred_proba"], strict=True):
        truth, distribution = aligned(outcome, forecast)
        pit = distribution.cdf(truth) - rng.random(truth.shape) * distribution.pmf(truth)
        parts.append(
            pit.where(truth.notna())[_chosen(columns, truth.columns)].to_numpy(float).ravel()
        )
    pits = np.concatenate(parts)
    pits = pits[~np.isnan(pits)]
    if ax is None:
        ax = plt.subplots(figsize=(5.5, 3.6), layout="constrained")[1]
    ax.hist(pits, bins=bins, range=(0, 1), density=True, color=_BLUE, alpha=0.7, edgecolor="white")
    ax.axhline(1, color="black", linewidth=0.9, linestyle="--")
    ax.set(
        title=f"Calibration of {len(pits)} forecasts",
        xlabel="probability integral transform",
        ylabel="density",
        xlim=(0, 1),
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
    panels = _panels(
        wanted, axes, f"Draws in order, a colour for each chain. {posterior.description}"
    )
    for ax, name in zip(panels, wanted, strict=True):
        ax.plot(found[name].T, linewidth=0.5, alpha=0.8)
    return panels
