"""Proper scores that work on several columns in sktime's ``evaluate`` and grid search."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.spatial.distance import cdist
from skpro.distributions import TransformedDistribution
from sktime.performance_metrics.forecasting import probabilistic

from ..forecasting.distribution import PathDistribution
from ..forecasting.inputs.frames import rows_by_instance, with_forecast_columns
from ..forecasting.summaries import half_spread, quantiles
from ..kernels.tuples import Floats
from ..model.margins.scales import typical_change

_SAMPLED_PATHS = 1000  # drawn from a distribution that is not made of paths
_BLOCK = 500
_KNOTS = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 15))  # levels at which a transform is traced
_TRANSFORMED_PATHS = 200


def _through_transform(forecast: Any) -> Any:
    """Return our paths behind a pipeline's transformers of the target; anything else as it is.

    A transformer takes milliseconds a path. Most act cell by cell, so their curve is traced at a
    few quantiles and checked on one path. The others, such as differences, get some whole paths.
    """
    if not isinstance(forecast, TransformedDistribution):
        return forecast
    inner = _through_transform(forecast.distribution)
    if not isinstance(inner, PathDistribution):
        return forecast

    def transformed(cells: Floats) -> Floats:
        frame = pd.DataFrame(cells, inner.index, inner.columns)
        return np.asarray(forecast.transform(frame), float).reshape(forecast.shape)

    paths = np.asarray(inner.paths, float)
    if inner.shape == forecast.shape:
        knots = quantiles(paths, list(_KNOTS))
        images = np.nan_to_num([transformed(cells) for cells in knots])
        out = np.empty(paths.shape)
        for t, i in np.ndindex(forecast.shape):
            x, first = np.unique(knots[:, t, i], return_index=True)
            y = images[first, t, i]
            out[:, t, i] = PchipInterpolator(x, y)(paths[:, t, i]) if len(x) > 1 else y[0]
        if (np.abs(out[0] - transformed(paths[0])) <= 0.02 * out.std(axis=0) + 1e-12).all():
            return PathDistribution(out, None, forecast.index, forecast.columns)
    some = np.array([transformed(path) for path in paths[:_TRANSFORMED_PATHS]])
    return PathDistribution(some, None, forecast.index, forecast.columns)


def aligned(y_true: Any, y_pred: Any) -> tuple[pd.DataFrame, Any]:
    """Return the truth, and the forecast of just its rows."""
    if not hasattr(y_pred, "energy"):
        raise TypeError("y_pred must be a distribution: pass the result of predict_proba.")
    y_pred = _through_transform(y_pred)
    truth = with_forecast_columns(y_true, y_pred.columns, "y_true")
    if isinstance(y_true, np.ndarray):
        truth = truth.set_axis(y_pred.index)
    if truth.index.equals(y_pred.index):
        return truth, y_pred
    if truth.index.nlevels > 1:  # an instance that has not been launched has no forecast
        launched = truth.index.droplevel(-1).isin(y_pred.index.droplevel(-1))
        truth = truth[launched] if launched.any() else truth
    if (places := y_pred.index.get_indexer(truth.index)).min() < 0:
        raise ValueError(
            f"y_true has the time {truth.index[places.argmin()]}, which was not forecast. "
            "If y skips timestamps, add them as rows of NaN (y.asfreq), "
            "so that the splitter counts them."
        )
    return truth, y_pred.iloc[list(places)]


def scales_of(truth: pd.DataFrame, history: pd.DataFrame) -> Floats:
    """Return, for each cell of the truth, its series' mean absolute change, or one for zero."""
    values, places, scales = (
        history.to_numpy(),
        rows_by_instance(history.index),
        np.ones(truth.shape),
    )
    for key, rows in rows_by_instance(truth.index).items():
        scales[rows] = typical_change(values[places.get(key, [])])
    return np.where(scales > 0, scales, 1.0)


def as_paths(forecast: Any) -> Floats:
    """Return a distribution's paths, or draws of it."""
    if isinstance(forecast, PathDistribution):
        return np.asarray(forecast.paths, float)
    return forecast.sample(_SAMPLED_PATHS).to_numpy(float).reshape(-1, *forecast.shape)


def _other_crps(truth: pd.DataFrame, forecast: Any) -> Floats:
    """Score a distribution that is not made of paths."""
    if isinstance(forecast, TransformedDistribution):  # whose transform needs all the columns
        levels = (np.arange(100) + 0.5) / 100
        errors = np.stack([truth.to_numpy() - forecast.ppf(p).to_numpy() for p in levels], axis=-1)
        return 2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=-1)
    cells = []
    for j in range(truth.shape[1]):
        part, y = forecast.iloc[:, [j]], truth.iloc[:, [j]].fillna(0.0)
        cells.append(part.energy(y).to_numpy() - part.energy().to_numpy() / 2)
    return np.where(truth.isna(), np.nan, np.hstack(cells))


