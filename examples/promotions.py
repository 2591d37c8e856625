"""Weekly sales with promotions and advertising, whose effects Auto shapes by itself."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sktime_dgfc import AutoDGFCForecaster
from sktime_dgfc.plotting import plot_effect

# Simulated: customers stock up in a promotion and buy less the week after. Advertising fades.
rng, weeks = np.random.default_rng(0), pd.date_range("2021-01-03", periods=208, freq="W")
promotion = (rng.random(208) < 0.15).astype(int)
promotion[-8:] = [0, 0, 1, 0, 0, 0, 0, 0]
spend = np.where(rng.random(208) < 0.3, rng.uniform(20, 100, 208), 0)
lift = np.convolve(promotion, [150, -60])[:208] + lfilter([0.8], [1, -0.7], spend)
y = pd.Series(rng.normal(400 + lift, 12), weeks, name="sales")
X = pd.DataFrame({"promotion": promotion, "advertising": spend}, weeks)

forecaster = AutoDGFCForecaster(random_state=0).fit(y[:-8], X[:-8])
parts = forecaster.predict_components(range(1, 9), X[-8:])["sales"]
print(parts[["promotion", "advertising"]].round().to_string())

for column in X:
    plot_effect(forecaster, column)[0, 0].figure.savefig(f"{column}.png", dpi=100)
print("Saved promotion.png and advertising.png")
