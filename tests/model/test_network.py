"""The pretrained network, alone and as Auto's expert."""

from importlib import resources

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, cube, daily
from scipy.special import expit
from scipy.stats import norm, spearmanr

from sktime_dgfc.model.network import perceptron
from sktime_dgfc.model.network.features import Context, Histories, farthest_step, input_names

MONTHS = Context((12.0,), 30 * 86_400)


def answers(values, horizon, context=MONTHS):
    zeros = np.where(np.isnan(values), np.nan, values == 0)
    guide = np.zeros((len(values), values.shape[1] + horizon))
    return perceptron.forecast(Histories(values, zeros, guide), context)


def ahead(values, horizon, context=MONTHS):
    return answers(values, horizon, context)[0]


def test_the_shipped_weights_were_trained_on_todays_inputs():
    stored = np.load(resources.files("sktime_dgfc.model.network") / "weights.npz")
    for kind, names in input_names().items():
        assert stored[f"{kind}_names"].astype(str).tolist() == names, "train the network again"
        assert len(set(names)) == len(names)


@pytest.mark.parametrize("rate", [0.01, 0.05, 0.3, 1.5])
def test_its_chance_of_a_sale_is_near_the_true_one(rng, rate):
    counts = rng.poisson(rate, (60, 500)).astype(float)
    odds = answers(counts[counts.any(axis=1)], 14, Context((7.0,), 86_400))[1]
    assert expit(-odds).mean() == pytest.approx(1 - np.exp(-rate), rel=0.25)


def test_its_quantiles_of_a_noisy_season_are_near_the_true_ones(rng):
    mean = 50 + 10 * np.sin(2 * np.pi * np.arange(252) / 12)
    found = ahead(mean[:240] + rng.normal(size=(40, 240)), 12) - mean[240:, None]
    true = norm.ppf(perceptron.LEVELS)
    assert (np.diff(found) >= 0).all()
    np.testing.assert_allclose(found.mean(axis=(0, 1))[1:-1], true[1:-1], atol=0.35)


def test_an_answer_depends_on_neither_the_other_series_nor_the_horizon_nor_the_units(rng):
    values = 100 + rng.normal(size=(5, 90)).cumsum(axis=1)
    values[3, 40:60], values[1, ::7] = np.nan, 0
    together = ahead(values, 30)
    np.testing.assert_array_equal(together[3:4, :5], ahead(values[3:4], 5))
    np.testing.assert_allclose(ahead(1e6 * values, 30), 1e6 * together, rtol=1e-4)


@pytest.mark.parametrize("periods", [(), (2.0,), (2.5, 17.3), (24.0, 600.0)])
@pytest.mark.parametrize("length", [5, 40, 3000])
def test_it_takes_any_length_and_period(rng, length, periods):
    assert np.isfinite(ahead(rng.normal(size=(2, length)), 9, Context(periods, 0))).all()


def test_it_moves_the_margins_and_keeps_the_order_of_the_paths(y):
    with_it, without = (cube(auto(network=on).fit(y))[:, 0, 2] for on in (True, False))
    assert np.abs(with_it - without).max() > 0.01 and spearmanr(with_it, without)[0] > 0.9999


def test_its_component_is_what_it_changes_and_fades_beyond_its_training(y):
    fh = [-1, 1, 2, 3, farthest_step(len(y)) + 1]
    forecaster, without = auto().fit(y), auto(network=False).fit(y)
    parts = forecaster.predict_components(fh)["flow"]
    change = (forecaster.predict(fh) - without.predict(fh))["flow"]
    np.testing.assert_allclose(parts.sum(axis=1), forecaster.predict(fh)["flow"])
    np.testing.assert_allclose(parts["network"], change, atol=0.03)
    assert parts["network"].ne(0).tolist() == [False, True, True, True, False]
    assert "network" not in without.predict_components(fh)["flow"]


