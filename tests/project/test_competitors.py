"""Each competitor is calibrated on data from its own model."""

import numpy as np
import pandas as pd
import pytest
from competitors import CountDGLM, LocalLevelDLM, MinnesotaBVAR
from scipy import stats

LENGTH, REPLICATES = 120, 60
SHOCKS = np.array([[1.0, 0.5], [0.5, 1.0]])


def walk(rng, scale):
    return scale * rng.multivariate_normal([0, 0], SHOCKS, LENGTH).cumsum(axis=0)


def var(rng):
    path = rng.multivariate_normal([0, 0], SHOCKS, LENGTH)
    for t in range(1, LENGTH):
        path[t] += path[t - 1] @ [[0.6, 0.2], [0.0, 0.4]]
    return path * [1, 100] + 7


CASES = {
    "BVAR": (MinnesotaBVAR(lags=2), var),
    "DLM": (LocalLevelDLM(), lambda rng: walk(rng, 0.5) + rng.standard_normal((LENGTH, 2))),
    "P-DGLM": (CountDGLM("poisson"), lambda rng: rng.poisson([3, 50] * np.exp(walk(rng, 0.08)))),
    "NB-DGLM": (
        CountDGLM("negative binomial"),
        lambda rng: rng.poisson(
            [3, 50] * np.exp(walk(rng, 0.08)) * rng.gamma(4, 1 / 4, (LENGTH, 2))
        ),
    ),
}


@pytest.mark.parametrize(("forecaster", "simulate"), CASES.values(), ids=CASES)
@pytest.mark.slow
def test_competitor_is_calibrated(forecaster, simulate):
    rng, scores = np.random.default_rng(0), []
    for _ in range(REPLICATES):
        y = pd.DataFrame(simulate(rng)).astype(float)
        forecast, truth = forecaster.fit(y[:-4]).predict_proba([1, 2, 3, 4]), y[-4:]
        pit = forecast.cdf(truth) - rng.random(truth.shape) * forecast.pmf(truth)
        z = stats.norm.ppf(pit.clip(2e-4, 1 - 2e-4))
        scores.append([z.mean(), (z**2).mean() - 1])
    assert (np.abs(np.mean(scores, axis=0)) < 3.5 * stats.sem(scores)).all()


def test_bvar_learns_its_tightness():
    rng = np.random.default_rng(0)
    noise, related = (
        MinnesotaBVAR().fit(y).tightness_ for y in (rng.standard_normal((LENGTH, 2)), var(rng))
    )
    assert noise < related / 2
