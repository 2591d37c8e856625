"""The pretrained network, alone and as Auto's expert; and how it is trained."""

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, auto, cube, daily
from scipy.stats import norm, spearmanr

from sktime_dgfc.model.network import perceptron
from sktime_dgfc.model.network.features import Context, Inputs, farthest_step

MONTHS = Context((12.0,), 30 * 86_400)


def ahead(values, horizon, context=MONTHS):
    guide = np.zeros((len(values), values.shape[1] + horizon))
    return perceptron.quantiles(values, guide, context)


def test_its_quantiles_of_a_noisy_season_are_near_the_true_ones(rng):
    mean = 50 + 10 * np.sin(2 * np.pi * np.arange(252) / 12)
    found = ahead(mean[:240] + rng.normal(size=(40, 240)), 12) - mean[240:, None]
    true = norm.ppf(perceptron.LEVELS)
    assert (np.diff(found) >= 0).all()
    np.testing.assert_allclose(found.mean(axis=(0, 1))[1:-1], true[1:-1], atol=0.35)


def test_an_answer_depends_on_neither_the_other_series_nor_the_horizon_nor_the_units(rng):
    values = 100 + rng.normal(size=(5, 90)).cumsum(axis=1)
    values[3, 40:60] = np.nan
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


@pytest.mark.slow
def test_training_learns_repeats_itself_and_writes_what_forecasts_read(tmp_path):
    torch = pytest.importorskip("torch", reason="needs the training extra")
    import train

    stages = (train.BASE._replace(updates=updates) for updates in (60, 60, 0))
    weights, again, untrained = (train.train(stage, seed=1, kept=4000) for stage in stages)
    inputs, truth = train.Examples(np.random.default_rng(2), 4000, train.BRANCHES[1].mix).batch()
    assert all(torch.equal(weights[name], again[name]) for name in weights)
    assert train.losses(weights, inputs, truth)[1] < train.losses(untrained, inputs, truth)[1] - 0.1

    train.save(train.average([weights, again]), tmp_path / "weights.npz")
    saved = {n: w.astype(np.float32) for n, w in np.load(tmp_path / "weights.npz").items()}
    shipped = perceptron.shipped_weights()
    assert {n: w.shape for n, w in saved.items()} == {n: w.shape for n, w in shipped.items()}
    for arrays in (saved, shipped):
        tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
        found = perceptron.forward(arrays, Inputs(*(part.numpy() for part in inputs)))
        expected = perceptron.forward(tensors, inputs, torch).numpy()
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


def test_a_rise_that_only_many_series_together_show_stays_in_their_total(rng):
    level = np.append(np.zeros(52), np.linspace(0, 1.2, 8))
    y = pd.DataFrame(20 + level[:, None] + rng.normal(size=(60, 60)))
    pooled, alone = (
        auto(network=on).fit(y).predict([1, 2]).mean(axis=None) for on in (True, False)
    )
    assert alone > 20.7 and pooled == pytest.approx(alone, abs=0.1)
