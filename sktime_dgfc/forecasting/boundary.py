"""Where sktime's own handling of input must be changed, and why.

For each override, a test in ``test_boundary.py`` fails without it.
"""

import copy
import functools
from contextlib import suppress
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.split import ExpandingWindowSplitter
from sktime.utils.validation.forecasting import check_cv

from ..kernels.compiler.jit import F
from ..model.limits import LIMITS, check_size
from .fitted import Fitted
from .inputs.frames import as_numbers, rows_by_instance, with_times
from .inputs.grid import extended, following


def all_or_nothing(method: F) -> F:
    """Undo whatever a failed or interrupted call did; sktime changes the object before checking."""

    @functools.wraps(method)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = vars(self) | {"_converter_store_y": copy.copy(self._converter_store_y)}
        try:
            return method(self, *args, **kwargs)
        except BaseException:
            self.__dict__ = before
            raise

    return cast(F, guarded)


def _cleaned(data: Any, what: str) -> Any:
    if isinstance(data, pd.Series):
        return _cleaned(data.to_frame(), what).iloc[:, 0].rename(data.name)
    if not isinstance(data, pd.DataFrame) or (data.size and isinstance(data.iloc[0, 0], pd.Series)):
        return data
    frame = with_times(data, what)
    return as_numbers(frame, what) if what == "y" else frame


def _has_no_times(data: Any) -> bool:
    """Say whether data are an array, or a polars table without sktime's index columns."""
    if type(data).__module__.startswith("polars"):
        names = data.collect_schema().names() if hasattr(data, "collect_schema") else ()
        return not any(name.startswith("__index__") for name in names)
    return isinstance(data, np.ndarray)


def _on_every_row(fitted: Fitted, y: pd.DataFrame) -> pd.DataFrame:
    """Add the rows that a table skips, since a splitter counts rows."""
    if y.index.nlevels > 1:
        return y
    history = fitted.instance(()).history
    rows = history.rows_of(y.index, "y")
    if rows.min() < 0 or rows[-1] - rows[0] < len(rows):
        return y
    timeline = extended(
        history.timeline, history.grid, max(rows[-1] + 1 - len(history.timeline), 0)
    )
    return y.set_axis(timeline[rows]).reindex(timeline[rows[0] : rows[-1] + 1])


def _continuing(fitted: Fitted, frame: pd.DataFrame, y: pd.DataFrame | None) -> pd.Index:
    """Label an array's rows as the next ones; or as the history's, if y starts with all of that."""
    places, labels = rows_by_instance(frame.index), []
    keys = list(fitted.nodes.keys if fitted.nodes else fitted.instances)
    if len(places) != len(keys) or (() in places) != (() in keys):
        raise ValueError(
            "The array's shape differs from that seen in fit. Pass the same instances."
        )
    for j, (key, rows) in enumerate(zip(keys, places.values(), strict=True)):
        history = fitted.instance(key).history
        seen = history.values
        if fitted.nodes:
            seen = seen.reshape(len(seen), len(history.spans), -1)[
                :, min(j, len(history.spans) - 1)
            ]
        start = None if y is None else y.to_numpy()[list(rows_by_instance(y.index).values())[j]]
        later = following(history.timeline, history.grid, len(rows))
        if start is not None and np.array_equal(start[: len(seen)], seen, equal_nan=True):
            later = history.timeline.append(later)[: len(rows)]
        labels.append(later)
    if () in places:
        return labels[0]
    return pd.concat(
        {key: pd.Series(0, index) for key, index in zip(keys, labels, strict=True)}
    ).index


def _without_frequency(fh: ForecastingHorizon) -> ForecastingHorizon:
    """Copy a horizon. It keeps the first frequency that it meets, which sktime may have guessed."""
    return ForecastingHorizon(fh.to_pandas(), is_relative=fh.is_relative)


def _side_by_side(forecasts: dict[Any, Any]) -> Any:
    """Join forecasts as sktime does: in one column, or if they overlap in one for each cutoff."""
    parts = list(forecasts.values())
    if not isinstance(parts[0], pd.Series | pd.DataFrame):
        return np.concatenate(parts)
    joined = pd.concat(parts)
    if not joined.index.is_unique:
        joined = pd.concat(parts, axis=1, keys=list(forecasts), sort=False)
    return joined if joined.index.is_monotonic_increasing else joined.sort_index()


