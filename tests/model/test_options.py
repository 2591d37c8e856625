"""Season, X, own states, volatility and differencing; and what Auto makes of them."""

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, cube, dgfc
from scipy.stats import norm, sem

LEVELS = np.arange(1, 200) / 200


def expected_crps(paths, mean, sd):
    """Return the paths' mean CRPS when the outcome is N(mean, sd^2)."""
    z = (np.moveaxis(np.quantile(paths, LEVELS, axis=0), 0, -1) - mean[..., None]) / sd[..., None]
    return (2 * sd[..., None] * (norm.pdf(z) + z * (norm.cdf(z) - LEVELS))).mean()


def excess(forecaster, mean, sd, **arguments):
    """Return the expected CRPS over that of the true forecast; arrays are (step, series)."""
    paths = cube(forecaster, range(1, len(mean) + 1), n_paths=2000, **arguments)
    return expected_crps(paths, mean, sd + 0 * mean) / np.mean(sd / np.sqrt(np.pi))


@pytest.mark.parametrize(
    "options", [{"margin": "spline"}, {"margin": "power"}, {"dynamics": "var"}], ids=str
)
def test_two_seasons_one_of_them_fractional(rng, options):
    t = np.arange(420)[:, None]
    signal = 3 * np.sin(2 * np.pi * t / 7) + 2 * np.cos(2 * np.pi * t / 30.4)
    forecaster = dgfc(sp=[7, 30.4], **options).fit(signal[:400] + rng.standard_normal((400, 1)))
    assert excess(forecaster, signal[400:], np.ones(1)) < 1.06


def test_an_absent_season_costs_next_to_nothing(rng):
    """On average, since any one table of noise may look seasonal by chance."""
    truth, costs = (np.zeros((12, 4)), np.ones(1)), []
    for noise in rng.standard_normal((6, 200, 4)):
        costs.append(excess(dgfc(sp=12).fit(noise), *truth) / excess(dgfc().fit(noise), *truth))
    assert np.mean(costs) + 2 * sem(costs) < 1.01


@pytest.fixture
def driven(rng):
    """Return X with some useless columns, the signal that it gives, and that with noise."""
    X = pd.DataFrame(
        {"heat": rng.uniform(-2, 2, 206), "price": rng.standard_normal(206), "constant": 7.0}
    )
    X = X.assign(twice=2 * X["price"])
    signal = (X["heat"] ** 2 - X["price"]).to_numpy()[:, None]
    return X, signal, pd.DataFrame(signal + 0.5 * rng.standard_normal((206, 1)))


@pytest.mark.parametrize(
    "make", [dgfc, pytest.param(auto, marks=pytest.mark.xfail(strict=True, reason="it has 1.17"))]
)
def test_useless_regressors_are_harmless(make, driven):
    X, signal, y = driven
    assert excess(make().fit(y[:200], X[:200]), signal[200:], np.array(0.5), X=X[200:]) < 1.15


