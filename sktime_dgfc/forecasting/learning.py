"""The half of both forecasters that takes data in: checks, fit, update and saving."""

import copy
import functools
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.utils.parallel import parallelize
from sktime.utils.validation.forecasting import check_fh
from sktime.utils.warnings import warn

from ..kernels.jit import F
from ..model.choose import Plan
from ..model.convergence import convergence_problem
from . import saving
from .arguments import check_choice, check_sampling, draw_seed
from .frames import Key, as_numbers, by_instance, with_columns
from .instance import (
    FEWEST_ROWS,
    History,
    Instance,
    Task,
    first_history,
    instance_seed,
    merged_history,
    naming,
    run_task,
)
from .posterior import listed
from .timeline import following, positions, steps_ahead

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


def _cleaned(data: Any, what: str) -> Any:
    """Check a pandas table before sktime does, since its errors name no column."""
    if isinstance(data, pd.Series):
        return as_numbers(data.to_frame(), what).iloc[:, 0].rename(data.name)
    if isinstance(data, pd.DataFrame) and not (
        data.size and isinstance(data.iloc[0, 0], pd.Series)
    ):
        return as_numbers(data, what)
    return data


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


class LearningForecaster(BaseForecaster):
    """Fits an ``Instance`` to each table in y, with the models that ``_plan`` asks for."""

    _tags = {
        "authors": "sktime-dgfc developers",
        "maintainers": "sktime-dgfc developers",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:update": True,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
    }

    _instances: dict[Key, Instance]
    _columns: pd.Index
    _exog_columns: pd.Index
    _key_names: list[Any]  # of a panel's instance levels
    _fh: ForecastingHorizon | None
    _y_metadata: dict[str, Any]
    _converter_store_y: dict[str, Any]

    def _plan(self, history: History) -> dict[str, Plan]:
        """Return the models to fit, by name."""
        raise NotImplementedError

    @all_or_nothing
    def fit(self, y: Any, X: Any = None, fh: Any = None) -> Self:
        """Sample the posterior. A call that fails leaves the forecaster as it was.

        Parameters
        ----------
        y : time series in an sktime format
            One series, a table of them, or a panel of tables. NaN marks a missing value.
        X : time series in an sktime format, optional
            Numeric regressors for each row of y.
        fh : ForecastingHorizon or array-like, optional
            The default horizon of the predict methods.

        Returns
        -------
        self
        """
        return super().fit(y, X, fh)

    @all_or_nothing
    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then predict with X_pred, or with the later rows of X."""
        return self.fit(y, X, fh).predict(X=X if X_pred is None else X_pred)

    @all_or_nothing
    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Take in new or revised rows. A call that fails leaves the forecaster as it was.

        Parameters
        ----------
        y, X : time series in an sktime format
            Rows may overlap the history: a new value replaces the old, unless it is NaN.
        update_params : bool, default=True
            Whether to resume the chains, or to keep each draw's parameters and move its state on.

        Returns
        -------
        self
        """
        self.check_is_fitted()
        # sktime would answer from now on in the type and column order of this y.
        output_format = self._y_metadata, copy.copy(self._converter_store_y)
        super().update(y, X, update_params)
        self._y_metadata, self._converter_store_y = output_format
        return self

    @all_or_nothing
    def update_predict_single(
        self, y: Any = None, fh: Any = None, X: Any = None, update_params: bool = True
    ) -> Any:
        """Update, then predict; X holds the regressors of both the new and the forecast rows."""
        return self.update(y, X, update_params).predict(fh, X)

    @all_or_nothing
    def _predict_moving_cutoff(
        self,
        y: pd.DataFrame,
        cv: Any,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        for key, part in by_instance(y).items():
            timeline = self._instance(key).timeline
            rows = positions(timeline, part.index, "y")
            first = next((window for window, _ in cv.split(part) if len(window)), [len(rows) - 1])
            if rows[first[-1]] < len(timeline) - 1:
                raise ValueError(
                    f"update_predict would forecast from before {timeline[-1]}, the last row "
                    "already "
                    "seen. Pass only later rows as y, or use sktime's evaluate for a backtest."
                )
        return super()._predict_moving_cutoff(y, cv, X, update_params, reset_forecaster)

    def _check_X_y(
        self, X: Any = None, y: Any = None, **kwargs: Any
    ) -> tuple[Any, Any, None, None]:
        arrays = [isinstance(data, np.ndarray) and data.ndim < 3 for data in (X, y)]
        X, y, _, _ = super()._check_X_y(_cleaned(X, "X"), _cleaned(y, "y"), **kwargs)
        X, y = _cleaned(X, "X"), _cleaned(y, "y")
        if self.is_fitted and any(arrays):  # an array has no labels, so its rows are the next ones
            instance = self._instance(())
            seen = instance.lead().values
            whole = y is not None and np.array_equal(
                y.to_numpy()[: len(seen)], seen, equal_nan=True
            )
            labelled = [] if y is None or arrays[1] else [y.index]

            def label(frame: pd.DataFrame, columns: pd.Index) -> pd.DataFrame:
                later = following(instance.timeline, len(frame))
                index = instance.timeline.append(later)[: len(frame)] if whole else later
                frame = frame.set_axis(labelled[0] if labelled else index)
                return frame.set_axis(columns, axis=1) if frame.shape[1] == len(columns) else frame

            X = label(X, self._exog_columns) if arrays[0] else X
            y = label(y, self._columns) if arrays[1] else y
        return X, y, None, None

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon | None:
        """Check a horizon against our own timelines, and remember it only if it is good."""
        fh = self._fh if fh is None else check_fh(fh)
        if self.is_fitted:
            if fh is None:
                raise ValueError(
                    "The forecasting horizon `fh` must be passed either to `fit` or `predict`."
                )
            for instance in self._instances.values():
                steps_ahead(instance.timeline, fh)
        self._fh = fh
        return fh

    def _instance(self, key: Key) -> Instance:
        if key not in self._instances:
            had = (
                "one table" if () in self._instances else f"instances like {[*self._instances][0]}"
            )
            raise ValueError(
                f"The instance {key} was not seen in fit, which had {had}. "
                "Pass data of the same shape, or fit again."
            )
        return self._instances[key]

    def _regressors(self, X: pd.DataFrame | None) -> dict[Key, pd.DataFrame]:
        return {} if X is None else by_instance(with_columns(X, self._exog_columns, "X"))

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        sampling, seed = check_sampling(self.get_params(deep=False)), draw_seed(self.random_state)
        check_choice("point", self.point, ("mean", "median"))
        self._columns, self._key_names = y.columns, list(y.index.names[:-1])
        self._exog_columns = pd.Index([]) if X is None else X.columns
        regressors, tasks = self._regressors(X), []
        for key, part in by_instance(y).items():
            with naming(key, y.columns):
                history = first_history(
                    part, regressors.get(key, None if X is None else X.iloc[:0]), sampling
                )
                if fh is not None:
                    steps_ahead(history.timeline, fh)
                tasks.append(
                    Task(key, history, self._plan(history), instance_seed(seed, key), None)
                )
        counts = np.min([np.isfinite(task.history.values).sum(axis=0) for task in tasks], axis=0)
        if thin := list(y.columns[counts < FEWEST_ROWS]):
            warn(
                f"y has fewer than {FEWEST_ROWS} values of {listed(thin)}, so the intervals there "
                "can be far too narrow. Drop such a column until it has a history.",
                UserWarning,
                self,
                6,
            )
        self._instances = {}
        return self._run(tasks)

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        sampling, regressors, tasks = (
            check_sampling(self.get_params(deep=False)),
            self._regressors(X),
            [],
        )
        for key, part in by_instance(with_columns(y, self._columns, "y")).items():
            old = self._instance(key)
            with naming(key, self._columns):
                history = merged_history(
                    old, part, regressors.get(key), self._exog_columns, sampling
                )
                tasks.append(
                    Task(
                        key, history, self._plan(history) if update_params else None, old.seed, old
                    )
                )
        return self._run(tasks)

    def _run(self, tasks: list[Task]) -> Self:
        """Carry out the tasks, a panel's through sktime's back end, and warn once if need be."""
        config = self.get_config()
        backend = config["backend:parallel"] if len(tasks) > 1 else None
        meta = {"columns": self._columns, "params": self.get_params(deep=False)}
        done = parallelize(
            run_task,
            tasks,
            meta,
            "dask" if backend == "dask_lazy" else backend,
            config["backend:parallel:params"],
        )
        self._instances = self._instances | {
            task.key: instance for task, instance in zip(tasks, done, strict=True)
        }
        self._settle_cutoff()
        sampled = [
            fit
            for task, instance in zip(tasks, done, strict=True)
            if task.plans
            for fit in instance.fits.values()
        ]
        if problem := convergence_problem(sampled):
            warn(
                f"The chains have not converged ({problem}). Raise n_warmup and n_draws, or thin.",
                ConvergenceWarning,
                self,
                7,
            )
        return self

    def _settle_cutoff(self) -> None:
        self._cutoff = max(
            (instance.timeline[-1:] for instance in self._instances.values()),
            key=lambda last: last[0],
        )

    def __getstate__(self) -> dict[str, Any]:
        return saving.to_plain(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        saving.from_plain(self, state)
        if self.is_fitted:
            self._settle_cutoff()
