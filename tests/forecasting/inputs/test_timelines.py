"""Zones, retail calendars and other libraries' indexes; and that each can be saved."""

import datetime
import pickle
import subprocess
import sys
import zoneinfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import pytz
from conftest import auto, dgfc
from dateutil import tz
from sktime.split import ExpandingWindowSplitter

from sktime_dgfc.forecasting.inputs.grid import following
from sktime_dgfc.forecasting.inputs.timeline import regular_index
from sktime_dgfc.forecasting.saving import from_plain
from sktime_dgfc.forecasting.saving.plain import record
from sktime_dgfc.model import limits

QUICK = {"n_draws": 2, "n_warmup": 0}


def noise(index):
    return pd.Series(np.random.default_rng(0).normal(50, 2, len(index)), index)


def first_moments(times, zone):
    """Return the first instant at which the zone's clock shows each time, or has passed it."""
    ticks = pd.date_range(
        times[0] - pd.Timedelta("2D"), times[-1] + pd.Timedelta("2D"), freq="15min"
    )
    instants = ticks.tz_localize("UTC").tz_convert(zone)
    shown = np.maximum.accumulate(instants.tz_localize(None).to_numpy())
    return instants[np.unique(np.searchsorted(shown, times.to_numpy()))]


def changes(zones, years):
    """Yield a zone and a day for each distinct way in which a clock changes."""
    days, seen = pd.date_range(str(years[0]), str(years[1]), freq="D", tz="UTC"), set()
    for zone in sorted(zones):
        offsets = (days.tz_convert(zone).tz_localize(None) - days.tz_localize(None)).to_numpy()
        for j in np.flatnonzero(offsets[1:] != offsets[:-1]):
            hours = pd.date_range(days[j], periods=25, freq="h").tz_convert(zone).tz_localize(None)
            at = hours[np.abs(np.diff(hours) - np.timedelta64(1, "h")).argmax()]
            if (way := (at.time(), offsets[j + 1] - offsets[j])) not in seen:
                seen.add(way)
                yield zone, at.normalize()


@pytest.mark.parametrize(
    "zones",
    [
        ["Africa/Cairo", "America/Havana", "America/Santiago", "Australia/Lord_Howe"],
        pytest.param(zoneinfo.available_timezones() - {"localtime"}, marks=pytest.mark.slow),
    ],
    ids=["some", "all"],
)
@pytest.mark.parametrize("step, hour", [("D", 0), ("D", 2), ("8h", 6), ("6h", 0)])
def test_days_and_shifts_keep_to_the_wall_clock_across_every_change(zones, step, hour):
    cases = list(changes(zones, (2010, 2026)))
    assert len(cases) > 3
    for zone, day in cases:
        times = pd.date_range(day - pd.Timedelta(days=12, hours=-hour), periods=80, freq=step)
        expected = pd.DatetimeIndex(list(first_moments(times, zone)))
        for known in (8, int(expected.tz_localize(None).searchsorted(day)) + 1, 70):
            timeline, grid = regular_index(expected[:known])
            found = timeline.append(following(timeline, grid, len(expected) - known))
            assert list(found) == list(expected), (zone, day, known)


def retail_ends(pattern, first_year, years, month=1, variation="nearest", long=-1):
    rule = pd.offsets.FY5253(weekday=5, startingMonth=month, variation=variation)
    turns = pd.date_range(f"{first_year}-01-10", periods=years + 1, freq=rule)
    weeks = np.tile(pattern, (years, 1))
    weeks[:, long] += np.diff(turns) // np.timedelta64(7, "D") - 52
    return pd.DatetimeIndex(turns[0] + pd.to_timedelta(7 * weeks.cumsum(), "D"))


@pytest.mark.parametrize(
    "ends",
    [
        retail_ends([4, 4, 5] * 4, 2010, 15),
        retail_ends([4, 5, 4] * 4, 2010, 15) + pd.Timedelta("1D"),
        retail_ends([5, 4, 4] * 4, 2010, 15, 8, "last"),
        retail_ends([4] * 13, 2010, 15, 12),
        retail_ends([13] * 4, 2010, 15),
    ],
    ids=["4-4-5", "4-5-4 by first days", "5-4-4 to August", "13 periods", "quarters"],
)
def test_a_retail_calendar_goes_on_through_its_53rd_weeks(ends):
    known = 3 * len(ends) // 5
    forecaster = dgfc(**QUICK).fit(noise(ends[2:known].delete(9)))
    assert list(forecaster.predict(range(1, len(ends) - known + 1)).index) == list(ends[known:])


def test_a_53rd_week_has_its_extra_sales(rng):
    ends = retail_ends([4, 5, 4] * 4, 2009, 15)
    mean = 100 * np.diff(ends) / np.timedelta64(7, "D")
    forecaster = auto().fit(pd.Series(rng.normal(mean, 8), ends[1:])[:-12])
    assert forecaster.sp_ == [12]
    np.testing.assert_allclose(forecaster.predict(range(1, 13)), mean[-12:], atol=35)


def test_an_unforeseen_53rd_week_corrects_the_calendar():
    ends = retail_ends([4, 4, 5] * 4, 2014, 8, 8, "last")
    forecaster = dgfc(**QUICK).fit(noise(ends[:30])).update(noise(ends[30:70]))
    assert list(forecaster.predict(range(1, 13)).index) == list(ends[70:82])


