"""How well a forecaster fits its history, and how well its forecasts are calibrated."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..forecasting.reports import anomalies, history_frame
from ..metrics.backtests import folds
from .canvas import BLUE, PLAIN, chosen, label_axes, new_panels, nodes_of, short, times_of, title_of

_MOST_LAGS = 30
_MOST_BARS = 25
_MARKS = {"wild": ("x", "#c0392b"), "closed": ("s", "0.45"), "break": ("^", "#e08a00")}


def _mark_anomalies(ax: Axes, errors: pd.Series, found: pd.DataFrame) -> None:
    times = errors.index.get_level_values(-1)
    for kind, (marker, colour) in _MARKS.items():
        if (marked := times.isin(found["time"][found["kind"] == kind])).any():
            at = times_of(errors.index)[marked]
            ax.plot(at, errors[marked], marker, color=colour, markersize=4, label=kind)
    if len(found):
        ax.legend(fontsize=8, frameon=False, ncols=3)


def _anomalies_of(fitted: Any, key: tuple[Any, ...], name: Any) -> pd.DataFrame:
    found, series = anomalies(fitted.instance(key), fitted.series()), name
    if fitted.nodes:
        series = (*key, name)
    return found[np.array([label == series for label in found["series"]], bool)]


def plot_residuals(
    forecaster: Any, columns: Any = None, axes: Any = None, instances: Any = None
) -> np.ndarray:
    """Draw each series' one-step errors over time, and their autocorrelations.

    The outliers, closures and level shifts that Auto found are marked, and left out of the
    autocorrelations, which they would swamp.

    Parameters
    ----------
    forecaster : a fitted forecaster
    columns, instances : list, optional
        The series, and the instances of a panel, to draw. The default is the first six.
    axes : array of matplotlib axes, optional

    Returns
    -------
    array of matplotlib axes, of shape (series, 2)

    Examples
    --------
    >>> from sktime_dgfc import DGFCForecaster, plotting, simulate
    >>> forecaster = DGFCForecaster(random_state=0).fit(simulate.dgfc(100, random_state=0).y)
    >>> plotting.plot_residuals(forecaster).shape
    (3, 2)
    """
    forecaster.check_is_fitted()
    history = history_frame(forecaster._fitted)
    errors = forecaster._residuals(history, None)
    nodes = nodes_of(errors.index, instances)
    cells = [(key, name) for key in nodes for name in chosen(columns, errors.columns)]
    cells = cells[:6] if columns is None and instances is None else cells
    titles = [title for cell in cells for title in (title_of(*cell), "autocorrelation by lag")]
    note = (
        "Observed less its forecast from the row before. Dashed: 95% limits for independent errors."
    )
    panels = new_panels(titles, axes, note, across=2).reshape(-1, 2)
    for (left, right), (key, name) in zip(panels, cells, strict=True):
        own = errors[name].iloc[nodes[key]]
        left.plot(times_of(own.index), own, color=BLUE, linewidth=0.7)
        left.axhline(0, color="black", linewidth=0.7)
        found = _anomalies_of(forecaster._fitted, key, name)
        _mark_anomalies(left, own, found)
        label_axes(left, times_of(own.index))
        odd = own.index.get_level_values(-1).isin(found["time"])
        own = own.mask(odd | np.append(False, odd[:-1]))  # a reopening is as odd as a closure
        z = (own - own.mean()).fillna(0.0).to_numpy()
        lags = np.arange(1, min(_MOST_LAGS, len(z) // 3) + 1)
        right.bar(lags, [z[lag:] @ z[:-lag] / max(z @ z, 1e-300) for lag in lags], color=BLUE)
        for side in (-1.96, 1.96):
            right.axhline(side / np.sqrt(own.count()), color="black", linewidth=0.7, linestyle="--")
        right.xaxis.set_major_locator(MaxNLocator(integer=True))
    return panels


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
    rng, parts = np.random.default_rng(random_state), []
    for truth, distribution in folds(backtest, "backtest"):
        pit = distribution.cdf(truth) - rng.random(truth.shape) * distribution.pmf(truth)
        parts.append(
            pit.where(truth.notna())[chosen(columns, truth.columns)].to_numpy(float).ravel()
        )
    pits = np.concatenate(parts)
    pits = pits[~np.isnan(pits)]
    if ax is None:
        ax = plt.subplots(figsize=(5.5, 3.6), layout="constrained")[1]
    ax.hist(pits, bins=bins, range=(0, 1), density=True, color=BLUE, alpha=0.7, edgecolor="white")
    ax.axhline(1, color="black", linewidth=0.9, linestyle="--")
    ax.set(
        title=f"Calibration of {len(pits)} forecasts",
        xlabel="probability integral transform",
        ylabel="density",
        xlim=(0, 1),
    )
    return ax


def plot_report(table: pd.DataFrame, axes: Any = None) -> np.ndarray:
    """Draw the skill, bias and coverage of a report: as lines by step, and otherwise as bars.

    Bars start with the least skill, and only the worst 25 are drawn.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of ``metrics.report``.
    axes : array of three matplotlib axes, optional

    Returns
    -------
    array of three matplotlib axes

    Examples
    --------
    >>> import pandas as pd
    >>> from sktime_dgfc import plotting
    >>> table = pd.DataFrame({"skill": [0.3], "bias": [-0.1], "coverage": [0.8]}, index=["tea"])
    >>> plotting.plot_report(table).shape
    (3,)
    """
    aims = {"skill": 0.0, "bias": 0.0, "coverage": table.attrs.get("coverage", 0.8)}
    if not set(aims) <= set(table):
        raise ValueError(
            f"table must have the columns {list(aims)}. Pass what metrics.report gave."
        )
    by_step = table.index.names == ["step"]
    shown = table if by_step else table.sort_values("skill")[:_MOST_BARS][::-1]
    note = "Dashed: the baseline's skill, no bias, and the coverage that was asked for."
    if len(shown) < len(table):
        note += f" These are the {len(shown)} of {len(table)} with the least skill."
    panels = new_panels(list(aims), axes, note, across=3)
    if axes is None:
        panels[0].figure.set_size_inches(10, 3.2 if by_step else 1.6 + 0.2 * len(shown))
    names = [", ".join(map(str, key)) if isinstance(key, tuple) else key for key in shown.index]
    for ax, (column, aim) in zip(panels, aims.items(), strict=True):
        if by_step:
            ax.plot(shown.index, shown[column], color=BLUE, marker=".")
            ax.set_xlabel("step", fontsize=8)
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        else:
            ax.barh(range(len(shown)), shown[column] - aim, left=aim, color=BLUE)
            labels = [short(name, 30) if ax is panels[0] else "" for name in names]
            ax.set_yticks(range(len(shown)), labels, **PLAIN)
        (ax.axhline if by_step else ax.axvline)(aim, color="black", linewidth=0.9, linestyle="--")
    return panels
