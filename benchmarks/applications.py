"""The paper's two applications: one-step forecasts of crime, and of macro data in real time."""

from functools import cache

import matplotlib.pyplot as plt
import pandas as pd
from published import PUBLISHED
from runner import geometric_mean, report, run_jobs
from scoring import METRICS, make, paired_p_value, score

from sktime_dgfc.datasets import load_crime, load_macro_vintages

OURS = ["DGFC", "Auto"]
crime_table, vintages = (
    cache(load_crime),
    cache(lambda folder: list(load_macro_vintages(folder).values())),
)


def crime_job(folder, n, model, origin):
    y = crime_table(folder).iloc[:, :n]
    return score(make(model), y[:origin], y[origin : origin + 1], y.columns).assign(
        model=model, origin=origin
    )


def macro_job(folder, model, origin):
    """Score against the next quarter, as published two vintages later."""
    history = vintages(folder)[origin]
    truth = vintages(folder)[origin + 2].iloc[[len(history)]]
    return score(make(model, margin="spline", lags=4), history, truth, []).assign(
        model=model, origin=origin
    )


def summarise(out, name, scores):
    """Write the metrics by series, CRPS beside the published figures, and the paired tests."""
    published = pd.concat(
        {model: pd.DataFrame(rows).T for model, rows in PUBLISHED[name].items()},
        names=["model", "series"],
    )
    ours = scores.groupby(["model", "series"], sort=False)[METRICS].mean()
    table = pd.concat([ours, published])
    series, models = list(scores["series"].unique()), list(table.index.unique("model"))
    report(out, f"{name}_metrics", table.swaplevel().loc[series])

    crps = table["crps"].unstack("model").loc[series, models]
    summary = pd.DataFrame(
        {
            f"CRPS / {model}": geometric_mean(crps.div(crps[model], axis=0))
            for model in PUBLISHED[name]
        }
    )
    summary["95% coverage"] = table["coverage"].groupby("model").mean()
    report(out, f"{name}_crps", crps)
    report(out, f"{name}_summary", summary)

    by_origin = scores.pivot(index="origin", columns=["model", "series"], values="crps")
    tests = pd.DataFrame(
        (
            model,
            rival,
            column,
            crps.loc[column, model] / crps.loc[column, rival],
            paired_p_value(by_origin[model, column] - by_origin[rival, column]),
        )
        for model in OURS
        for rival in ours.index.unique("model")
        if rival != model and rival not in ("Auto", "DGFC-3")
        for column in series
    ).set_axis(["model", "against", "series", "ratio", "p"], axis=1)
    report(out, f"{name}_paired_tests", tests.set_index(["model", "against", "series"]))
    verdicts = tests.assign(
        better=(tests["p"] < 0.05) & (tests["ratio"] < 1),
        worse=(tests["p"] < 0.05) & (tests["ratio"] > 1),
    )
    counts = verdicts.groupby(["model", "against"], sort=False).agg(
        ratio=("ratio", geometric_mean), better=("better", "sum"), worse=("worse", "sum")
    )
    report(out, f"{name}_verdicts", counts)

    relative = crps.div(crps["paper"], axis=0)[ours.index.unique("model")]
    ax = relative.plot.barh(
        figsize=(7, 1.5 + 0.6 * len(series)),
        width=0.8,
        xlabel="CRPS over the paper's DGFC",
        ylabel="",
    )
    ax.axvline(1, color="black", linewidth=0.8)
    ax.invert_yaxis()
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    ax.figure.savefig(out / f"{name}.png", dpi=110, bbox_inches="tight")
    plt.close(ax.figure)


def crime(args):
    origins = range(64, 348, 90 if args.quick else 1)
    for name, n, ours in (("crime", 10, ["DGFC-3", *OURS]), ("crime3", 3, OURS)):
        jobs = [
            (args.data, n, model, t)
            for model in [*ours, "BVAR", "P-DGLM", "NB-DGLM"]
            for t in origins
        ]
        summarise(args.out, name, run_jobs(crime_job, jobs, args.out, name))


def macro(args):
    jobs = [
        (args.data, model, t)
        for model in ["DGFC-3", *OURS, "BVAR", "DLM"]
        for t in range(0, 116, 36 if args.quick else 1)
    ]
    summarise(args.out, "macro", run_jobs(macro_job, jobs, args.out, "macro"))
