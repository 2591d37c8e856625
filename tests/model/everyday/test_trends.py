"""Trends go on in their own shape, whatever curve the margin has."""

import numpy as np
from everyday import days, held_out, months


def test_a_few_years_on_a_line(varied):
    length = varied.integers(10, 13)
    mean = 60 + varied.uniform(4, 9) * np.arange(length)
    forecast = held_out(mean + varied.normal(0, 1, length), months(length, "Y"), 4)
    assert forecast.error(mean).max() < 0.16 and (forecast.mean < forecast.high).all()


def test_straight_growth_with_a_season_in_proportion(varied):
    t = np.arange(varied.integers(72, 120))
    season = 1 + varied.uniform(0.2, 0.45) * np.cos(2 * np.pi * t / 12)
    mean = (80 + varied.uniform(5, 15) * t) * season
    forecast = held_out(mean * varied.normal(1, 0.03, len(t)), months(len(t)), 12)
    assert forecast.error(mean).mean() < 0.06
    assert ((forecast.high - forecast.low) / mean[-12:]).mean() < 0.3


def test_growth_that_has_levelled_off(varied):
    t = np.arange(varied.integers(70, 100))
    mean = 5000 / (1 + np.exp((varied.uniform(15, 24) - t) / varied.uniform(3, 6)))
    forecast = held_out(mean * varied.normal(1, 0.02, len(t)), months(len(t)), 12)
    assert forecast.error(mean).mean() < 0.05 and (forecast.high - forecast.low).max() < 2000


def test_a_decline_that_slows(varied):
    t = np.arange(varied.integers(56, 80))
    mean = 900 / (1 + varied.uniform(0.08, 0.2) * t) ** varied.uniform(1, 1.4)
    forecast = held_out(mean * varied.lognormal(0, 0.04, len(t)), months(len(t)), 20)
    assert forecast.error(mean).mean() < 0.15 and forecast.high[-1] < 1.05 * mean[-21]


def test_an_outbreak(varied):
    t = np.arange(varied.integers(48, 60))
    mean = 6 * np.exp(varied.uniform(0.08, 0.13) * t)
    forecast = held_out(varied.poisson(mean * varied.lognormal(0, 0.07, len(t))), days(len(t)), 12)
    assert 0.7 < forecast.mean[-1] / mean[-1] < 1.5 and forecast.high[-1] > mean[-1]


def test_a_load_with_two_levels_stays_near_them(varied):
    length, high = varied.integers(500, 900), varied.uniform(600, 3000)
    on = np.cumsum(varied.random(length) < 0.04) % 2
    values = high * (np.where(on, 1, 0.06) + varied.normal(0, 0.007, length))
    forecast = held_out(values, days(length, freq="h"), 24)
    assert forecast.high.max() < 1.15 * high and forecast.low.min() > 0.015 * high
