"""Score joint panels on grouped series, beside hierarchicalforecast on AutoETS.

    python benchmarks/hierarchies.py DATA PEER_PYTHON

PEER_PYTHON is a Python that can run peers.py. Each node's CRPS is divided by its mean absolute
change; those are averaged within each level, and then over the levels.
"""

import argparse
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from runner import report, run_jobs
from tasks import PERCENTILES, crps, hierarchy, load

from sktime_dgfc import AutoDGFCForecaster


def score(task, origin, quantiles, method):
    """Return each level's scaled CRPS and 90% coverage, from quantiles (step, node, level)."""
    levels, sums = hierarchy(task)
    nodes = task.y.to_numpy(float) @ sums.T
    truth, scale = (
        nodes[origin : origin + task.horizon],
        np.nanmean(np.abs(np.diff(nodes.T)), axis=1),
    )
    inside = (quantiles[..., 4] <= truth) & (truth <= quantiles[..., 94])
    scores = {"crps": np.nanmean(crps(truth, quantiles, PERCENTILES), axis=0) / scale}
    table = pd.DataFrame(scores | {"coverage": inside.mean(axis=0), "level": levels})
    return table.groupby("level", sort=False).mean().reset_index().assign(method=method)


def ours(data, name, origin):
    task = load(data, "field")[name]
    panel = pd.concat({column: y.iloc[:origin] for column, y in task.y.items()}).to_frame("y")
    forecaster = AutoDGFCForecaster(panel="joint", random_state=0).fit(panel)
    paths = forecaster.predict_proba(range(1, task.horizon + 1)).paths
    nodes = hierarchy(task)[1] @ paths.reshape(len(paths), -1, task.horizon)
    return score(task, origin, np.quantile(nodes, PERCENTILES, axis=0).T, "Auto, joint")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data")
    parser.add_argument("peer_python")
    parser.add_argument("--out", type=Path, default=Path("results/hierarchies"))
    args = parser.parse_args()
    for name, task in load(args.data, "field").items():
        if "hierarchy" not in task.about:
            continue
        scores = [run_jobs(ours, [(args.data, name, t) for t in task.origins], args.out, name)]
        if not (path := args.out / f"{name}.npz").exists():
            script = Path(__file__).with_name("peers.py")
            subprocess.run(
                [args.peer_python, script, "reconcile", args.data, name, path], check=True
            )
        for method, found in np.load(path).items():
            scores += [score(task, *pair, method) for pair in zip(task.origins, found, strict=True)]
        means = pd.concat(scores).groupby(["method", "level"], sort=False).mean()
        table = means["crps"].unstack(sort=False)
        mean = table.mean(axis=1)
        table = table.assign(mean=mean, over_best_peer=mean / mean.iloc[1:].min())
        report(args.out, name, table.assign(total_coverage=means["coverage"].xs("total", level=1)))


if __name__ == "__main__":
    main()
