"""Zeros that say that a series was not running."""

import numpy as np
import pandas as pd
import pytest
from conftest import auto, cube, daily, monthly

WEEK = np.array([1.0, 0.8, 0.9, 1.0, 1.3, 1.5, 0.7])


def shop(length, level=60):
    index = daily(range(length)).index
    return pd.Series(level * WEEK[index.dayofweek], index)


def sales(rng, mean):
    return pd.Series(rng.poisson(mean), mean.index)


@pytest.mark.parametrize("length, chance", [(40, 0.3), (110, 0.15), (300, 0.6)])
def test_lumpy_demand_keeps_its_mean_its_zeros_and_its_record(rng, length, chance):
    y = monthly((rng.random(length) < chance) * rng.integers(15, 70, length))
    paths = cube(auto().fit(y), range(1, 13))
    assert paths.mean() == pytest.approx(y.mean(), rel=0.35)
    assert (paths == 0).mean() == pytest.approx((y == 0).mean(), abs=0.1)
    assert np.quantile(paths, 0.95) < 1.4 * y.max()


def test_sales_in_packs_are_forecast_in_packs(rng):
    y = daily(24 * rng.poisson(1.2, 200))
    paths = cube(auto().fit(y))
    assert (paths % 24 == 0).all() and paths.mean() == pytest.approx(y.mean(), rel=0.25)


def test_a_flagged_stock_out_ends_when_the_flag_does(rng):
    mean, stocked = shop(260), np.ones(260, int)
    stocked[[30, 31, 90, 91, 92, 150]] = stocked[230:250] = stocked[255] = 0
    X = pd.DataFrame({"stocked": stocked}, mean.index)
    forecaster = auto().fit(sales(rng, mean * stocked)[:250], X[:250])
    forecast = forecaster.predict(range(1, 11), X)
    np.testing.assert_allclose(forecast, (mean * stocked)[250:], rtol=0.2, atol=1)


def test_a_listed_shutdown_ends_when_the_list_does(rng):
    mean = shop(500)
    shut = mean.index[np.r_[100:106, 470:490]]
    y = sales(rng, mean * ~mean.index.isin(shut))
    forecast = auto(holidays=list(shut)).fit(y[:490]).predict(range(1, 11))
    np.testing.assert_allclose(forecast, mean[490:], rtol=0.2)


def test_a_newly_closed_weekday_stays_closed(rng):
    mean = shop(300)
    mean[(mean.index.dayofweek == 0) & (np.arange(300) > 250)] = 0
    forecast = auto().fit(sales(rng, mean)[:-7]).predict(range(1, 8))
    np.testing.assert_allclose(forecast, mean[-7:], rtol=0.15, atol=3)


def test_hours_that_have_grown_dark_have_no_output(rng):
    index = pd.date_range("2023-09-01", periods=24 * 50, freq="h")
    height = np.cos(np.pi * (index.hour - 12) / 12) - np.linspace(-0.2, 0.4, len(index))
    y = pd.Series(500 * np.maximum(height, 0) * rng.uniform(0.7, 1, len(index)), index)
    dark = (y.to_numpy()[-168:].reshape(7, 24) == 0).all(axis=0)
    assert auto().fit(y).predict(range(1, 25))[dark].max() < 2


def test_an_old_closure_is_listed_and_widens_nothing(rng):
    y = daily(rng.normal(100, 3, 300))
    y.iloc[120:150] = 0
    forecaster = auto().fit(y)
    assert forecaster.anomalies_["time"].tolist() == list(y.index[120:150])
    assert set(forecaster.anomalies_["kind"]) == {"closed"}
    assert np.ptp(forecaster.predict_interval([14], coverage=0.9).to_numpy()) < 13


def test_one_month_of_sales_after_years_of_none_is_the_level(rng):
    growing = 30_000 + 900 * np.arange(30)
    y = pd.concat({name: monthly(rng.normal(growing, 900).round()) for name in "abc"}, axis=1)
    y["new"] = np.r_[np.zeros(29), 31_000]
    low, middle, high = auto().fit(y).predict_quantiles([12], alpha=[0.1, 0.5, 0.9])["new"].iloc[0]
    assert 10_000 < low < 0.98 * middle and 25_000 < middle < 45_000 and high < 80_000


def test_a_flag_does_not_explain_the_zeros_before_a_launch(rng):
    mean = shop(900) * (np.arange(900) > 820)
    X = pd.DataFrame({"event": rng.random(900) < 0.1}, mean.index)
    forecast = auto().fit(sales(rng, mean)[:-7], X[:-7]).predict(range(1, 8), X)
    np.testing.assert_allclose(forecast, mean[-7:], rtol=0.25)


def test_zeros_that_a_series_glides_into_are_left_to_the_model(rng):
    y = pd.Series(np.maximum(10 * np.cumsum(np.sin(np.cumsum(rng.uniform(0, 0.3, 400)))) - 20, 0))
    assert 0.1 < (y == 0).mean() < 0.9
    assert "closed" not in set(auto(sp=1).fit(y[y.to_numpy().argmax() :]).anomalies_["kind"])
