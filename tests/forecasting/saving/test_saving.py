"""Saved forecasters."""

import inspect
import io
import pickle
from enum import Enum
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import cube, dgfc, mixed_frame
from sktime.base import load

from sktime_dgfc import Prior
from sktime_dgfc.forecasting.saving.records import FORMAT, RECORDS

STORED = Path(__file__).parents[2] / "saved"
INDEXES = [
    pd.date_range("2020-01-01", periods=60, tz="America/New_York", name="day"),
    pd.date_range("2020-01-15", periods=60, freq=pd.DateOffset(months=1)),
    pd.bdate_range("2020-01-01", periods=60, freq="C", holidays=["2020-03-26"]),
    pd.period_range("2020-01-01", periods=60, freq="W"),
    pd.RangeIndex(5, 65),
]


@pytest.mark.parametrize(
    "index", INDEXES, ids=lambda index: str(getattr(index, "freqstr", "range"))
)
def test_a_loaded_forecaster_predicts_and_updates_as_the_original(make, y, index, tmp_path):
    series = y["size"].set_axis(index)
    forecaster = (
        make(n_draws=20, n_warmup=5)
        .fit(series[:55], fh=[1, 4])
        .update(series[55:57], update_params=False)
    )
    forecaster.save(tmp_path / "model")
    copies = [
        load(tmp_path / "model.zip"),
        load(forecaster.save()),
        pickle.loads(pickle.dumps(forecaster)),
    ]
    expected = forecaster.predict(), forecaster.update(series).predict()
    for copy in copies:
        pd.testing.assert_series_equal(copy.predict(), expected[0])
        pd.testing.assert_series_equal(copy.update(series).predict(), expected[1])


def test_a_pickle_names_only_the_public_class_and_numpy(y):
    seen = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            seen.add(module if module.startswith("numpy") else f"{module}.{name}")
            return super().find_class(module, name)

    forecaster = dgfc(prior=Prior(noise_rate=0.1), margin={"size": "power"}).fit(
        pd.concat({"a": y}), fh=[1]
    )
    copy = Spy(io.BytesIO(pickle.dumps(forecaster))).load()
    assert {name for name in seen if not name.startswith("numpy")} == {"sktime_dgfc.DGFCForecaster"}
    assert copy.get_params() == forecaster.get_params() and copy.predict().equals(
        forecaster.predict()
    )


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_stored_file_opens_whole(number):
    """The file holds both forecasters, fitted to 20 months with a gap, and what they then gave."""
    y = mixed_frame(24)
    for forecaster, paths, correlation in pickle.loads(
        (STORED / f"format_{number}.pkl").read_bytes()
    ):
        opened, instances = cube(forecaster, X=y[["flow"]]), forecaster._fitted.instances
        if (pool := instances[()].pool).network:  # which is the release's, and not the file's
            paths = np.load(STORED / f"format_{number}_without_network.npy")
            instances[()] = instances[()]._replace(pool=pool._replace(network=False))
            assert not np.array_equal(opened, paths)
        np.testing.assert_allclose(cube(forecaster, X=y[["flow"]]), paths, rtol=1e-6)
        np.testing.assert_allclose(forecaster.posterior_.correlation(1), correlation, rtol=1e-6)
        assert forecaster.predict_missing().shape == (1, 2)
        for resample in (False, True):
            forecaster.update(y[["count", "size"]][:22], y[["flow"]], update_params=resample)
            assert forecaster.predict([1], y[["flow"]]).index[0] == y.index[22]


def test_every_term_of_format_2_opens_and_forecasts_as_it_did():
    """The file holds Auto with holidays and X, with months, as a joint panel, and with an end."""
    stored = pickle.loads((STORED / "format_2_terms.pkl").read_bytes())
    for forecaster, regressors, paths in stored:
        X = None
        if regressors is not None:
            index = forecaster.predict([0]).index.droplevel(-1) if len(regressors) > 3 else None
            times = pd.Index([forecaster.cutoff.shift(step)[0] for step in (1, 2, 3)])
            X = pd.DataFrame(
                regressors,
                times if index is None else pd.MultiIndex.from_product([index, times]),
                forecaster._fitted.coding.columns,
            )
        np.testing.assert_allclose(forecaster.predict_paths([1, 2, 3], X), paths, rtol=1e-6)


def test_the_format_lists_every_field_of_its_records():
    for kind, fields in RECORDS.values():
        expected = ["value"] if issubclass(kind, Enum) else list(inspect.signature(kind).parameters)
        assert fields.split() == expected, "write a migration"


def test_posteriors_and_distributions_of_any_release_load(y):
    """The file holds a posterior and a distribution of format 1, with what they then gave."""
    posterior, cdf, forecast, mean = pickle.loads((STORED / "format_1_results.pkl").read_bytes())
    for _ in range(2):
        np.testing.assert_allclose(posterior.margin_cdf("size", [1.0, 2.0]), cdf, rtol=1e-6)
        np.testing.assert_array_equal(forecast.mean(), mean)
        saved = pickle.dumps((posterior, forecast))
        assert b"sktime_dgfc." not in saved
        posterior, forecast = pickle.loads(saved)


def test_a_newer_format_is_refused():
    forecaster = dgfc()
    with pytest.raises(ValueError, match="format 99.*Upgrade sktime-dgfc"):
        forecaster.__setstate__(forecaster.__getstate__() | {"format": 99})
