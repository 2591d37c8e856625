"""Real data frames: odd but good ones, awkward values, and bad ones."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from conftest import SHORT, cube, mixed_frame
from hypothesis import given, settings
from hypothesis import strategies as st

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster

DATES = {
    "month ends": pd.date_range("2015-01-31", periods=63, freq="ME"),
    "mid-month": pd.date_range("2015-01-15", periods=63, freq=pd.DateOffset(months=1)),
    "days across a clock change": pd.date_range("2021-01-27", periods=63, tz="Europe/London"),
    "hours across a clock change": pd.date_range(
        "2021-10-29", periods=63, freq="h", tz="Europe/Paris"
    ),
    "quarter hours": pd.date_range("2021-01-01", periods=63, freq="15min"),
    "business days": pd.bdate_range("2021-01-01", periods=63),
    "years": pd.Index(np.arange(1950, 2013)),
}


@pytest.fixture
def plain(make):
    """Return a maker that ignores the calendar, so that only the values matter."""
    return lambda: make(sp=1, n_draws=20, n_warmup=5)


@pytest.mark.parametrize("index", DATES.values(), ids=DATES)
def test_any_regular_index_gives_the_same_forecast_with_or_without_gaps(plain, y, index):
    y.iloc[[7, 8, 30]] = np.nan
    expected = plain().fit(y).predict([1, 3]).to_numpy()
    dated = y.set_axis(index[:60]).dropna()
    for fh in ([1, 3], index[[60, 62]] if isinstance(index, pd.DatetimeIndex) else [1, 3]):
        forecast = plain().fit(dated).predict(fh)
        np.testing.assert_array_equal(forecast, expected)
        assert list(forecast.index) == list(index[[60, 62]])


VARIANTS = {
    "no freq": lambda y: y.set_axis(pd.DatetimeIndex(list(y.index.to_timestamp()))),
    "unsorted rows": lambda y: y[::-1],
    "nullable": lambda y: y.convert_dtypes(),
    "small types": lambda y: y.astype({"count": "uint8", "size": "float32"}),
    "objects": lambda y: y.astype(object),
    "integer names": lambda y: y.set_axis([7, 2, 5], axis=1),
    "odd names": lambda y: y.set_axis(["z", "a b", "$x$"], axis=1),
}


@pytest.mark.parametrize("change", VARIANTS.values(), ids=VARIANTS)
def test_other_spellings_of_a_frame_give_the_same_forecast(plain, y, change):
    y = y.astype({"size": "float32"}).astype(float)
    y.iloc[5, 2] = np.nan
    forecast = plain().fit(change(y)).predict_quantiles([1, 2])
    np.testing.assert_array_equal(forecast, plain().fit(y).predict_quantiles([1, 2]))
    assert list(forecast.columns.unique(0)) == list(change(y).columns)


def test_a_series_and_an_array_come_back_as_they_went_in(plain, y):
    expected = plain().fit(y[["size"]]).predict([1, 2])["size"]
    pd.testing.assert_series_equal(plain().fit(y["size"]).predict([1, 2]), expected)
    forecast = plain().fit(y.to_numpy()).predict([1, 2])
    assert isinstance(forecast, np.ndarray)
    np.testing.assert_array_equal(forecast, plain().fit(y).predict([1, 2]))


def test_awkward_columns_get_sensible_forecasts(make):
    rng = np.random.default_rng(1)
    y = mixed_frame(100).assign(
        constant=0.1,
        once=np.eye(100)[40] * 3,
        flag=rng.random(100) < 0.3,
        rare=rng.poisson(0.3, 100),
    )
    y = y.assign(twice=2 * y["flow"], ones=1 * y["flag"][::-1].to_numpy())
    forecaster = make().fit(y, fh=[1, 2])
    paths, quantiles = (
        forecaster.predict_paths(),
        forecaster.predict_quantiles(alpha=[0.01, 0.5, 0.8, 0.99]),
    )
    assert (paths["constant"] == 0.1).all() and (forecaster.predict()["constant"] == 0.1).all()
    assert (quantiles["once", 0.8] == 0).all()
    assert paths[["flag", "ones"]].isin([0, 1]).all().all() and paths[
        "flag"
    ].mean() == pytest.approx(0.3, abs=0.15)
    assert quantiles["rare"].isin(range(5)).all().all() and (quantiles["rare", 0.99] > 0).all()
    assert np.corrcoef(paths["flow"], paths["twice"])[0, 1] > 0.9


def test_a_column_with_hardly_any_values_gets_a_warning(plain, y):
    with pytest.warns(UserWarning, match="fewer than 5 values of 'late'"):
        plain().fit(y.assign(late=y["size"][-2:]))


def test_more_series_than_rows(make):
    y = 10 + np.random.default_rng(0).standard_normal((8, 30))
    paths = cube(make().fit(y), [1])
    assert (
        np.abs(np.median(paths, axis=0) - 10).mean() < 0.8
        and 0.6 < np.median(paths.std(axis=0)) < 2
    )


@pytest.mark.parametrize("scale", [2.0**-500, 2.0**500])
def test_extreme_scales_only_scale_the_forecast(make, y, scale):
    expected = make().fit(y[["flow"]]).predict_quantiles([1], alpha=[0.1, 0.5, 0.9])
    found = make().fit(y[["flow"]] * scale).predict_quantiles([1], alpha=[0.1, 0.5, 0.9]) / scale
    np.testing.assert_allclose(found, expected, atol=0.3)


@pytest.mark.parametrize("row", [20, 59])
def test_one_wild_outlier_does_not_set_the_forecast(make, y, row):
    y.iloc[row, 2] = 1e9
    forecaster = make().fit(y, fh=[1, 2])
    assert np.abs(forecaster.predict_quantiles(alpha=[0.1, 0.5])["flow"]).max().max() < 8
    if isinstance(forecaster, AutoDGFCForecaster):
        assert np.abs(forecaster.predict()["flow"]).max() < 5
    else:
        with pytest.warns(UserWarning, match="wild value in 'flow'.*median"):
            forecaster.predict()


def irregular(y):
    return y.set_axis(
        pd.Timestamp("2020")
        + pd.to_timedelta(np.random.default_rng(0).integers(1, 9, len(y)).cumsum(), "D")
    )


BAD = {
    "inf": (
        lambda y: y.assign(size=y["size"].mask(y.index == y.index[-2], np.inf)),
        "'size' of y is infinite",
    ),
    "text": (lambda y: y.astype({"size": str}), "'size' of y holds text.*pd.to_numeric"),
    "duplicates": (lambda y: pd.concat([y, y[-1:]]), "duplicate timestamp 2019-12"),
    "duplicate names": (lambda y: y.set_axis(["a", "a", "b"], axis=1), "duplicate column name 'a'"),
}
BAD_IN_FIT = {
    "few rows": (lambda y: y[:4], "too few rows: 4"),
    "empty column": (lambda y: y.assign(size=np.nan), "'size' of y has only missing values"),
    "irregular": (irregular, "irregular.*Resample"),
    "integer step": (lambda y: y.set_axis(range(0, 300, 5)), "steps of 5.*reset_index"),
    "period step": (lambda y: y[::3], "steps of 3"),
}
BAD_IN_UPDATE = {
    "lost column": (lambda y: y[["count", "flow"]], r"missing \['size'\]"),
    "new column": (lambda y: y.assign(extra=1), r"unexpected \['extra'\]"),
    "other index": (lambda y: y.reset_index(drop=True), "index of type int64"),
    "earlier rows": (lambda y: y.set_axis(y.index - 3), "before the history"),
}


@pytest.mark.parametrize(
    ("method", "cases"), [("fit", BAD | BAD_IN_FIT), ("update", BAD | BAD_IN_UPDATE)]
)
def test_bad_frames_get_a_clear_error_and_change_nothing(plain, y, method, cases):
    forecaster = plain().fit(y[:50], fh=[1, 2])
    before = forecaster.predict_quantiles()
    for spoil, message in cases.values():
        with pytest.raises((ValueError, TypeError), match=message):
            getattr(forecaster, method)(spoil(y))
        pd.testing.assert_frame_equal(forecaster.predict_quantiles(), before)
    with pytest.raises(ValueError, match="before the history"):
        forecaster.predict([-50, 1])
    with pytest.raises(ValueError, match="100,000 steps"):
        forecaster.predict_var([10**6])
    with pytest.raises(ValueError, match=r"unexpected \['size'\]"):
        forecaster.update(y, X=y[["size"]])
    assert forecaster.cutoff[0] == y.index[49] and forecaster.predict_quantiles().equals(before)


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through a Linux limit")
def test_oversized_requests_are_refused_under_a_memory_cap():
    code = f"""
