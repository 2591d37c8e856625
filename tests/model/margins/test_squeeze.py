"""The S-shaped bend in a fixed curve."""

import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto

from sktime_dgfc.model.margins.squeeze import Squeeze


def test_a_squeeze_can_be_undone_and_is_straight_beyond_the_record():
    squeeze, z = Squeeze(1.0, 2.0, -9.0, 30.0), np.array([-1e4, -9, 0, 1, 29, 40, 50, 60])
    np.testing.assert_allclose(squeeze.undo(squeeze.apply(z)), z, atol=1e-9)
    assert np.diff(squeeze.apply(z[-3:]), 2) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("bent", [True, False])
def test_only_a_series_that_is_wilder_far_out_is_squeezed(rng, bent):
    cycle = np.sin(2 * np.pi * np.arange(1500) / 24)
    x = cycle + ar1(rng, 1500, 0.8)
    x = 1.5 * x / x.std()
    index = pd.date_range("2024", periods=1500, freq="h")
    y = pd.Series(np.sinh(x) if bent else x, index)
    forecaster = auto(n_draws=4, n_warmup=2).fit(y, fh=[1, 2])
    (margin,) = forecaster._fitted.instances[()].pool.fits["changes"].encoding.margins
    assert (margin.squeeze is not None) == bent
    assert pickle.loads(pickle.dumps(forecaster)).predict().equals(forecaster.predict())


def test_a_logarithm_gets_no_squeeze(rng):
    x = np.sin(2 * np.pi * np.arange(1500) / 24) + ar1(rng, 1500, 0.8)
    index = pd.date_range("2024", periods=1500, freq="h")
    y = pd.Series(np.exp(np.sinh(x / x.std())), index)
    forecaster = auto(n_draws=4, n_warmup=2).fit(y)
    (margin,) = forecaster._fitted.instances[()].pool.fits["changes"].encoding.margins
    assert margin.power == 0
    assert margin.squeeze is None
