"""The half of both forecasters that answers. Every answer derives from one array of paths."""

from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.validation.forecasting import check_alpha
from sktime.utils.warnings import warn

from ..kernels.structs import Floats, Ints
from ..model.convergence import worst_r_hat
from ..model.identified import correlation
from ..model.limits import check_forecast_size
from ..model.paths import pressed_series, wild_series
from .arguments import check_count
from .distribution import (
    PathDistribution,
    order_statistics,
    path_mean,
    paths_frame,
    shortest_intervals,
)
from .frames import Key, as_numbers, by_instance
from .instance import Instance, instance_missing, instance_paths, naming
from .learning import LearningForecaster, all_or_nothing
from .posterior import Posterior, listed
from .timeline import positions, steps_ahead

Scenario = dict[Key, tuple[Ints, Floats]]  # by instance: steps ahead, and values (step, series)


class BaseDGFCForecaster(LearningForecaster):
    """What ``DGFCForecaster`` and ``AutoDGFCForecaster`` share."""

    # sktime remembers fh before it checks the rest of a call.
    predict = all_or_nothing(LearningForecaster.predict)
    predict_interval = all_or_nothing(LearningForecaster.predict_interval)
    predict_quantiles = all_or_nothing(LearningForecaster.predict_quantiles)
    predict_var = all_or_nothing(LearningForecaster.predict_var)
    predict_proba = all_or_nothing(LearningForecaster.predict_proba)

    def _n_paths(self, n_paths: int | None) -> int:
        models = max(len(instance.fits) for instance in self._instances.values())
        return (
            models * self.n_chains * self.n_draws
            if n_paths is None
            else check_count("n_paths", n_paths)
        )

    def _joined(self, parts: dict[Key, tuple[Floats, pd.Index]]) -> tuple[Floats, pd.Index]:
        """Join the instances' paths and row labels."""
        if () in parts:
            return parts[()]
        times = [index for _, index in parts.values()]
        keys = zip(*(key for key, (_, index) in parts.items() for _ in index), strict=True)
        levels = [*(list(keys) or [()] * len(self._key_names)), times[0].append(times[1:])]
        index = pd.MultiIndex.from_arrays(levels, names=[*self._key_names, times[0].name])
        return np.concatenate([paths for paths, _ in parts.values()], axis=1), index

    def _paths(
        self,
        fh: ForecastingHorizon | None,
        X: pd.DataFrame | None,
        n_paths: int | None = None,
        given: Scenario | None = None,
    ) -> tuple[Floats, pd.Index]:
        """Return paths (path, row, series) and row labels. With no fh, given sets the steps."""
        count, regressors, given, parts, pressed = (
            self._n_paths(n_paths),
            self._regressors(X),
            given or {},
            {},
            set(),
        )
        default = (
            np.unique(np.concatenate([steps for steps, _ in given.values()]))
            if fh is None
            else np.zeros(0, np.int64)
        )
        check_forecast_size(
            count, len(self._instances) * len(default if fh is None else fh), len(self._columns)
        )
        for key, instance in self._instances.items():
            steps = default if fh is None else steps_ahead(instance.timeline, fh)
            with naming(key, self._columns):
                parts[key] = instance_paths(
                    instance, steps, regressors.get(key), self._exog_columns, count, given.get(key)
                )
            if key not in given:
                pressed.update(pressed_series(instance.lead(), parts[key][0]))
        if pressed:
            warn(
                f"The forecast of {listed(list(self._columns[sorted(pressed)]))} piles up on the "
                "historical maximum or "
                'minimum, which margin="step" cannot pass. Use margin="spline", difference=True '
                "or AutoDGFCForecaster.",
                UserWarning,
                self,
                6,
            )
        return self._joined(parts)

    def _table(self, cells: Floats, index: pd.Index, *levels: list[Any]) -> pd.DataFrame:
        """Label cells (quantity, row, series) with columns (series, *levels)."""
        columns = pd.MultiIndex.from_product([list(self._columns), *levels])
        return pd.DataFrame(
            cells.transpose(1, 2, 0).reshape(len(index), -1), index=index, columns=columns
        )

    def _quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, levels: list[float]
    ) -> tuple[Floats, pd.Index]:
        paths, index = self._paths(fh, X)
        return np.sort(paths, axis=0)[order_statistics(paths, np.array(levels))], index

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        if self.point == "median":
            medians, index = self._quantiles(fh, X, [0.5])
            return pd.DataFrame(medians[0], index=index, columns=self._columns)
        if wild := sorted(
            {i for part in self._instances.values() for i in wild_series(part.lead())}
        ):
            warn(
                f"A wild value in {listed(list(self._columns[wild]))} can dominate the mean under "
                'margin="step". Use point="median" or margin="spline", or set the value to NaN.',
                UserWarning,
                self,
                5,
            )
        paths, index = self._paths(fh, X)
        return pd.DataFrame(path_mean(paths), index=index, columns=self._columns)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]
    ) -> pd.DataFrame:
        return self._table(*self._quantiles(fh, X, alpha), alpha)

    def _predict_interval(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, coverage: list[float]
    ) -> pd.DataFrame:
        levels = [0.5 + side * share / 2 for share in coverage for side in (-1, 1)]
        return self._table(*self._quantiles(fh, X, levels), coverage, ["lower", "upper"])

    def _predict_var(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None = None, cov: bool = False
    ) -> pd.DataFrame:
        paths, index = self._paths(fh, X)
        centred = paths - path_mean(paths)
        if not cov:
            return pd.DataFrame((centred**2).mean(axis=0), index=index, columns=self._columns)
        blocks = centred.reshape(len(paths), len(self._instances), len(fh), -1)
        cells = np.einsum("pasi,pati->tasi", blocks, blocks).reshape(len(fh), len(index), -1) / len(
            paths
        )
        return self._table(cells, index, list(index.get_level_values(-1)[: len(fh)]))

    def _distribution(self, paths: Floats, index: pd.Index) -> PathDistribution:
        return PathDistribution(
            paths, next(iter(self._instances.values())).seed, index, self._columns
        )

    def _predict_proba(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, marginal: bool = True
    ) -> PathDistribution:
        return self._distribution(*self._paths(fh, X))

    def _scenario(self, given: Any) -> Scenario:
        if isinstance(given, pd.Series):
            given = given.to_frame(
                self._columns[0] if given.name is None and len(self._columns) == 1 else given.name
            )
        if not isinstance(given, pd.DataFrame) or not len(given):
            raise TypeError(
                "given must be a DataFrame with future times as rows and series as columns."
            )
        if unknown := [name for name in given.columns if name not in self._columns]:
            raise ValueError(
                f"given has the columns {unknown}, but those of y are {list(self._columns)}. Use "
                "those names."
            )
        scenario = {}
        for key, part in by_instance(
            as_numbers(given, "given").reindex(columns=self._columns)
        ).items():
            timeline = self._instance(key).timeline
            steps = positions(timeline, part.index, "given") - (len(timeline) - 1)
            if steps.min() < 1:
                raise ValueError(
                    f"given must hold only times after {timeline[-1]}. To revise the past, use "
                    "update."
                )
            scenario[key] = steps, part.to_numpy()
        return scenario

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
            The default is one for each posterior draw: the paths behind every other method.
        given : pandas.DataFrame, optional
            Values that some series take at some future times; other cells are NaN or absent.
            The other series, and earlier steps, respond. The parameters' posterior does not.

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
        scenario = None if given is None else self._scenario(given)
        horizon = None if fh is None and scenario else self._check_fh(fh)
        return paths_frame(
            *self._paths(horizon, self._check_X(X)[0], n_paths, scenario), self._columns
        )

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
        paths, index = self._paths(self._check_fh(fh), self._check_X(X)[0])
        ends = [end for share in shares for end in shortest_intervals(paths, share)]
        return self._table(np.array(ends), index, shares, ["lower", "upper"])

    def predict_missing(self, n_paths: int | None = None) -> PathDistribution:
        """Return the joint distribution of the history's missing cells, a ragged last row included.

        Parameters
        ----------
        n_paths : int, optional
            The number of draws. The default is one for each posterior draw.

        Returns
        -------
        PathDistribution
            Over the rows that have a missing cell; observed cells keep their values. Use its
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
        count = self._n_paths(n_paths)
        return self._distribution(
            *self._joined(
                {key: instance_missing(part, count) for key, part in self._instances.items()}
            )
        )

    def _each_instance(self, describe: Any) -> Any:
        """Return describe(instance), or for a panel a dict of them by instance."""
        self.check_is_fitted()
        found = {
            key[0] if len(key) == 1 else key: describe(part)
            for key, part in self._instances.items()
        }
        return found.get((), found)

    def _posteriors(self, instance: Instance) -> dict[str, Posterior]:
        role = (
            "The {!r} model, one of " + f"{len(instance.fits)} whose paths are pooled."
            if len(instance.fits) > 1
            else ""
        )
        return {
            name: Posterior(fit, self._columns, role.format(name))
            for name, fit in instance.fits.items()
        }

    @property
    def posterior_(self) -> Any:
        """The posterior, of the first model if several are pooled; for a panel, a dict of them."""
        return self._each_instance(lambda instance: next(iter(self._posteriors(instance).values())))

    def _mean_correlation(self, instance: Instance, lag: int) -> pd.DataFrame:
        fit, every = instance.lead(), np.arange(len(self._columns))
        rows = [
            correlation(fit, lag, block, every).mean(axis=0)
            for block in np.array_split(every, 1 + len(every) // 20)
        ]
        return pd.DataFrame(np.vstack(rows), index=self._columns, columns=self._columns)

    def _periods(self) -> Any:
        return self._each_instance(lambda instance: list(instance.lead().spec.periods) or [1.0])

    def _get_fitted_params(self) -> dict[str, Any]:
        return {
            "posterior": self.posterior_,
            "n_factors": self._each_instance(lambda instance: instance.lead().spec.n_factors),
            "sp": self._periods(),
            "correlation_lag0": self._each_instance(
                lambda instance: self._mean_correlation(instance, 0)
            ),
            "correlation_lag1": self._each_instance(
                lambda instance: self._mean_correlation(instance, 1)
            ),
            "r_hat": self._each_instance(
                lambda instance: max(map(worst_r_hat, instance.fits.values()))
            ),
        }
