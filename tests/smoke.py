"""A tiny fit and forecast of every variant. It needs only the package's own dependencies."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster

warnings.simplefilter("ignore")
TINY = {"n_draws": 2, "n_warmup": 2, "n_chains": 1, "random_state": 0}
EVERY_TERM = {"own_dynamics": "cycle", "volatility": "adaptive", "evolving_season": True}

rng, days = np.random.default_rng(0), pd.date_range("2023-12-01", periods=46)
y = pd.DataFrame({"count": rng.poisson(3, 46), "size": rng.gamma(9, size=46)}, days).astype(float)
y.iloc[7, 1] = np.nan
X = pd.DataFrame({"price": rng.normal(size=46)}, days)

for forecaster in (
    DGFCForecaster(**TINY),
    DGFCForecaster(margin="spline", sp=2, difference=True, volatility="stochastic", **TINY),
    DGFCForecaster(dynamics="var", volatility="stochastic", holidays="US", **TINY),
    DGFCForecaster(margin={"size": "power"}, sp=2, share_effects=True, **EVERY_TERM, **TINY),
    AutoDGFCForecaster(holidays="US", **TINY),
):
    forecaster.fit(y[:41], X).update(y[41:42], X, update_params=False).update(y[42:43], X)
    forecaster = pickle.loads(pickle.dumps(forecaster))
    paths = forecaster.predict_paths([0, 1, 3], X, given=y[["count"]][42:43].shift(1, "D"))
    assert np.isfinite(paths).all(axis=None) and 1 < paths["size"].median() < 40

for forecaster, paths, _ in pickle.loads(
    (Path(__file__).parent / "saved/format_1.pkl").read_bytes()
):
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(forecaster, 5)).cutoff, forecaster.cutoff
    )
    assert forecaster.predict([0]).shape == (1, paths.shape[2])
print("passed")