import resource, numpy as np
from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster
resource.setrlimit(resource.RLIMIT_AS, (4_000_000_000,) * 2)
y = np.random.default_rng(0).normal(size=(30, 3))
fitted = DGFCForecaster(**{SHORT}).fit(y)
for call in (
    lambda: DGFCForecaster().fit(np.zeros((1_000_001, 1))),
    lambda: AutoDGFCForecaster().fit(np.zeros((6, 2001))),
    lambda: DGFCForecaster(n_draws=10**9).fit(y),
    lambda: DGFCForecaster(dynamics="var").fit(np.tile(y, 100)),
    lambda: fitted.predict([10**9]),
    lambda: fitted.predict_paths(range(1, 5000), n_paths=10_000),
):
    try:
        call()
    except ValueError as error:
        print(error)
"""
    lines = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    limits = ["1,000,000 rows", "2,000 series", "1,000,000 draws", "2 GB", "100,000 steps", "2 GB"]
    for line, limit in zip(lines, limits, strict=True):
        assert f"GB of memory, and the limit is {limit}" in line


@st.composite
def frames(draw):
    rng, length = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(8, 40))
    kinds = {
        "counts": lambda: rng.poisson(rng.choice([0.1, 3, 1e6]), length),
        "heavy": lambda: rng.standard_cauchy(length) * 10.0 ** rng.integers(-8, 9),
        "growth": lambda: np.exp(rng.normal(0.2, 0.3, length).cumsum()),
        "line": lambda: np.arange(length) * 0.1,
        "rain": lambda: rng.normal(size=length).clip(0),
        "cycle": lambda: np.arange(length) % 4,
        "constant": lambda: np.full(length, -2.5),
    }
    names = draw(st.lists(st.sampled_from(list(kinds)), min_size=1, max_size=4, unique=True))
    y = pd.DataFrame(
        {name: kinds[name]() for name in names}, pd.period_range("2000", periods=length, freq="Q")
    )
    return y.mask(
        (rng.random(y.shape) < draw(st.sampled_from([0, 0.3])))
        & (np.arange(length) % 8 > 4)[:, None]
    )


OPTIONS = st.fixed_dictionaries(
    {
        "margin": st.sampled_from(["step", "spline", "power"]),
        "sp": st.sampled_from([1, 4]),
        "difference": st.booleans(),
        "volatility": st.sampled_from(["constant", "stochastic"]),
    },
    optional={"own_dynamics": st.just(True)},
)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(frames(), st.none() | OPTIONS, st.booleans())
def test_any_frame_gives_finite_ordered_labelled_forecasts(y, options, resample):
    copy, short = y.copy(), SHORT | {"n_draws": 20, "n_warmup": 20}
    forecaster = (
        AutoDGFCForecaster(**short) if options is None else DGFCForecaster(**short, **options)
    )
    forecaster.fit(y[:-2]).update(y[-3:], update_params=resample)
    quantiles = forecaster.predict_quantiles([1, 4], alpha=[0.05, 0.5, 0.95])
    assert (
        np.isfinite(cube(forecaster)).all()
        and np.isfinite(forecaster.predict_missing().paths).all()
    )
    assert (np.diff(quantiles.to_numpy().reshape(2, -1, 3)) >= 0).all()
    assert (
        list(quantiles.columns.unique(0)) == list(y.columns)
        and quantiles.index[0] == y.index[-1] + 1
    )
    pd.testing.assert_frame_equal(y, copy)


def test_dates_that_can_mean_one_thing_are_read(plain, y):
    y = y.to_timestamp()
    expected = plain().fit(y).predict([1, 2])
    for index in (y.index.strftime("%Y-%m-%d"), y.index.strftime("%Y-%m"), y.index.date):
        forecaster = plain().fit(y.set_axis(index)[:59]).update(y.set_axis(index)[59:])
        assert list(forecaster.predict([1, 2]).index) == list(expected.index)


REFUSALS = {
    "day or month first": (lambda y: y.set_axis(y.index.strftime("%d/%m/%Y")), "pd.to_datetime"),
    "dates in a column": (
        lambda y: y.to_timestamp().reset_index(names="day"),
        r"set_index\('day'\)",
    ),
    "long table": (
        lambda y: pd.concat({k: y.to_timestamp() for k in "ab"}, names=["id", "ds"]).reset_index(),
        r"set_index\(\['id', 'ds'\]\).*pivot",
    ),
    "year and month": (lambda y: y.set_axis(y.index.year * 100 + y.index.month), "202312.*%Y%m"),
    "one year of them": (
        lambda y: y[:12].set_axis(list(range(202301, 202313))).iloc[[0, 1, 2, 3, 5, 6]],
        "202312",
    ),
    "year, month and day": (
        lambda y: y.set_axis(pd.date_range("2020", periods=60).strftime("%Y%m%d").astype(int)),
        "%Y%m%d",
    ),
}


@pytest.mark.parametrize(("spoil", "remedy"), REFUSALS.values(), ids=REFUSALS)
def test_refusals_give_the_right_remedy(plain, y, spoil, remedy):
    with pytest.raises((TypeError, ValueError), match=remedy):
        plain().fit(spoil(y))


def test_sales_with_no_row_on_days_without_any_are_pointed_to_zeros(plain, rng):
    days = pd.date_range("2024", periods=200)
    rare, common = (pd.Series(rng.poisson(rate, 200), days) for rate in (0.4, 1.5))
    with pytest.raises(ValueError, match=r"add it as zero: y.resample\('D'\).sum\(\)"):
        plain().fit(rare[rare > 0])
    with pytest.warns(UserWarning, match="never zero.*add it as zero"):
        plain().fit(common[common > 0])
