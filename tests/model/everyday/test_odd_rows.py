"""Odd rows, at the end of a history or in runs, are believed as far as they should be."""

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, data_folder
from everyday import WEEK, days, held_out, months


@pytest.mark.parametrize(("freq", "fewest"), [("h", 900), ("D", 120), ("MS", 45)])
def test_one_last_zero_is_most_likely_a_dropout(varied, freq, fewest):
    length, level = varied.integers(fewest, 2 * fewest), 10 ** varied.uniform(1, 4)
    values = level * varied.normal(1, 0.03, length)
    values[-7] = 0
    forecast = held_out(values, days(length, freq=freq), 6)
    assert np.abs(forecast.median / level - 1).max() < 0.06 and forecast.mean.min() > 0.75 * level


def test_an_incomplete_last_month_leaves_growth_alone(varied):
    length = varied.integers(36, 70)
    mean = 400 + varied.uniform(3, 9) * np.arange(length)
    values = mean + varied.normal(0, 10, length)
    values[-7] *= varied.uniform(0.15, 0.55)
    assert held_out(values, months(length), 6).error(mean).mean() < 0.06


def test_some_months_in_new_units_are_believed(varied):
    length, new = varied.integers(60, 100), varied.integers(4, 7)
    factor = varied.choice([1e-3, 1e-2, 1e3])
    values = 800 * varied.lognormal(0, 0.07, length)
    values[-9 - new :] *= factor
    assert 0.5 < held_out(values, months(length), 9).mean.mean() / (800 * factor) < 4


def test_daily_updates_through_a_shift_agree_with_a_refit(varied):
    index, since = days(260), varied.integers(18, 26)
    after = varied.choice([35, 50, 240])
    mean = WEEK[index.dayofweek] * np.where(np.arange(260) < 260 - since, 120, after)
    y = pd.Series(varied.poisson(mean), index)
    forecaster = auto().fit(y[:230], fh=range(1, 8))
    for row in range(230, 260):
        forecaster.update(y[row : row + 1])
    refit = auto().fit(y).predict(range(1, 8))
    assert np.abs(forecaster.predict() - refit).mean() < 0.1 * after


def test_one_peak_of_some_months_is_forgotten(varied):
    length, width = varied.integers(48, 80), varied.integers(2, 4)
    values, start = varied.normal(250, 12, length), length - 12 - varied.integers(9, 20)
    values[start : start + width] *= varied.uniform(3, 7, width)
    forecast = held_out(values, months(length), 12)
    assert forecast.error([250]).mean() < 0.1 and forecast.high.max() < 400


def test_a_run_of_error_codes_leaves_the_week_alone(varied):
    index = days(varied.integers(180, 400))
    mean = 60 * WEEK[index.dayofweek]
    values, start = varied.poisson(mean), varied.integers(30, 130)
    values[start : start + varied.integers(4, 12)] = varied.choice([999, 9999, 65535])
    assert held_out(values, index, 14).error(mean).max() < 0.3


def test_scattered_error_codes_leave_the_interval_alone(varied):
    length = varied.integers(180, 400)
    values = 20 + 3 * ar1(varied, length, 0.7)
    values[varied.choice(length - 20, length // 20, replace=False)] = varied.choice([-99, -999])
    forecast = held_out(values, days(length), 14)
    assert abs(forecast.mean[7:].mean() - 20) < 3 and forecast.low.min() > 5


def test_a_sensor_that_was_stuck_does_not_widen_the_forecast(varied):
    index = days(24 * varied.integers(20, 35), freq="h")
    mean = 80 + 25 * np.cos(2 * np.pi * index.hour.to_numpy() / 24)
    values, end = mean + varied.normal(0, 2.5, len(index)), -24 * varied.integers(6, 10)
    start = end - varied.integers(48, 110)
    values[start:end] = values[start - 1]
    forecast = held_out(values, index, 24)
    assert forecast.error(mean).mean() < 0.025 and (forecast.high - forecast.low).mean() < 14


def test_one_bulk_sale_does_not_decide_a_joint_panels_total():
    """Item 4 sells about 3 a day, and once sold 365."""
    path = data_folder("field") / "pasta_promo_daily.csv"
    table = pd.read_csv(path, index_col=0, parse_dates=[0]).asfreq("D")["2017":"2018-12-02"]
    y, X = (
        pd.concat({item: table[f"{kind}_B4_{item}"] for item in range(1, 5)}).to_frame(kind)
        for kind in ("QTY", "PROMO")
    )
    X, past = X.fillna(0), y.index.get_level_values(1) <= "2018-10-28"
    forecaster = auto(panel="joint", holidays="IT").fit(y[past], X[past])
    total = forecaster.predict_proba(range(1, 36), X[~past]).aggregate("sum")
    assert y["QTY"][past][4].max() == 365 and total.quantile([0.95]).loc[4].squeeze() < 300
