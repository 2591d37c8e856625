"""Score Auto on the six yardsticks in a data folder, beside the scores stored there.

    python benchmarks/accuracy.py DATA [YARDSTICK ...] [--only PREFIX]

real and wide: the loss by cell and by total, over Chronos-2's; see real.py.
suite and field: CRPS from 99 quantiles, each series divided by its mean absolute change, over that
of the best peer. Auto gets X; on suite also sp, and on field any country's holidays.
leaderboard: GIFT-Eval's CRPS, over Chronos-2's. Auto gets only the last 3,000 rows of y.
fev: fev-bench's score, over Chronos-2's. Auto gets the covariates; see fev.py.

Run the same command again to resume; use a new --out after changing the code.
"""

import argparse
import warnings
from pathlib import Path

import fev
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import real
from runner import geometric_mean, report, run_jobs
from sklearn.exceptions import ConvergenceWarning
from tasks import DECILES, PERCENTILES, crps, load

from sktime_dgfc import AutoDGFCForecaster

YARDSTICKS = ["real", "wide", "suite", "field", "leaderboard", "fev"]
CLASSICAL = ["AutoARIMA", "AutoETS", "SeasonalNaive"]
PRETRAINED = ["Chronos-2", "TiRex", "TimesFM-2.5", "Toto-2.0-2.5B", "Moirai-2", "TabPFN-TS"]
WIDEST_TABLE = 2000


def score_origin(data, yardstick, name, origin, joint):
    task, public = load(data, yardstick)[name], yardstick == "leaderboard"
    levels, later = DECILES if public else PERCENTILES, slice(origin, origin + task.horizon)
    y, truth = task.y.iloc[max(origin - 3000, 0) : origin], task.y.iloc[later].to_numpy(float)
    as_panel = y.shape[1] > (1 if joint else WIDEST_TABLE)
    forecaster = AutoDGFCForecaster(
        sp=task.about["sp"] if yardstick == "suite" else None,
        holidays=task.about.get("country"),
        panel="joint" if joint else "separate",
        random_state=0,
    )
    past, future = (None, None) if task.X is None else (task.X.iloc[:origin], task.X.iloc[later])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forecaster.fit(pd.concat({c: y[c] for c in y}).to_frame("y") if as_panel else y, past)
    found = forecaster.predict_quantiles(
        range(1, task.horizon + 1), future, list(levels)
    ).to_numpy()
    if as_panel:
        found = found.reshape(-1, task.horizon, len(levels)).swapaxes(0, 1)
    found = found.reshape(*truth.shape, len(levels))
    scale = np.ones(truth.shape[1]) if public else task.y.diff().abs().mean().to_numpy()
    seen, edge = ~np.isnan(truth) & (scale > 0), 0 if public else 4
    row = {
        "task": name,
        "loss": (crps(truth, found, levels) / np.where(scale > 0, scale, 1))[seen].sum(),
        "size": np.abs(truth[seen]).sum() if public else seen.sum(),
        "inside": ((found[..., edge] <= truth) & (truth <= found[..., -1 - edge]))[seen].sum(),
        "cells": seen.sum(),
        "warned": int(any(w.category is ConvergenceWarning for w in caught)),
        "fits": 1,
    }
    return pd.DataFrame([row])


def draw_chart(ratios, path):
    """Draw each model's CRPS over Chronos-2's: a dot for each task, and their geometric mean."""
    means = geometric_mean(ratios).sort_values()
    figure, ax = plt.subplots(figsize=(7.5, 4), layout="constrained")
    for row, (model, mean) in enumerate(means.items()):
        colour = "#c0392b" if model == "Auto" else "0.4" if model in CLASSICAL else "#1f5fa8"
        ax.plot(ratios[model], [row] * len(ratios), "o", color=colour, alpha=0.35, markersize=5)
        ax.plot(mean, row, "|", color=colour, markersize=16, markeredgewidth=3)
    ax.axvline(1, color="black", linewidth=0.7)
    ax.set_yticks(range(len(means)), [f"{model}  {mean:.2f}" for model, mean in means.items()])
    ax.set_xscale("log")
    ax.set_xticks(ticks := [0.7, 1, 1.5, 2, 3, 5, 7], map(str, ticks))
    ax.minorticks_off()
    ax.invert_yaxis()
    ax.set_xlabel("CRPS over Chronos-2's; lower is better. Dots: tasks. Bars: geometric means.")
    ax.set_title("Auto (red), pretrained models (blue) and classical ones (grey)", fontsize=11)
    figure.savefig(path, dpi=100)


def summarise(args, yardstick, totals, peers):
    ours = totals["loss"] / totals["size"]
    table = pd.DataFrame(
        {"CRPS": ours, "ratio": ours / peers.min(axis=1), "peer": peers.idxmin(axis=1)}
    )
    table = table.assign(coverage=totals["inside"] / totals["cells"])
    report(args.out, yardstick, table.rename_axis("task"), 4)
    print(f"all: {geometric_mean(table['ratio']):.3f}, worst {table['ratio'].max():.3f}")


def run_fev(args):
    about = {n: task for n, task in fev.index(args.data).items() if n.startswith(tuple(args.only))}
    jobs = [(args.data, n, w, args.joint) for n in about for w in range(about[n]["windows"])]
    if not jobs:
        return
    totals = run_jobs(fev.score_window, jobs, args.out, "fev").groupby("task", sort=False).sum()
    published = pd.read_csv(Path(args.data) / "fev" / "published.csv", index_col=0)
    peers = published.loc[list(about), ["Chronos-2"]]
    summarise(args, "fev", totals, peers)


def run(args, yardstick):
    if yardstick in ("real", "wide"):
        return real.run(args, yardstick)
    if yardstick == "fev":
        return run_fev(args)
    tasks = {n: t for n, t in load(args.data, yardstick).items() if n.startswith(tuple(args.only))}
    if not tasks:
        return
    jobs = [(args.data, yardstick, n, t, args.joint) for n in tasks for t in tasks[n].origins]
    totals = run_jobs(score_origin, jobs, args.out, yardstick).groupby("task", sort=False).sum()
    ours, public = totals["loss"] / totals["size"], yardstick == "leaderboard"
    stored = Path(args.data) / yardstick / ("published.csv" if public else "peer_crps.csv")
    peers = pd.read_csv(stored, index_col=0).loc[list(tasks)]
    if public:
        ratios = peers[PRETRAINED + CLASSICAL].assign(Auto=ours).div(peers["Chronos-2"], axis=0)
        draw_chart(ratios, args.out / "leaderboard.png")
        peers = peers[["Chronos-2"]]
    summarise(args, yardstick, totals, peers)
    print(
        f"{totals['warned'].sum()} of {totals['fits'].sum()} fits warned of convergence", flush=True
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data")
    parser.add_argument("yardsticks", nargs="*", default=YARDSTICKS)
    parser.add_argument("--only", nargs="+", metavar="PREFIX", default=[""])
    parser.add_argument("--joint", action="store_true", help="pass each table as a joint panel")
    parser.add_argument(
        "--models", nargs="+", choices=real.MODELS, default=["Auto"], help="on real and wide"
    )
    parser.add_argument("--peer", help="a Python with statsforecast, to score on real and wide")
    parser.add_argument("--new-items", action="store_true", help="score only fev.new_items")
    parser.add_argument("--out", type=Path, default=Path("results/accuracy"))
    args = parser.parse_args()
    if args.new_items:
        return print(f"joint over separate, on new items: {fev.new_items(args.data):.3f}")
    for yardstick in args.yardsticks:
        run(args, yardstick)


if __name__ == "__main__":
    main()
