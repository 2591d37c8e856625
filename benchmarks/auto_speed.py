"""The parts of speed.py that time Auto, on one core unless they say otherwise."""

import copy
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter
from tasks import load, shaped
from threadpoolctl import threadpool_limits
from timing import in_new_process, in_turns, show

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster
from sktime_dgfc.datasets import load_crime
from sktime_dgfc.metrics import CRPS

HERE = Path(__file__).resolve().parent
ONE_CORE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
RACE = [
    "tourism_state_purpose",
    "retail_victoria",
    "deaths_denmark",
    "mta_covid_daily",
    "ambulance_wales",
    "pjm_load_hourly",
]


def forecast(y, horizon=12, **options):
    forecaster = AutoDGFCForecaster(**{"n_jobs": 1, "progress": False, "random_state": 0} | options)
    return lambda: forecaster.fit(y).predict_quantiles(range(1, horizon + 1), alpha=[0.1, 0.5, 0.9])


def shops(length, n, freq="M"):
    """Return seasonal counts with a common shock, a shop to a column."""
    rng, index = np.random.default_rng(0), pd.period_range("2000-01-01", periods=length, freq=freq)
    common = 0.3 * np.sin(2 * np.pi * np.arange(length) / (12 if freq == "M" else 7))
    rates = np.exp(common + rng.normal(0, 0.1, length))[:, None] * rng.lognormal(4, 1, n)
    return pd.DataFrame(rng.poisson(rates), index)


def as_panel(table):
    return table.unstack().to_frame("y")


def race(args):
    if not args.peer:
        return print("The race needs --peer.")
    for shape, names in {"tables": RACE, "alone": RACE, "panels": RACE[:2]}.items():
        ratios = []
        for name in names:
            task = load(args.data, "field")[name]
            y = as_panel(shaped(task, shape)) if shape == "panels" else shaped(task, shape)
            ours = in_turns(forecast(y, task.horizon), repeats=3)[0].min()
            command = [args.peer, HERE / "peers.py", "race", args.data, name, shape]
            with threadpool_limits(1):
                theirs = float(subprocess.check_output(command))
            ratios.append(ours / theirs)
            print(f"{name}: {ours:.2f} / {theirs:.2f} s = {ratios[-1]:.2f}", flush=True)
        print(f"{shape}: {np.exp(np.log(ratios).mean()):.2f}; worst {max(ratios):.2f}")


def measured(setup, call, folder=None, repeats=1):
    """Return the best CPU time of a call in a new process, and that process's peak in MB."""
    code = f"""
import sys, time, warnings, pandas as pd
sys.path.append({str(HERE)!r})
from sktime_dgfc import AutoDGFCForecaster as Auto, DGFCForecaster as DGFC, datasets
from tasks import load
warnings.simplefilter("ignore")
{setup}
times = []
for y in [small] + [y] * {repeats}:
    start = time.process_time()
    {call}
    times.append(time.process_time() - start)
print(min(times[1:]), int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3)"""
    return [float(x) for x in in_new_process(code, folder, **ONE_CORE).split()]


def before(args):
    if not args.before:
        return print("The comparison needs --before.")
    data = str(args.data.resolve())
    crime = f"small = y = datasets.load_crime({data + '/paper'!r})"
    table = f"y = load({data!r}, 'leaderboard')[%r].y[:%d]; small = y.iloc[-39:, :2]"
    panel = "; y = y.unstack().to_frame('y')"
    auto = "Auto(n_jobs=1, random_state=0).fit(y).predict_quantiles(range(1, %d), alpha=[0.1, 0.9])"
    dgfc = "DGFC(n_jobs=1, random_state=0, %s).fit(y)"
    for what, setup, call, repeats in (
        ("the paper's model", crime, dgfc % "", 9),
        (
            "with own states and volatility",
            crime,
            dgfc % "own_dynamics=True, volatility='stochastic'",
            3,
        ),
        ("the VAR copula", crime, dgfc % "dynamics='var'", 3),
        ("Auto, 1,700 x 118", table % ("hierarchical_sales/D/short", 1700), auto % 31, 1),
        ("Auto, 2,674 instances", table % ("car_parts/M/short", 39) + panel, auto % 13, 1),
    ):
        now, then = (
            measured(setup, call, folder, repeats) for folder in (HERE.parent, args.before)
        )
        sizes = f"{now[1]:.0f} / {then[1]:.0f} MB"
        print(
            f"{what}: {now[0]:.2f} / {then[0]:.2f} s = {now[0] / then[0]:.2f}; {sizes}", flush=True
        )


def growth(args):
    """Time and memory, over those of a start with a small fit, at ten times each size."""

    def cost(table, options=""):
        setup = (
            f"from auto_speed import as_panel, forecast, shops; y = {table}; small = shops(40, 2)"
        )
        return measured(setup, f"forecast(y, {options})()")

    idle = cost("shops(40, 2)")[1]
    for what, table, options in (
        ("rows", "shops(%d * 1000, 8, 'D')", ""),
        ("series", "shops(200, %d * 40)", ""),
        ("separate instances", "as_panel(shops(60, %d * 30))", ""),
        ("joint instances", "as_panel(shops(60, %d * 1000))", "panel='joint'"),
    ):
        small, large = cost(table % 1, options), cost(table % 10, options)
        times = f"{large[0]:.1f} / {small[0]:.1f} s = {large[0] / small[0]:.1f}"
        print(
            f"ten times the {what}: {times}; {large[1]:.0f} / {small[1]:.0f} MB, {idle:.0f} idle",
            flush=True,
        )


def cores(args):
    y = load(args.data, "field")["mta_covid_daily"].y
    show("Auto on two cores / on one", *in_turns(forecast(y, n_jobs=2), forecast(y), repeats=3))
    y = as_panel(load(args.data, "leaderboard")["hospital/M/short"].y.iloc[:, :400])
    config = {"backend:parallel": "loky", "backend:parallel:params": {"n_jobs": 2}}
    shared = AutoDGFCForecaster(random_state=0).set_config(**config)
    calls = lambda: shared.fit(y).predict(range(1, 13)), forecast(y, panel="joint"), forecast(y)
    two, joint, one = in_turns(*calls, repeats=4)  # the first starts the processes
    show("a panel in two processes / on one", two, one)
    show("joint / separate", joint, one)


def one_update(y):
    forecaster = AutoDGFCForecaster(n_jobs=1, random_state=0)
    fitted = forecaster.clone().fit(y[:-1])
    copies = [copy.deepcopy(fitted) for _ in range(5)]
    calls = lambda: copies.pop().update(y[-1:]), lambda: forecaster.fit(y)
    show(f"one new row / a refit, {y.shape[0]} x {y.shape[1]}", *in_turns(*calls, repeats=5))


def updates(args):
    for y in (shops(60, 1), shops(60, 8), shops(350, 8), shops(3000, 8, "D")):
        one_update(y)
    y = load_crime(args.data / "paper")
    for kind in (DGFCForecaster, AutoDGFCForecaster):
        found = {}
        for strategy in ("refit", "update", "no-update_params"):
            start, cv = time.perf_counter(), ExpandingWindowSplitter(1, len(y) - 100)
            options = {"strategy": strategy, "scoring": CRPS(scaled=True), "error_score": "raise"}
            folds = evaluate(kind(n_jobs=1, random_state=0), cv, y, **options)
            found[strategy] = np.array([time.perf_counter() - start, folds["test_CRPS"].mean()])
            print(
                kind.__name__,
                strategy,
                "time and CRPS:",
                (found[strategy] / found["refit"]).round(3),
                flush=True,
            )


PARTS = race, before, growth, cores, updates
