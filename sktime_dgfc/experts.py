"""Forecasters to pass as ``expert=``. Each also works by itself."""

from functools import lru_cache
from importlib.util import find_spec
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from .forecasting.inputs.frames import FRAME_TYPES, Key, rows_by_instance
from .forecasting.inputs.grid import Grid, horizon_rows, positions
from .forecasting.inputs.timeline import regular_index
from .forecasting.totals import panel_index
from .kernels.tuples import Floats

__all__ = ["Chronos2"]


@lru_cache(4)
def _pipeline(model: str, device: str) -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained(model, device_map=device)


def _by_instance(frame: pd.DataFrame | None) -> dict[Key, pd.DataFrame]:
    if frame is None:
        return {}
    times, places = frame.index.get_level_values(-1), rows_by_instance(frame.index).items()
    return {key: frame.iloc[rows].set_axis(times[rows] if key else times) for key, rows in places}


def _laid_out(frame: pd.DataFrame, timeline: pd.Index, grid: Grid, length: int) -> Floats:
    """Return (column, row) over so many rows of a timeline, with NaN where the frame has none."""
    rows, table = (
        positions(timeline, frame.index, "X", grid),
        np.full((length, frame.shape[1]), np.nan),
    )
    inside = (rows >= 0) & (rows < length)
    table[rows[inside]] = frame.to_numpy(float)[inside]
    return table.T


class Chronos2(BaseForecaster):
    """Amazon's pretrained Chronos-2, with its quantiles. Needs the ``chronos`` extra.

    A table's columns are forecast together, and a panel's instances in one batch. A column of X
    that ``predict`` is not given is a past covariate. The model is loaded once in a process, and
    is not saved with the forecaster. It knows no quantiles beyond 0.01 and 0.99.

    Parameters
    ----------
    model : str or path, default="amazon/chronos-2"
        A name on the Hugging Face hub, or a folder.
    device : str, default="cpu"
        As PyTorch names it.

    References
    ----------
    Ansari, A. F. et al. (2025). Chronos-2: From univariate to universal forecasting.

    Examples
    --------
    >>> from sktime_dgfc import AutoDGFCForecaster, experts
    >>> forecaster = AutoDGFCForecaster(expert=experts.Chronos2())
    >>> forecaster.get_params()["expert__device"]
    'cpu'
    """

    _tags = {
        "authors": "sktime-dgfc developers",
        "maintainers": "sktime-dgfc developers",
        "y_inner_mtype": FRAME_TYPES,
        "X_inner_mtype": FRAME_TYPES,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:update": True,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
    }

    def __init__(self, model: Any = "amazon/chronos-2", device: str = "cpu") -> None:
        self.model = model
        self.device = device
        super().__init__()

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        if find_spec("chronos") is None:
            raise ImportError(
                'Chronos2 needs the chronos extra: run pip install ".[chronos]" in a clone of '
                "sktime-dgfc, or pip install chronos-forecasting."
            )
        _pipeline(str(self.model), self.device)
        self._past, self._covariates = y.copy(), None if X is None else X.copy()
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        self._past = y.combine_first(self._past)[self._past.columns]
        if X is not None and self._covariates is not None:
            self._covariates = X.combine_first(self._covariates)[self._covariates.columns]
        return self

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        pasts = _by_instance(self._past)
        timelines = {key: regular_index(past.index) for key, past in pasts.items()}
        asked = {key: horizon_rows(t, grid, len(t) - 1, fh) for key, (t, grid) in timelines.items()}
        steps = {key: rows - len(timelines[key][0]) for key, (rows, _) in asked.items()}
        if min(own.min() for own in steps.values()) < 0:
            raise ValueError("Chronos2 has no fitted values. Let fh hold only times after y.")
        horizon, covariates = max(own.max() for own in steps.values()) + 1, self._covariates
        known = [] if X is None else [name for name in X if X[name].notna().any()]
        if covariates is not None and X is not None:
            covariates = covariates.combine_first(X)[covariates.columns]
        tables, inputs = _by_instance(covariates), []
        for key, (timeline, grid) in timelines.items():
            length = len(timeline)
            one: dict[str, Any] = {"target": _laid_out(pasts[key], timeline, grid, length)}
            inputs.append(one)
            if tables:
                values = _laid_out(tables[key], timeline, grid, length + horizon)
                named = list(zip(tables[key], values, strict=True))
                one["past_covariates"] = {str(name): x[:length] for name, x in named}
                one["future_covariates"] = {str(n): x[length:] for n, x in named if n in known}
        found = _pipeline(str(self.model), self.device).predict_quantiles(
            inputs, horizon, sorted(alpha)
        )
        order = np.argsort(np.argsort(alpha))
        cells = [
            np.sort(q.numpy().astype(float)).swapaxes(0, 1)[own][..., order].reshape(len(own), -1)
            for q, own in zip(found[0], steps.values(), strict=True)
        ]
        index = panel_index({key: own[1] for key, own in asked.items()}, self._past.index.names)
        columns = pd.MultiIndex.from_product([list(self._past.columns), alpha])
        return pd.DataFrame(np.vstack(cells), index, columns)

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        return self._predict_quantiles(fh, X, [0.5]).set_axis(self._past.columns, axis=1)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance suite."""
        return [{}, {"device": "cpu:0"}]
