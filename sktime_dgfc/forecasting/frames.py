"""Checks on users' frames, and their alignment by name and time."""

from collections.abc import Hashable
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from ..kernels.structs import Floats, Ints
from ..model.power import fill_gaps
from .timeline import positions

Key = tuple[Hashable, ...]  # a panel instance's labels; empty for a single table


def _check_column(column: pd.Series, what: str) -> None:
    if column.dtype.kind in "biuf":
        return
    numbers = () if isinstance(column.dtype, pd.CategoricalDtype) else (Real, Decimal, np.bool_)
    odd = next((value for value in column.dropna() if not isinstance(value, numbers)), None)
    if odd is not None:
        held = "text" if isinstance(odd, str) else f"{column.dtype} values"
        raise TypeError(
            f"Column {column.name!r} of {what} holds {held} such as {odd!r}, and must be numeric, "
            "not categorical. "
            "Convert it with pd.to_numeric, encode it with pd.get_dummies, or drop it."
        )


def as_numbers(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """Return the frame as floats in order of time, or say what is wrong with it."""
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(
            f"{what} has the duplicate column name {name!r}. Give each column its own name."
        )
    if frame.index.has_duplicates:
        time = frame.index[frame.index.duplicated()][0]
        raise ValueError(
            f"{what} has the duplicate timestamp {time}. Drop or aggregate the repeated rows."
        )
    if frame.index.get_level_values(-1).hasnans:
        raise ValueError(f"The time index of {what} has a missing timestamp. Drop that row.")
    if any(dtype != np.float64 for dtype in frame.dtypes):
        if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
            for _, column in frame.items():
                _check_column(column, what)
            frame = frame.where(frame.notna(), np.nan)
        frame = frame.astype(np.float64)
    if np.isinf(values := frame.to_numpy()).any():
        row, place = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"Column {frame.columns[place]!r} of {what} is infinite at {frame.index[row]}. Replace "
            "inf "
            "with a finite value, or in y with NaN to treat it as missing."
        )
    return (
        frame
        if frame.index.nlevels > 1 or frame.index.is_monotonic_increasing
        else frame.sort_index()
    )


def with_columns(frame: pd.DataFrame, columns: pd.Index, what: str) -> pd.DataFrame:
    """Put a frame's columns in the order seen in fit."""
    if frame.columns.equals(columns):
        return frame
    absent, new = (
        [c for c in columns if c not in frame.columns],
        [c for c in frame.columns if c not in columns],
    )
    if absent or new:
        raise ValueError(
            f"The columns of {what} differ from those seen in fit: missing {absent}, unexpected "
            f"{new}. "
            "Pass the same columns, or fit again."
        )
    return frame.iloc[:, frame.columns.get_indexer(columns)]


def by_instance(frame: pd.DataFrame) -> dict[Key, pd.DataFrame]:
    """Split a panel into its instances."""
    levels = list(range(frame.index.nlevels - 1))
    if not levels:
        return {(): frame}
    groups = frame.groupby(level=levels if len(levels) > 1 else 0, sort=False, observed=True)
    return {key if len(levels) > 1 else (key,): part.droplevel(levels) for key, part in groups}


def place_rows(table: Floats, rows: Ints, values: Floats) -> Floats:
    """Return table with values written at rows; NaN, and rows outside it, change nothing."""
    inside, table = (rows >= 0) & (rows < len(table)), table.copy()
    table[rows[inside]] = np.where(np.isnan(values[inside]), table[rows[inside]], values[inside])
    return table


def align_exog(
    known: Floats, X: pd.DataFrame | None, timeline: pd.Index, columns: pd.Index, needed: np.ndarray
) -> Floats:
    """Return regressors for every row of the timeline, from those known and from X.

    Rows that are not needed, because y is absent there or no forecast is asked, are interpolated.
    """
    exog = np.vstack([known, np.full((len(timeline) - len(known), len(columns)), np.nan)])
    if X is not None and len(X):
        exog = place_rows(
            exog, positions(timeline, X.index, "X"), with_columns(X, columns, "X").to_numpy()
        )
    if (holes := np.isnan(exog)).any():
        if holes[needed].any():
            row, place = np.argwhere(holes & needed[:, None])[0]
            raise ValueError(
                f"X is missing a value of {columns[place]!r} at {timeline[row]}. Pass X with every "
                "regressor filled in for each row of y and each row of the forecast horizon."
            )
        exog = np.column_stack([fill_gaps(column) for column in exog.T])
    return exog
