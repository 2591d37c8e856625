"""From Chronos-2 to order quantities, in a hierarchy that adds up. Needs the chronos extra."""

import numpy as np
import pandas as pd
from sktime.transformations.hierarchical.aggregate import Aggregator

from sktime_dgfc import AutoDGFCForecaster, experts

# Simulated: three shops share a weekly pattern, and good and bad days.
rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=280)
shared = np.where(days.dayofweek > 4, 1.5, 1.0) * rng.lognormal(0, 0.15, len(days))
shops = {"Leeds": 40, "York": 25, "Hull": 8}
sales = {shop: pd.Series(rng.poisson(size * shared), days) for shop, size in shops.items()}
y = Aggregator().fit_transform(pd.concat(sales, names=["shop", "day"]).to_frame("sales"))

forecaster = AutoDGFCForecaster(expert=experts.Chronos2(), panel="joint", random_state=0)
totals = forecaster.fit(y).predict_proba(range(1, 15)).aggregate("sum")
orders = totals.quantile([0.95])
print("Expected demand in the next two weeks, which adds up:", totals.mean().round(1), sep="\n")
print("Orders that meet it with a chance of 95%:", orders, sep="\n")