class _Score(probabilistic.CRPS):
    """Scales, and the averaging that sktime's own distribution metrics leave undone."""

    _tags = {
        "authors": "sktime-dgfc developers",
        "maintainers": "sktime-dgfc developers",
        "tests:skip_by_name": None,
    }
    scaled: bool

    def _scales(self, truth: pd.DataFrame, y_train: Any) -> Floats:
        """Return the divisor of each cell of the truth."""
        if not self.scaled:
            return np.ones(truth.shape)
        if y_train is None:
            raise ValueError("scaled=True needs the training data: pass y_train, as evaluate does.")
        return scales_of(truth, with_forecast_columns(y_train, truth.columns, "y_train"))

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance suite."""
        return [{}, {"scaled": False}]


class CRPS(_Score):
    """The continuous ranked probability score, averaged over times and series.

    It is exact for a `PathDistribution`, takes any skpro distribution, and skips missing truths.

    Parameters
    ----------
    scaled : bool, default=False
        Divide each series' score by its mean absolute change in the training data (by one, if
        it never changed), so that the largest series does not dominate.
    multioutput : {"uniform_average", "raw_values"}, default="uniform_average"
        One number, or one for each series. Grid search needs one number.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_dgfc import PathDistribution
    >>> from sktime_dgfc.metrics import CRPS
    >>> forecast = PathDistribution(np.array([[[0.0, 10.0]], [[2.0, 30.0]]]))
    >>> CRPS()(np.array([[1.0, 20.0]]), forecast)
    2.75
    """

    def __init__(self, scaled: bool = False, multioutput: str = "uniform_average") -> None:
        self.scaled = scaled
        super().__init__(multioutput=multioutput)

    def evaluate_by_index(
        self, y_true: Any, y_pred: Any, multioutput: Any = None, **kwargs: Any
    ) -> pd.DataFrame:
        """Return the score of each time and series."""
        truth, y_pred = aligned(y_true, y_pred)
        if isinstance(y_pred, PathDistribution):
            paths = np.asarray(y_pred.paths, float)
            cells = np.abs(paths - truth.to_numpy()).mean(axis=0) - half_spread(paths)
        else:
            cells = _other_crps(truth, y_pred)
        return pd.DataFrame(
            cells / self._scales(truth, kwargs.get("y_train")),
            index=truth.index,
            columns=truth.columns,
        )

    def evaluate(self, y_true: Any, y_pred: Any, multioutput: Any = None, **kwargs: Any) -> Any:
        """Return the mean score, or a Series of them with ``multioutput="raw_values"``."""
        if self.multioutput not in ("uniform_average", "raw_values"):
            raise ValueError(
                f'multioutput must be "uniform_average" or "raw_values"; got {self.multioutput!r}.'
            )
        by_series = self.evaluate_by_index(y_true, y_pred, **kwargs).mean()
        return by_series if self.multioutput == "raw_values" else float(by_series.mean())


class _JointScore(_Score):
    """A score of all steps and series as one vector."""

    def _score(self, paths: Floats, truth: Floats) -> float:
        """Score paths (path, cell) against the truth (cell,)."""
        raise NotImplementedError

    def _cells(self, y_true: Any, y_pred: Any, y_train: Any) -> tuple[Floats, pd.DataFrame]:
        truth, y_pred = aligned(y_true, y_pred)
        scales = self._scales(truth, y_train)
        return as_paths(y_pred) / scales, truth / scales

    def _score_seen(self, paths: Floats, truth: Floats) -> float:
        seen = ~np.isnan(truth)
        return self._score(paths[:, seen], truth[seen]) if seen.any() else np.nan

    def evaluate(self, y_true: Any, y_pred: Any, multioutput: Any = None, **kwargs: Any) -> float:
        """Return the score of the whole forecast."""
        paths, truth = self._cells(y_true, y_pred, kwargs.get("y_train"))
        return self._score_seen(paths, truth.to_numpy())

    def evaluate_by_index(
        self, y_true: Any, y_pred: Any, multioutput: Any = None, **kwargs: Any
    ) -> pd.Series:
        """Return the score of each time, jointly over the series."""
        paths, truth = self._cells(y_true, y_pred, kwargs.get("y_train"))
        return pd.Series(
            [self._score_seen(paths[:, t], row) for t, row in enumerate(truth.to_numpy())],
            truth.index,
        )


class EnergyScore(_JointScore):
    """The energy score (Gneiting and Raftery, 2007) of all steps and series jointly.

    Parameters
    ----------
    scaled : bool, default=False
        As in `CRPS`.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_dgfc import PathDistribution
    >>> from sktime_dgfc.metrics import EnergyScore
    >>> forecast = PathDistribution(np.array([[[0.0, 0.0]], [[3.0, 4.0]]]))
    >>> EnergyScore()(np.array([[0.0, 0.0]]), forecast)
    1.25
    """

    def __init__(self, scaled: bool = False) -> None:
        self.scaled = scaled
        super().__init__()

    def _score(self, paths: Floats, truth: Floats) -> float:
        between = sum(
            cdist(paths[j : j + _BLOCK], paths).sum() for j in range(0, len(paths), _BLOCK)
        )
        return float(cdist(paths, truth[None]).mean() - between / (2 * len(paths) ** 2))


class VariogramScore(_JointScore):
    """The variogram score (Scheuerer and Hamill, 2015) of all steps and series jointly.

    It is more sensitive than the energy score to wrong correlations.

    Parameters
    ----------
    scaled : bool, default=False
        As in `CRPS`.
    p : float, default=0.5
        The variogram's order.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_dgfc import PathDistribution
    >>> from sktime_dgfc.metrics import VariogramScore
    >>> forecast = PathDistribution(np.array([[[0.0, 1.0]], [[0.0, 9.0]]]))
    >>> VariogramScore()(np.array([[0.0, 1.0]]), forecast)
    2.0
    """

    def __init__(self, scaled: bool = False, p: float = 0.5) -> None:
        self.scaled = scaled
        self.p = p
        super().__init__()

    def _score(self, paths: Floats, truth: Floats) -> float:
        if not self.p > 0:
            raise ValueError(f"p must be above zero; got {self.p!r}.")
        total = 0.0
        for j in range(1, len(truth)):  # a cell at a time: all pairs at once would take gigabytes
            expected = (np.abs(paths[:, :j] - paths[:, j : j + 1]) ** self.p).mean(axis=0)
            total += 2 * ((np.abs(truth[:j] - truth[j]) ** self.p - expected) ** 2).sum()
        return float(total)
