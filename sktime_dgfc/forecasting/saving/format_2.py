"""The migration from format 2 to format 3, from plain data to plain data.

Format 2 had strings where there are now enums, one record for every kind of regressor, and a
lifetime for each series where there are now anomalies.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.grid import Grid
from ..inputs.timeline import regular_index
from .plain import decode, encode, record, rewritten

Plain = dict[str, Any]
_ROWS_BEFORE_LAUNCH = 4  # that the models were given


def _waves(recipe: Plain, block: Plain) -> Iterator[Plain]:
    """Cut a block into runs that are alike; one from format 1 holds all the seasons."""
    kinds = zip(block["group"], block["component"], recipe["shapes"].tolist(), strict=True)
    start = 0
    for (group, component, drift), run in itertools.groupby(kinds):
        own = slice(start, start := start + len(list(run)))
        yield record(
            "waves",
            season=recipe["season"],
            harmonics=recipe["harmonics"][own],
            phases=recipe["phases"][own],
            sd=np.array(block["sd"][own]),
            group=group,
            component=component,
            length=recipe["length"],
            drift=int(drift),
            weekdays=recipe.get("weekdays", ()),
            days=recipe.get("days"),
        )


def _date(rule: str, shift: int, span: int, key: int) -> Plain:
    way = record("way", rule=record("rule", value=rule), shift=shift, span=span)
    return record("date", way=way, key=key)


def _exog(recipe: Plain) -> Iterator[Plain]:
    members, signals = len(recipe["centre"]), []
    for j, inverse_scale in enumerate(recipe["inverse_scale"]):
        signal = record(
            "signal",
            column=j,
            centre=recipe["centre"][:, [j]],
            inverse_scale=np.full((members, 1), inverse_scale),
            limits=np.tile(recipe["limits"][:, j, None, None], (1, members, 1)),
        )
        signals.append(signal)
    yield from (record("linear", signal=signal) for signal in signals)
    for j, knots, mixing in zip(recipe["curved"], recipe["knots"], recipe["mixing"], strict=True):
        yield record("bends", signal=signals[j], knots=knots, mixing=mixing)
    yield from (record("gaps", column=j) for j in recipe["gapped"].tolist())


def _terms(block: Plain) -> Iterator[Plain]:
    kind, recipe = block["kind"], dict(block["recipe"]["fields"]["items"])
    if kind == "waves":
        yield from _waves(recipe, block)
    elif kind == "exog":
        yield from _exog(recipe)
    elif kind == "days":
        yield record("sharp_dates", dates=tuple(_date(*date) for date in recipe["dates"]))
    elif kind == "holidays":
        yield record("listed_days", **recipe, sd=block["sd"][0], group=block["group"][0])
    else:
        yield record("month_mix" if kind == "months" else kind, **recipe)


def _design(old: Plain) -> Plain:
    terms = tuple(term for block in old["blocks"] for term in _terms(block["fields"]))
    return {"length": old["length"], "terms": terms}


def _spec(old: Plain) -> Plain:
    new = dict(old)
    new["var"] = new.pop("dynamics") == "var"
    new["margins"] = tuple(record("margin_kind", value=kind) for kind in old["margins"])
    new["differences"] = tuple(record("difference", value=kind) for kind in old["differences"])
    new["trend"] = record("trend_prior", value=old.get("trend", "shrunk"))
    return new


def _instance(old: Plain) -> Plain:
    """Turn launches and ends into closed cells. A series that had ended stays closed for good."""
    activity, pool = dict(old["activity"]["fields"]), dict(old["pool"]["fields"])
    launch, end = activity.pop("lifetimes").T
    rows = np.arange(len(old["history"]["fields"]["values"]))[:, None]
    row, series = np.nonzero((rows < launch) | ((rows >= end) & (end >= 0)))
    sure, zeros = np.ones(len(row)), np.zeros(len(row))
    closed = record("marks", row=row, series=series, probability=sure, value=zeros, size=zeros)
    ended = (record("idleness", series=i, shut=1.0) for i in np.flatnonzero(end >= 0).tolist())
    pool["anomalies"] = record("anomalies", closed=closed, idleness=tuple(ended))
    if pool.get("problem"):
        pool["problem"] = record("problem", words=pool["problem"])
    activity["first"] = max(int(launch.min()) - _ROWS_BEFORE_LAUNCH, 0)
    return old | {"activity": record("activity", **activity), "pool": record("pool", **pool)}


def _dates(old: Plain) -> Plain:
    """Give a plain offset the multiple that was not saved, and that the dates show."""
    if not isinstance(old["freq"], dict):
        return old
    fields, dates = (
        {"kwds": old["freq"], "normalize": False},
        decode(record("dates", **old | {"freq": None})),
    )
    one = pd.DateOffset(**decode(old["freq"]))
    multiple = 1
    while len(dates) > 1 and dates[0] + multiple * one < dates[1]:
        multiple += 1
    return old | {"freq": record("offset", n=multiple, **fields)}


def _history(old: Plain) -> Plain:
    new, timeline = dict(old), decode(old["timeline"])
    grid = Grid(timeline.freq if isinstance(timeline, pd.DatetimeIndex) else None, new.pop("slack"))
    if getattr(timeline, "tz", None) is not None and not grid.slack:
        grid = regular_index(timeline)[1]
    return new | {"grid": encode(grid)}


_CHANGES: dict[str, Callable[[Plain], Plain]] = {
    "instance": _instance,
    "dates": _dates,
    "history": _history,
    "design": _design,
    "spec": _spec,
    "season": lambda old: old | {"kind": record("clock", value=old["kind"])},
    "scale": lambda old: old | {"difference": record("difference", value=old["difference"])},
}


def migrate(saved: Plain) -> Plain:
    """Return the saved form of a forecaster or a posterior in format 3."""
    return {name: rewritten(part, _CHANGES) for name, part in saved.items()} | {"format": 3}
