"""The saved form of a forecaster or a posterior: plain, versioned, and free of module names."""

from typing import Any

from . import format_1, format_2, format_3
from .plain import decode, encode
from .records import FORMAT

# The format's name for each fitted attribute; sktime has the last two only with remember_data.
_FITTED = {
    "state": "_fitted",
    "horizon": "_fh",
    "output_labels": "_converter_store_y",
    "y": "_y",
    "X": "_X",
}
_REBUILT = {
    "_y_metadata",
    "_y_mtype_last_seen",
    "_is_vectorized",
    "_cutoff",
    "_state",
    "_is_fitted",
}


def to_plain(parts: dict[str, Any]) -> dict[str, Any]:
    """Return the saved form of some named parts."""
    return {"format": FORMAT} | {name: encode(part) for name, part in parts.items()}


def from_plain(saved: dict[str, Any]) -> dict[str, Any]:
    """Undo ``to_plain``, of any format from the second on."""
    if saved["format"] > FORMAT:
        raise ValueError(
            f"This was saved in format {saved['format']}, "
            f"newer than the format {FORMAT} that this release reads. Upgrade sktime-dgfc."
        )
    if saved["format"] == 2:
        saved = format_2.migrate(saved)
    if saved["format"] == 3:
        saved = format_3.migrate(saved)
    return {name: decode(part) for name, part in saved.items()}


def forecaster_to_plain(forecaster: Any) -> dict[str, Any]:
    """Return the saved form. Attributes that a user or a subclass has set are kept as they are."""
    attributes, params, fitted = vars(forecaster), forecaster.get_params(deep=False), None
    params["holidays"] = forecaster.holidays
    if forecaster.is_fitted:
        fitted = {name: attributes[ours] for name, ours in _FITTED.items() if ours in attributes}
        fitted["output_type"] = forecaster._y_metadata["mtype"]
    tags = {k: v for k, v in attributes.get("_tags_dynamic", {}).items() if k != "sktime_version"}
    config = attributes.get("_config_dynamic", {})
    known = {*vars(type(forecaster)(**params)), *_FITTED.values(), *_REBUILT, "_config_dynamic"}
    extras = [item for item in attributes.items() if item[0] not in known]
    parts = {"params": params, "config": config, "tags": tags, "fitted": fitted}
    return to_plain(parts) | {"extras": extras}


def forecaster_from_plain(forecaster: Any, saved: dict[str, Any]) -> None:
    """Make an empty forecaster the one that was saved."""
    if saved["format"] == 1:
        saved = format_1.migrate_forecaster(saved)
    parts = from_plain(saved | {"extras": None})
    forecaster.__init__(**parts["params"])
    forecaster.set_config(**parts["config"]).set_tags(**parts["tags"])
    vars(forecaster).update(saved["extras"])
    if (fitted := parts["fitted"]) is not None:
        vars(forecaster).update(
            {ours: fitted[name] for name, ours in _FITTED.items() if name in fitted}
        )
        names = list(fitted["state"].columns)
        forecaster._y_metadata = {"mtype": fitted["output_type"], "feature_names": names}
        forecaster._state = "fitted"
        forecaster._is_vectorized = False
        forecaster._settle(fitted["state"])


def posterior_from_plain(saved: dict[str, Any]) -> dict[str, Any]:
    """Return a posterior's fit, columns and role."""
    return from_plain(saved if "format" in saved else format_1.migrate_posterior(saved))
