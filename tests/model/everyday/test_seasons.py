"""Seasons that change in size or timing, and calendars."""

import holidays
import numpy as np
import pandas as pd
import pytest
from conftest import auto
from everyday import WEEK, days, held_out, months


def test_a_swing_that_widens_about_a_flat_level(varied):
    t = np.arange(varied.integers(80, 110))
    mean = 900 + (30 + varied.uniform(2, 4) * t) * np.cos(2 * np.pi * t / 12)
    forecast = held_out(mean + varied.normal(0, 12, len(t)), months(len(t)), 12)
    last_year = np.abs(mean[-12:] - mean[-24:-12]).mean()
    assert np.abs(forecast.mean - mean[-12:]).mean() < 1.4 * last_year


def test_weekends_that_differ_in_summer(varied):
    index = days(varied.integers(1100, 1500), end="2025-08-10")
    summer = np.where(index.month.isin([6, 7, 8]), varied.uniform(300, 380), 110)
    mean = np.where(index.dayofweek > 4, summer, 200)
    assert held_out(mean + varied.normal(0, 9, len(index)), index, 56).error(mean).mean() < 0.09


def test_rain_has_a_dry_season(varied):
    index = days(varied.integers(1250, 1700), end="2025-03-31")
    wet = index.month.isin([12, 1, 2, 3])
    rains = varied.random(len(index)) < np.where(wet, 0.65, 0.04)
    mean = held_out((rains * varied.gamma(0.9, 12, len(index))).round(1), index, 200).mean
    assert 4.5 < mean[wet[-200:]].mean() < 10 and mean[~wet[-200:]].mean() < 1.6  # 7.0 and 0.4


def test_showers_in_the_dry_season_say_little_of_the_wet_one(varied):
    index = days(1276, end="2024-09-30")
    wet = index.month.isin([6, 7, 8, 9])
    rains = varied.random(1276) < np.where(wet, 0.7, 0.03)
    mean = held_out((rains * varied.gamma(0.8, 15, 1276)).round(1), index, 180).mean
    assert 6 < mean[wet[-180:]].mean() < 11.5 and mean[~wet[-180:]].mean() < 1.5  # 8.4 and 0.4


def test_a_total_restarts_each_month(varied):
    index = days(varied.integers(380, 600), end="2025-05-12")
    total = pd.Series(varied.normal(40, 4, len(index))).groupby(index.to_period("M")).cumsum()
    forecast = held_out(total, index, 26)
    assert abs(forecast.mean[13] - 1200) < 90 and abs(forecast.mean[14] - 40) < 45
    assert (forecast.high - forecast.low).mean() < 170


def test_a_clean_wave_seen_three_times(varied):
    period = varied.integers(38, 70)
    t = np.arange(int(varied.uniform(4.2, 4.6) * period))
    mean = 60 + 15 * np.sin(2 * np.pi * t / period + varied.uniform(0, 6))
    forecast = held_out(mean + varied.normal(0, 1.5, len(t)), days(len(t)), period)
    assert forecast.error(mean).mean() < 0.08  # a flat line has 0.16


def test_an_epidemic_may_peak_as_high_as_it_has(varied):
    index = pd.date_range("2021-07-04", periods=52 * 4, freq="W")
    peaks = 52 * np.arange(4) + 28 + varied.integers(-4, 5, 4)
    waves = 300 * np.exp(-0.5 * ((np.arange(208)[:, None] - peaks) / 4) ** 2).sum(axis=1)
    y = pd.Series(varied.poisson(8 + waves), index)
    peak = auto().fit(y[:-44]).predict_proba(range(1, 45)).aggregate("max")
    assert np.quantile(peak.paths, 0.05) < 308 < np.quantile(peak.paths, 0.95)


