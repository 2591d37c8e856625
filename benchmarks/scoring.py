"""The paper's models by name, and its four forecast metrics."""

import numpy as np
import pandas as pd
from competitors import CountDGLM, LocalLevelDLM, MinnesotaBVAR
from statsmodels.regression.linear_model import OLS

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster
from sktime_dgfc.forecasting.summaries import shortest_intervals
from sktime_dgfc.metrics import CRPS

METRICS = ["point_error", "coverage", "size", "crps"]


def make(model, margin="step", lags=1):
    return {
        "DGFC": DGFCForecaster(margin=margin, random_state=0),
        "DGFC-3": DGFCForecaster(n_factors=3, margin=margin, random_state=0),
        "Auto": AutoDGFCForecaster(random_state=0),
        "BVAR": MinnesotaBVAR(lags=lags),
        "DLM": LocalLevelDLM(),
        "P-DGLM": CountDGLM("poisson"),
        "NB-DGLM": CountDGLM("negative binomial"),
    }[model]


def score(forecaster, history, truth, counts):
    """Fit, forecast the rows of truth, and return the metrics of each step and series.

    Counts get the median's absolute error and the equal-tailed 95% interval; other series get
    the mean's squared error and the 95% highest-density interval.
    """
    forecast = forecaster.fit(history).predict_proba(list(range(1, len(truth) + 1)))
    actual, is_count = truth.to_numpy(float), truth.columns.isin(counts)
    low, high = np.where(
        is_count,
        [forecast.ppf(0.025), forecast.ppf(0.975)],
        shortest_intervals(forecast.paths, 0.95),
    )
    cells = {
        "step": np.arange(1, len(truth) + 1)[:, None],
        "series": truth.columns.to_numpy(),
        "point_error": np.where(
            is_count, np.abs(forecast.ppf(0.5) - actual), (forecast.mean() - actual) ** 2
        ),
        "coverage": 1.0 * ((low <= actual) & (actual <= high)),
        "size": high - low,
        "crps": CRPS().evaluate_by_index(actual, forecast).to_numpy(),
    }
    return pd.DataFrame(
        {name: np.broadcast_to(cell, actual.shape).ravel() for name, cell in cells.items()}
    )


def paired_p_value(differences):
    """Return the Diebold-Mariano test's two-sided p-value, with Newey-West errors."""
    lags = int(len(differences) ** (1 / 3))
    fit = OLS(np.asarray(differences), np.ones(len(differences))).fit(
        cov_type="HAC", cov_kwds={"maxlags": lags}, use_t=True
    )
    return float(fit.pvalues[0])
