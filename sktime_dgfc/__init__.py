"""Probabilistic forecasts of related series, counts and continuous alike, for sktime."""

from . import experts as experts
from .forecasting.auto import AutoDGFCForecaster
from .forecasting.dgfc import DGFCForecaster
from .forecasting.distribution import PathDistribution
from .forecasting.posterior import Posterior
from .model.prior import Prior

__all__ = ["AutoDGFCForecaster", "DGFCForecaster", "PathDistribution", "Prior"]
__version__ = "0.1.0"

# Pickles then name these classes by their public path, which outlives any change of layout.
for _public in (AutoDGFCForecaster, DGFCForecaster, PathDistribution, Posterior, Prior):
    _public.__module__ = __name__
