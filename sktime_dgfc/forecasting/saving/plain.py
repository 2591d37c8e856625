"""Values as plain data: dicts, lists, tuples, strings, numbers and contiguous NumPy arrays.

Anything else becomes {"type": name, "fields": {...}}, but for a user's own objects.
"""

import datetime
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import ForecastingHorizon

from .records import NAMES, RECORDS


def record(name: str, /, **fields: Any) -> dict[str, Any]:
    """Return the plain form of a value whose fields are plain."""
    return {"type": name, "fields": fields}


def rewritten(value: Any, changes: Mapping[str, Callable[[Any], Any]]) -> Any:
    """Change the fields of the records within a plain value, by their type; the innermost first."""
    if type(value) in (list, tuple):
        return type(value)(rewritten(item, changes) for item in value)
    if type(value) is not dict:
        return value
    fields = {name: rewritten(field, changes) for name, field in value["fields"].items()}
    return record(value["type"], **changes.get(value["type"], dict)(fields))


def _offset_fields(offset: Any) -> tuple[str, dict[str, Any]] | None:
    """Return an offset's arguments or its name, if either says it all."""
    if type(offset) is pd.DateOffset:
        return "offset", {"n": offset.n, "normalize": offset.normalize, "kwds": offset.kwds}
    with suppress(ValueError):
        if to_offset(offset.freqstr) == offset:
            return "named_offset", {"freq": offset.freqstr}
    return None


def _zone(dates: pd.DatetimeIndex) -> Any:
    """Return a zone in a form that needs no library which pandas might come without."""
    zone = dates.tz
    if zone is None or str(zone) == "UTC":
        return zone and "UTC"
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    return zone if (offset := zone.utcoffset(None)) is None else datetime.timezone(offset)


def _pandas_fields(value: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(value, pd.DataFrame):
        return "frame", {"data": value.to_numpy(), "index": value.index, "columns": value.columns}
    if isinstance(value, pd.Series):
        return "series", {
            "data": pd.Index(value, tupleize_cols=False),
            "index": value.index,
            "name": value.name,
        }
    if isinstance(value, pd.MultiIndex):
        return "multi_index", {"arrays": [value.get_level_values(j) for j in range(value.nlevels)]}
    if isinstance(value, pd.RangeIndex):
        return "range", {
            "start": value.start,
            "stop": value.stop,
            "step": value.step,
            "name": value.name,
        }
    if isinstance(value, pd.PeriodIndex):
        return "periods", {"ordinals": value.asi8, "freq": value.freqstr, "name": value.name}
    if isinstance(value, pd.DatetimeIndex):
        return "dates", {
            "utc": value.values,
            "zone": _zone(value),
            "freq": value.freq,
            "name": value.name,
        }
    if isinstance(value, pd.CategoricalIndex):
        kinds = {"categories": value.categories, "ordered": value.ordered}
        return "categories", {"codes": value.codes, "name": value.name} | kinds
    # Some of pyarrow's types, such as its dictionaries, cannot be rebuilt from their names.
    dtype = value.dtype if isinstance(value.dtype, pd.ArrowDtype) else str(value.dtype)
    return "labels", {"data": value.tolist(), "dtype": dtype, "name": value.name}


def _labels(data: list[Any], dtype: Any, name: Any) -> pd.Index:
    unreadable = isinstance(dtype, str) and dtype.startswith("dictionary<")  # in formats 1 to 3
    return pd.Index(data, None if unreadable else dtype, name=name, tupleize_cols=False)


def _dates(utc: np.ndarray, zone: Any, freq: Any, name: Any) -> pd.Index:
    dates = pd.DatetimeIndex(utc, name=name)
    dates = dates if zone is None else dates.tz_localize("UTC").tz_convert(zone)
    with suppress(ValueError):  # pandas gives some dates a frequency that it will not take back
        return pd.DatetimeIndex(dates, freq=freq)
    return dates


_BUILDERS: dict[str, Any] = {name: kind for name, (kind, _) in RECORDS.items()} | {
    "mapping": lambda items: dict(items),
    "horizon": ForecastingHorizon,
    "frame": pd.DataFrame,
    "series": lambda data, index, name: pd.Series(data, index, data.dtype, name),
    "multi_index": pd.MultiIndex.from_arrays,
    "range": pd.RangeIndex,
    "periods": pd.PeriodIndex.from_ordinals,
    "dates": _dates,
    "offset": lambda n, normalize, kwds: pd.DateOffset(n, normalize, **kwds),
    "named_offset": lambda freq: to_offset(freq),
    "labels": _labels,
    "categories": lambda name, **fields: pd.Index(pd.Categorical.from_codes(**fields), name=name),
}


def encode(value: Any) -> Any:
    """Return a value's plain form."""
    if type(value) in NAMES:
        name = NAMES[type(value)]
        fields = {field: getattr(value, field) for field in RECORDS[name][1].split()}
    elif isinstance(value, pd.Index | pd.Series | pd.DataFrame):
        name, fields = _pandas_fields(value)
    elif isinstance(value, pd.DateOffset) and (parts := _offset_fields(value)):
        name, fields = parts
    elif isinstance(value, ForecastingHorizon):
        name, fields = "horizon", {"values": value.to_pandas(), "is_relative": value.is_relative}
    elif type(value) is dict:
        name, fields = "mapping", {"items": list(value.items())}
    elif isinstance(value, list | tuple):
        return (tuple if isinstance(value, tuple) else list)(map(encode, value))
    elif isinstance(value, np.ndarray):
        return np.asarray(value, order="C")  # older NumPy cannot read other layouts from newer
    else:
        return value
    return record(name, **{field: encode(item) for field, item in fields.items()})


def decode(value: Any) -> Any:
    """Undo ``encode``."""
    if type(value) is dict:
        return _BUILDERS[value["type"]](**{name: decode(x) for name, x in value["fields"].items()})
    if type(value) in (list, tuple):
        return type(value)(map(decode, value))
    if isinstance(value, np.ndarray):  # kernels are compiled for writable arrays in C's order
        return np.require(value, requirements=["C", "W", "E"])
    return value
