"""An expanding-window backtest on US quarterly data, scored by CRPS, and a fan chart."""

import pandas as pd
from sktime.datasets import load_uschange
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.var import VAR
from sktime.split import ExpandingWindowSplitter

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster
from sktime_dgfc.metrics import CRPS
from sktime_dgfc.plotting import plot_fan

consumption, others = load_uschange()
y = others.assign(Consumption=consumption.to_numpy())
y.index = pd.period_range("1970Q1", periods=len(y), freq="Q")

cv = ExpandingWindowSplitter(fh=[1, 2, 3, 4], initial_window=107, step_length=4)
forecasters = {
    "VAR": VAR(),
    "DGFC": DGFCForecaster(random_state=0),
    "AutoDGFC": AutoDGFCForecaster(random_state=0),
}

print(f"{cv.get_n_splits(y)} folds, 1 to 4 quarters ahead, {y.shape[1]} series. Lower is better.")
for name, forecaster in forecasters.items():
    folds = evaluate(forecaster, cv, y, scoring=CRPS(scaled=True), error_score="raise")
    print(
        f"{name:10} scaled CRPS {folds['test_CRPS'].mean():.3f}   median fit "
        f"{folds['fit_time'].median():.2f} s"
    )

forecast = forecasters["AutoDGFC"].fit(y[:-8]).predict_proba(fh=range(1, 9))
plot_fan(forecast, y[-40:])[0].figure.savefig("fan_chart.png", dpi=100)
print("Saved fan_chart.png")
