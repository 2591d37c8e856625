"""Pictures of forecasts and of the posterior. Needs matplotlib, an optional extra.

Every function draws on the axes it is given, or on a new figure, and returns the axes.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("sktime_dgfc.plotting needs matplotlib: pip install matplotlib.") from error

from .checks import plot_calibration, plot_report, plot_residuals
from .effects import plot_effect
from .forecasts import plot_components, plot_fan
from .posterior import plot_correlation, plot_margins, plot_traces

__all__ = [
    "plot_calibration",
    "plot_components",
    "plot_correlation",
    "plot_effect",
    "plot_fan",
    "plot_margins",
    "plot_report",
    "plot_residuals",
    "plot_traces",
]
