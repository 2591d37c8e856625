"""The forecasting tasks in a data folder, and their scores. Only NumPy and pandas are needed.

The folder has the subfolders suite, field and leaderboard. Each holds CSV tables, with the time in
the first column; an index.json that describes the tasks; and the scores of other forecasters.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

PERCENTILES = np.arange(1, 100) / 100
DECILES = np.arange(1, 10) / 10
TWENTIETHS = np.arange(1, 20) / 20


class Task(NamedTuple):
    y: pd.DataFrame
    X: pd.DataFrame | None
    about: dict
    horizon: int
    origins: list[int]  # training lengths


def _origins(length, horizon, about):
    if "windows" in about:  # the last rows, back to back
        return list(range(length - horizon * about["windows"], length, horizon))
    count, last = about.get("origins", 24), length - horizon
    widest = max((last - length // 2) // (count - 1), 1)
    step = max(s for s in range(1, widest + 1) if np.gcd(s, 2 * round(about["sp"])) == 1)
    return list(range(last - (count - 1) * step, last + 1, step))


@cache
def load(data, yardstick):
    """Return a yardstick's tasks by name."""
    folder, tasks = Path(data) / yardstick, {}
    index = json.loads((folder / "index.json").read_text(encoding="utf-8"))
    for name, about in index.items():
        table = pd.read_csv(
            folder / about.get("file", f"{about.get('table', name)}.csv"), index_col=0
        )
        freq, exog, horizon = about["freq"], about.get("exog", []), about.get("horizon", 6)
        table.index = pd.to_datetime(table.index).to_period(freq) if freq else range(len(table))
        X, origins = table[exog].ffill() if exog else None, _origins(len(table), horizon, about)
        tasks[name] = Task(table.drop(columns=exog), X, about, horizon, origins)
    return tasks


def shaped(task, shape):
    """Return a task's table, its first series alone, or the last five years for a panel."""
    return {"tables": task.y, "alone": task.y.iloc[:, :1]}.get(
        shape, task.y[-5 * task.about["sp"] :]
    )


def crps(truth, quantiles, levels):
    """Return twice the mean pinball loss of each cell; levels are on the quantiles' last axis."""
    errors = truth[..., None] - quantiles
    return 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=-1)


def hierarchy(task):
    """Return each node's level, and the matrix (node, series) that sums to it; series come last."""
    groups, columns = task.about["hierarchy"], task.y.columns
    levels = [name.split(":")[0] for name in groups] + ["series"] * len(columns)
    return levels, np.vstack(
        [[columns.isin(parts) for parts in groups.values()], np.eye(len(columns))]
    )


@cache
def real_windows(folder, name):
    """Return a task of real or wide, and the past and the future of its last four horizons."""
    folder = Path(folder)
    about = json.loads((folder / "index.json").read_text(encoding="utf-8"))[name]
    table = pd.read_csv(folder / f"{name}.csv.gz", index_col="time", parse_dates=True)
    table, horizon = table.astype(float).to_period(about["freq"]), about["horizon"]
    origins = _origins(len(table), horizon, {"windows": 4})
    return about, [(table.iloc[:t], table.iloc[t : t + horizon]) for t in origins]
