"""Shared data and settings."""

import importlib
import os
import subprocess
import sys
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster, experts

matplotlib.use("Agg")

ROOT = Path(__file__).parent.parent
SHORT = {"n_draws": 100, "n_warmup": 60, "n_jobs": 1, "random_state": 0}


def pytest_configure(config):
    """Before any worker starts, fill the cache on every core, and import ArviZ.

    Two workers that write ArviZ's daily notice at once can crash.
    """
    if hasattr(config, "workerinput"):
        return
    with (
        subprocess.Popen([sys.executable, "-m", "sktime_dgfc.precompile"], cwd=ROOT),
        warnings.catch_warnings(action="ignore"),
    ):
        importlib.import_module("arviz")


def data_folder(name):
    """Return a folder of data that the project does not ship, or skip the test."""
    folder = Path(os.environ.get("SKTIME_DGFC_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not folder.exists():
        pytest.skip(f"needs the data in $SKTIME_DGFC_TEST_DATA/{name}")
    return folder


@pytest.fixture
def paper_folder():
    return data_folder("paper")


@pytest.fixture(params=[DGFCForecaster, AutoDGFCForecaster], ids=["dgfc", "auto"])
def make(request):
    """Return a maker of each forecaster in turn, with short chains."""
    return lambda **params: request.param(**SHORT | params)


def dgfc(**params):
    return DGFCForecaster(**SHORT | params)


def auto(**params):
    """Return Auto at its defaults, which are short already."""
    return AutoDGFCForecaster(**{"n_jobs": 1, "random_state": 0} | params)


def lead(forecaster):
    """Return the first fitted model of a single table."""
    return forecaster._fitted.instances[()].pool.lead()


def daily(values, end="2024-06-30"):
    return pd.Series(values, pd.date_range(end=end, periods=len(values)))


def monthly(values):
    return pd.Series(values, pd.period_range("2015-01", periods=len(values), freq="M"))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=range(*map(int, os.environ.get("SKTIME_DGFC_SEEDS", "0:2").split(":"))))
def varied(request):
    """Return a generator for each member of a family. SKTIME_DGFC_SEEDS=100:140 tries others."""
    return np.random.default_rng(request.param)


def ar1(rng, length, rho=0.8):
    """Return a stationary AR(1) of unit variance."""
    path = rng.standard_normal(length)
    for t in range(1, length):
        path[t] = rho * path[t - 1] + np.sqrt(1 - rho**2) * path[t]
    return path


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def mixed_frame(length=60, seed=0):
    """Return monthly counts, a positive series and a signed one, which share a factor."""
    rng = np.random.default_rng(seed)
    factor = ar1(rng, length)
    columns = {
        "count": rng.poisson(np.exp(1.2 + 0.5 * factor)),
        "size": np.exp(0.6 * factor + 0.3 * rng.standard_normal(length)),
        "flow": -factor + 0.4 * rng.standard_normal(length),
    }
    return pd.DataFrame(columns, index=pd.period_range("2015-01", periods=length, freq="M"))


@pytest.fixture
def y():
    return mixed_frame()


def cube(forecaster, fh=(1, 2, 3), **arguments):
    """Return paths as an array (path, step, series)."""
    paths = forecaster.predict_paths(fh=list(fh), **arguments)
    return paths.to_numpy().reshape(-1, len(fh), paths.shape[1])


@pytest.fixture
def chronos():
    """Return the real Chronos-2, or skip the test."""
    pytest.importorskip("chronos", reason="needs the chronos extra")
    try:
        return experts.Chronos2().fit(monthly(np.arange(24.0))).clone()
    except OSError as error:
        pytest.skip(f"the download of amazon/chronos-2 was refused: {error}")
