"""Seasons by the wall clock, sharp dates and holidays."""

import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from conftest import auto, daily, dgfc
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.tseries.holiday import USFederalHolidayCalendar

WEEK = np.array([140.0, 100, 90, 95, 60, 30, 10])
FEDERAL = pd.offsets.CustomBusinessDay(calendar=USFederalHolidayCalendar())
SIX_DAYS = pd.offsets.CustomBusinessDay(weekmask="Mon Tue Wed Thu Fri Sat")


def profile(index):
    return WEEK[index.dayofweek] + 60.0 * np.isin(index.hour, [9, 10, 15])


def errors(index, signal, h, rng, sd=3.0, forecaster=None):
    """Return the absolute errors about the signal, in noise deviations, of the last h rows."""
    y = pd.Series(signal + rng.normal(0, sd, len(index)), index)
    forecast = (forecaster or auto()).fit(y.iloc[:-h]).predict(index[-h:])
    assert forecast.index.equals(index[-h:])
    return np.abs(forecast.to_numpy() - np.asarray(signal)[-h:]) / sd


HOURS = pd.date_range("2024-01-01", periods=24 * 44, freq="h")
DAYS = pd.date_range("2023-01-02", periods=300)
CALENDARS = {
    "clocks go forward": pd.date_range(end="2024-04-02", periods=900, freq="h", tz="Europe/Berlin"),
    "clocks go back": pd.date_range(end="2023-11-06", periods=900, freq="h", tz="America/Denver"),
    "business days with holidays": pd.date_range("2023-01-03", periods=300, freq=FEDERAL),
    "the same with no freq": pd.date_range("2023-01-03", periods=300, freq=FEDERAL)[[*range(300)]],
    "six days": pd.date_range("2023-01-02", periods=200, freq=SIX_DAYS),
    "business hours": pd.date_range("2024-01-01 09:00", periods=320, freq="bh"),
    "absent nights": HOURS[(HOURS.hour >= 7) & (HOURS.hour < 21) & (HOURS.dayofweek < 5)],
    "two hours a day": HOURS[np.isin(HOURS.hour, [10, 13])],
    "three days a week": DAYS[np.isin(DAYS.dayofweek, [0, 2, 5])],
}


