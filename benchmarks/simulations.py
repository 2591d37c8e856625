"""The paper's three simulation studies."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from runner import geometric_mean, report, run_jobs
from scoring import METRICS, make, score

from sktime_dgfc import DGFCForecaster, simulate

PROCESSES = ["varma", "varch", "varma_copula"]
VARIABLES = [("varma", "y1"), ("varch", "y1"), ("varma_copula", "y1"), ("varma_copula", "y2")]
TITLES = ["VARMA: Gaussian", "VARCH: t", "VARMA copula: Poisson", "VARMA copula: skew-t"]
DECILES = np.arange(1, 10) / 10


def save(figure, path):
    figure.savefig(path, dpi=110)
    plt.close(figure)


def margins_job(process, length, replicate):
    """Return the 95% band of each margin at its true deciles."""
    y, truths, _ = getattr(simulate, process)(length, random_state=replicate)
    posterior, parts = DGFCForecaster(random_state=replicate).fit(y).posterior_, []
    for name, truth in truths.items():
        points = truth.ppf(DECILES)
        low, median, high = np.quantile(
            posterior.margin_cdf(name, points), [0.025, 0.5, 0.975], axis=(0, 1)
        )
        parts.append(
            pd.DataFrame(
                {
                    "series": name,
                    "x": points,
                    "truth": truth.cdf(points),
                    "low": low,
                    "median": median,
                    "high": high,
                }
            )
        )
    return pd.concat(parts).assign(process=process, T=length, replicate=replicate)


def margins(args):
    lengths, replicates = [25, 50, 100, 200], 2 if args.quick else 150
    jobs = [
        (process, length, r)
        for process in PROCESSES
        for length in lengths
        for r in range(replicates)
    ]
    bands = run_jobs(margins_job, jobs, args.out, "margins")
    bands = bands.eval(
        "coverage = (low <= truth) & (truth <= high)\nwidth = high - low\nerror = abs(median - "
        "truth)"
    )
    each = (
        bands.groupby(["process", "T", "replicate"], sort=False)[["coverage", "width", "error"]]
        .mean()
        .groupby(["process", "T"], sort=False)
    )
    report(args.out, "margins", each.mean().assign(**{"coverage s.e.": each["coverage"].sem()}))

    indexed = bands.set_index(["process", "series", "T", "replicate"])
    figure, axes = plt.subplots(
        4, 4, figsize=(11, 8), sharex="col", sharey=True, layout="constrained"
    )
    for column, variable, title in zip(axes.T, VARIABLES, TITLES, strict=True):
        for ax, length in zip(column, lengths, strict=True):
            band = indexed.loc[[(*variable, length, 0)]]
            ax.fill_between(band["x"], band["low"], band["high"], alpha=0.3, label="95% band")
            ax.plot(band["x"], band["truth"], "k.-", label="true CDF at its deciles")
            ax.set_title(f"{title}, T = {length}", fontsize=9)
    axes[0, 0].legend(fontsize=8)
    save(figure, args.out / "margins.png")


def consistency_job(length, replicate):
    y, _, truth = simulate.var_copula(3200, random_state=replicate)
    posterior = DGFCForecaster(dynamics="var", random_state=replicate).fit(y[:length]).posterior_
    rows = []
    for name, letter, draws in zip(
        ("transition", "innovation"), ("G", "Sigma"), posterior.var_parameters(), strict=True
    ):
        for i, j in zip(
            *(np.triu_indices(2) if letter == "Sigma" else np.indices((2, 2)).reshape(2, -1)),
            strict=True,
        ):
            low, high = np.quantile(draws[..., i, j], [0.025, 0.975])
            rmse = np.sqrt(np.mean((draws[..., i, j] - truth[name][i, j]) ** 2))
            rows.append((f"{letter}[{i + 1}, {j + 1}]", truth[name][i, j], low, high, rmse))
    return pd.DataFrame(rows, columns=["parameter", "truth", "low", "high", "rmse"]).assign(
        T=length, replicate=replicate
    )


def consistency(args):
    jobs = [(25 * 2**j, r) for j in range(8) for r in range(1 if args.quick else 20)]
    bands = run_jobs(consistency_job, jobs, args.out, "consistency").eval(
        "coverage = (low <= truth) & (truth <= high)"
    )
    report(args.out, "consistency", bands.groupby("T")[["rmse", "coverage"]].mean())

    figure, axes = plt.subplots(2, 4, figsize=(11, 5), layout="constrained")
    for ax, (name, band) in zip(
        axes.flat, bands.query("replicate == 0").groupby("parameter"), strict=False
    ):
        ax.vlines(band["T"], band["low"], band["high"], linewidth=5)
        ax.axhline(band["truth"].iloc[0], color="red")
        ax.set(title=name, xscale="log", xlabel="T")
    axes.flat[-1].axis("off")
    figure.suptitle(
        "95% posterior intervals of the VAR copula's identified parameters; the truth is red"
    )
    save(figure, args.out / "consistency.png")


def forecasts_job(process, replicate, model, origin):
    y = getattr(simulate, process)(300, random_state=replicate).y
    scores = score(
        make(model), y[:origin], y[origin : origin + 10], ["y1"] * (process == "varma_copula")
    )
    return scores.assign(process=process, replicate=replicate, model=model)


def forecasts(args):
    """Spread the origins over several series, where the paper follows one from every origin."""
    models, replicates, spacing = (
        ["DGFC", "Auto", "BVAR", "DLM"],
        *((1, 140) if args.quick else (10, 20)),
    )
    jobs = [
        (p, r, m, t)
        for p in PROCESSES
        for r in range(replicates)
        for m in models
        for t in range(10, 291, spacing)
    ]
    scores = run_jobs(forecasts_job, jobs, args.out, "forecasts")
    means = scores.groupby(["process", "series", "step", "replicate", "model"], sort=False)[
        METRICS
    ].mean()
    relative = means / means.xs("DGFC", level="model")  # replicates differ in scale
    relative = relative.reorder_levels(means.index.names).assign(coverage=means["coverage"])
    report(
        args.out,
        "forecasts_by_step",
        relative.groupby(["process", "series", "step", "model"], sort=False).mean(),
    )
    overall = means.groupby(["process", "replicate", "series", "model"], sort=False).mean()
    table = (
        (overall / overall.xs("DGFC", level="model"))
        .groupby(["process", "model"], sort=False)
        .agg(geometric_mean)
    )
    report(
        args.out,
        "forecasts",
        table.assign(coverage=overall["coverage"].groupby(["process", "model"]).mean()),
    )

    figure, axes = plt.subplots(4, 4, figsize=(11, 9), sharex=True, layout="constrained")
    for column, variable, title in zip(axes.T, VARIABLES, TITLES, strict=True):
        by_step = (
            relative.xs(variable, level=["process", "series"])
            .groupby(["step", "model"], sort=False)
            .mean()
        )
        for ax, metric in zip(column, METRICS, strict=True):
            label = metric if metric == "coverage" else f"{metric} over DGFC's"
            by_step[metric].unstack()[models].plot(ax=ax, legend=ax is axes[0, 0], ylabel=label)
        column[0].set_title(title, fontsize=10)
    save(figure, args.out / "forecasts.png")
