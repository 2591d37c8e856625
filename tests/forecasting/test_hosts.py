"""A good guest: no processes unasked, no lasting settings, and refusals in place of crashes."""

import multiprocessing
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from conftest import auto, dgfc, monthly
from threadpoolctl import threadpool_info, threadpool_limits

from sktime_dgfc.forecasting.inputs.arguments import check_threads


def test_a_long_panel_starts_no_process(rng):
    before = multiprocessing.active_children()
    panel = pd.concat({j: monthly(rng.normal(size=30)) for j in range(70)}).to_frame("y")
    auto(n_jobs=None).fit(panel).predict([1])
    assert set(multiprocessing.active_children()) <= set(before)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_keeps_to_one_thread():
    if not (child := os.fork()):
        os._exit(check_threads(None))
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 1


def test_overlapping_fits_leave_blas_as_it_was(y):
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as threads:
        before = threadpool_info()
        list(threads.map(lambda n: dgfc(n_draws=n).fit(y), [50, 200, 400, 50, 100]))
        assert threadpool_info() == before


def test_standard_error_need_only_write(y, monkeypatch):
    monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=len, flush=lambda: None))
    assert auto().fit(y).is_fitted


@pytest.mark.parametrize("freq", ["REQ-L-DEC-SUN-1", "RE-L-AUG-SAT", "LWOM-MON"])
def test_pandas_retail_frequencies_go_on(rng, freq):
    dates = pd.date_range("2001-01-01", periods=19, freq=freq)
    forecast = auto().fit(pd.Series(rng.normal(size=16), dates[:16])).predict([1, 2, 3])
    assert list(forecast.index) == list(dates[16:])


def test_thirteen_periods_take_their_first_53rd_week(rng):
    dates = pd.date_range(end="2023-12-30", periods=55, freq="28D")
    dates = dates.append(pd.date_range("2024-02-03", periods=3, freq="28D"))
    y = pd.Series(rng.normal(size=58), dates)
    assert auto().fit(y[:55]).update(y[55:57]).predict([1]).index[0] == dates[-1]


@pytest.mark.parametrize("kind", ["ordered", "arrow"])
def test_categorical_columns_are_saved_whole(y, kind):
    pa = pytest.importorskip("pyarrow")
    dtypes = {
        "ordered": pd.CategoricalDtype(["size", "flow", "count"], ordered=True),
        "arrow": pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())),
    }
    forecaster = dgfc().fit(y.set_axis(y.columns.astype(dtypes[kind]), axis=1), fh=[1])
    found, expected = pickle.loads(pickle.dumps(forecaster)).predict(), forecaster.predict()
    np.testing.assert_array_equal(found, expected)
    assert list(found) == list(y) and (kind == "arrow" or found.columns.dtype == dtypes[kind])


@pytest.mark.parametrize(
    ("params", "fh", "name"),
    [({"sp": 10**9}, 1, "sp"), ({"exog_lags": 10**8}, 1, "exog_lags"), ({}, range(1, 10**9), "fh")],
)
def test_huge_arguments_are_refused_by_name(y, params, fh, name):
    with pytest.raises(ValueError, match=name):
        dgfc(**params).fit(y[["size"]], y[["flow"]], fh)
