"""From a long table of sales with stock-outs to weekly orders, and a report on the forecasts."""

import numpy as np
import pandas as pd
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

from sktime_dgfc import AutoDGFCForecaster, metrics, plotting

# Simulated: three items are busiest at weekends, and their shelves are sometimes empty by closing.
rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", "2024-09-29")
items, rows = {"bread": 60, "eggs": 12, "milk": 35}, []
for item, usual in items.items():
    demand = rng.poisson(usual * np.where(days.dayofweek > 4, 1.35, 1.0))
    stock = rng.poisson(1.35 * usual, len(days))
    sales = {"day": days, "sales": np.minimum(demand, stock), "sold_out": demand >= stock}
    rows.append(pd.DataFrame(sales).assign(item=item))
history = pd.concat(rows).set_index(["item", "day"])
y, X = history[["sales"]], history[["sold_out"]]

forecaster = AutoDGFCForecaster(censored="sold_out", random_state=0).fit(y, X)
weeks = forecaster.predict_proba(range(1, 15)).aggregate("sum", freq="W")
orders = weeks.to_long(quantiles=[0.95])
print("Orders that meet a week's demand with a chance of 95%:")
print(orders[["item", "day", "value"]].to_string(index=False))

# The backtest can only score sales, so a forecast of demand shows a small upward bias.
cv = ExpandingWindowSplitter(fh=range(1, 8), initial_window=len(days) - 56, step_length=7)
options = {"scoring": metrics.CRPS(), "return_data": True, "error_score": "raise"}
table = metrics.report(evaluate(forecaster, cv, y, X, **options), by="item")
print(table.round(2))
plotting.plot_report(table)[0].figure.savefig("report.png")
print("Saved report.png")
