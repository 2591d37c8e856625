"""Run many small jobs on every core, keeping each result on disk so that a run can resume."""

import hashlib
import os
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from tqdm.auto import tqdm


def _run_one(job, arguments, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = job(*arguments)
    partial = path.with_suffix(f".{os.getpid()}")
    table.to_csv(partial, index=False)
    partial.replace(path)  # so that an interruption leaves no half-written result


def run_jobs(job, jobs, out, label):
    """Return the tables job(*arguments) of all the jobs, joined; finished ones are not rerun."""
    folder = Path(out) / "jobs"
    folder.mkdir(parents=True, exist_ok=True)
    keys = [
        hashlib.sha256(repr((job.__name__, arguments)).encode()).hexdigest()[:20]
        for arguments in jobs
    ]
    paths = [folder / f"{key}.csv" for key in keys]
    todo = [
        (arguments, path) for arguments, path in zip(jobs, paths, strict=True) if not path.exists()
    ]
    running = joblib.Parallel(n_jobs=-1, return_as="generator_unordered")(
        joblib.delayed(_run_one)(job, *item) for item in todo
    )
    for _ in tqdm(running, label, total=len(jobs), initial=len(jobs) - len(todo), disable=None):
        pass
    return pd.concat(map(pd.read_csv, paths), ignore_index=True)


def geometric_mean(values):
    return np.exp(np.log(values).mean(axis=0))


def markdown(table, digits=3):
    """Return a frame, index included, as a Markdown table."""
    table = table.reset_index()
    cell = lambda x: "" if pd.isna(x) else f"{x:.{digits}f}" if isinstance(x, float) else str(x)  # noqa: E731
    rows = [
        map(str, table.columns),
        ["---"] * table.shape[1],
        *(map(cell, row) for row in table.itertuples(index=False)),
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) + "\n"


def report(out, name, table, digits=3):
    """Print a table and write it as CSV and Markdown."""
    table.to_csv(Path(out) / f"{name}.csv")
    (Path(out) / f"{name}.md").write_text(markdown(table, digits), encoding="utf-8")
    print(f"\n{name}\n{markdown(table, digits)}")