@pytest.mark.parametrize("index", CALENDARS.values(), ids=CALENDARS)
def test_the_pattern_keeps_to_the_wall_clock(index, rng):
    assert errors(index, profile(index), min(len(index) // 8, 48), rng).mean() < 0.7


def test_opening_hours_as_nan_are_closed_and_a_forecast_there_warns(rng):
    index = pd.date_range("2024-01-01", "2024-02-23 21:00", freq="h")
    shape = 200 * np.array([3, 9, 16, 18, 17, 16, 15, 15, 14, 12, 9, 7, 6, 5])
    busy = np.exp(rng.normal(0, 0.07, 54))[index.dayofyear - 1]
    calls = pd.Series(rng.poisson(shape[np.clip(index.hour - 7, 0, 13)] * busy), index)
    y = calls.where((index.hour >= 7) & (index.hour < 21) & (index.dayofweek < 5))
    for sp in (None, 24):
        forecaster = auto(sp=sp).fit(y)
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            monday = forecaster.predict(pd.date_range("2024-02-26 07:00", periods=14, freq="h"))
        assert np.abs(monday / shape - 1).max() < 0.15
        with pytest.warns(UserWarning, match="never has a value.*Friday 2024-02-23 22:00"):
            assert forecaster.predict(range(1, 60)).between(y.min() / 2, y.max()).all()
        assert forecaster.predict_missing().shape == (0, 1)


def test_one_series_that_is_never_seen_on_sundays_warns(rng):
    y = pd.DataFrame(profile(DAYS)[:, None] + rng.normal(0, 3, (300, 2)), DAYS, ["all", "shop"])
    y.loc[DAYS.dayofweek == 6, "shop"] = np.nan
    with pytest.warns(UserWarning, match="'shop' has never had a value"):
        assert auto().fit(y).predict(range(1, 8))["shop"].between(0, 150).all()


def test_a_closed_day_that_opens_is_learned(rng):
    y = pd.Series(profile(DAYS) + rng.normal(0, 3, 300), DAYS)
    forecaster = auto().fit(y[:200].where(DAYS[:200].dayofweek < 6))
    with pytest.warns(UserWarning, match="newly open time.*sampled again"):
        forecaster.update(y[200:], update_params=False)
    assert forecaster.predict([1]).item() == pytest.approx(WEEK[6], abs=6)


def test_first_trading_days_and_half_months_have_a_yearly_season(rng):
    trading = pd.date_range("2015-01-01", "2023-12-31", freq=FEDERAL).to_series()
    firsts = pd.DatetimeIndex(trading.groupby(trading.index.to_period("M")).first().to_numpy())
    halves = pd.DatetimeIndex(list(pd.date_range("2018-01-01", periods=150, freq="SMS")))
    for index, period in ((firsts, 12), (halves, 24)):
        forecaster, signal = auto(), 100.0 + 40 * (index.month == 7) + 20 * (index.day > 10)
        assert errors(index, signal, period, rng, forecaster=forecaster).mean() < 0.8
        assert forecaster.sp_ == [period]


def test_three_seasons_at_once(rng):
    index = pd.date_range("2021-01-01", "2023-03-01", freq="6h")
    signal = (
        profile(index) + 2 * index.hour + 30 * np.sin(2 * np.pi * index.dayofyear / 365.25) + 50
    )
    forecaster = auto()
    assert errors(index, signal, 240, rng, forecaster=forecaster).mean() < 0.6
    assert forecaster.sp_ == [4, 28, 1461]


def test_a_yearly_wave_is_followed_from_sixteen_months_and_before_that_is_said_to_be_left_out(rng):
    wave = 100 + 60 * np.sin(2 * np.pi * np.arange(620) / 365.25)
    y = daily(rng.poisson(wave))
    assert np.abs(auto().fit(y[:500]).predict(range(1, 121)) - wave[500:]).mean() < 12
    short = auto().fit(y[:300])
    with pytest.warns(UserWarning, match="too short for the 'yearly season'"):
        short.predict([90])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        short.predict([14])
        auto().fit(daily(rng.poisson(100, 300))).predict([90])


YEARS = pd.date_range("2020-01-01", "2023-12-31")
WEEKS = pd.date_range(end="2024-12-30", periods=52 * 6 + 9, freq="W-MON")
TRADING = pd.bdate_range("2021-01-01", "2023-12-31")
SHARP = {
    "Christmas week": (YEARS, (YEARS.month == 12) & (YEARS.day >= 18) & (YEARS.day <= 24)),
    "one day": (YEARS, (YEARS.month == 11) & (YEARS.day == 11)),
    "one day, seen twice": (YEARS[640:], (YEARS[640:].month == 12) & (YEARS[640:].day == 25)),
    "the first": (YEARS, YEARS.day == 1),
    "the last but one": (YEARS, YEARS.day == YEARS.days_in_month - 1),
    "Black Friday": (
        YEARS,
        (YEARS.month == 11) & (YEARS.dayofweek == 4) & (YEARS.day > 22) & (YEARS.day < 30),
    ),
    "last business day": (TRADING, TRADING.is_month_end),
    "week 51": (WEEKS, WEEKS.isocalendar().week.to_numpy() == 51),
}


@pytest.mark.parametrize(("index", "marked"), SHARP.values(), ids=SHARP)
def test_sharp_dates_are_learned_with_no_argument(index, marked, rng):
    h = 8 if index is WEEKS else 56
    found = errors(index, 100 + 150.0 * marked, h, rng, sd=8.0)
    assert marked[-h:].any() and found[marked[-h:]].max() < 3 and found.mean() < 0.6


def test_no_dates_are_found_where_there_are_none(rng):
    y = pd.DataFrame({"t": rng.standard_t(4, 1461), "walk": rng.normal(size=1461).cumsum()}, YEARS)
    parts = auto().fit(y.assign(rare=rng.poisson(0.2, 1461))).predict_components([1])
    assert "calendar" not in parts.columns.unique("component")


def near_holidays(days, code, offset=0):
    country, _, region = code.partition("-")
    calendar = holidays.country_holidays(country, region or None, years=range(2005, 2026))
    return pd.Index((days - pd.Timedelta(days=offset)).date).isin(list(calendar))


@pytest.mark.parametrize("code", ["US", "GB-WLS"])
def test_daily_holidays_and_the_days_after(rng, code):
    index = pd.date_range("2021-01-01", "2024-06-05")
    off, after = near_holidays(index, code), near_holidays(index, code, 1)
    signal = 200 - 80.0 * off + 30.0 * (after & ~off)
    for forecaster in (auto(holidays=code), dgfc(holidays=code, margin="power", sp=7)):
        found = errors(index, signal, 70, rng, forecaster=forecaster)
        assert off[-70:].any() and found.max() < 3


def test_a_holiday_flattens_the_hours_even_if_only_others_have_been_seen(rng):
    index = pd.date_range("2023-12-15", "2024-02-19 23:00", freq="h")
    peak = 80 * np.exp(-0.05 * (index.hour - 12) ** 2) * ~near_holidays(index, "US")
    assert errors(index, 50 + peak, 24, rng, forecaster=auto(holidays="US")).mean() < 1.5


@pytest.mark.parametrize(("freq", "start", "h"), [("W", "2017", 20), ("M", "2009", 6)])
def test_easter_moves_between_weeks_and_months(rng, freq, start, h):
    days = pd.date_range(start, "2024-06-30")
    easter = [
        day
        for day, name in holidays.NO(years=range(2009, 2025), language="en_US").items()
        if "Easter Sunday" in name
    ]
    totals = (
        pd.Series(100.0 * pd.Index(days.date).isin(easter), days.to_period(freq))
        .groupby(level=0)
        .sum()
    )
    for given_as in ("NO", {"Easter": easter}, easter, holidays.NO()):
        found = errors(
            totals.index, 200 + totals.to_numpy(), h, rng, forecaster=auto(holidays=given_as)
        )
        assert found.max() < 4


@pytest.mark.parametrize("code", ["XX", "US-ZZ", 7, ["soon"]])
def test_unknown_holidays_get_an_error_that_says_where_the_codes_are(make, y, code):
    with pytest.raises(ValueError, match="holidays.*list_supported_countries"):
        make(holidays=code).fit(y)


def test_holidays_need_dates(make, y):
    with pytest.raises(ValueError, match="holidays needs dates"):
        make(holidays="US").fit(y.reset_index(drop=True))


@st.composite
def seasonal_series(draw):
    """Return a series on some calendar, with gaps, and each row's place in the cycle."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    freq, rows, zone = draw(
        st.sampled_from(
            [("h", 900, None), ("h", 900, "Europe/London"), ("bh", 300, None), ("D", 200, None)]
            + [("B", 150, None), (FEDERAL, 150, None), (SIX_DAYS, 150, None), ("MS", 90, None)]
        )
    )
    start = pd.Timestamp("2023-02-01 09:00") + pd.Timedelta(days=int(rng.integers(300)))
    index = pd.date_range(start, periods=rows, freq=freq, tz=zone)
    slot = np.asarray(
        index.month if freq == "MS" else index.hour if "h" in str(freq)[:2] else index.dayofweek
    )
    shape = draw(
        st.sampled_from([rng.gamma(2, size=24), 0.05 + (rng.random(24) < 0.5), np.ones(24)])
    )
    signal = (
        draw(st.sampled_from([3, 100, 1e6]))
        * shape[slot]
        * np.exp(rng.normal(0, 0.004, rows).cumsum())
    )
    y = pd.Series(rng.poisson(signal * rng.gamma(100, 0.01, rows)), index, float)
    closed = (slot >= 20) | (slot == 6) if draw(st.booleans()) and freq != "MS" else slot < 0
    return y.mask(closed | (rng.random(rows) < draw(st.sampled_from([0, 0.15])))), slot


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(seasonal_series())
def test_the_median_is_never_far_worse_than_seasonal_naive_and_the_mean_never_absurd(case):
    (y, slot), h = case, 24
    forecast = auto().fit(y.iloc[:-h]).predict_proba(range(1, h + 1))
    naive = y.iloc[:-h].groupby(slot[:-h]).last().reindex(slot[-h:]).to_numpy()
    ours, theirs = (
        np.nanmean(np.abs(y.iloc[-h:] - f)) for f in (forecast.ppf(0.5).iloc[:, 0], naive)
    )
    assert ours <= 1.5 * theirs + 0.2
    assert forecast.mean().iloc[:, 0].between(0, 2 * y.max()).all()
