"""What all the plots share: panels, names and axes."""

import math
import textwrap
from collections.abc import Hashable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..forecasting.inputs.frames import rows_by_instance

BLUE = "#1f5fa8"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # names are text, even with $
_MOST_PANELS = 60


def short(name: Hashable, width: int) -> str:
    """Return a name on one line, its middle cut out if it is too long."""
    text = " ".join(str(name).split())
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def new_panels(titles: Sequence[Any], axes: Any, note: str = "", across: int = 0) -> np.ndarray:
    """Return a titled panel for each title. A new figure carries the note at its foot."""
    if not 0 < len(titles) <= _MOST_PANELS:
        raise ValueError(
            f"Between 1 and {_MOST_PANELS} panels can be drawn, not {len(titles)}. "
            "Choose some by name."
        )
    if axes is None:
        width, height = (6.0 if across < 3 else 4.5, 1.5) if across else (3.7, 2.3)
        across = across or min(math.ceil(math.sqrt(len(titles))), 4)
        down = math.ceil(len(titles) / across)
        size = (max(width * across, 7.5), max(height * down, 3.0) + 0.4)
        figure = plt.figure(figsize=size, layout="constrained")
        axes = [figure.add_subplot(down, across, j + 1) for j in range(len(titles))]
        figure.supxlabel(textwrap.fill(note, int(15 * size[0])), fontsize=8, color="0.3", **PLAIN)
    panels = np.ravel(np.array(axes, dtype=object))[: len(titles)]
    if len(panels) < len(titles):
        raise ValueError(
            f"axes holds {len(panels)} axes for {len(titles)} panels. Pass one for each, or None."
        )
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(textwrap.fill(short(title, 76), 40), fontsize=10, **PLAIN)
        ax.tick_params(labelsize=8)
        ax.spines[["top", "right"]].set_visible(False)
    return panels


def chosen(columns: Any, available: pd.Index) -> list[Any]:
    """Return the names of the series to draw."""
    if columns is None:
        return list(available)
    names = [columns] if isinstance(columns, str) else list(columns)
    if unknown := [name for name in names if name not in available]:
        raise ValueError(f"columns names {unknown}, but the series are {list(available)}.")
    return names


def keys_of(instances: Any, available: list[Any]) -> list[Any]:
    """Return the keys of the instances to draw."""
    if instances is None:
        return available
    keys = [key if isinstance(key, tuple) else (key,) for key in instances]
    if unknown := [key for key in keys if key not in available]:
        raise ValueError(f"instances names {unknown}, but they are like {available[0]}.")
    return keys


def nodes_of(index: pd.Index, instances: Any) -> dict[Any, np.ndarray]:
    """Return the rows of each instance to draw, by title; a single table's title is empty."""
    places = rows_by_instance(index)
    return {key: places[key] for key in keys_of(instances, list(places))}


def title_of(key: tuple[Any, ...], name: Hashable) -> Hashable:
    """Return the title of one series of an instance."""
    labels = ["all" if label == "__total" else str(label) for label in key]
    return f"{', '.join(labels)}: {name}" if key else name


def times_of(index: pd.Index) -> pd.Index:
    """Return the time level, as matplotlib can place it."""
    index = index.get_level_values(-1)
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def _tick(value: float, _: Any) -> str:
    for size, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M")):
        if size <= abs(value) < 1e15:
            return f"{value / size:.6g}{suffix}"
    return f"{value:,.8g}"


def label_axes(ax: Axes, times: pd.Index, whole: bool = False) -> None:
    """Give a panel over time short dates, and numbers that need no offset."""
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=whole))
    ax.yaxis.set_major_formatter(FuncFormatter(_tick))
    if isinstance(times, pd.DatetimeIndex):
        locator = AutoDateLocator(tz=times.tz, minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=times.tz))
        ax.xaxis.get_offset_text().set_fontsize(8)
