"""From a long sales table to forecasts that add up, for every shop, each region and the chain."""

import numpy as np
import pandas as pd
from sktime.transformations.hierarchical.aggregate import Aggregator

from sktime_dgfc import AutoDGFCForecaster
from sktime_dgfc.plotting import plot_fan

# Simulated: six shops share good and bad months, and a December peak. One opened last April.
rng, months = np.random.default_rng(0), pd.period_range("2020-01", "2024-10", freq="M")
shared = np.exp(rng.normal(0, 0.08, len(months))) * np.where(months.month == 12, 1.8, 1.0)
shops = {"Leeds": 420, "York": 260, "Hull": 180, "Bath": 300, "Poole": 220, "Truro": 150}
table = pd.DataFrame(
    ("north" if j < 3 else "south", shop, month, rng.poisson(size * factor))
    for j, (shop, size) in enumerate(shops.items())
    for month, factor in list(zip(months, shared, strict=True))[-7 if shop == "Truro" else 0 :]
).set_axis(["region", "shop", "month", "sales"], axis=1)

y = Aggregator().fit_transform(table.set_index(["region", "shop", "month"]))
forecaster = AutoDGFCForecaster(panel="joint", random_state=0).fit(y, fh=range(1, 7))
december = forecaster.predict_interval(coverage=0.9).xs(pd.Period("2024-12"), level="month")
print(december.to_string())

nodes = [("__total", "__total"), ("south", "__total"), ("north", "Leeds"), ("south", "Truro")]
recent = y.groupby(["region", "shop"]).tail(26)
plot_fan(forecaster.predict_proba(), recent, instances=nodes)[0].figure.savefig("hierarchy.png")
print("Saved hierarchy.png")
