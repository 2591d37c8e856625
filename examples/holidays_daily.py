"""Daily visits with a weekly pattern and holidays: a forecast, and the reason for it."""

import holidays
import numpy as np
import pandas as pd

from sktime_dgfc import AutoDGFCForecaster
from sktime_dgfc.plotting import plot_components, plot_fan

# Simulated: a clinic that is quiet at weekends and on holidays, and busy on the day after one.
rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", "2025-01-11")
off = pd.Series(days.date, days).isin(holidays.US(years=range(2021, 2026)))
usual = np.array([130, 110, 105, 100, 95, 50, 40])[days.dayofweek]
winter = 1 + 0.15 * np.cos(2 * np.pi * days.dayofyear / 365.25)
factor = np.where(off, 0.4, np.where(off.shift(1, fill_value=False), 1.25, 1.0))
y = pd.Series(rng.poisson(usual * winter * factor), days, name="visits")

forecaster = AutoDGFCForecaster(holidays="US", random_state=0).fit(y[:-56], fh=range(1, 57))
forecast = forecaster.predict()
print(forecast["2024-12-23":"2024-12-27"].round().to_string())

plot_fan(forecaster.predict_proba(), y[-100:])[0].figure.savefig("holidays.png", dpi=100)
plot_components(forecaster, range(-90, 57))[0, 0].figure.savefig("components.png", dpi=100)
print("Saved holidays.png and components.png")
