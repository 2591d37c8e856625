"""Proper scores for sktime's ``evaluate`` and grid search, and a report on a backtest."""

from .backtests import report
from .scores import CRPS, EnergyScore, VariogramScore

__all__ = ["CRPS", "EnergyScore", "VariogramScore", "report"]