def test_regressors_are_matched_by_name(make, driven):
    X, signal, y = driven
    forecaster = make().fit(y[:200], X[:200])
    assert excess(forecaster, signal[200:], np.array(0.5), X=X[200:]) < 1.2
    np.testing.assert_array_equal(
        cube(forecaster, X=X[::-1].iloc[:, ::-1]), cube(forecaster, X=X[200:])
    )
    np.testing.assert_array_equal(
        cube(forecaster, [3], X=X[202:203])[:, 0], cube(forecaster, X=X)[:, 2]
    )
    for future, message in [
        (None, "X is missing.*200"),
        (X[:202], "X is missing.*202"),
        (X.iloc[:, 1:], r"missing \['heat'\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            forecaster.predict([1, 2, 3], future)


def test_a_regressor_moves_the_level_of_a_differenced_series(rng):
    X = pd.DataFrame({"holiday": np.arange(206) % 10 == 2})
    level = rng.standard_normal(200).cumsum()
    forecaster = dgfc(difference=True, margin="power").fit(
        pd.Series(level - 20 * X["holiday"][:200]), X
    )
    mean = level[-1] - 20 * X[200:].to_numpy(float)
    assert excess(forecaster, mean, np.sqrt(np.arange(1, 7))[:, None], X=X) < 1.05


def test_own_dynamics_follow_more_series_than_there_are_factors(rng):
    y = np.column_stack([ar1(rng, 300, 0.95) for _ in range(4)])
    truth = 0.95 * y[-1:], np.sqrt([1 - 0.95**2])
    assert excess(dgfc(n_factors=1, own_dynamics=True, margin="spline").fit(y), *truth) < 1.15
    assert excess(dgfc(n_factors=1, margin="spline").fit(y), *truth) > 1.5


@pytest.mark.parametrize("last_sd", [0.3, 3.0])
def test_volatility_follows_the_recent_spread(rng, last_sd):
    y = rng.standard_normal((300, 8)) * np.where(np.arange(300) < 240, 1, last_sd)[:, None]
    forecaster = dgfc(volatility="stochastic", margin="power", n_warmup=1000, n_draws=500).fit(y)
    assert cube(forecaster, [1], n_paths=2000).std() == pytest.approx(last_sd, rel=0.25)


@pytest.mark.parametrize("margin", ["step", "power"])
def test_differences_are_undone_path_by_path(rng, margin):
    walk = rng.standard_normal((400, 1)).cumsum(axis=0)
    paths = cube(dgfc(difference=True, margin=margin).fit(walk), [1, 12], n_paths=4000)
    np.testing.assert_allclose(paths.std(axis=0).ravel(), np.sqrt([1, 12]), rtol=0.15)
    assert np.corrcoef(paths[:, 0, 0], paths[:, 1, 0])[0, 1] == pytest.approx(12**-0.5, abs=0.1)


@pytest.mark.parametrize("difference", [True, "log"])
def test_differenced_counts_stay_counts(rng, difference):
    paths = cube(dgfc(difference=difference, margin="spline").fit(rng.poisson(2, 80)), range(1, 25))
    assert paths.min() == 0 and (paths % 1 == 0).all()


def test_log_differences_carry_growth_on(rng):
    growth = np.exp(np.cumsum(rng.normal(0.05, 0.005, 100)))
    forecast = dgfc(difference="log").fit(growth).predict([20])
    assert forecast.item() == pytest.approx(growth[-1] * np.e, rel=0.04)


@pytest.mark.parametrize("process", ["noise", "walk", "walk with drift"])
@pytest.mark.parametrize("network", [False, True])
def test_auto_is_within_five_percent_of_the_true_model(rng, process, network):
    steps, drift, ratios = np.arange(1, 7)[:, None], 0.3 * ("drift" in process), []
    for _ in range(6):
        y, mean, sd = rng.standard_normal((200, 3)), np.zeros((6, 3)), np.ones(1)
        if process != "noise":
            y = 50 + (y + drift).cumsum(axis=0)
            mean, sd = y[-1] + drift * steps, np.sqrt(steps)
        ratios.append(excess(auto(network=network).fit(y), mean, sd))
    assert np.mean(ratios) < 1.05


@pytest.mark.parametrize(
    ("freq", "rows", "periods"),
    [
        ("MS", 40, [12]),
        ("QE", 20, [4]),
        ("YE", 20, [1]),
        ("MS", 15, [1]),
        ("D", 60, [7]),
        ("D", 560, [7, 365.25]),
        ("B", 40, [5]),
        ("W", 90, [365.25 / 7]),
        ("h", 260, [24, 168]),
        ("15min", 150, [96]),
    ],
)
def test_auto_reads_the_season_from_the_index(rng, freq, rows, periods):
    y = pd.Series(rng.standard_normal(rows), pd.date_range("2020-01-01", periods=rows, freq=freq))
    assert auto(n_warmup=0, n_draws=20).fit(y).sp_ == pytest.approx(periods)


def test_auto_says_what_it_chose_and_why(rng):
    y = pd.DataFrame(
        {
            "rate": np.exp(0.1 * rng.standard_normal(300).cumsum()),
            "noise": rng.standard_normal(300),
            "sparse": rng.poisson(0.4, 300),
        }
    )
    fitted = auto(sp=7).fit(y).get_fitted_params()
    cycles = fitted["choices"].loc["cycles"]
    assert cycles["difference"].tolist() == ["log", False, False] and fitted["sp"] == [7]
    assert cycles["reason"].str[:7].tolist() == ["wanders", "returns", "few dis"]
    assert list(fitted["posteriors"]) == ["cycles", "trends"]
    for words in (
        "'cycles' model, one of 2",
        "log changes, not the levels, of 'rate'",
        "net of the season",
    ):
        assert words in fitted["posterior"].description


def test_auto_counts_the_weekends_in_a_month(rng):
    days = pd.date_range("2005-01-01", "2020-12-31")
    totals = pd.Series(5.0 * (days.dayofweek > 4), days).resample("MS").sum().to_numpy()[:, None]
    y = pd.DataFrame(
        totals + rng.standard_normal(totals.shape), pd.period_range("2005-01", "2020-12", freq="M")
    )
    assert excess(auto().fit(y[:-12]), totals[-12:], np.ones(1)) < 1.5


@pytest.mark.parametrize("network", [False, True])
def test_auto_follows_a_steady_rise(rng, network):
    mean = 10 + 2 * np.arange(126.0)[:, None]
    forecaster = auto(network=network).fit(mean[:120] + rng.standard_normal((120, 1)))
    assert excess(forecaster, mean[120:], np.ones(1)) < 1.3


def test_auto_does_not_compound_the_large_relative_changes_of_a_stationary_series(rng):
    y = np.exp(ar1(rng, 100, 0.85))
    assert auto().fit(y).predict([48]).item() < y.max()