def test_an_epidemic_that_is_late_may_still_come(varied):
    mean = 10 + 400 * np.exp(-((np.arange(112)[:, None] - [6, 62]) ** 2) / 50).sum(axis=1)
    y = pd.Series(varied.poisson(mean), pd.period_range("2022-10", periods=112, freq="W"))
    peak = auto().fit(y).predict_proba(range(1, 27)).aggregate("max")
    assert np.quantile(peak.paths, 0.05) < 410 < np.quantile(peak.paths, 0.95)


def test_a_pay_day_moves_off_the_weekend(varied):
    index, day = days(varied.integers(800, 1000)), varied.choice([10, 15, 20, 25])
    due = pd.date_range("2022-01-01", "2025-06-01", freq="MS") + pd.Timedelta(days=day - 1)
    paid = index.isin([pd.offsets.BDay().rollback(date) for date in due])
    mean = np.where(index.dayofweek < 5, 60.0, 35.0) + 80 * paid
    assert held_out(mean + varied.normal(0, 3, len(index)), index, 120).error(mean).max() < 0.4


def test_the_days_after_the_28th(varied):
    index = days(varied.integers(800, 1100), end="2025-06-05")
    mean = 200.0 + 120 * (index.day == 28) - varied.uniform(70, 110) * (index.day > 28)
    assert held_out(mean + varied.normal(0, 9, len(index)), index, 70).error(mean).max() < 0.2


@pytest.mark.parametrize("country", ["DE", "FR"])
def test_holidays_shorten_a_working_week(varied, country):
    dates = pd.date_range("2021-01-04", "2025-06-29")
    off = pd.to_datetime(list(holidays.country_holidays(country, years=range(2021, 2026))))
    mean = pd.Series(40.0 * ((dates.dayofweek < 5) & ~dates.isin(off)), dates).resample("W").sum()
    forecast = held_out(mean + varied.normal(0, 3, len(mean)), mean.index, 24, holidays=country)
    assert forecast.error(mean).max() < 0.085 and (forecast.high - forecast.low).max() < 50


def test_a_rush_before_the_lunar_new_year_and_a_lull_after(varied):
    index = days(varied.integers(1350, 1700), end="2025-02-27")
    dates = pd.to_datetime(["2021-02-12", "2022-02-01", "2023-01-22", "2024-02-10", "2025-01-29"])
    rush, lull = varied.uniform(20, 35), varied.uniform(-30, -20)
    knots, sizes = [-20, -13, -2, 0, 11, 17], [0, rush, rush, lull, lull, 0]
    mean = 50 + sum(np.interp((index - date).days, knots, sizes) for date in dates)
    values = mean + varied.normal(0, 2, len(index))
    assert held_out(values, index, 56, holidays="VN").error(mean).mean() < 0.08


def test_a_new_outlet_has_its_groups_week(varied):
    index = days(140)
    shops = {j: pd.Series(varied.poisson(200 * WEEK[index.dayofweek]), index) for j in range(6)}
    y = pd.concat(shops | {5: shops[5][-2:]}).to_frame("sales")
    week = auto(panel="joint").fit(y).predict(range(1, 8)).loc[5, "sales"]
    assert np.abs(week / week.mean() - WEEK[week.index.dayofweek] / WEEK.mean()).max() < 0.1


@pytest.mark.parametrize("day", [29, 30])
def test_months_dated_late_keep_their_day(rng, day):
    index = pd.DatetimeIndex(
        [pd.Timestamp(2020, 3, day) + pd.DateOffset(months=j) for j in range(52)]
    )
    forecast = auto().fit(pd.Series(rng.normal(size=44), index[:44])).predict(range(1, 9))
    assert list(forecast.index) == list(index[44:])


def test_a_daily_instance_without_values_is_like_its_group(rng):
    levels = {"new": np.nan, "east": 20, "west": 23}
    y = pd.concat({k: pd.Series(v + rng.normal(size=70), days(70)) for k, v in levels.items()})
    with pytest.warns(UserWarning, match="no values"):
        forecast = auto(panel="joint").fit(y.to_frame("y")).predict([1, 2])
    assert (np.abs(forecast - 21.5) < 4).all(axis=None)
