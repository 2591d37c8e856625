"""Periods that the calendar does not suggest."""

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto

from sktime_dgfc.model.survey.periods import find_periods

SHAPES = {
    "job": (60, "min", lambda phase: 50.0 * (phase < 0.1)),
    "sawtooth": (100, "s", lambda phase: 80 * phase),
    "fortnight": (14, "D", lambda phase: 60 * np.exp(-5 * phase)),
    "eleven months": (11, "MS", lambda phase: 50 * np.exp(-30 * (phase - 0.4) ** 2)),
    "tide": (12.42, "h", lambda phase: 20 * np.cos(2 * np.pi * phase)),
    "no dates": (23, None, lambda phase: 30.0 * (phase > 0.6)),
}


@pytest.mark.parametrize("period, freq, shape", SHAPES.values(), ids=SHAPES)
def test_a_period_is_found_and_followed(rng, period, freq, shape):
    length, ahead = max(int(8 * period), 300 if period % 1 else 140), int(period)
    mean = 40 + shape((np.arange(length + ahead) / period + 1e-9) % 1)
    index = pd.date_range("2020", periods=length, freq=freq) if freq else None
    forecaster = auto().fit(pd.Series(mean[:length] + rng.normal(0, 2, length), index))
    assert pytest.approx(period, abs=0.05) in forecaster.sp_
    assert np.abs(forecaster.predict(range(1, ahead + 1)) - mean[length:]).mean() < 1.6


def test_several_periods_are_found_and_an_explicit_one_is_kept_alone(rng):
    t = np.arange(500)
    y = pd.Series(5 * np.sin(2 * np.pi * t / 37) + 4 * (t % 9 == 0) + rng.normal(size=500))
    assert auto().fit(y).sp_ == [9, 37] and auto(sp=9).fit(y).sp_ == [9]


@pytest.mark.parametrize("length", [30, 120, 1000])
def test_noise_and_wandering_have_no_period(rng, length):
    kinds = rng.normal, lambda size: rng.normal(size=size).cumsum(), lambda size: ar1(rng, size)
    series = (kind(size=length)[None] for kind in kinds * 100)
    found = [find_periods(z - z.mean(), 0 * z, np.zeros(0)) for z in series]
    assert np.mean(list(map(bool, found))) <= 0.02


def test_a_week_of_hours_may_swell_and_ebb_without_steps_at_midnight(rng):
    hours = np.arange(168 * 5)
    mean = 100 + 40 * np.sin(2 * np.pi * hours / 168)
    noisy = mean + 2 * ar1(rng, len(hours), 0.9)
    y = pd.Series(noisy, pd.date_range("2024", periods=len(hours), freq="h"))
    forecast = auto().fit(y[:-168]).predict(range(1, 169))
    assert np.abs(np.diff(forecast) - np.diff(mean[-168:])).max() < 1
