"""The migration from format 1 to format 2, from plain data to plain data.

Format 1 had own states of two parts, one table of seasonal waves by row number, and no calendar.
A posterior of that time was pickled with the names of its classes, which stand-ins answer to.
"""

import sys
import types
from typing import Any

import numpy as np

from ...model.calendar.rows import DAY
from ..inputs.calendars import clock_rows
from ..inputs.grid import Grid
from .plain import decode, encode, record

Plain = dict[str, Any]

_CLASSES = {
    "model.fit.Fit": "fit: spec encoding values exog draws ends spread gap_cells gap_stride gaps "
    "states seed",
    "model.spec.Spec": "spec: n_factors dynamics periods first_month own volatile prior margins "
    "differences nonnegative",
    "model.prepare.Encoding": "encoding: scales margins design",
    "model.scales.Scale": "scale: support difference offset tamed",
    "model.scales.Support": "support: whole floor ceiling",
    "model.margins.RankMargin": "rank_margin: smooth support values ranks anchors start",
    "model.power.PowerMargin": "power_margin: support power shift unit smallest centre scale",
    "model.design.Design": "design: length n_fixed frequencies phases shapes first_month centre "
    "inverse_scale curved knots mixing sd group",
    "kernels.structs.Draws": "draws: transition innovation stationary loadings noise coef "
    "own_params vol_sd vol_mean knots",
    "kernels.structs.Ends": "ends: factors own log_vol",
    "kernels.structs.Spread": "spread: factors own",
    "kernels.structs.State": "state: latents factors transition innovation loadings noise "
    "loading_local loading_steps coef coef_local coef_global own own_params own_centre log_vol "
    "vol_sd tails jumps",
}


def _stand_in(name: str, fields: list[str]) -> type:
    def as_record(_: type, *values: Any) -> Plain:
        plain = (v if isinstance(v, dict | tuple) else encode(v) for v in values)
        return record(name, **dict(zip(fields, plain, strict=True)))

    return type(name, (), {"__new__": as_record})


for _path, _about in _CLASSES.items():
    _module, _class = f"sktime_dgfc.{_path}".rsplit(".", 1)
    _name, *_fields = _about.replace(":", "").split()
    setattr(
        sys.modules.setdefault(_module, types.ModuleType(_module)),
        _class,
        _stand_in(_name, _fields),
    )


def _mapping(items: Any) -> Plain:
    return record("mapping", items=list(dict(items).items()))


def _season(period: float) -> Plain:
    return record("season", kind="rows", period=period, name=f"season {period:g}")


def _grown(array: np.ndarray, axis: int, extra: int) -> np.ndarray:
    return np.pad(array, [(0, extra * (j == axis % array.ndim)) for j in range(array.ndim)])


def _design(old: Plain, exog: np.ndarray, periods: tuple[float, ...]) -> Plain:
    """Cut the columns into blocks, keeping their order."""
    length, frequencies = old["length"], old["frequencies"]
    parts: list[tuple[str, Plain, list[Any]]] = []
    if old["n_fixed"]:
        parts.append(("trend", {"length": length}, ["level"] * 2))
    if len(frequencies):
        owners = [next(p for p in periods if abs(f * p - round(f * p)) < 1e-6) for f in frequencies]
        waves = {"harmonics": frequencies, "phases": old["phases"], "shapes": old["shapes"]}
        recipe = {"season": _season(1.0), "length": length} | waves
        parts.append(("waves", recipe, [f"season {period:g}" for period in owners]))
    if old["first_month"] is not None:
        parts.append(("months", {"leap": False}, ["calendar"] * 4))
    if exog.shape[1]:
        away = exog - old["centre"]
        slack = 2 * np.ptp(away, axis=0) + 1e-9 * np.abs(old["centre"])
        recipe = {name: old[name] for name in ("inverse_scale", "curved", "knots", "mixing")}
        recipe["centre"], recipe["gapped"] = old["centre"][None], np.zeros(0, np.int64)
        recipe["limits"] = np.array([away.min(axis=0) - slack, away.max(axis=0) + slack])
        parts.append(
            ("exog", recipe, [*range(exog.shape[1]), *np.repeat(old["curved"], 2).tolist()])
        )
    blocks, start = [], 0
    for kind, recipe, names in parts:
        own = slice(start, start := start + len(names))
        sd, group = tuple(old["sd"][own].tolist()), tuple(map(str, old["group"][own]))
        fields = {"sd": sd, "group": group, "component": tuple(names)}
        blocks.append(record("block", kind=kind, recipe=_mapping(recipe), **fields))
    return record("design", length=length, blocks=tuple(blocks))


