"""What the paper's model learns from the crime counts. Usage: crime_posterior.py [DATA_FOLDER]."""

import sys

from sktime_dgfc import DGFCForecaster, plotting
from sktime_dgfc.datasets import load_crime

posterior = DGFCForecaster(thin=5, random_state=0).fit(load_crime(*sys.argv[1:2])).posterior_
print(posterior.summary().sort_values("ess_bulk").head().round(3))

plotting.plot_margins(posterior)[0].figure.savefig("crime_margins.png", dpi=100)
plotting.plot_traces(posterior)[0].figure.savefig("crime_traces.png", dpi=100)
for lag in (0, 1):
    plotting.plot_correlation(posterior, lag).figure.savefig(f"crime_lag{lag}.png", dpi=100)
