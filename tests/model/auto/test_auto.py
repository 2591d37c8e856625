"""What Auto's terms are for."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from conftest import ar1, auto, cube, dgfc, lead, monthly
from dateutil.easter import easter
from scipy.signal import lfilter

from sktime_dgfc import Prior


def widths(forecaster, fh):
    return np.diff(forecaster.predict_interval(fh, coverage=0.9)).ravel() / (2 * 1.645)


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(auto, marks=pytest.mark.xfail(strict=True, reason="it is 18% too wide")),
        lambda: auto(network=False),
        lambda: dgfc(own_dynamics="cycle", margin="power", n_warmup=200, n_draws=1000),
    ],
    ids=["auto", "without the network", "dgfc"],
)
def test_an_ar2_with_a_cycle_gets_its_true_interval(make, rng):
    y = lfilter([1], [1, -1.6, 0.9], rng.standard_normal(600))[100:]
    forecaster = make().fit(pd.Series(y))
    assert widths(forecaster, [1]) == pytest.approx(1, rel=0.15)
    assert forecaster.predict([1]).item() == pytest.approx(1.6 * y[-1] - 0.9 * y[-2], abs=0.4)


def test_the_spread_stops_growing_where_series_return_to_their_pattern(rng):
    index = pd.date_range("2024", periods=1500, freq="h")
    y = pd.Series(100 + 30 * np.sin(np.pi * index.hour / 12) + 5 * ar1(rng, 1500, 0.85), index)
    forecaster = auto().fit(y)
    assert not forecaster.choices_["difference"].any()
    assert forecaster.weights_.sum() == pytest.approx(1)
    np.testing.assert_allclose(widths(forecaster, [48, 480]), 5, rtol=0.25)


@pytest.mark.parametrize("sign", [1, -1])
def test_what_rises_fast_and_falls_slowly_keeps_its_mean_and_its_skew(rng, sign):
    shocks = rng.lognormal(0, 1, 1500)
    y = lfilter([1], [1, -0.8], shocks - shocks.mean())  # with both signs, the margin cannot bend
    options = {"own_dynamics": "cycle", "margin": "power", "volatility": "adaptive"}
    ahead = sign * cube(dgfc(**options).fit(pd.Series(sign * y)), [1, 40], n_paths=4000)[..., 0]
    low, middle, high = np.quantile(ahead[:, 0], [0.02, 0.5, 0.98])
    assert high - middle > 1.5 * (middle - low)
    assert abs(ahead[:, 1].mean()) < 1.2  # symmetric shocks would let it sink to about -2


def test_symmetric_shocks_get_no_skew(rng):
    y = pd.DataFrame({j: ar1(rng, 400) for j in range(8)})
    skews = lead(
        dgfc(own_dynamics="cycle", margin="power", volatility="adaptive").fit(y)
    ).draws.skew
    assert np.abs(skews).mean() < 1.25 / np.sqrt(400) / 2  # half of a standard error


def test_factors_at_two_speeds_tell_a_common_drift_from_a_common_shock(rng):
    level, shock = np.cumsum(rng.normal(0, 0.2, 300)), rng.normal(size=300)
    shock[-1] = 3
    y = pd.DataFrame((level + shock)[:, None] + rng.normal(0, 0.1, (300, 6)))
    prior = Prior(transition_mean=(1, 0), transition_precision=(1e4, 1e4))
    forecaster = dgfc(n_factors=2, margin="power", prior=prior, n_warmup=300).fit(y)
    ahead = cube(forecaster, [1, 25]).mean(axis=2)
    assert ahead.mean(axis=0) == pytest.approx(level[-1], abs=1.3)  # three filtering errors
    assert ahead.std(axis=0) == pytest.approx([1.1, 1.48], rel=0.2)


@pytest.mark.parametrize("wrong", [(), (0.5, 2.0), (0.5, "1"), [1.0, 0.0]])
def test_a_prior_by_factor_is_checked(wrong):
    with pytest.raises(ValueError, match="Prior.transition_mean"):
        Prior(transition_mean=wrong)


def test_easter_is_followed_between_march_and_april(rng):
    index = pd.period_range("1990-01", "2024-06", freq="M")
    saturdays = [pd.Period(easter(year), "D") - 1 for year in range(1990, 2025)]
    y = pd.Series(rng.normal(100, 2, len(index)), index)
    y += 30 * index.isin([day.asfreq("M") for day in saturdays])
    forecast = auto().fit(y[:"2023-12"]).predict(index[index.year == 2024])
    assert forecast["2024-03"] - forecast["2024-04"] > 10  # the usual season says about -15


def test_a_short_series_among_long_ones_is_not_scaled_by_an_overfitted_pilot(rng):
    y = pd.concat({j: monthly(rng.normal(50, 5, 39)) for j in range(4)}, axis=1)
    y.iloc[14:, 0] = np.nan
    margins = lead(dgfc(sp=12, margin="power").fit(y)).encoding.margins
    steps = [np.ptp(margin.to_latents(np.array([45.0, 50.0]))) for margin in margins]
    assert steps[0] < 2.5  # one deviation of the noise, which is near one in the others


def test_a_season_that_evolves_is_followed(rng):
    shapes = 100 + rng.normal(0, 1, (60, 12)).cumsum(axis=0)
    y = monthly(shapes.ravel() + rng.normal(0, 0.5, 720))

    def error(forecaster):
        return np.abs(forecaster.fit(y[:-24]).predict(range(1, 25)) - y[-24:]).mean()

    options = {"sp": 12, "margin": "power", "own_dynamics": True}
    evolving = max(error(auto()), error(dgfc(evolving_season=True, **options)))
    assert evolving < 1.4 and evolving < 0.75 * error(dgfc(**options))


def test_the_spread_follows_the_season(rng):
    index = pd.date_range("2023-01-02", periods=700)
    y = pd.Series(rng.normal(0, np.where(index.dayofweek == 5, 4.0, 1.0)), index)
    found = widths(auto().fit(y), range(1, 8))
    assert found[5] > 2 * np.delete(found, 5).max()


def test_series_lend_each_other_a_faint_season(rng):
    season = np.resize(rng.normal(0, 0.5, 12), (48, 1)) * np.ones(30)
    y = pd.DataFrame(20 + season + rng.standard_normal(season.shape))

    def error(**options):
        forecaster = dgfc(sp=12, margin="power", n_factors=1, **options).fit(y[:36])
        return np.abs(forecaster.predict(range(1, 13)) - 20 - season[36:]).mean(axis=None)

    assert error(share_effects=True) < 0.85 * error()


def test_ten_rows_of_noise_are_forecast_about_as_well_as_by_climatology(rng):
    ours, theirs = [], []
    for _ in range(40):
        y, later = rng.normal(50, 5, 10), rng.normal(50, 5, (200, 3))
        paths = cube(auto().fit(y))[:300, :, 0]
        for scores, draws in ((ours, paths), (theirs, np.tile(y, (3, 1)).T)):
            draws = np.broadcast_to(draws.T, (200, *draws.T.shape))
            scores.append(scoringrules.crps_ensemble(later, draws, backend="numpy").mean())
    assert np.mean(ours) < 1.04 * np.mean(theirs)


def test_without_new_parameters_a_tenfold_rise_is_still_followed(rng):
    y = monthly(rng.poisson(np.append(np.full(100, 10), np.geomspace(15, 200, 12))))
    forecaster = auto().fit(y[:100]).update(y, update_params=False)
    assert forecaster.weights_["cycles"] == 0 and 110 < forecaster.predict([1]).item() < 350


def test_an_update_by_one_row_renews_some_draws_and_keeps_the_choices(y):
    forecaster = auto().fit(y[:59])
    before, weights = lead(forecaster).draws.noise, forecaster.weights_
    after = lead(forecaster.update(y)).draws.noise
    assert after.shape == before.shape and 0.1 < 1 - np.isin(after, before).mean() < 0.3
    assert forecaster.weights_.equals(weights)
    np.testing.assert_array_equal(cube(auto().fit(y[:40]).update(y)), cube(auto().fit(y)))


def test_weekly_rows_learn_the_week_of_easter_from_two_years(rng):
    weeks = pd.period_range("2010-02-01", periods=125, freq="W")
    festive = weeks.isin([pd.Period(easter(year), "W") for year in (2010, 2011, 2012)])
    y = pd.Series(100 + 20 * festive + rng.normal(0, 4, 125), weeks)
    forecast = auto().fit(y[:104]).predict(range(1, 22))
    assert forecast[festive[104:]].item() > 110 > forecast[~festive[104:]].max()