def test_an_offer_on_a_slow_item_is_counted_once(rng):
    X = daily(rng.random(2010) < 0.2).to_frame("offer") * 1.0
    X.iloc[-10:, 0] = [0, 1] * 5
    y = daily(rng.poisson(0.4 + 0.8 * X["offer"]))
    mean = auto().fit(y[:-10], X[:-10]).predict(range(1, 11), X[-10:]).to_numpy()
    np.testing.assert_allclose(mean.reshape(5, 2).mean(axis=0), [0.4, 1.2], rtol=0.2)


def test_exact_zeros_of_a_signed_series_are_values_like_any_other(rng):
    X = daily(rng.normal(size=310)).to_frame("wind")
    y = (0.5 * X["wind"] + rng.normal(0, 0.1, 310)).round(1)
    found = auto().fit(y[:-10], X[:-10]).predict_proba(range(1, 11), X[-10:]).paths[..., 0]
    assert np.abs(found - 0.5 * X["wind"][-10:].to_numpy()).mean() < 0.12  # truth 0.08


def test_the_effect_of_a_regressor_stays_whole(rng):
    X = daily(rng.random(310) < 0.15).to_frame("sale") * 1.0
    X.iloc[-10:, 0] = [0, 1] * 5
    y = 40 + 25 * X["sale"] + 2 * ar1(rng, 310)
    forecast = auto().fit(y[:300], X).predict(range(1, 11), X).to_numpy()
    assert forecast[1::2].mean() - forecast[::2].mean() == pytest.approx(25, abs=2)


def test_an_instance_is_forecast_alike_in_any_panel(y):
    panel = pd.concat({"a": y, "b": 2 * y})
    alone, among = (auto().fit(part).predict([1, 2]) for part in (panel.loc[["b"]], panel))
    pd.testing.assert_frame_equal(alone.loc["b"], among.loc["b"])


def test_a_rise_that_only_many_series_together_show_stays_in_their_total(rng):
    level = np.append(np.zeros(52), np.linspace(0, 1.2, 8))
    y = pd.DataFrame(20 + level[:, None] + rng.normal(size=(60, 60)))
    pooled, alone = (
        auto(network=on).fit(y).predict([1, 2]).mean(axis=None) for on in (True, False)
    )
    assert alone > 20.7 and alone - 0.1 < pooled < 21.5  # the rise would go on to 21.46


def test_series_that_drop_together_leave_an_unrelated_one_alone(varied):
    y = pd.DataFrame(varied.normal(100, 3, (100, 31)), daily(np.zeros(100)).index)
    y.iloc[-varied.integers(2, 6) :, 1:] /= 2
    among, plain = (auto(network=on).fit(y).predict(range(1, 15))[0].mean() for on in (True, False))
    alone = auto().fit(y[0]).predict(range(1, 15)).mean()
    assert min(plain, alone) - 0.7 < among < max(plain, alone) + 0.7


def test_small_swings_on_a_huge_level_keep_their_size(rng):
    assert (cube(auto().fit(daily(1e10 + rng.normal(size=150)))) - 1e10).std() < 1.3


def test_it_follows_a_year_that_the_models_have_seen_too_little_of(rng):
    errors = np.zeros(2)
    for start in range(0, 52, 6):
        mean = 100 + 30 * np.sin(2 * np.pi * (start + np.arange(75)) / 52.18)
        y = pd.Series(mean + rng.normal(0, 4, 75), pd.date_range("2022", periods=75, freq="W"))
        for j, sp in enumerate([None, 1]):
            forecast = auto(sp=sp).fit(y[:62]).predict(range(1, 14))
            errors[j] += np.abs(forecast - mean[62:]).mean()
    assert errors[0] < 0.8 * errors[1]


def test_a_closure_that_x_foretells_is_not_taken_for_chance(rng):
    X = daily(rng.random(310) > 0.3).to_frame("open") * 1.0
    X.iloc[-10:, 0] = [0, 1] * 5
    y = X["open"] * rng.poisson(50, 310)
    zeros = (cube(auto().fit(y[:300], X), range(1, 11), X=X) == 0).mean(axis=0)
    assert zeros[::2].min() > 0.97 and zeros[1::2].max() < 0.03
