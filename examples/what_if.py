"""What if US unemployment rose by two points in a year? Usage: what_if.py [DATA_FOLDER]."""

import sys

import pandas as pd

from sktime_dgfc import DGFCForecaster
from sktime_dgfc.datasets import load_macro_vintages
from sktime_dgfc.plotting import plot_fan

y = load_macro_vintages(*sys.argv[1:2])[pd.Period("2008Q1")]
forecaster = DGFCForecaster(margin="spline", random_state=0).fit(y, fh=range(1, 7))

given = pd.DataFrame({"ur": y["ur"].iloc[-1] + 2}, index=pd.PeriodIndex(["2008Q4"], freq="Q"))
scenario = forecaster.predict_paths(fh=range(1, 7), given=given)

shown = ["ur", "gdpgrowth", "employ", "ffr"]
means = {
    "baseline": forecaster.predict()[shown],
    "scenario": scenario[shown].groupby(level=1).mean(),
}
print(pd.concat(means, axis=1).round(1))
plot_fan(scenario, y[-20:], columns=shown)[0].figure.savefig("what_if.png", dpi=100)
