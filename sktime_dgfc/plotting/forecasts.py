"""A forecast, and the reason for it."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..forecasting.distribution import PathDistribution
from ..forecasting.reports import history_frame
from .canvas import BLUE, chosen, label_axes, new_panels, nodes_of, times_of, title_of

_SMALL_COUNT = 50


def _draw_fan(ax: Axes, times: pd.Index, median: np.ndarray, bands: np.ndarray) -> str:
    """Draw bands (share, 2, time), and return the style of line that suits them."""
    counts = bool((bands % 1 == 0).all() and np.ptp(bands) < _SMALL_COUNT)
    shade: dict[str, Any] = {"color": BLUE, "alpha": 0.2}
    for low, high in bands:
        if len(times) > 1:
            ax.fill_between(times, low, high, step="mid" if counts else None, linewidth=0, **shade)
        else:
            ax.vlines(times, low, high, linewidth=8, **shade)
    style = "steps-mid" if counts else "default"
    ax.plot(times, median, color=BLUE, drawstyle=style, marker="" if len(times) > 1 else "_")
    label_axes(ax, times, counts)
    return style


def plot_fan(
    forecast: Any,
    y: Any = None,
    columns: Any = None,
    coverage: Sequence[float] = (0.5, 0.8, 0.95),
    axes: Any = None,
    instances: Any = None,
) -> np.ndarray:
    """Draw each series' forecast median and central intervals; stepped for small counts.

    Parameters
    ----------
    forecast : skpro distribution or pandas.DataFrame
        The result of ``predict_proba`` or of ``predict_paths``.
    y : pandas.DataFrame or pandas.Series, optional
        Observations to draw as well: the recent past, and the outcome if it is known.
    columns : list, optional
        The series to draw. The default is all.
    coverage : sequence of float, default=(0.5, 0.8, 0.95)
    axes : array of matplotlib axes, optional
    instances : list, optional
        The instances of a panel to draw, totals included. The default is all.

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
    if isinstance(y, pd.Series):
        y = y.to_frame(forecast.columns[0] if len(forecast.columns) == 1 else y.name)
    nodes, shares = nodes_of(forecast.index, instances), sorted(coverage)
    cells = [(key, name) for key in nodes for name in chosen(columns, forecast.columns)]
    note = f"Blue: the median and the {', '.join(f'{share:.0%}' for share in shares)} intervals."
    panels = new_panels(
        [title_of(*cell) for cell in cells], axes, note + " Black: observed." * (y is not None)
    )
    levels = [0.5, *(0.5 + side * share / 2 for share in shares for side in (-1, 1))]
    ends, seen = (
        [forecast.ppf(level) for level in levels],
        {} if y is None else nodes_of(y.index, None),
    )
    for ax, (key, name) in zip(panels, cells, strict=True):
        median, *bands = (end[name].to_numpy(float)[nodes[key]] for end in ends)
        times = times_of(forecast.index[nodes[key]])
        style = _draw_fan(ax, times, median, np.reshape(bands, (len(shares), 2, -1)))
        if key in seen and name in y:
            past = y[name].iloc[seen[key]].astype(float)
            ax.plot(times_of(past.index), past, color="black", linewidth=0.9, drawstyle=style)
    return panels


def plot_components(
    forecaster: Any,
    fh: Any,
    X: Any = None,
    columns: Any = None,
    axes: Any = None,
    instances: Any = None,
) -> np.ndarray:
    """Draw the forecast and under it each of its components, a series to a column of panels.

    Parameters
    ----------
    forecaster : a fitted forecaster
    fh, X
        As in ``predict_components``. If fh is a list of steps ahead, four times as much history is
        drawn before it.
    columns, instances : list, optional
        The series, and the instances of a panel, to draw. The default is the first three.
    axes : array of matplotlib axes, optional

    Returns
    -------
    array of matplotlib axes, of shape (1 + components, series)

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_dgfc import DGFCForecaster, plotting
    >>> forecaster = DGFCForecaster(sp=12, difference="log", random_state=0).fit(load_airline())
    >>> [ax.get_title() for ax in plotting.plot_components(forecaster, range(1, 13))[1:, 0]]
    ['level', 'factors', 'season 12']
    """
    forecaster.check_is_fitted()
    history = history_frame(forecaster._fitted)
    past, steps = (
        nodes_of(history.index, None),
        np.atleast_1d(fh if isinstance(fh, int | list | range | np.ndarray) else 0),
    )
    if steps.dtype.kind == "i" and steps.min() > 0:
        back = min(4 * int(steps.max()), max(map(len, past.values())) - 1)
        fh = np.append(np.arange(1 - back, 1), steps)
    parts = copy.deepcopy(forecaster).predict_components(fh, X)  # a forecaster remembers fh
    nodes, terms = nodes_of(parts.index, instances), list(parts.columns.unique("component"))
    cells = [(key, name) for key in nodes for name in chosen(columns, history.columns)]
    cells = cells[:3] if columns is None and instances is None else cells
    titles = [title_of(*cell) for cell in cells] + [term for term in terms for _ in cells]
    note = "The lower panels add up to the blue line. Black: observed. Shaded: after the history."
    panels = new_panels(titles, axes, note, across=len(cells)).reshape(-1, len(cells))
    for column, (key, name) in zip(panels.T, cells, strict=True):
        own, seen = parts[name].iloc[nodes[key]], history[name].iloc[past[key]]
        times, seen_times = times_of(own.index), times_of(seen.index)
        column[0].plot(
            seen_times[seen_times >= times[0]], seen[seen_times >= times[0]], "k", linewidth=0.7
        )
        lines = [own.sum(axis=1, skipna=False), *(own[term] for term in terms)]
        for ax, line in zip(column, lines, strict=True):
            ax.plot(times, line, color=BLUE, linewidth=1.0)
            if times[-1] > seen_times[-1]:
                ax.axvspan(max(seen_times[-1], times[0]), times[-1], color="0.92", zorder=0)
            if ax is not column[0]:
                ax.sharex(column[0])
            label_axes(ax, times)
            ax.tick_params(labelbottom=ax is column[-1])
            ax.xaxis.get_offset_text().set_visible(ax is column[-1])
        least = 0.1 * np.nanmax(np.abs(lines[0] - lines[0].mean()))
        for ax, line in zip(column[1:], lines[1:], strict=True):  # a tiny change should look tiny
            if line.max() - line.min() < 2 * least:
                middle = (line.max() + line.min()) / 2
                ax.set_ylim(middle - least, middle + least)
    return panels
