"""The migration from format 3 to format 4, from plain data to plain data.

Format 3 had direct regressions, replayed events, and a squeeze in the curves of Auto's third model.
That model stays unless it has a squeeze, without which its draws would mean other values.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .plain import record, rewritten

Plain = dict[str, Any]


def _without(old: Plain, *names: str) -> Plain:
    return {name: field for name, field in old.items() if name not in names}


def _is_squeezed(fit: Plain) -> bool:
    margins = fit["fields"]["encoding"]["fields"]["margins"]
    return any(margin["fields"].get("squeeze") for margin in margins)


def _pool(old: Plain) -> Plain:
    names = "fits", "weights", "reasons"
    fits, weights, reasons = (dict(old[name]["fields"]["items"]) for name in names)
    kept = [name for name, fit in fits.items() if not _is_squeezed(fit)]
    total = sum(weights[name] for name in kept)
    if len(kept) < len(fits):
        weights = {name: weights[name] / total if total else 1 / len(kept) for name in kept}
    return _without(old, "direct") | {
        name: record("mapping", items=[(model, by_model[model]) for model in kept])
        for name, by_model in zip(names, (fits, weights, reasons), strict=True)
    }


def _process(old: Plain) -> Plain:
    return _without(old, "in_lull") | {"in_run": old.get("in_lull", False), "closures": 0.1}


def _anomalies(old: Plain) -> Plain:
    """Give every series that has structural zeros a process, as its fitted values now need."""
    names = {"wild": "outliers", "breaks": "shifts", "lulls": "hurdle", "idleness": "processes"}
    new = {names.get(name, name): field for name, field in old.items()}
    marked = [new[kind]["fields"]["series"] for kind in ("closed", "hurdle") if kind in new]
    lacking = np.setdiff1d(np.hstack(marked), [one["fields"]["series"] for one in new["processes"]])
    added = (record("idleness", series=int(i), closures=1.0) for i in lacking)
    return new | {"processes": (*new["processes"], *added)}


def _spec(old: Plain) -> Plain:
    return _without(old, "squeezed") | {"screened": old.get("held", False)}


_CHANGES: dict[str, Callable[[Plain], Plain]] = {
    "pool": _pool,
    "anomalies": _anomalies,
    "marks": lambda old: _without(old, "value", "size"),
    "idleness": _process,
    "spec": _spec,
    "trend_prior": lambda old: {"value": "shrunk" if old["value"] == "none" else old["value"]},
}


def migrate(saved: Plain) -> Plain:
    """Return the saved form of a forecaster or a posterior in format 4."""
    parts = {name: rewritten(part, _CHANGES) for name, part in saved.items()}
    if "fit" in parts and _is_squeezed(parts["fit"]):
        raise ValueError(
            'This posterior of Auto\'s former "changes" model has curves that no longer exist. '
            "Open it with the release that saved it."
        )
    curves = {"power_margin": lambda old: _without(old, "squeeze")}
    return {name: rewritten(part, curves) for name, part in parts.items()} | {"format": 4}
