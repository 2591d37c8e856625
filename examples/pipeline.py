"""A pipeline that turns dates into a regressor, and passes the exact distribution through."""

import numpy as np
import pandas as pd
from sktime.forecasting.compose import ForecastingPipeline
from sktime.transformations.date import DateTimeFeatures

from sktime_dgfc import DGFCForecaster

rng = np.random.default_rng(0)
days = pd.period_range("2024-01-01", periods=207, freq="D")
weekend = days.dayofweek >= 5
visits = pd.DataFrame(
    {"museum": rng.poisson(20 + 30 * weekend), "office": rng.poisson(40 - 35 * weekend)}, days
)
promotion = pd.DataFrame({"promotion": rng.integers(0, 2, len(days))}, days)

calendar = DateTimeFeatures(manual_selection=["is_weekend"], keep_original_columns=True)
pipeline = ForecastingPipeline([calendar, DGFCForecaster(margin="spline", random_state=0)])
pipeline.fit(visits[:200], X=promotion[:200], fh=range(1, 8))

forecast = pipeline.predict_proba(X=promotion[200:])
print(forecast.quantile([0.1, 0.5, 0.9]))