DAYS = pd.date_range("2024-03-01", periods=40)
INDEXES = {
    "three months": pd.date_range("2010-01-15", periods=40, freq=pd.DateOffset(n=3, months=1)),
    "two days": pd.date_range("2010-01-15", periods=40, freq=pd.DateOffset(n=2)),
    "pytz": DAYS.tz_localize(pytz.timezone("Europe/London")),
    "pytz offset": DAYS.tz_localize(pytz.FixedOffset(330)),
    "offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3))),
    "dateutil": DAYS.tz_localize(tz.tzoffset(None, -21600)),
    "Cairo": first_moments(pd.date_range("2024-04-01", periods=40), "Africa/Cairo"),
    "shifts": pd.date_range("2024-03-25 06:00", periods=40, freq="8h").tz_localize("CET"),
    "retail": retail_ends([4, 4, 5] * 4, 2015, 4)[:40],
    "business hours": pd.date_range("2024-03-01 09:00", periods=40, freq="bh"),
    "second Fridays": pd.date_range("2020", periods=40, freq="WOM-2FRI"),
    "half months": pd.date_range("2020", periods=40, freq="SMS"),
    "arrow times": DAYS.astype("timestamp[us][pyarrow]"),
    "arrow dates": DAYS.astype("date32[pyarrow]"),
    "arrow integers": pd.Index(range(40), dtype="int64[pyarrow]"),
    "two months": pd.period_range("2010-01", periods=40, freq="2M"),
    "fiscal quarters": pd.period_range("2010-01", periods=40, freq="Q-MAR"),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_every_index_goes_on_and_loads_again_without_pytz(index):
    y = noise(index)
    saved = pickle.dumps(dgfc(**QUICK).fit(y[:36], fh=[1, 2]))
    assert b"pytz" not in saved
    forecaster = pickle.loads(saved).update(y[36:38], update_params=False)
    as_time = (lambda label: label) if index.dtype.kind != "M" else pd.Timestamp
    assert list(forecaster.predict().index) == list(map(as_time, index[38:]))


def test_an_offset_that_format_2_saved_without_its_multiple_is_restored():
    dates, months = INDEXES["three months"], record("mapping", items=[("months", 1)])
    saved = record("dates", utc=dates.values, zone=None, freq=months, name=None)
    assert from_plain({"format": 2, "dates": saved})["dates"].freq == dates.freq


def test_a_polars_frame_continues_the_history():
    frame = pl.DataFrame({"a": noise(range(42)).to_numpy(), "b": 100 + noise(range(42)).to_numpy()})
    forecaster = dgfc(**QUICK).fit(frame[:40]).update(frame[40:].select("b", "a"))
    assert forecaster.cutoff[0] == 41 and forecaster.predict_paths([1])["a"].max() < 70


@pytest.mark.parametrize("rows", [5, 10], ids=["one full week", "across a holiday"])
def test_update_predict_covers_every_row_when_holidays_are_absent(rows):
    y = noise(pd.bdate_range("2024-04-01", "2024-07-12").drop(["2024-05-27", "2024-07-04"]))
    cv = ExpandingWindowSplitter(fh=[1], initial_window=1)
    forecast = dgfc(**QUICK).fit(y[:-rows]).update_predict(y[-rows:], cv, update_params=False)
    assert y.index[1 - rows :].isin(forecast.index).all()


def test_a_missing_label_is_named():
    y = pd.concat({"a": noise(DAYS), None: noise(DAYS)}, names=["shop", "day"]).to_frame("y")
    with pytest.raises(ValueError, match="Level 'shop'.*missing label"):
        dgfc().fit(y)


def test_covariances_that_would_not_fit_in_memory_are_refused():
    with pytest.raises(ValueError, match="memory.*cov=False"):
        dgfc(**QUICK).fit(noise(DAYS)).predict_var(range(1, 30_000), cov=True)


def test_a_history_of_the_most_rows_can_be_forecast_and_one_more_is_refused(monkeypatch):
    monkeypatch.setitem(limits.LIMITS, "rows", 40)
    assert len(dgfc(**QUICK).fit(noise(DAYS)).predict(range(1, 30))) == 29
    with pytest.raises(ValueError, match="limit is 40 rows"):
        dgfc(**QUICK).fit(noise(pd.date_range("2024", periods=41)))


@pytest.mark.parametrize("method", ["predict", "predict_paths", "predict_components", "score"])
def test_a_warning_points_to_the_users_line(method):
    y, X = noise(DAYS), pd.DataFrame({"offer": ["a", "b"] * 19 + ["new"] * 2}, DAYS)
    forecaster = dgfc(**QUICK).fit(y[:38], X[:38])
    with pytest.warns(UserWarning, match="new label") as caught:
        getattr(forecaster, method)(*[y[38:]] * (method == "score"), fh=[1, 2], X=X[38:])
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.slow
def test_importing_changes_nothing_in_numpy():
    code = """
import numpy._core.numeric as numeric, numba
before = dict(vars(numeric)), numba.config.CACHE_DIR
import sktime_dgfc
assert before == (vars(numeric), numba.config.CACHE_DIR)"""
    subprocess.run([sys.executable, "-c", code], check=True)
