"""Time, memory and convergence, as ratios measured in one run.

    python benchmarks/speed.py [PART ...] --data DIR [--wide CSV]

Timings are taken in turns with what they are compared to. Each line gives the ratio of the best
times, and the median of the turns' ratios.
"""

import argparse
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from scipy import stats
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter
from statsmodels.tsa.api import DynamicFactorMQ
from statsmodels.tsa.statespace.mlemodel import MLEModel

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster, simulate
from sktime_dgfc.datasets import load_crime, load_macro_vintages
from sktime_dgfc.forecasting.posterior import Posterior
from sktime_dgfc.metrics import CRPS
from sktime_dgfc.model.fit import fit_model
from sktime_dgfc.model.spec import Sampling


def in_turns(*calls, repeats=15):
    times = np.empty((repeats, len(calls)))
    for repeat, which in np.ndindex(times.shape):
        start = time.perf_counter()
        calls[which]()
        times[repeat, which] = time.perf_counter() - start
    return times.T


def show(what, ours, theirs, unit="s"):
    best, typical = np.min(ours) / np.min(theirs), np.median(ours / theirs)
    sizes = f"{np.min(ours):.3g} / {np.min(theirs):.3g} {unit}"
    print(f"{what}: {sizes} = {best:.2f}; median ratio {typical:.2f}", flush=True)


def sampler(y, sampling, seed=0):
    """Return a call that samples the paper's model, without the checks around it."""
    fit = DGFCForecaster(n_draws=1, n_warmup=0).fit(y)._instances[()].lead()
    return lambda: fit_model(fit.spec, sampling, fit.values, fit.exog, seed)


def synthetic(length, n):
    return simulate.dgfc(length, [stats.norm()] * n, n_factors=3, random_state=0).y


def sweep(args):
    y, rng, sweeps, draws = load_crime(args.data), np.random.default_rng(0), 1500, 400
    (length, n), k = y.shape, 7
    model = MLEModel(stats.zscore(y.to_numpy(float)), k_states=k, initialization="stationary")
    model["design"], model["obs_cov"], model["transition"] = (
        rng.normal(size=(n, k)),
        np.eye(n),
        0.8 * np.eye(k),
    )
    model["selection"] = model["state_cov"] = np.eye(k)
    smoother = model.simulation_smoother(method="cfa")
    ours, cfa, floor = (
        in_turns(
            sampler(y, Sampling(sweeps, 0, 1, 1)),  # no warm-up, whose sweeps are cheaper
            lambda: [smoother.simulate() for _ in range(draws)],
            lambda: [rng.standard_normal(length * (n + k)).size for _ in range(draws)],
        )
        / [[sweeps], [draws], [draws]]
        * 1e6
    )
    show("sweep / one CFA draw", ours, cfa, "us")
    show("sweep / drawing T(n + k) normals", ours, floor, "us")


def fit(args):
    y = load_crime(args.data)
    default, auto, rival = in_turns(
        lambda: DGFCForecaster(random_state=0).fit(y).predict_proba(list(range(1, 13))),
        lambda: AutoDGFCForecaster(random_state=0).fit(y),
        lambda: DynamicFactorMQ(y, factors=3).fit(disp=False),
    )
    show("fit and predict_proba / DynamicFactorMQ", default, rival)
    show("Auto fit / DynamicFactorMQ", auto, rival)


def threads(args):
    def normals(seed):
        rng, out = np.random.default_rng(seed), np.empty(100_000)
        for _ in range(300):
            rng.standard_normal(out=out)

    def control(count):
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(normals, range(2)))

    y = load_crime(args.data)
    chains = (sampler(y, Sampling(1000, 500, 1, 2, count)) for count in (2, 1))
    times = in_turns(*chains, lambda: control(2), lambda: control(1))
    show("two chains on two threads / on one", *times[:2])
    show("the same for two streams of NumPy normals", *times[2:])


def scaling(args):
    def call(length, n):
        y = synthetic(length, n)
        return lambda: DGFCForecaster(n_factors=3, random_state=0).fit(y)

    base, long, wide = in_turns(call(500, 10), call(5000, 10), call(500, 100), repeats=3)
    show("5,000 rows / 500", long, base)
    show("100 series / 10", wide, base)


