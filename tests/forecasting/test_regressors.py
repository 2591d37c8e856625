"""Regressors as people have them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from conftest import cube, monthly
from sktime.transformations.lag import Lag

OFFERS = np.resize(["none", "none", "leaflet", "tv", "none"], 100)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_labels_have_effects_and_a_new_one_gets_the_baseline(make, rng, dtype):
    y = monthly(rng.normal(20, 2, 100) + 30 * (OFFERS == "tv"))
    X = pd.DataFrame({"offer": pd.Series(OFFERS, y.index, dtype), "price": rng.random(100)})
    forecaster = make(sp=1).fit(y[:-2], X[:-2])
    np.testing.assert_allclose(forecaster.predict([1, 2], X[-2:]), [50, 20], atol=3)
    with pytest.warns(UserWarning, match="'offer' of X has the new label 'radio'.*'none'"):
        new = forecaster.predict([1, 2], X[-2:].assign(offer="radio"))
    assert new.equals(forecaster.predict([1, 2], X[-2:].assign(offer="none")))
    with pytest.raises(ValueError, match="missing a value of 'offer' at 2023-04"):
        forecaster.predict([1, 2], X[-2:].assign(offer=["tv", None]))


def test_numbers_as_text_are_refused_with_the_remedy(make, y):
    with pytest.raises(ValueError, match="'size' of X has 60 labels.*pd.to_numeric"):
        make().fit(y[["flow"]], y[["size"]].astype(str))


def test_gaps_in_the_history_do_no_harm(make, rng):
    x = monthly(rng.normal(size=120))
    y, X = 3 * x.shift(1).fillna(0) + rng.normal(0, 0.5, 120), x.to_frame("x")
    pipeline = (Lag([0, 1], index_out="original") ** make(sp=1)).fit(y[:-3], X[:-3])
    assert np.abs(pipeline.predict([1, 2, 3], X[-3:]) - y[-3:]).max() < 2
    flags = pd.DataFrame({"promo": 1.0 * (x > 0)}).mask(np.arange(120)[:, None] % 9 == 4)
    y = 10 * (x > 0) + rng.normal(size=120)
    forecast = make(sp=1).fit(y[:-3], flags[:-3]).predict([1, 2, 3], flags[-3:])
    np.testing.assert_allclose(forecast, 10 * flags["promo"][-3:], atol=1.5)


def test_x_is_ignored_at_predict_if_fit_had_none(make, y):
    forecaster = make().fit(y)
    np.testing.assert_array_equal(cube(forecaster, X=y.assign(word="a")), cube(forecaster))


def test_a_regressor_far_outside_its_range_is_held_and_named(make, rng):
    index = pd.date_range("2023-01-01", periods=372)
    X = pd.DataFrame(
        {"price": np.where(rng.random(372) < 0.02, 49.8, 49.9), "day": range(372)}, index
    )
    forecaster = make().fit(pd.Series(rng.poisson(40, 365), index[:365]), X[:365])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        forecaster.predict(range(1, 8), X[365:])
    with pytest.warns(UserWarning, match="Column 'price' of X is far outside"):
        assert forecaster.predict(range(1, 8), X[365:].assign(price=65.9)).between(32, 48).all()
