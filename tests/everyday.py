"""Families of everyday series with known means, and how a default forecast of them is judged."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from conftest import auto

WEEK = np.array([0.9, 1.0, 1.0, 1.1, 1.3, 1.4, 0.7])


def days(length, end="2025-05-20", freq="D"):
    return pd.date_range(end=end, periods=length, freq=freq)


def months(length, freq="M"):
    return pd.period_range(end="2025-03", periods=length, freq=freq)


class Forecast(NamedTuple):
    """The mean, the median and the 90% interval of each step."""

    mean: np.ndarray
    median: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def error(self, truth):
        """Return each step's distance from the end of the true mean, as a share of its level."""
        truth = np.asarray(truth)[-len(self.mean) :]
        return np.abs(self.mean - truth) / np.abs(truth).mean()


def held_out(values, index, horizon, **params):
    """Forecast the last rows from the others."""
    y = pd.Series(np.asarray(values), index)
    found = auto(**params).fit(y[:-horizon]).predict_proba(range(1, horizon + 1))
    return Forecast(found.mean().to_numpy()[:, 0], *found.quantile([0.5, 0.05, 0.95]).to_numpy().T)
