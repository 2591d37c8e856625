"""statsforecast's side of the race, the real tasks and the hierarchies, for a Python that has it.

It needs pandas below 3, and so an environment of its own: pip install hierarchicalforecast
statsforecast. speed.py, accuracy.py and hierarchies.py call this script.
"""

import sys
import time
import warnings

import numpy as np
from scipy.stats import norm
from tasks import PERCENTILES, TWENTIETHS, hierarchy, load, real_windows, shaped


def race(data, name, shape):
    """Print the best CPU time of what statsforecast's manual recommends."""
    from statsforecast.models import MSTL, AutoETS

    task, times = load(data, "field")[name], []
    periods = {52: [52], 7: [7, 365], 24: [24, 168]}.get(task.about["sp"])
    table = shaped(task, shape).interpolate(limit_direction="both").to_numpy(float).T
    for part in (table[:1, -800:], table, table):  # the first warms up
        start = time.process_time()
        for series in part:
            model = MSTL(season_length=periods) if periods else AutoETS(task.about["sp"])
            model.forecast(y=series.copy(), h=task.horizon, level=[80])
        times.append(time.process_time() - start)
        if times[-1] > 5:
            break
    print(min(times[1:] or times))


def real(folder, name, path):
    """Save the quantiles (window, step, series, level) of the same models, on a real task."""
    from statsforecast.models import MSTL, AutoETS

    (about, windows), found = real_windows(folder, name), []
    sp = round(about["sp"])
    wanted = {7: [7, 365], 24: [24, 168], 96: [96, 672]}.get(sp, [sp])
    for past, future in windows:
        for column in about["targets"]:
            y = past[column].interpolate().dropna().to_numpy()
            periods = [period for period in wanted if len(y) >= 2 * period]
            long = periods and max(periods) > 12
            model = MSTL(season_length=periods) if long else AutoETS(max(periods, default=1))
            forecast = model.forecast(y=y.copy(), h=len(future), level=[80])
            sd = (forecast["hi-80"] - forecast["mean"]) / norm.ppf(0.9)
            found.append(forecast["mean"][:, None] + sd[:, None] * norm.ppf(TWENTIETHS))
    np.save(path, np.reshape(found, (len(windows), -1, *found[0].shape)).swapaxes(1, 2))


def reconcile(data, name, path):
    """Save each method's quantiles (origin, step, node, level), reconciled from AutoETS."""
    from hierarchicalforecast.methods import BottomUp, MinTrace
    from statsforecast.models import AutoETS

    task, found = load(data, "field")[name], {}
    sums = hierarchy(task)[1]
    for origin in task.origins:
        nodes = sums @ task.y.iloc[:origin].interpolate(limit_direction="both").to_numpy(float).T
        ets = AutoETS(task.about["sp"])
        base = [ets.forecast(y.copy(), task.horizon, level=[80], fitted=True) for y in nodes]
        mean, fitted, high = (
            np.array([b[key] for b in base]) for key in ("mean", "fitted", "hi-80")
        )
        for method in ("bottom-up", "mint_shrink", "wls_var"):
            for intervals in ("normality", "bootstrap"):
                reconciler = BottomUp() if method == "bottom-up" else MinTrace(method)
                reconciler.fit(
                    S=sums,
                    y_hat=mean,
                    y_insample=nodes,
                    y_hat_insample=fitted,
                    sigmah=(high - mean) / norm.ppf(0.9),
                    intervals_method=intervals,
                    num_samples=1200,
                    seed=0,
                )
                quantiles = np.quantile(reconciler.sample(1200), PERCENTILES, axis=-1).T
                found.setdefault(f"{method}, {intervals}", []).append(quantiles)
    np.savez(path, **found)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"race": race, "real": real, "reconcile": reconcile}[sys.argv[1]](*sys.argv[2:])
