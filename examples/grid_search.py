"""A comparison grid: let CRPS choose the options for monthly airline passengers."""

from sktime.datasets import load_airline
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.split import ExpandingWindowSplitter

from sktime_dgfc import DGFCForecaster
from sktime_dgfc.metrics import CRPS

search = ForecastingGridSearchCV(
    DGFCForecaster(margin="spline", random_state=0),
    cv=ExpandingWindowSplitter(fh=range(1, 13), initial_window=108, step_length=12),
    param_grid={"sp": [1, 12], "difference": [False, "log"]},
    scoring=CRPS(),
    error_score="raise",
)
search.fit(load_airline())

print(search.cv_results_[["params", "mean_test_CRPS"]].to_string())
print("Best:", search.best_params_)
