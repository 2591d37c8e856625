"""The saved form of a forecaster: plain, versioned, and free of internal module names.

It holds only dicts, lists, tuples, strings, numbers and NumPy arrays, apart from labels and
arguments that were the user's own objects. A record becomes {"type": name, "fields": {...}},
where the names below belong to the format and must outlive any renaming of the classes.
"""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from sktime.forecasting.base import ForecastingHorizon

from ..kernels.structs import Draws, Ends, Spread, State
from ..model.design import Design
from ..model.fit import Fit
from ..model.margins import RankMargin
from ..model.power import PowerMargin
from ..model.prepare import Encoding
from ..model.prior import Prior
from ..model.scales import Scale, Support
from ..model.spec import Spec
from .instance import Instance

FORMAT = 1

_RECORDS: dict[str, Any] = {
    "instance": Instance,
    "fit": Fit,
    "spec": Spec,
    "prior": Prior,
    "encoding": Encoding,
    "scale": Scale,
    "support": Support,
    "rank_margin": RankMargin,
    "power_margin": PowerMargin,
    "design": Design,
    "draws": Draws,
    "ends": Ends,
    "spread": Spread,
    "state": State,
}
_NAMES = {kind: name for name, kind in _RECORDS.items()}
# The format's name for each fitted attribute; sktime has the last two only with remember_data.
_FITTED = {
    "instances": "_instances",
    "columns": "_columns",
    "exog_columns": "_exog_columns",
    "instance_levels": "_key_names",
    "horizon": "_fh",
    "output_labels": "_converter_store_y",
    "y": "_y",
    "X": "_X",
}


def _freq_name(freq: Any) -> Any:
    """Return a frequency's name, or the object itself if no name says it all."""
    if freq is None or type(freq) is pd.DateOffset:
        return freq and freq.kwds
    return freq.freqstr if to_offset(freq.freqstr) == freq else freq


def _pandas_fields(value: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(value, pd.DataFrame):
        return "frame", {"data": value.to_numpy(), "index": value.index, "columns": value.columns}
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
        zone = getattr(value.tz, "key", "UTC" if str(value.tz) == "UTC" else value.tz)
        return "dates", {
            "utc": value.values,
            "zone": zone,
            "freq": _freq_name(value.freq),
            "name": value.name,
        }
    return "labels", {"data": value.tolist(), "dtype": str(value.dtype), "name": value.name}


def _dates(utc: np.ndarray, zone: Any, freq: Any, name: Any) -> pd.Index:
    dates = pd.DatetimeIndex(utc, name=name)
    dates = dates if zone is None else dates.tz_localize("UTC").tz_convert(zone)
    return pd.DatetimeIndex(dates, freq=pd.DateOffset(**freq) if isinstance(freq, dict) else freq)


_BUILDERS: dict[str, Any] = _RECORDS | {
    "mapping": lambda items: dict(items),
    "horizon": ForecastingHorizon,
    "frame": pd.DataFrame,
    "multi_index": pd.MultiIndex.from_arrays,
    "range": pd.RangeIndex,
    "periods": pd.PeriodIndex.from_ordinals,
    "dates": _dates,
    "labels": lambda **fields: pd.Index(**fields, tupleize_cols=False),
}


def _encode(value: Any) -> Any:
    if type(value) in _NAMES:
        name = _NAMES[type(value)]
        fields = dataclasses.asdict(value) if isinstance(value, Prior) else value._asdict()
    elif isinstance(value, pd.Index | pd.DataFrame):
        name, fields = _pandas_fields(value)
    elif isinstance(value, ForecastingHorizon):
        name, fields = "horizon", {"values": value.to_pandas(), "is_relative": value.is_relative}
    elif isinstance(value, dict):
        name, fields = "mapping", {"items": list(value.items())}
    elif isinstance(value, list | tuple):
        return (tuple if isinstance(value, tuple) else list)(map(_encode, value))
    else:
        return value
    return {"type": name, "fields": {field: _encode(item) for field, item in fields.items()}}


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        return _BUILDERS[value["type"]](
            **{field: _decode(item) for field, item in value["fields"].items()}
        )
    if isinstance(value, list | tuple):
        return type(value)(map(_decode, value))
    if isinstance(value, np.ndarray) and not value.flags.writeable:
        return np.array(value)  # from a memory map; kernels are compiled for writable arrays
    return value


def to_plain(forecaster: Any) -> dict[str, Any]:
    """Return the saved form."""
    attributes, fitted = vars(forecaster), None
    if forecaster.is_fitted:
        fitted = {
            name: attributes[private] for name, private in _FITTED.items() if private in attributes
        }
        fitted["output_type"] = forecaster._y_metadata["mtype"]
    parts = {
        "params": forecaster.get_params(deep=False),
        "config": attributes.get("_config_dynamic", {}),
        "tags": {
            tag: value
            for tag, value in attributes.get("_tags_dynamic", {}).items()
            if tag != "sktime_version"
        },
        "fitted": fitted,
    }
    return {"format": FORMAT} | {name: _encode(part) for name, part in parts.items()}


def from_plain(forecaster: Any, saved: dict[str, Any]) -> None:
    """Make an empty forecaster the one that was saved."""
    if saved["format"] > FORMAT:
        raise ValueError(
            f"This forecaster was saved in format {saved['format']}, newer than the format "
            f"{FORMAT} "
            "that this release reads. Upgrade sktime-dgfc."
        )
    forecaster.__init__(**_decode(saved["params"]))
    forecaster.set_config(**_decode(saved["config"])).set_tags(**_decode(saved["tags"]))
    if (fitted := _decode(saved["fitted"])) is not None:
        vars(forecaster).update(
            {private: fitted[name] for name, private in _FITTED.items() if name in fitted}
        )
        forecaster._y_metadata = {
            "mtype": fitted["output_type"],
            "feature_names": list(fitted["columns"]),
        }
        forecaster._state, forecaster._is_vectorized = "fitted", False
