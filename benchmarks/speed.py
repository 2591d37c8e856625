"""Time, memory and convergence, as ratios measured in one run.

    python benchmarks/speed.py [PART ...] --data DATA [--peer PYTHON] [--before CHECKOUT]

DATA is the folder of accuracy.py, with the paper's files in DATA/paper. The race needs --peer, a
Python that can run peers.py. The part 'before' needs another checkout of this project.

Timings are taken in turns with what they are compared to. Each line gives the ratio of the best
times, and the median of the turns' ratios.
"""

import argparse
import signal
import tempfile
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import auto_speed
import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.api import DynamicFactorMQ
from statsmodels.tsa.statespace.mlemodel import MLEModel
from timing import in_new_process, in_turns, show

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster, simulate
from sktime_dgfc.datasets import load_crime, load_macro_vintages
from sktime_dgfc.forecasting.posterior import Posterior
from sktime_dgfc.model.options import Sampling
from sktime_dgfc.model.sampling.chains import Watch
from sktime_dgfc.model.sampling.runs import prepare_run, sample
from sktime_dgfc.model.survey.look import Wishes, plain_survey
from sktime_dgfc.model.table import Table


def sampler(y, sampling, seed=0):
    """Return a call that samples the paper's model, without the checks around it."""
    fit = DGFCForecaster(n_draws=1, n_warmup=0).fit(y)._fitted.instances[()].pool.lead()
    table, spec = Table(fit.values, fit.rows), fit.spec
    found = plain_survey(table, Wishes((), (), spec.nonnegative, spec.bounds), trend=False)
    watch = Watch(sampling.n_threads)
    return lambda: sample([prepare_run(spec, table, found, sampling, seed)], watch)[0]


def synthetic(length, n):
    return simulate.dgfc(length, [stats.norm()] * n, n_factors=3, random_state=0).y


def sweep(args):
    y, rng, sweeps, draws = load_crime(args.data / "paper"), np.random.default_rng(0), 1500, 400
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
    y = load_crime(args.data / "paper")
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

    y = load_crime(args.data / "paper")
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
        ("crime", load_crime(args.data / "paper")),
        ("macro", list(load_macro_vintages(args.data / "paper").values())[-1]),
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


PAPER = sweep, fit, threads, scaling, startup, interrupt, convergence
PARTS = {part.__name__: part for part in (*auto_speed.PARTS, *PAPER)}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; the default is all"
    )
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--peer", metavar="PYTHON")
    parser.add_argument("--before", metavar="CHECKOUT")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    for name in args.parts or PARTS:
        PARTS[name](args)


if __name__ == "__main__":
    main()
