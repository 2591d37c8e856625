"""Launches, ends, bounds, and the last check on a forecast."""

import numpy as np
import pandas as pd
import pytest
from conftest import auto, cube, daily, dgfc, monthly


def test_zeros_before_a_launch_set_no_lower_bound(rng):
    forecaster = auto().fit(monthly(rng.poisson(200, 60) * (np.arange(60) >= 24)))
    assert forecaster.predict_quantiles(range(1, 13), alpha=[0.05]).min(axis=None) > 150
    assert forecaster.choices_["reason"].str.contains("launched at 2017-01").all()
    assert (forecaster.predict_residuals()[:24] == 0).all()


def test_a_launch_a_few_days_ago(rng):
    with pytest.warns(UserWarning, match="fewer than 5 values"):
        forecaster = auto().fit(daily(rng.poisson(100, 800) * (np.arange(800) >= 796)))
    assert forecaster.predict(range(1, 8)).between(80, 120).all() and forecaster.sp_ == [1]


@pytest.mark.parametrize("resample", [True, False])
def test_a_discontinued_product_sells_nothing_until_it_sells_again(rng, resample):
    y = monthly(rng.poisson(200, 51) * ~np.isin(np.arange(51), range(36, 48)))
    forecaster = auto().fit(y[:36]).update(y[:48], update_params=resample)
    assert (cube(forecaster) == 0).mean() > 0.95
    assert forecaster.choices_["reason"].str.contains("discontinued from 2018-01").all()
    assert forecaster.update(y).predict([1]).item() > 100


def test_chance_runs_of_zeros_are_neither_launch_nor_end(rng):
    rare = pd.DataFrame(rng.poisson(0.25, (120, 12)), daily(range(120)).index)
    rare.iloc[:8] = rare.iloc[-14:] = 0
    summers = monthly(rng.poisson(50, 50) * np.isin(np.arange(50) % 12, range(4, 9)))
    long_weekend = daily(rng.poisson(50, 100) * (np.arange(100) < 97))
    for y in (rare, summers, long_weekend):
        assert not auto().fit(y).choices_["reason"].str.contains("launch|discontinued").any()


@pytest.mark.parametrize("options", [None, {"margin": "spline"}, {"difference": True}], ids=str)
def test_no_draw_leaves_the_bounds(rng, options):
    y = monthly(100 / (1 + np.exp(-(np.arange(72) - 30) / 12 + rng.normal(0, 0.05, 72))))
    make = auto if options is None else lambda **params: dgfc(**options, **params)
    free, held = (cube(make(bounds=bounds).fit(y), range(1, 25)) for bounds in (None, (0, 100)))
    assert held.max() <= 100 < free.max()


def test_mass_at_a_bound_is_kept_column_by_column(rng):
    z = rng.normal(size=(300, 3))
    y = pd.DataFrame(
        {"full": z[:, 0].clip(None, 0.5), "floor": z[:, 1].clip(-0.5), "free": z[:, 2]}
    )
    paths = cube(auto(bounds={"full": (None, 0.5), "floor": (-0.5, None)}).fit(y))
    for i, bound in enumerate([0.5, -0.5]):
        assert (paths[..., i] == bound).mean() == pytest.approx(
            (y.iloc[:, i] == bound).mean(), abs=0.06
        )
    assert paths[..., 2].max() > 2


def test_data_outside_the_bounds_are_refused_by_column_and_date(make, y):
    forecaster = make(bounds={"size": (0, 50)}).fit(y[:50])
    y.loc["2019-06", "size"] = 51
    for call in (forecaster.fit, forecaster.update):
        with pytest.raises(ValueError, match="'size' of y is 51 at 2019-06.*widen bounds"):
            call(y)
    assert forecaster.cutoff[0] == y.index[49]


def test_an_absurd_mean_is_named(rng):
    y = pd.DataFrame(
        {"calm": rng.gamma(99, size=60), "fast": np.exp(rng.normal(0.2, 0.02, 60).cumsum())}
    )
    with pytest.warns(UserWarning, match="mean forecast of 'fast' lies far beyond"):
        dgfc(difference={"fast": "log"}).fit(y).predict([40])


def test_a_running_total_never_falls_and_its_growth_may_slow(rng):
    rate = 500 * np.exp(-0.5 * ((np.arange(130) - 50) / 25) ** 2)
    y = daily(rng.poisson(rate).cumsum())
    paths = cube(auto().fit(y[:100]), range(1, 31))[..., 0]
    assert (np.diff(paths) >= 0).all() and paths.min() >= y.iloc[99]
    assert np.median(paths[:, -1]) - y.iloc[99] < 30 * rate[95]