def in_new_process(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return done.stdout.strip()


def memory(args):
    tables = {"10,000 x 10": synthetic(10_000, 10)}
    if args.wide:
        tables[args.wide.rsplit("/")[-1]] = pd.read_csv(args.wide, index_col=0).reset_index(
            drop=True
        )
    for name, y in tables.items():
        with tempfile.NamedTemporaryFile() as file:
            pickle.dump(y, file)
            file.flush()
            for forecaster in ("DGFCForecaster", "AutoDGFCForecaster"):
                code = f"""
import pickle, time, sktime_dgfc
y, start = pickle.load(open({file.name!r}, "rb")), time.perf_counter()
fitted = sktime_dgfc.{forecaster}(random_state=0).fit(y)
fitted.predict_proba(list(range(1, 13)))
seconds = time.perf_counter() - start
# Unlike getrusage, this does not inherit the parent's peak.
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
size = len(pickle.dumps(fitted)) / 1e6
print(f"object {{size:.0f}} MB, process {{peak:.0f}} MB, {{seconds:.1f}} s")"""
                print(f"{forecaster} on {name}: {in_new_process(code)}", flush=True)


def startup(args):
    code = """
import time, numpy, sktime.forecasting.base
start = time.perf_counter()
import sktime_dgfc
sktime_dgfc.DGFCForecaster(n_draws=4, n_warmup=0).fit(numpy.arange(20.0)).predict_proba([1])
print(f"{time.perf_counter() - start:.2f} s")"""
    with tempfile.TemporaryDirectory() as cache:
        for when in ("first use", "later process", "later process"):
            print(
                f"{when}, beyond importing sktime: {in_new_process(code, NUMBA_CACHE_DIR=cache)}",
                flush=True,
            )


def interrupt(args):
    def press():
        pressed.append(time.perf_counter())
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    for kind in (DGFCForecaster, AutoDGFCForecaster):
        kind(n_draws=4, n_warmup=0).fit(synthetic(30, 2))  # compile first
        for shape in ((10, 2), (350, 10), (10_000, 10), (650, 120)):
            y, pressed = synthetic(*shape), []
            threading.Timer(3.0, press).start()
            try:
                kind(n_warmup=10**8).fit(y)
            except KeyboardInterrupt:
                print(f"{kind.__name__} {shape} stops in {time.perf_counter() - pressed[0]:.2f} s")


def convergence(args):
    for name, y in (
        ("crime", load_crime(args.data)),
        ("macro", list(load_macro_vintages(args.data).values())[-1]),
    ):
        for moves in (True, False):
            rows = []
            for seed in range(16 if moves else 2):
                call, start = (
                    sampler(y, Sampling(2000, 1000, 1, 4, 2, moves=moves), seed),
                    time.perf_counter(),
                )
                fitted, seconds = call(), time.perf_counter() - start
                summary = Posterior(fitted, y.columns).summary()
                ess = summary["ess_bulk"]
                rows.append(
                    (
                        ess.min(),
                        summary["r_hat"].max(),
                        ess.median(),
                        ess.min() / seconds,
                        ess.median() / seconds,
                    )
                )
            table = pd.DataFrame(
                rows,
                columns=["worst ESS", "worst R-hat", "median ESS", "worst ESS/s", "median ESS/s"],
            )
            met = (table["worst ESS"] >= 200) & (table["worst R-hat"] <= 1.02)
            print(f"{name}, {'with' if moves else 'without'} the moves, by seed\n{table.round(3)}")
            print(f"{met.sum()} converged; medians {table.median().round(3).to_dict()}", flush=True)


def updates(args):
    y = load_crime(args.data)
    DGFCForecaster().fit(y[:-1]).update(y, update_params=False).predict([1])  # compile first
    for kind in (DGFCForecaster, AutoDGFCForecaster):
        results = {}
        for strategy in ("refit", "update", "no-update_params"):
            start, cv = time.perf_counter(), ExpandingWindowSplitter(1, len(y) - 100)
            scores = evaluate(
                kind(random_state=0),
                cv,
                y,
                strategy=strategy,
                scoring=CRPS(scaled=True),
                error_score="raise",
            )
            results[strategy] = time.perf_counter() - start, scores["test_CRPS"].mean()
            if strategy != "refit":
                show(
                    f"{kind.__name__}, {strategy} / refit",
                    results[strategy][0],
                    results["refit"][0],
                )
                show("  CRPS x 1000", 1000 * results[strategy][1], 1000 * results["refit"][1], "")
    long = synthetic(5000, 10)
    for resample in (True, False):
        fitted = [DGFCForecaster(random_state=0).fit(long[: rows - 3]) for rows in (500, 5000)]
        calls = [
            lambda f=f, resample=resample: f.update(long[: f.cutoff[0] + 2], update_params=resample)
            for f in fitted
        ]
        show(
            f"one update (update_params={resample}), 5,000 rows / 500",
            *in_turns(*calls, repeats=3)[::-1],
        )


PARTS = {
    part.__name__: part
    for part in (sweep, fit, threads, scaling, memory, startup, interrupt, convergence, updates)
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; the default is all"
    )
    parser.add_argument(
        "--data", help="folder of the paper's data files; by default they are downloaded"
    )
    parser.add_argument("--wide", help="a CSV of many series, with the time in its first column")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    for name in args.parts or PARTS:
        PARTS[name](args)


if __name__ == "__main__":
    main()