def _state(old: Plain, tail_df: float) -> Plain:
    n, p = old["coef"].shape
    new = {
        "shared": np.zeros(p),
        "shared_scale": np.ones_like(old["coef_global"]),
        "reach": np.ones(n),
        "own": _grown(old["own"], 1, 2),
        "own_params": _grown(old["own_params"], 1, 3),
        "own_centre": _grown(old["own_centre"], 0, 3),
        "rhythm": np.zeros((n, 0)),
        "bursts": np.ones_like(old["tails"]),
        "tail_df": np.full(n, tail_df),
    }
    return record("state", **old | new)


def _fit(old: Plain, timeline: Any) -> Plain:
    spec, encoding, draws, ends = (
        dict(old[x]["fields"]) for x in ("spec", "encoding", "draws", "ends")
    )
    periods, first_month = spec.pop("periods"), spec.pop("first_month")
    size, n = draws["noise"].shape
    spec["seasons"], spec["bounds"] = tuple(map(_season, periods)), ((-np.inf, np.inf),) * n
    encoding["design"] = _design(encoding["design"]["fields"], old["exog"], periods)
    tail_df, params = float(spec["prior"]["fields"]["tail_df"]), draws.pop("own_params")
    draws["own"] = _grown(
        np.concatenate([np.tanh(params[..., :2]), np.exp(params[..., 2:])], 2), 2, 3
    )
    draws["rhythm"], draws["tail_df"] = np.zeros((size, n, 0)), np.full((size, n), tail_df)
    draws["skew"] = np.zeros((*params.shape[:2], 2))
    ends["own"] = _grown(ends["own"], 2, 2)
    spread = old["spread"]
    if spread is not None:
        own = _grown(_grown(spread["fields"]["own"][..., [[0, 1], [1, 2]]], 2, 2), 3, 2)
        spread = record(
            "spread", factors=spread["fields"]["factors"], own=own, runs=np.zeros((size, n))
        )
    rows = clock_rows(timeline, Grid(getattr(timeline, "freq", None)), old["exog"][None])
    if timeline is None and first_month is not None:
        months = (first_month + np.arange(len(old["exog"]) + 1)).astype("datetime64[M]")
        edges = months.astype("datetime64[s]").astype(np.int64)
        rows = rows._replace(start=edges[:-1], stop=edges[1:], step=30 * DAY)
    kept = {name: old[name] for name in ("values", "gap_cells", "gap_stride", "gaps", "seed")}
    return record(
        "fit",
        spec=record("spec", **spec),
        encoding=record("encoding", **encoding),
        rows=encode(rows),
        draws=record("draws", **draws),
        ends=record("ends", **ends),
        spread=spread,
        states=tuple(_state(state["fields"], tail_df) for state in old["states"]),
        **kept,
    )


def _instance(old: Plain) -> Plain:
    fits = {name: fit["fields"] for name, fit in old["fits"]["fields"]["items"]}
    values, exog = (next(iter(fits.values()))[name] for name in ("values", "exog"))
    spans, lifetimes = np.array([[0, len(values) - 1]]), np.tile([0, -1], (values.shape[1], 1))
    history = {"timeline": old["timeline"], "slack": 0, "values": values, "exog": exog[None]}
    pool = {
        "fits": _mapping({name: _fit(fit, decode(old["timeline"])) for name, fit in fits.items()}),
        "weights": _mapping(dict.fromkeys(fits, 1 / len(fits))),
        "reasons": old["reasons"],
    }
    return record(
        "instance",
        history=record("history", spans=spans, **history),
        activity=record("activity", period=0, closed=np.zeros(0, np.int64), lifetimes=lifetimes),
        left_out=(),
        pool=record("pool", **pool),
        seed=old["seed"],
    )


def migrate_forecaster(saved: Plain) -> Plain:
    """Return a forecaster's saved form in format 2."""
    saved = saved | {"format": 2, "extras": []}
    if saved["fitted"] is None:
        return saved
    fitted = dict(saved["fitted"]["fields"]["items"])
    names, instances = fitted.pop("exog_columns"), fitted.pop("instances")["fields"]["items"]
    fitted["state"] = record(
        "fitted",
        columns=fitted.pop("columns"),
        key_names=fitted.pop("instance_levels"),
        coding=record("coding", columns=names, labels=((),) * len(decode(names))),
        instances=record("mapping", items=[(key, _instance(x["fields"])) for key, x in instances]),
        nodes=None,
    )
    return saved | {"fitted": _mapping(fitted)}


def migrate_posterior(attributes: Plain) -> Plain:
    """Return the saved form, in format 2, of a posterior that was pickled as its attributes."""
    fit, columns = _fit(attributes["_fit"]["fields"], None), encode(attributes["columns"])
    return {"format": 2, "fit": fit, "columns": columns, "role": attributes["_role"]}
