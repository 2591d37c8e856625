"""Score the forecasters and their peers on a folder of data sets.

    python benchmarks/accuracy.py DIR --out results/accuracy [--models Auto BVAR] [--only NAME]

DIR holds NAME.csv files, with the time in the first column, and an index.json of the form
{"NAME": {"freq": "M" or null, "sp": 12, "exog": ["column", ...]}}. Each set is forecast 1 to 6
steps ahead from 24 origins in its second half. The score is CRPS from 99 quantiles, each series
divided by its mean absolute change.

AutoETS and AutoARIMA need statsforecast. Scores in DIR/peer_crps.csv, a row for each data set and
a column for each peer, stand in for any peer that is not run.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from competitors import Climatology, MinnesotaBVAR
from runner import geometric_mean, report, run_jobs
from scipy.stats import norm

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster

LEVELS, STEPS, N_ORIGINS = np.arange(1, 100) / 100, [1, 2, 3, 4, 5, 6], 24
OURS, PEERS = ["Auto", "DGFC"], ["AutoETS", "AutoARIMA", "BVAR", "Climatology"]


def load(folder, name):
    """Return y, X and the seasonal period."""
    about = json.loads((Path(folder) / "index.json").read_text(encoding="utf-8"))[name]
    table = pd.read_csv(Path(folder) / f"{name}.csv", index_col=0)
    table.index = (
        pd.PeriodIndex(pd.to_datetime(table.index), freq=about["freq"])
        if about["freq"]
        else range(len(table))
    )
    return (
        table.drop(columns=about["exog"]),
        table[about["exog"]] if about["exog"] else None,
        about["sp"],
    )


def origins(length, sp):
    """Return training lengths whose spacing shares no factor with the season, or with two."""
    last = length - max(STEPS)
    widest = max((last - length // 2) // (N_ORIGINS - 1), 1)
    step = max(step for step in range(1, widest + 1) if np.gcd(step, 2 * round(sp)) == 1)
    return range(last - (N_ORIGINS - 1) * step, last + 1, step)


def statsforecast_quantiles(model, y, X, X_future, sp):
    from statsforecast import models

    columns = []
    for series in y.to_numpy(float).T:
        if model == "AutoARIMA":
            peer = models.AutoARIMA(season_length=sp if sp <= 12 else 1, approximation=True)
        elif sp > 24 and len(y) > 3 * sp:
            peer = models.MSTL(sp, trend_forecaster=models.AutoETS(model="ZZN"))
        else:
            peer = models.AutoETS(season_length=sp if sp <= 24 else 1)
        use = [] if X is None or model != "AutoARIMA" else list(X.columns[X.std() > 0])
        exog = (
            {"X": X[use].to_numpy(float), "X_future": X_future[use].to_numpy(float)} if use else {}
        )
        peer = peer if np.ptp(series) else models.Naive()
        out = peer.forecast(series.copy(), max(STEPS), level=[80], **exog)
        sd = np.asarray(out["hi-80"] - out["lo-80"]) / (2 * norm.ppf(0.9))
        columns.append(norm.ppf(LEVELS) * sd[:, None] + np.asarray(out["mean"])[:, None])
    return np.stack(columns, axis=1)


def quantiles(model, y, X, X_future, sp):
    """Return quantiles (step, series, level). Peers get gaps filled, clipping and rounding."""
    filled = y.astype(float).interpolate(limit_direction="both")
    forecaster = {
        "Auto": AutoDGFCForecaster(sp=sp, random_state=0),
        "DGFC": DGFCForecaster(random_state=0),
        "BVAR": MinnesotaBVAR(lags=4, sp=sp),
        "Climatology": Climatology(),
    }.get(model)
    if model == "DGFC":  # the paper's model knows no regressors
        X = X_future = None
    if forecaster is None:
        found = statsforecast_quantiles(model, filled, X, X_future, sp)
    else:
        paths = (
            forecaster.fit(y if model in OURS else filled, X).predict_proba(STEPS, X_future).paths
        )
        found = np.moveaxis(np.quantile(paths, LEVELS, axis=0, method="inverted_cdf"), 0, -1)
    found = np.where((y.min() >= 0).to_numpy()[:, None], found.clip(0), found)
    return np.where((y.fillna(0) % 1 == 0).all().to_numpy()[:, None], found.round(), found)


def score_origin(folder, name, model, origin):
    y, X, sp = load(folder, name)
    later = slice(origin, origin + max(STEPS))
    found = quantiles(
        model,
        y.iloc[:origin],
        *((None, None) if X is None else (X.iloc[:origin], X.iloc[later])),
        sp,
    )
    truth = y.iloc[later].to_numpy(float)
    errors = truth[..., None] - found
    crps = (
        2
        * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=-1)
        / y.diff().abs().mean().to_numpy()
    )
    inside, seen = (found[..., 4] <= truth) & (truth <= found[..., 94]), ~np.isnan(truth)
    return pd.DataFrame(
        {"data set": name, "model": model, "crps": crps[seen], "inside": 1.0 * inside[seen]}
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results/accuracy"))
    parser.add_argument(
        "--models", nargs="+", choices=OURS + PEERS, default=[*OURS, "BVAR", "Climatology"]
    )
    parser.add_argument("--only", nargs="+", metavar="NAME")
    args = parser.parse_args()
    jobs = []
    for name in args.only or json.loads((args.folder / "index.json").read_text(encoding="utf-8")):
        y, _, sp = load(args.folder, name)
        jobs += [
            (str(args.folder), name, model, t) for model in args.models for t in origins(len(y), sp)
        ]
    means = (
        run_jobs(score_origin, jobs, args.out, "accuracy")
        .groupby(["data set", "model"], sort=False)
        .mean()
    )
    crps = means["crps"].unstack(sort=False)
    if (stored := args.folder / "peer_crps.csv").exists():
        crps = crps.combine_first(pd.read_csv(stored, index_col=0)).loc[crps.index]
    crps = crps[[model for model in OURS + PEERS if model in crps]]
    peers = crps.columns.intersection(PEERS)
    table = crps.div(crps[peers].min(axis=1), axis=0) if len(peers) else crps
    table.loc["geometric mean"] = geometric_mean(table)
    if "Auto" in args.models:
        table["Auto's 90% coverage"] = means["inside"].xs("Auto", level="model")
    report(args.out, "crps_over_best_peer" if len(peers) else "crps", table.rename_axis("data set"))


if __name__ == "__main__":
    main()
