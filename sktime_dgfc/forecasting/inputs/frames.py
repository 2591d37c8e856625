"""Checks on users' frames, made before sktime's own, whose errors name no column."""

import datetime
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

FRAME_TYPES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]  # as sktime names them
Key = tuple[Hashable, ...]  # a panel instance's labels; empty for a single table
_ISO_DATE = r"\d{4}-\d{2}(-\d{2}([ T]\d{2}:\d{2}(:\d{2}(\.\d+)?)?)?)?"


def listed(names: list[Any], most: int = 4) -> str:
    """Name the first few of a list."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def not_a_number(column: pd.Series) -> Any:
    """Return a value of the column that is not a number, or None."""
    if column.dtype.kind in "biuf":
        return None
    numbers = () if isinstance(column.dtype, pd.CategoricalDtype) else (Real, Decimal, np.bool_)
    return next((value for value in column.dropna() if not isinstance(value, numbers)), None)


def _holds_dates(column: pd.Series) -> bool:
    value = not_a_number(column)
    if isinstance(value, str):
        return bool(
            column.dropna().astype(str).str.match(r"\d{1,4}[-/.]\d{1,2}[-/.]\d|\d{4}-\d\d$").all()
        )
    return isinstance(value, datetime.date | pd.Period)


def _refuse_dates_in_columns(frame: pd.DataFrame, what: str) -> None:
    """Say how to index a table that has its dates, and perhaps its ids, as columns."""
    for name, column in frame.items():
        if not _holds_dates(column):
            continue
        convert = f"{what}[{name!r}] = pd.to_datetime({what}[{name!r}]) and " * (
            column.dtype.kind == "O"
        )
        if not column.duplicated().any():
            raise TypeError(
                f"Column {name!r} of {what} holds dates. "
                f"Make them the index with {convert}{what}.set_index({name!r}), or drop them."
            )
        others = [c for c in frame.columns if c != name]
        ids = [c for c in others if not_a_number(frame[c]) is not None] or others[:1]
        raise TypeError(
            f"{what} is a long table, with its dates in column {name!r}. "
            f"Make it a panel with {convert}{what}.set_index({[*ids, name]}), "
            f"or give each series a column with {what}.pivot(index={name!r}, columns={ids})."
        )


def _as_times(labels: pd.Index, what: str) -> pd.Index:
    """Read pyarrow's and pandas' own types, date objects, and text that can mean only one date."""
    if isinstance(labels.dtype, pd.ArrowDtype) and labels.dtype.kind == "M":
        return pd.DatetimeIndex(pd.to_datetime(labels.astype(object)), name=labels.name)
    if labels.dtype.kind in "iu" and not isinstance(labels.dtype, np.dtype) and not labels.hasnans:
        return labels.astype(np.int64)
    if labels.dtype.kind not in "OU" or isinstance(labels, pd.PeriodIndex) or not len(labels):
        return labels
    kind = pd.api.types.infer_dtype(labels.astype(object))
    if kind in ("date", "datetime") or (kind == "string" and labels.str.fullmatch(_ISO_DATE).all()):
        return pd.to_datetime(labels.astype(object), format="ISO8601" if kind == "string" else None)
    if kind == "string":
        raise TypeError(
            f"The time index of {what} is text, such as {labels[0]!r}. Convert it with "
            f"pd.to_datetime({what}.index, format=...), saying whether the day comes first."
        )
    return labels


def with_times(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """Return the frame in order of time, or say what is wrong with its labels."""
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(
            f"{what} has the duplicate column name {name!r}. Give each column its own name."
        )
    if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
        _refuse_dates_in_columns(frame, what)
    index = frame.index
    if index.nlevels > 1:
        if (times := _as_times(index.levels[-1], what)) is not index.levels[-1]:
            frame = frame.set_axis(index.set_levels(times, level=-1))
    elif (times := _as_times(index, what)) is not index:
        frame = frame.set_axis(times)
    if frame.index.has_duplicates:
        raise ValueError(
            f"{what} has the duplicate timestamp {frame.index[frame.index.duplicated()][0]}. "
            "Drop or aggregate the repeated rows. If they are of several series, "
            f"index the table by series and time: {what}.reset_index().set_index([id, time])."
        )
    if frame.index.get_level_values(-1).hasnans:
        raise ValueError(f"The time index of {what} has a missing timestamp. Drop that row.")
    for j in range(index.nlevels - 1):
        if index.get_level_values(j).hasnans:
            level = index.names[j] if index.names[j] is not None else j
            raise ValueError(
                f"Level {level!r} of the index of {what} has a missing label (NaN). "
                "Give those rows a label, such as 'unknown', or drop them."
            )
    if index.nlevels == 1:
        return frame if frame.index.is_monotonic_increasing else frame.sort_index()
    if index.is_monotonic_increasing:
        return frame
    instances = frame.index.droplevel(-1).factorize()[0]
    return frame.iloc[
        np.lexsort([frame.index.get_level_values(-1).factorize(sort=True)[0], instances])
    ]


def as_numbers(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """Return the frame as floats, or say what is wrong with its values."""
    if any(dtype != np.float64 for dtype in frame.dtypes):
        if any(dtype.kind not in "biuf" for dtype in frame.dtypes):
            for name, column in frame.items():
                if (odd := not_a_number(column)) is not None:
                    held = "text" if isinstance(odd, str) else f"{column.dtype} values"
                    raise TypeError(
                        f"Column {name!r} of {what} holds {held} such as {odd!r}, "
                        "and must be numeric, not categorical. "
                        "Convert it with pd.to_numeric, or drop it."
                    )
            frame = frame.where(frame.notna(), np.nan)
        frame = frame.astype(np.float64)
    if np.isinf(values := frame.to_numpy()).any():
        row, place = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"Column {frame.columns[place]!r} of {what} is infinite at {frame.index[row]}. "
            "Replace inf with a finite value, or with NaN to treat it as missing."
        )
    return frame


def with_columns(frame: pd.DataFrame, columns: pd.Index, what: str) -> pd.DataFrame:
    """Put a frame's columns in the order seen in fit."""
    if frame.columns.equals(columns):
        return frame
    absent = [c for c in columns if c not in frame.columns]
    new = [c for c in frame.columns if c not in columns]
    if absent or new:
        raise ValueError(
            f"The columns of {what} differ from those seen in fit: "
            f"missing {absent}, unexpected {new}. Pass the same columns, or fit again."
        )
    return frame.iloc[:, frame.columns.get_indexer(columns)]


def with_forecast_columns(y: Any, columns: pd.Index, what: str) -> pd.DataFrame:
    """Return y as floats, with the forecast's columns in their order."""
    frame = pd.DataFrame(y)
    if not isinstance(y, pd.DataFrame) and frame.shape[1] == len(columns):
        frame = frame.set_axis(columns, axis=1)
    if not frame.columns.equals(columns):
        if absent := [name for name in columns if name not in frame.columns]:
            raise ValueError(
                f"{what} lacks the forecast's columns {absent}. "
                "Pass every series that was forecast."
            )
        frame = frame[columns]
    return frame.astype(float)


def rows_by_instance(index: pd.Index) -> dict[Key, np.ndarray]:
    """Return where each instance's rows are."""
    if index.nlevels == 1:
        return {(): np.arange(len(index))}
    codes, keys = index.droplevel(-1).factorize()
    parts = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return {
        key if index.nlevels > 2 else (key,): rows for key, rows in zip(keys, parts, strict=False)
    }