class Boundary(BaseForecaster):
    """sktime's base class, mended for forecasters that keep their own history."""

    _fitted: Fitted
    _fh: ForecastingHorizon | None
    _y_metadata: Any
    _converter_store_y: dict[str, Any]

    fit = all_or_nothing(BaseForecaster.fit)
    fit_predict = all_or_nothing(BaseForecaster.fit_predict)
    predict = all_or_nothing(BaseForecaster.predict)
    predict_interval = all_or_nothing(BaseForecaster.predict_interval)
    predict_quantiles = all_or_nothing(BaseForecaster.predict_quantiles)
    predict_var = all_or_nothing(BaseForecaster.predict_var)
    predict_proba = all_or_nothing(BaseForecaster.predict_proba)
    update = all_or_nothing(BaseForecaster.update)
    update_predict_single = all_or_nothing(BaseForecaster.update_predict_single)

    @all_or_nothing
    def update_predict(
        self,
        y: Any,
        cv: Any = None,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        """Update and predict at each of cv's splits of y, which must follow the history."""
        self.check_is_fitted()
        X, frame = self._check_X_y(X=X, y=y)[:2]
        frame = _on_every_row(self._fitted, frame)
        cv = check_cv(ExpandingWindowSplitter(initial_window=1) if cv is None else cv)
        for key, rows in rows_by_instance(frame.index).items():
            times, history = (
                frame.index.get_level_values(-1)[rows],
                self._fitted.instance(key).history,
            )
            windows = (window for window, _ in cv.split(times))
            first = next((window for window in windows if len(window)), [len(rows) - 1])
            if history.rows_of(times, "y")[first[-1]] < history.spans[:, 1].min():
                raise ValueError(
                    f"update_predict would forecast from before {history.timeline[-1]}, "
                    "the last row already seen. "
                    "Pass only later rows as y, or use sktime's evaluate for a backtest."
                )
        twin, forecasts = copy.deepcopy(self) if reset_forecaster else self, {}
        for window, _ in cv.split(frame):
            fh = _without_frequency(cv.get_fh())
            forecast = twin.update_predict_single(frame.iloc[window], fh, X, update_params)
            forecasts[twin.cutoff[0]] = forecast
        return _side_by_side(forecasts)

    def _update_predict_single(
        self, y: Any, fh: ForecastingHorizon, X: Any = None, update_params: bool = True
    ) -> Any:
        return super()._update_predict_single(y, _without_frequency(fh), X, update_params)

    def _check_fh(self, fh: Any, *args: Any, **kwargs: Any) -> Any:
        """Refuse a range too long to be laid out, before sktime does that."""
        if isinstance(fh, range | pd.RangeIndex) and len(fh) > LIMITS["rows"] + LIMITS["steps"]:
            check_size(8.0 * len(fh), "Shorten the horizon fh.", steps=len(fh))
        return super()._check_fh(fh, *args, **kwargs)

    def _check_X_y(
        self, X: Any = None, y: Any = None, **kwargs: Any
    ) -> tuple[Any, Any, None, None]:
        """Check frames before sktime does, label arrays, and keep answering in the type of fit."""
        x_is_array, y_is_array = _has_no_times(X), _has_no_times(y)
        if self.is_fitted and y is None and not len(self._fitted.coding.known()):
            X = None
        output = getattr(self, "_y_metadata", None), copy.copy(self._converter_store_y)
        X, y, _, _ = super()._check_X_y(_cleaned(X, "X"), _cleaned(y, "y"), **kwargs)
        X, y = _cleaned(X, "X"), _cleaned(y, "y")
        if not self.is_fitted:
            return X, y, None, None
        self._y_metadata, self._converter_store_y = output

        def labelled(frame: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
            dated = y is not None and not y_is_array
            frame = frame.set_axis(y.index if dated else _continuing(self._fitted, frame, y))
            unnamed = frame.shape[1] == len(columns) and set(frame.columns) != set(columns)
            return frame.set_axis(columns, axis=1) if unnamed else frame

        if x_is_array and X is not None:
            coding = self._fitted.coding
            X = labelled(X, coding.columns if X.shape[1] == len(coding.columns) else coding.known())
        return X, labelled(y, self._fitted.columns) if y_is_array else y, None, None

    def _set_cutoff_from_y(self, y: Any) -> None:
        """Leave it to ``_settle`` where sktime cannot make one, as with a retail frequency."""
        with suppress(ValueError):
            super()._set_cutoff_from_y(y)

    def _settle(self, fitted: Fitted) -> Self:
        """Take on a fitted state. Its cutoff has a frequency, and never moves back."""
        self._fitted, self._cutoff = fitted, fitted.cutoff()
        return self
