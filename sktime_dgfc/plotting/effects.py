"""The shape of a regressor's effect."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..forecasting.fitted import Fitted
from ..forecasting.inputs.frames import Key
from ..kernels.tuples import Floats
from ..model.pool import Pool
from ..model.prediction.response import responses
from .canvas import BLUE, PLAIN, chosen, keys_of, new_panels, short, title_of

_VALUES = 25
_FEWEST_LAGS, _MOST_LAGS = 4, 72
_HALF_LIVES = 4  # that are drawn
_FIRST_FEW = 3


def _series(fitted: Fitted, columns: Any, instances: Any) -> Iterator[tuple[Key, Any, Pool, int]]:
    """Yield the instance and the name of each series to draw, its pool, and its place there."""
    members = list(fitted.nodes.members if fitted.nodes else fitted.instances)
    for key in keys_of(instances, members):
        start = members.index(key) * len(fitted.columns) if fitted.nodes else 0
        for name in chosen(columns, fitted.columns):
            yield key, name, fitted.instance(key).pool, start + fitted.columns.get_loc(name)


def _lags_to_draw(pool: Pool, places: list[int]) -> int:
    fit = pool.lead()
    own = [signal for signal in fit.encoding.design.signals() if signal.column in places]
    reach = max((signal.lag + _HALF_LIVES * signal.half_life for signal in own), default=0)
    return min(int(np.clip(reach + 2, _FEWEST_LAGS, _MOST_LAGS)), len(fit.values) - 1)


def _draw(ax: Axes, x: Any, draws: Floats, joined: bool) -> None:
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    if joined:
        ax.plot(x, middle, color=BLUE)
        ax.fill_between(x, low, high, color=BLUE, alpha=0.25, linewidth=0)
    else:
        ax.plot(x, middle, "o", color=BLUE, markersize=4)
        ax.vlines(x, low, high, color=BLUE, alpha=0.4, linewidth=5)
        ax.margins(x=0.1)
    ax.axhline(0, color="black", linewidth=0.7)


def plot_effect(
    forecaster: Any, column: Hashable, columns: Any = None, axes: Any = None, instances: Any = None
) -> np.ndarray:
    """Draw what a column of X does to each series, by its value and by lag, with 90% bands.

    The left panel holds the column at each value for good. The right one raises it for a single
    row. Effects are in the units of y, at the series' median, over the column's mean or baseline.

    Parameters
    ----------
    forecaster : a fitted forecaster
    column : label
        The column of X.
    columns, instances : list, optional
        The series, and the instances of a panel, to draw. The default is the first three.
    axes : array of matplotlib axes, optional

    Returns
    -------
    array of matplotlib axes, of shape (series, 2)

    Examples
    --------
    >>> from sktime.datasets import load_uschange
    >>> from sktime_dgfc import DGFCForecaster, plotting
    >>> y, X = (data.reset_index(drop=True) for data in load_uschange())
    >>> forecaster = DGFCForecaster(exog_lags=2, n_draws=200, random_state=0).fit(y, X)
    >>> plotting.plot_effect(forecaster, "Income").shape
    (1, 2)
    """
    forecaster.check_is_fitted()
    fitted = forecaster._fitted
    coding, cells = fitted.coding, list(_series(fitted, columns, instances))
    if column not in coding.columns:
        raise ValueError(
            f"column must be one of those of X, {list(coding.columns)}; got {column!r}."
        )
    cells = cells[:_FIRST_FEW] if columns is None and instances is None else cells
    places = [j for j, name in enumerate(coding.sources()) if name == column]
    labels = coding.labels[coding.columns.get_loc(column)][1:]
    titles = [title for key, name, *_ in cells for title in (title_of(key, name), "by lag")]
    note = "Left: the effect if the value is held. Right: if it lasts one row. Bands hold 90%."
    panels = new_panels(titles, axes, note, across=2).reshape(-1, 2)
    for (left, right), (_, _, pool, i) in zip(panels, cells, strict=True):
        x = pool.lead().rows.of(i).exog[0, :, places[0]]
        values = np.unique(np.nanquantile(x, np.linspace(0, 1, _VALUES), method="nearest"))
        settings = [(j, 1.0) for j in places] if labels else [(places[0], v) for v in values]
        ticks = [short(label, 14) for label in labels] or values
        held, pulse = responses(pool, i, settings, _lags_to_draw(pool, places))
        _draw(left, ticks, held, joined=not labels and len(values) > 2)
        _draw(right, np.arange(pulse.shape[1]), pulse, joined=False)
        last = ticks[-1] if labels else f"{values[-1]:.4g}"
        left.set_xlabel(short(column, 40), fontsize=9, **PLAIN)
        right.set_xlabel(f"rows after one at {last}", fontsize=9, **PLAIN)
        right.xaxis.set_major_locator(MaxNLocator(integer=True))
    return panels
