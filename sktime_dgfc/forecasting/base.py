"""What both forecasters share: sktime's hooks and our own methods, over a ``Fitted`` state."""

import copy
import inspect
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sktime.datatypes import convert_to
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.validation.forecasting import check_alpha
from sktime.utils.warnings import warn

from ..kernels.tuples import Floats
from ..model.limits import check_covariance_size, default_paths
from ..model.prediction.checks import wild_series
from . import fitted as learning
from . import reports, saving
from .answers import Question, Summary
from .boundary import Boundary, all_or_nothing
from .cautions import convergence_cautions, data_cautions, name_of
from .distribution import PathDistribution, paths_frame
from .horizon import Asked, ask, incomplete_rows, last_rows, origins, row_labels
from .inputs.arguments import check_bounds, check_choice, check_count, check_threads, per_column
from .inputs.frames import FRAME_TYPES, rows_by_instance, with_columns
from .inputs.holidays import Sealed, is_calendar
from .inputs.scenarios import as_ranges
from .instance import Recipe
from .outside import check_expert, with_expert
from .summaries import path_mean, quantiles, shortest_intervals
from .tasks import Settings

_LIBRARIES = ("sktime_dgfc", "sktime", "skbase")


def _users_level() -> int:
    """Return the stack level, as sktime's warn counts it, of the first line outside libraries."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    return level


class BaseDGFCForecaster(Boundary):
    """Every answer derives from one array of joint paths."""

    _tags = {
        "authors": "sktime-dgfc developers",
        "maintainers": "sktime-dgfc developers",
        "y_inner_mtype": FRAME_TYPES,
        "X_inner_mtype": FRAME_TYPES,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:missing_values": True,
        "capability:update": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": False,
        "X-y-must-have-same-index": False,
    }

    def __post_init__(self) -> None:
        self._sealed = self.holidays if isinstance(self.holidays, Sealed) else None
        self.holidays: Any = self._sealed.calendar if self._sealed else self.holidays

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments. A calendar of the holidays package comes sealed, for ``clone``."""
        params = super().get_params(deep)
        if is_calendar(self.holidays):
            given = self._sealed and self._sealed.calendar is self.holidays
            params["holidays"] = self._sealed if given else Sealed(self.holidays)
        return params

    def _recipe(self, common: Recipe, columns: pd.Index) -> Recipe:
        """Return the recipe with the arguments that are the forecaster's own."""
        return common

    def _settings(self, columns: pd.Index) -> Settings:
        check_choice("point", self.point, ("mean", "median"))
        check_choice("panel", self.panel, ("separate", "joint"))
        check_expert(self.expert, self.expert_weight)
        nonnegative = per_column("nonnegative", self.nonnegative, (True, False), columns)
        common = Recipe(None, nonnegative, check_bounds(self.bounds, columns), self.holidays)
        recipe = self._recipe(common, columns)
        return Settings(recipe, self.get_params(deep=False), self.get_config())

    def _warn(self, cautions: list[str], category: type[Warning] = UserWarning) -> None:
        for caution in dict.fromkeys(cautions):
            warn(caution, category, self, _users_level())

    def _learned(self, fitted: learning.Fitted, cautions: list[str], sampled: bool) -> Self:
        fitted = with_expert(fitted, self.expert, self.expert_weight)
        self._warn(cautions)
        if sampled:
            self._warn(convergence_cautions(fitted), ConvergenceWarning)
        return self._settle(fitted)

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: ForecastingHorizon | None) -> Self:
        cautions: list[str] = []
        fitted = learning.learn(y, X, self._settings(y.columns), cautions)
        if fh is not None:
            ask(fitted, fh)
        return self._learned(fitted, cautions + data_cautions(fitted, y), True)

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> Self:
        cautions: list[str] = []
        settings = self._settings(self._fitted.columns)
        fitted = learning.update(self._fitted, y, X, settings, update_params, cautions)
        return self._learned(fitted, cautions, update_params)

    def _n_paths(self, n_paths: int | None = None) -> int:
        if n_paths is not None:
            return check_count("n_paths", n_paths)
        pool = next(iter(self._fitted.instances.values())).pool
        series = pool.lead().values.shape[1]
        return default_paths(self.n_chains * self.n_draws, len(pool.fits), series)

    def _answer(
        self, asked: Asked, X: pd.DataFrame | None, how: Callable[[Question], Any]
    ) -> tuple[Any, pd.Index]:
        question = Question(self._fitted, asked, X, check_threads(self.n_jobs))
        found = how(question)
        self._warn(question.cautions())
        return found, row_labels(self._fitted, asked)

    def _table(
        self,
        fh: ForecastingHorizon,
        X: Any,
        summary: Callable[[Floats], Floats],
        *levels: list[Any],
    ) -> pd.DataFrame:
        """Return a summary of each cell's paths, with columns (series, *levels)."""
        asked = ask(self._fitted, fh)
        found = self._answer(asked, X, lambda q: q.summarise(self._n_paths(), summary))
        return self._labelled(*found, *levels)

    def _labelled(self, cells: Floats, index: pd.Index, *levels: list[Any]) -> pd.DataFrame:
        columns = self._fitted.columns
        if levels:
            columns = pd.MultiIndex.from_product([list(columns), *levels])
        return pd.DataFrame(cells.transpose(1, 2, 0).reshape(len(index), -1), index, columns)

    def _point(self, question: Question) -> Summary:
        if self.point == "median":
            return lambda paths: quantiles(paths, [0.5])
        for key, part in self._fitted.instances.items():
            wild = wild_series(part.pool.lead())
            question.found["wild"] += [name_of(key, question.series[i]) for i in wild]
        return lambda paths: path_mean(paths)[None]

    def _points(self, question: Question) -> Floats:
        return question.summarise(self._n_paths(), self._point(question))

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        return self._labelled(*self._answer(ask(self._fitted, fh), X, self._points))

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        return self._table(fh, X, lambda paths: quantiles(paths, alpha), alpha)

    def _predict_interval(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, coverage: list[float]
    ) -> pd.DataFrame:
        levels = [0.5 + side * share / 2 for share in coverage for side in (-1, 1)]
        return self._table(
            fh, X, lambda paths: quantiles(paths, levels), coverage, ["lower", "upper"]
        )

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        if not cov:
            return self._table(fh, X, lambda paths: (paths - paths[0]).var(axis=0)[None])
        asked = ask(self._fitted, fh)
        check_covariance_size(len(asked) * len(self._fitted.columns), len(fh))
        paths, index = self._answer(asked, X, lambda q: q.paths(self._n_paths()))
        blocks = (paths - path_mean(paths)).reshape(len(paths), -1, len(fh), paths.shape[2])
        cells = np.einsum("pasi,pati->tasi", blocks, blocks / len(paths))
        times = list(index.get_level_values(-1)[: len(fh)])
        return self._labelled(cells.reshape(len(fh), len(index), -1), index, times)

    def _distribution(self, paths: Floats, index: pd.Index) -> PathDistribution:
        seed = next(iter(self._fitted.instances.values())).seed
        distribution = PathDistribution(paths, seed, index, self._fitted.columns)
        distribution._origins = origins(self._fitted)
        return distribution

    def _predict_proba(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, marginal: bool = True
    ) -> PathDistribution:
        asked = ask(self._fitted, fh)
        return self._distribution(*self._answer(asked, X, lambda q: q.paths(self._n_paths())))

    def _rows_of(self, frame: pd.DataFrame, what: str) -> Asked:
        times, places = frame.index.get_level_values(-1), rows_by_instance(frame.index).items()
        labels = {key: times[rows] if key else times for key, rows in places}
        return {
            k: (self._fitted.instance(k).history.rows_of(t, what), t) for k, t in labels.items()
        }

    @all_or_nothing
    def predict_paths(
        self, fh: Any = None, X: Any = None, n_paths: int | None = None, given: Any = None
    ) -> pd.DataFrame:
        """Return joint future paths, optionally under a scenario.

        Parameters
        ----------
        fh : ForecastingHorizon or array-like, optional
            The horizon. The default is the rows of ``given``, or else the last horizon used.
        X : time series in an sktime format, optional
            Future regressors, if the fit had any.
        n_paths : int, optional
            The default, n_chains * n_draws for each model, is what the other methods use.
            A joint panel of thousands of series gets fewer, but at least n_chains * n_draws.
        given : pandas.DataFrame, optional
            Values that some series take at some future times, or ranges as ``pandas.Interval``.
            Other cells are NaN or absent. The other series, and earlier steps, respond.
            The parameters' posterior does not.

        Returns
        -------
        pandas.DataFrame
            Rows (path, time), or (path, instance, time) for a panel; columns as in y.

        Examples
        --------
        >>> import pandas as pd
        >>> from sktime.datasets import load_uschange
        >>> from sktime_dgfc import DGFCForecaster
        >>> y = load_uschange()[1].reset_index(drop=True)
        >>> forecaster = DGFCForecaster(margin="spline", random_state=0).fit(y)
        >>> forecaster.predict_paths(fh=[1, 2]).shape
        (4000, 4)
        >>> slump = pd.DataFrame({"Production": [-3.0]}, index=[187])
        >>> bool(forecaster.predict_paths(given=slump)["Unemployment"].mean() > 0)
        True
        """
        self.check_is_fitted()
        scenario = None if given is None else as_ranges(given, self._fitted.columns)
        fixed = {} if scenario is None else self._rows_of(scenario, "given")
        if fh is None and fixed:
            cutoffs = last_rows(self._fitted)
            steps = np.unique(
                np.concatenate([rows - cutoffs[key] for key, (rows, _) in fixed.items()])
            )
            horizon = ForecastingHorizon(steps)
        else:
            horizon = self._check_fh(fh)
        asked, count = ask(self._fitted, horizon), self._n_paths(n_paths)
        found = self._answer(asked, self._check_X(X)[0], lambda q: q.paths(count, scenario))
        return paths_frame(*found, self._fitted.columns)

    @all_or_nothing
    def predict_hdi(
        self, fh: Any = None, X: Any = None, coverage: float | list[float] = 0.95
    ) -> pd.DataFrame:
        """Return the shortest intervals that hold the given probability.

        Parameters
        ----------
        fh, X
            As in ``predict_paths``.
        coverage : float or list of float, default=0.95

        Returns
        -------
        pandas.DataFrame
            Laid out as by ``predict_interval``.

        Examples
        --------
        >>> from sktime.datasets import load_lynx
        >>> from sktime_dgfc import DGFCForecaster
        >>> DGFCForecaster(random_state=0).fit(load_lynx()).predict_hdi(fh=[1, 2]).shape
        (2, 2)
        """
        self.check_is_fitted()
        shares = check_alpha(coverage, name="coverage")

        def ends(paths: Floats) -> Floats:
            return np.array([end for share in shares for end in shortest_intervals(paths, share)])

        return self._table(
            self._check_fh(fh), self._check_X(X)[0], ends, shares, ["lower", "upper"]
        )

    def predict_missing(self, n_paths: int | None = None) -> PathDistribution:
        """Return the joint distribution of the history's missing and censored cells.

        Parameters
        ----------
        n_paths : int, optional
            The number of draws. The default is as in ``predict_paths``.

        Returns
        -------
        PathDistribution
            Over the rows that have such a cell; exact cells keep their values. Use its
            ``quantile``, ``mean`` and ``sample``, or the array ``paths``.

        Examples
        --------
        >>> from sktime.datasets import load_uschange
        >>> from sktime_dgfc import DGFCForecaster
        >>> y = load_uschange()[1].reset_index(drop=True)
        >>> y.loc[186, "Income"] = None
        >>> nowcast = DGFCForecaster(random_state=0).fit(y).predict_missing()
        >>> nowcast.quantile([0.1, 0.9])["Income"].shape
        (1, 2)
        """
        self.check_is_fitted()
        asked, count = incomplete_rows(self._fitted), self._n_paths(n_paths)
        return self._distribution(
            *self._answer(asked, None, lambda q: q.paths(count, fill_gaps=True))
        )

    @all_or_nothing
    def predict_components(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """Return the point forecast taken apart, in the units of y.

        Each term's effect is what the forecast would lose without it. Terms are taken out one
        after another, from the last column to the first, and the level is what is left.

        Parameters
        ----------
        fh, X
            As in ``predict_paths``. Rows of the history get the parts of their fitted values.

        Returns
        -------
        pandas.DataFrame
            Rows as from ``predict``, and columns (series, component) that sum to its result:
            "level", "factors", then whichever the model has of each season, "evolving season",
            "calendar", "holidays", each column of X, and the changes of "network" and "expert".

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from sktime_dgfc import DGFCForecaster
        >>> forecaster = DGFCForecaster(sp=12, difference="log", random_state=0).fit(load_airline())
        >>> parts = forecaster.predict_components(fh=range(-11, 13))
        >>> list(parts.columns.unique("component"))
        ['level', 'factors', 'season 12']
        """
        self.check_is_fitted()
        asked, X = ask(self._fitted, self._check_fh(fh)), self._check_X(X)[0]
        (names, parts), index = self._answer(
            asked, X, lambda q: q.components(self._n_paths(), self._point(q))
        )
        table = self._labelled(parts, index, names)
        return table.rename_axis(columns=["series", "component"])

    def _residuals(self, y: pd.DataFrame, X: pd.DataFrame | None) -> pd.DataFrame:
        return y - self._answer(self._rows_of(y, "y"), X, self._points)[0][0]

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """Return y less its point forecasts: one step ahead, for rows of the history.

        Parameters
        ----------
        y : time series in an sktime format, optional
            The default is the history. An array is taken to start where the history does.
        X : time series in an sktime format, optional
            The regressors of any rows after the history.

        Returns
        -------
        time series in the format of the training data

        Examples
        --------
        >>> from sktime.datasets import load_lynx
        >>> from sktime_dgfc import DGFCForecaster
        >>> DGFCForecaster(random_state=0).fit(load_lynx()).predict_residuals().shape
        (114,)
        """
        self.check_is_fitted()
        frame = history = reports.history_frame(self._fitted)
        if isinstance(y, np.ndarray):
            frame = self._check_X_y(y=y)[1]
            frame = frame.set_axis(history.index) if len(frame) == len(history) else frame
        elif y is not None:
            frame = self._check_X_y(y=y)[1]
            one = isinstance(y, pd.Series) and history.shape[1] == 1
            frame = frame.set_axis(history.columns, axis=1) if one else frame
        frame = with_columns(frame, history.columns, "y")
        residuals = self._residuals(frame, self._check_X(X)[0])
        kind, store = self._y_metadata["mtype"], self._converter_store_y
        return convert_to(residuals, kind, store=store, store_behaviour="freeze")

    @property
    def posterior_(self) -> Any:
        """The posterior of the first model; for separate instances, a dict of them."""
        return self._by_instance(lambda *part: next(iter(reports.posteriors(*part).values())))

    def _by_instance(self, describe: reports.Describe) -> Any:
        self.check_is_fitted()
        return reports.by_instance(self._fitted, describe)

    def _get_fitted_params(self) -> dict[str, Any]:
        described = {name: self._by_instance(how) for name, how in reports.FITTED_PARAMS.items()}
        return {"posterior": self.posterior_} | described

    def __getstate__(self) -> dict[str, Any]:
        return saving.forecaster_to_plain(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        saving.forecaster_from_plain(self, state)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__ = copy.deepcopy(self.__dict__, memo)
        return twin
