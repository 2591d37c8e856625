"""The small real tasks in the folders real and wide, as accuracy.py scores them beside Chronos-2.

Each is forecast from its last four horizons, with its dates and known covariates. The loss is
twice the pinball loss at 0.05 to 0.95, over the series' past seasonal error: of each cell, and of
each series' total over the horizon. Chronos-2's losses on the same rows are stored with the data.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from runner import geometric_mean, report, run_jobs
from tasks import TWENTIETHS, crps, real_windows

from sktime_dgfc import AutoDGFCForecaster, experts

MODELS = {
    "Auto": {},
    "no-network": {"network": False},
    "with-Chronos-2": {"expert": experts.Chronos2()},
}
RIVAL = {"cells": "chronos-2.csv", "totals": "chronos-2-totals.csv"}
FLOOR = 0.01  # added to each loss, so that a series that has stopped moving does not decide


def scores(folder, name, kind, truth, quantiles):
    """Return each series' loss and coverage, given (window, step, series) and its quantiles."""
    about, ((past, _), *_) = real_windows(folder, name)
    scale = past[about["targets"]].diff(min(round(about["sp"]), len(past) // 2)).abs().mean()
    inside = (quantiles[..., 0] <= truth) & (truth <= quantiles[..., -1])
    loss = np.nanmean(crps(truth, quantiles, TWENTIETHS), axis=(0, 1)) / scale.where(scale > 0, 1)
    covered = inside.sum(axis=(0, 1)) / np.isfinite(truth).sum(axis=(0, 1))
    found = {"series": about["targets"], "loss": loss.to_numpy(), "coverage": covered}
    return pd.DataFrame(found).assign(task=name, kind=kind, freq=about["freq"])


def outcomes(folder, name):
    about, windows = real_windows(folder, name)
    return np.array([future[about["targets"]] for _, future in windows])


def score_ours(folder, name, model):
    (about, windows), paths, truth = real_windows(folder, name), [], outcomes(folder, name)
    for past, future in windows:
        X, ahead = (
            (past[about["known"]], future[about["known"]]) if about["known"] else (None, None)
        )
        forecaster = AutoDGFCForecaster(random_state=0, **MODELS[model])
        forecaster.fit(past[about["targets"]], X, range(1, len(future) + 1))
        paths.append(forecaster.predict_proba(X=ahead).paths)
    cells = np.stack(paths, axis=1)
    totals = np.where(np.isnan(truth), 0, cells).mean(axis=2, keepdims=True)
    kinds = {
        "cells": (truth, cells),
        "totals": (np.nan_to_num(truth).mean(1, keepdims=True), totals),
    }
    return pd.concat(
        scores(folder, name, kind, actual, np.moveaxis(np.quantile(draws, TWENTIETHS, 0), 0, -1))
        for kind, (actual, draws) in kinds.items()
    )


def score_peer(folder, name, python):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "quantiles.npy"
        command = [python, Path(__file__).with_name("peers.py"), "real", folder, name, path]
        subprocess.run(command, check=True)
        return scores(folder, name, "cells", outcomes(folder, name), np.load(path))


def summarise(folder, out, model, found):
    for kind, own in found.astype({"series": str}).groupby("kind"):
        rival = pd.read_csv(folder / RIVAL[kind], dtype={"series": str})
        own = own.merge(rival, on=["task", "series"], suffixes=("", "_rival"))
        own["ratio"] = (own["loss"] + FLOOR) / (own["loss_rival"] + FLOOR)
        table = own.groupby("task").agg(
            {"ratio": geometric_mean, "coverage": "mean", "freq": "first"}
        )
        report(out, f"{folder.name} {kind} {model}", table)
        print(
            table.groupby(table["freq"].str.split("-").str[0])["ratio"].agg(geometric_mean).round(3)
        )
        print(
            f"{model}, {kind}: {geometric_mean(table['ratio']):.3f}, "
            f"worst {table['ratio'].max():.2f}, {(table['ratio'] > 1.25).sum()} over 1.25; "
            f"90% intervals cover {table['coverage'].mean():.2f}"
        )


def run(args, yardstick):
    folder = Path(args.data) / yardstick
    index = json.loads((folder / "index.json").read_text(encoding="utf-8"))
    names = [name for name in index if name.startswith(tuple(args.only))]
    runs = {model: (score_ours, model) for model in args.models}
    if args.peer:
        runs["statsforecast"] = score_peer, args.peer
    for model, (job, argument) in runs.items() if names else ():
        jobs = [(folder, name, argument) for name in names]
        summarise(folder, args.out, model, run_jobs(job, jobs, args.out, model))
