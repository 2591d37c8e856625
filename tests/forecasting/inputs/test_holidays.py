"""What ``holidays=`` takes."""

import pickle

import holidays
import numpy as np
import pandas as pd
import pytest
from conftest import auto
from sktime.forecasting.compose import ForecastingPipeline

from sktime_dgfc.forecasting.inputs.holidays import _calendar

DAYS = pd.date_range("2023-05-01", "2024-07-31")


def visits(rng, code, days=DAYS):
    off = days.isin(pd.to_datetime(list(holidays.country_holidays(code, years=set(days.year)))))
    return pd.Series(rng.normal(np.where(off, 30, 100), 3), days)


def test_a_calendar_object_is_left_alone_and_survives_every_copy(rng):
    calendar, y = holidays.US(), visits(rng, "US")[:"2024-06-30"]
    forecaster = auto(holidays=calendar).fit(y)
    assert forecaster.holidays is calendar and not calendar and not calendar.years
    copies = [
        forecaster.clone(),
        pickle.loads(pickle.dumps(forecaster)),
        auto().set_params(**forecaster.get_params()),
        ForecastingPipeline([forecaster]).clone(),
    ]
    for twin in copies:
        assert twin.fit(y).predict([4]).item() == pytest.approx(30, abs=8)
    assert "2024-07-04" in calendar


@pytest.mark.parametrize("shape", ["separate", "joint", "columns"])
def test_each_series_keeps_its_own_holidays(rng, shape):
    codes = pd.Series({"paris": "FR", "boston": "US", "at sea": None})
    y = pd.concat({name: visits(rng, code) for name, code in codes[:2].items()}, axis=1)
    y["at sea"] = rng.normal(100, 3, len(y))
    past, panel = y[:"2024-04-25"], "joint" if shape == "joint" else "separate"
    forecaster = auto(holidays=codes, panel=panel)
    forecaster.fit(past if shape == "columns" else past.unstack().to_frame("y"))
    forecast = pickle.loads(pickle.dumps(forecaster)).predict(range(1, 36))
    forecast = forecast if shape == "columns" else forecast["y"].unstack(0)
    assert (forecast - y).abs().max(axis=None) < 16


def test_a_series_of_holidays_must_cover_every_instance(rng):
    y = pd.concat({"paris": visits(rng, "FR"), "rome": visits(rng, "IT")}).to_frame("y")
    with pytest.raises(ValueError, match="holidays has no entry for 'rome'"):
        auto(holidays=pd.Series({"paris": "FR"})).fit(y)


@pytest.mark.parametrize("own_dates", [False, True])
def test_the_weekend_is_the_countrys_or_the_datas(rng, own_dates):
    days = pd.date_range("2021-01-01", "2024-12-31")
    y = visits(rng, "EG", days)
    y[days.dayofweek.isin([4, 5])] = rng.normal(30, 3, days.dayofweek.isin([4, 5]).sum())
    listed = list(holidays.EG(years=range(2021, 2025)))
    forecast = auto(holidays=listed if own_dates else "EG").fit(y[:"2023"]).predict(days[-366:])
    assert (forecast - y)[days.isin(pd.to_datetime(listed))].abs().mean() < 4


@pytest.mark.parametrize(
    "code, name, day",
    [
        ("US", "Independence Day", "2021-07-05"),
        ("TH", "Constitution Day", "2022-12-12"),
        ("KR", "Hangul Day", "2021-10-11"),
        ("JP", "Mountain Day", "2024-08-12"),
    ],
)
def test_a_day_in_lieu_counts_as_its_holiday(code, name, day):
    days = _calendar(code, range(2020, 2026)).days[name]
    assert np.datetime64(day) in days.astype("datetime64[D]")


@pytest.mark.parametrize("code, end", [("ES", "2005-06-30"), ("IN", "1998-06-30")])
def test_years_that_a_calendar_lacks_are_warned_of(rng, code, end):
    y = pd.Series(rng.normal(size=60), pd.date_range(end=end, periods=60))
    with pytest.warns(UserWarning, match="holidays is complete only for the years '200"):
        auto(holidays=code).fit(y)


def test_a_horizon_past_the_calendar_is_warned_of(rng):
    y = pd.Series(rng.normal(size=60), pd.period_range("2020-01", periods=60, freq="M"))
    with pytest.warns(UserWarning, match="holidays is complete only"):
        auto(holidays="US").fit(y).predict([480])


def test_an_iterator_is_refused_and_not_used_up(rng):
    dates = iter(["2024-01-01"])
    with pytest.raises(TypeError, match="holidays is an iterator"):
        auto(holidays=dates).fit(visits(rng, "US"))
    assert list(dates)
