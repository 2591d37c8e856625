"""How often weekly orders at 95% meet demand, when the history shows only sales.

    python benchmarks/stock_outs.py DATA

Demand is the ten items of pasta_promo_daily. Each day's stock is a random multiple of the item's
usual demand with or without a promotion, set so that 30% of days sell out. Orders are placed from
two years of history, at 26 origins.
"""

import argparse
import tempfile

import numpy as np
import pandas as pd
from runner import run_jobs
from tasks import load

from sktime_dgfc import AutoDGFCForecaster

SOLD_OUT, SERVICE, HISTORY, ORIGINS = 0.3, 0.95, 730, 26


def sales(demand, promotion):
    """Return what is sold of one item's demand, and whether it sold out."""
    usual = demand.groupby(promotion).transform("mean")
    usual *= np.random.default_rng(0).lognormal(0, 0.25, len(demand))
    stocks = [np.ceil(factor * usual) for factor in np.linspace(0.3, 3, 200)]
    stock = min(stocks, key=lambda stock: abs((demand >= stock).sum() / demand.count() - SOLD_OUT))
    return np.minimum(demand, stock), demand >= stock


def score_item(data, j):
    task, rows = load(data, "field")["pasta_promo_daily"], []
    demand, X = task.y.iloc[:, j], task.X.iloc[:, [j]]
    sold, out = sales(demand, X.iloc[:, 0])
    ways = {
        "censored": (sold, X.assign(out=out), "out"),
        "raw sales": (sold, X, None),
        "true demand": (demand, X, None),
    }
    for origin in len(demand) - 14 * np.arange(1, ORIGINS + 1):
        past, week = slice(origin - HISTORY, origin), slice(origin, origin + 7)
        is_open = demand[week].notna().to_numpy()
        for way, (y, known, flag) in ways.items():
            forecaster = AutoDGFCForecaster(censored=flag, random_state=0).fit(y[past], known[past])
            totals = forecaster.predict_proba(range(1, 8), X[week]).paths[:, is_open].sum(axis=1)
            order = np.quantile(totals, SERVICE, method="higher")
            rows.append({"way": way, "met": demand[week].sum() <= order, "order": order})
    return pd.DataFrame(rows).assign(sold_out=out.sum() / demand.count())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    jobs = [(parser.parse_args().data, j) for j in range(10)]
    with tempfile.TemporaryDirectory() as out:
        print(run_jobs(score_item, jobs, out, "items").groupby("way").mean().round(3))
