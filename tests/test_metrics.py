"""The scores, and the worth of joint paths."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
from conftest import ar1, cube, dgfc
from sklearn.preprocessing import StandardScaler
from skpro.distributions import Normal
from sktime.performance_metrics.forecasting import probabilistic
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.detrend import Detrender
from sktime.transformations.difference import Differencer

from sktime_dgfc import PathDistribution
from sktime_dgfc.metrics import CRPS, EnergyScore, VariogramScore


@pytest.fixture
def case():
    rng = np.random.default_rng(0)
    forecast = PathDistribution(rng.poisson(3, (600, 4, 2)) * [1.0, 100.0], columns=["a", "b"])
    return pd.DataFrame(rng.gamma(3, size=(4, 2)) * [1, 100], columns=["a", "b"]), forecast


def test_scores_match_scoringrules_and_sktime(case):
    truth, forecast = case
    cells = scoringrules.crps_ensemble(
        truth.to_numpy(), forecast.paths, m_axis=0, estimator="nrg", backend="numpy"
    )
    np.testing.assert_allclose(CRPS().evaluate_by_index(truth, forecast), cells)
    np.testing.assert_allclose(
        CRPS(multioutput="raw_values")(truth[["b", "a"]], forecast), cells.mean(axis=0)
    )
    assert probabilistic.CRPS(multivariate=True)(truth, forecast) == pytest.approx(
        2 * CRPS()(truth, forecast)
    )
    flat = truth.to_numpy().ravel(), forecast.paths.reshape(600, -1)
    assert EnergyScore()(truth, forecast) == pytest.approx(
        scoringrules.es_ensemble(*flat, backend="numpy")
    )
    assert VariogramScore()(truth, forecast) == pytest.approx(
        scoringrules.vs_ensemble(*flat, backend="numpy")
    )


def test_crps_takes_any_distribution_and_skips_missing_truths(case):
    truth = case[0].mask(np.eye(4, 2) > 0)
    forecast = Normal(1.0, 2.0, index=truth.index, columns=truth.columns)
    expected = np.nanmean(
        scoringrules.crps_normal(truth.to_numpy(), 1.0, 2.0, backend="numpy"), axis=0
    ).mean()
    assert CRPS()(truth, forecast) == pytest.approx(expected)
    assert EnergyScore()(truth, case[1]) < EnergyScore()(case[0], case[1])


@pytest.mark.parametrize("metric", [CRPS, EnergyScore, VariogramScore])
def test_scaled_scores_ignore_units(case, metric):
    truth, forecast = case
    units = np.array([1000.0, 0.01])
    converted = PathDistribution(forecast.paths * units, columns=truth.columns)
    score = metric(scaled=True)
    assert score(truth * units, converted, y_train=truth * units) == pytest.approx(
        score(truth, forecast, y_train=truth)
    )
    with pytest.raises(ValueError, match="y_train"):
        score(truth, forecast)
    with pytest.raises(ValueError, match="time 4, which was not forecast"):
        metric()(truth.set_axis(range(1, 5)), forecast)


def test_joint_paths_beat_shuffled_ones_and_their_sums_are_calibrated(make):
    rng, gains, hits, shuffled_hits, size = np.random.default_rng(0), [], [], [], 40
    for _ in range(size):
        y = ar1(rng, 123, 0.6)[:, None] + 0.4 * rng.standard_normal((123, 4))
        paths = cube(make().fit(y[:120]))
        shuffled = np.stack([rng.permutation(paths[:, :, i]) for i in range(4)], axis=2)
        gains.append(
            [
                metric(y[120:], PathDistribution(shuffled))
                - metric(y[120:], PathDistribution(paths))
                for metric in (EnergyScore(), VariogramScore())
            ]
        )
        for record, draws in ((hits, paths), (shuffled_hits, shuffled)):
            record.append(0.1 < (draws.sum(axis=(1, 2)) < y[120:].sum()).mean() < 0.9)
    assert (np.mean(gains, axis=0) > 1.5 * np.std(gains, axis=0) / np.sqrt(size)).all()
    assert abs(np.mean(hits) - 0.8) < 2.5 * np.sqrt(0.16 / size) < 0.8 - np.mean(shuffled_hits)


@pytest.mark.parametrize(
    "transformer",
    [
        TabularToSeriesAdaptor(StandardScaler()),
        Detrender(),
        LogTransformer() * Detrender(),
        Differencer(),
    ],
    ids=lambda transformer: type(transformer).__name__,
)
def test_crps_behind_transformers_is_that_of_the_transformed_paths(y, transformer):
    y = y[["count", "size"]] + 1.0
    pipeline = (transformer * dgfc(margin="spline", n_draws=30)).fit(y[:-3])
    forecast = pipeline.predict_proba([1, 2, 3])
    paths = [
        pipeline.inverse_transform(pd.DataFrame(path, y.index[-3:], y.columns))
        for path in pipeline.forecaster_.predict_proba([1, 2, 3]).paths
    ]
    exact = PathDistribution(np.array(paths), None, forecast.index, y.columns)
    assert CRPS()(y[-3:], forecast) == pytest.approx(CRPS()(y[-3:], exact), rel=0.005)
