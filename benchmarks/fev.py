"""The fev-bench tasks in a data folder, as accuracy.py scores them.

A task's items go in one wide table, or in a panel if they have their own covariates. The score is
the benchmark's: twice the pinball loss at the deciles, over each series' past seasonal error (SQL),
or for the one GIFT-Eval task over the sum of |y|.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from tasks import DECILES, crps

from sktime_dgfc import AutoDGFCForecaster


@cache
def index(data):
    return json.loads((Path(data) / "fev" / "index.json").read_text(encoding="utf-8"))


@cache
def items(data, name):
    about = index(data)[name]
    table = pd.read_csv(Path(data) / "fev" / about["file"], dtype={"item": str})
    table.index = pd.DatetimeIndex(table.pop("time")).to_period(about["freq"])
    return dict(list(table.groupby("item", sort=False)))


def split(data, name, window):
    """Return each item's rows before a window, and in it; items that lack either are left out."""
    about, pasts, futures = index(data)[name], {}, {}
    horizon, step = about["horizon"], about["step"]
    for item, rows in items(data, name).items():
        if about["first_cutoff"]:
            cutoff = pd.Period(about["first_cutoff"], about["freq"]) + step * window
            origin = np.count_nonzero(rows.index <= cutoff)
        else:
            origin = len(rows) - horizon - step * (about["windows"] - 1 - window)
        if 0 < origin <= len(rows) - horizon:
            pasts[item], futures[item] = rows.iloc[:origin], rows.iloc[origin : origin + horizon]
    return pasts, futures


def quantiles(about, pasts, futures, panel):
    """Return Auto's deciles (item, step, target, level)."""
    targets, known, horizon = about["targets"], about["known"], about["horizon"]
    past = pd.concat({item: rows.iloc[-about["history"] :] for item, rows in pasts.items()})
    filled = {item: pd.concat([pasts[item], futures[item]])[known].ffill() for item in pasts}
    future = pd.concat({item: rows.iloc[-horizon:] for item, rows in filled.items()})
    y, first = past[targets], next(iter(pasts))
    if not about["panel"]:
        y = pd.concat({f"{item}: {c}": y.loc[item, c] for item in pasts for c in targets}, axis=1)
        y, past, future = y.sort_index(), past.loc[first], future.loc[first]
    regressors = known + about["past_only"]
    forecaster = AutoDGFCForecaster(past_only=about["past_only"], panel=panel, random_state=0)
    forecaster.fit(y, past[regressors] if regressors else None)
    table = forecaster.predict_quantiles(range(1, horizon + 1), future if known else None, DECILES)
    if about["panel"]:
        return table.to_numpy().reshape(len(pasts), horizon, len(targets), -1)
    return table.to_numpy().reshape(horizon, len(pasts), len(targets), -1).swapaxes(0, 1)


def losses(about, pasts, futures, found):
    """Return the truth (item, step, target), the losses, and those over the seasonal errors."""
    truth = np.stack([rows[about["targets"]].to_numpy(float) for rows in futures.values()])
    changes = (rows[about["targets"]].diff(about["seasonality"]) for rows in pasts.values())
    scale = np.stack([change.abs().mean() for change in changes])
    loss = crps(truth, found, DECILES)
    return truth, loss, loss / np.where(scale > 0, scale, np.nan)[:, None]


def score_window(data, name, window, joint):
    about, (pasts, futures) = index(data)[name], split(data, name, window)
    found = quantiles(about, pasts, futures, "joint" if joint else "separate")
    truth, loss, scaled = losses(about, pasts, futures, found)
    row = {"task": name, "loss": np.nansum(loss), "size": np.nansum(np.abs(truth))}
    if about["metric"] == "SQL":
        row |= {"loss": np.nanmean(np.nanmean(scaled, axis=(0, 1))), "size": 1}
    inside = (found[..., 0] <= truth) & (truth <= found[..., -1])
    return pd.DataFrame([row | {"inside": inside.sum(), "cells": np.isfinite(truth).sum()}])


def new_items(data, name="walmart", rows=4):
    """Return joint over separate loss on a tenth of the items, cut to their last few rows."""
    about, (pasts, futures) = index(data)[name], split(data, name, 0)
    has_values = {k: past.iloc[-rows:]["target"].notna().any() for k, past in pasts.items()}
    cut, scores = [item for item in list(pasts)[::10] if has_values[item]], []
    shortened = pasts | {item: pasts[item].iloc[-rows:] for item in cut}
    one_long = list(pasts)[1:2]  # which gives separate instances their timeline
    for panel, fitted in (("joint", list(pasts)), ("separate", cut + one_long)):
        found = quantiles(about, {k: shortened[k] for k in fitted}, futures, panel)
        own = found[[fitted.index(item) for item in cut]]
        whole = ({item: part[item] for item in cut} for part in (pasts, futures))
        scores.append(np.nanmean(losses(about, *whole, own)[2]))
    return scores[0] / scores[1]
