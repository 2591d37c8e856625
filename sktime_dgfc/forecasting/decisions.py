"""The methods of ``PathDistribution`` that turn paths into what people decide by."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from ..kernels.tuples import Floats
from . import totals
from .inputs.arguments import check_choice, check_count, check_names
from .inputs.frames import with_forecast_columns, with_times
from .summaries import quantiles as quantiles_of

_FEW_PATHS = 100  # whose 5% tail is five paths
_HUB_LEVELS = (0.01, 0.025, *(np.arange(1, 20) / 20).tolist(), 0.975, 0.99)


class NothingLeftError(ValueError):
    """Every total is incomplete."""


class Decisions:
    """Totals, peaks and long tables. Every result keeps each path whole."""

    index: pd.Index
    columns: pd.Index
    random_state: int | None
    _draws: Floats
    _origins: totals.Origins = {}

    def _parts(self) -> list[totals.Part]:
        return list(totals.parts(self.index, self._origins))

    def _like(
        self,
        paths: Floats,
        index: pd.Index,
        origins: totals.Origins,
        cautions: list[str],
        columns: Any = None,
    ) -> Self:
        if not len(index):
            raise NothingLeftError(" ".join(["No row is left.", *cautions]))
        for caution in cautions:
            warnings.warn(caution, stacklevel=3)
        kind: Any = type(self)
        new = kind(paths, self.random_state, index, self.columns if columns is None else columns)
        new._origins = origins
        return new

    def aggregate(self, how: str = "sum", freq: Any = None, history: Any = None) -> Self:
        """Return the distribution of a total, a mean or an extreme over time.

        Closed rows count as nothing. A row belongs to the period that holds its label by the wall
        clock; if the label is itself a period, such as a week, to the one in which it ends.

        Parameters
        ----------
        how : {"sum", "mean", "max", "min"}, default="sum"
        freq : str, optional
            A pandas period, such as "W", "M" or "Q". One that is incomplete is left out, with a
            warning. The default is the whole horizon, which is labelled by its last row.
        history : pandas.DataFrame or pandas.Series, optional
            y, which supplies the part of a period that has already happened.

        Returns
        -------
        PathDistribution

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> from sktime_dgfc import AutoDGFCForecaster
        >>> y = load_airline()[:"1960-04"]
        >>> months = AutoDGFCForecaster(random_state=0).fit(y).predict_proba(range(1, 21))
        >>> list(months.aggregate("sum", freq="Y", history=y).index.year)
        [1960, 1961]
        """
        check_choice("how", how, tuple(totals.REDUCTIONS))
        every, names = self._parts(), list(self.index.names)
        if freq is not None:
            if history is not None:
                history = with_times(
                    with_forecast_columns(history, self.columns, "history"), "history"
                )
            cells, labels, cautions = totals.by_period(self._draws, every, how, freq, history)
            paths = np.stack(cells, axis=1) if cells else self._draws[:, :0]
            return self._like(paths, totals.panel_index(labels, names), {}, cautions)
        if history is not None:
            raise ValueError(
                "history completes a period that has begun. Pass freq too, or neither."
            )
        paths = np.zeros((len(self._draws), len(every), len(self.columns)))
        for j, part in enumerate(every):
            if part.is_open.any():
                paths[:, j] = totals.REDUCTIONS[how](self._draws[:, part.places[part.is_open]], 1)
        index = self.index[[part.places[-1] for part in every]]
        origins = {part.key: part.origin._replace(activity=totals.Activity()) for part in every}
        return self._like(paths, index, origins, totals.skipped_rows(every))

    def cumsum(self) -> Self:
        """Return the distribution of the total up to each row, such as a lead time's demand.

        Returns
        -------
        PathDistribution

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_dgfc import PathDistribution
        >>> PathDistribution(np.ones((5, 3, 1))).cumsum().mean()[0].tolist()
        [1.0, 2.0, 3.0]
        """
        every, paths = self._parts(), np.empty(self._draws.shape)
        for part in every:
            paths[:, part.places] = (self._draws[:, part.places] * part.is_open[:, None]).cumsum(1)
        return self._like(paths, self.index, self._origins, totals.skipped_rows(every))

    def sum_series(self, by: Any = None) -> Self:
        """Return the distribution of sums across series. Any ``__total`` rows are not counted.

        Parameters
        ----------
        by : level, list of levels or mapping, optional
            The instance levels to keep, summing over the others; ``[]`` keeps only the columns.
            Or a mapping of column to group, in which other columns stay as they are. The default
            sums every instance and every column.

        Returns
        -------
        PathDistribution

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_dgfc import PathDistribution
        >>> forecast = PathDistribution(np.ones((5, 1, 3)), columns=["tea", "coffee", "jam"])
        >>> forecast.sum_series({"tea": "drinks", "coffee": "drinks"}).mean()
           drinks  jam
        0     2.0  1.0
        """
        if isinstance(by, Mapping | pd.Series):
            check_names("by", groups := dict(by), self.columns)
            return self._by_column([groups.get(name, name) for name in self.columns])
        levels = [] if by is None else by if isinstance(by, list) else [by]
        summed = self._like(
            *totals.across_instances(self._draws, self.index, self._parts(), levels)
        )
        several = by is None and len(self.columns) > 1
        return summed._by_column(["total"] * len(self.columns)) if several else summed

    def _by_column(self, groups: list[Any]) -> Self:
        codes, names = pd.Index(groups, tupleize_cols=False).factorize()
        sums = [self._draws[:, :, codes == j].sum(axis=2) for j in range(len(names))]
        return self._like(np.stack(sums, axis=2), self.index, self._origins, [], names)

    def select_paths(self, keep: Any) -> Self:
        """Return the distribution of some of the paths: a scenario on anything that they show.

        Parameters
        ----------
        keep : array of bool
            A flag for each path.

        Returns
        -------
        PathDistribution

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_dgfc import PathDistribution
        >>> days = PathDistribution(np.random.default_rng(0).poisson(5, (1000, 7, 1)))
        >>> busy = days.select_paths(days.aggregate("sum").paths > 36)
        >>> bool((busy.mean() > days.mean()).all(axis=None))
        True
        """
        flags, count = np.asarray(keep), len(self._draws)
        if flags.dtype != bool or flags.size != count:
            raise ValueError(
                f"keep must hold True or False for each of the {count} paths; "
                f"got {flags.dtype} values of shape {flags.shape}."
            )
        remedy = (
            "Loosen the condition, or draw more with predict_paths(n_paths=...) and from_paths."
        )
        if not (left := flags.sum()):
            raise ValueError(f"keep is False for every path. {remedy}")
        few = [f"Only {left} paths are left, so their quantiles are rough. {remedy}"]
        cautions = few if left < min(_FEW_PATHS, count) else []
        return self._like(self._draws[flags.ravel()], self.index, self._origins, cautions)

    def peak_times(self) -> pd.DataFrame:
        """Return the chance that each row holds its series' maximum. Ties share it.

        Returns
        -------
        pandas.DataFrame
            With the rows and columns of the forecast.

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_dgfc import PathDistribution
        >>> PathDistribution(np.array([[[1], [3]], [[2], [2]]])).peak_times()[0].tolist()
        [0.25, 0.75]
        """
        chances = np.zeros(self._draws.shape[1:])
        for part in self._parts():
            cells = self._draws[:, places := part.places[part.is_open]]
            peaks = cells == np.fmax.reduce(cells, axis=1, keepdims=True, initial=-np.inf)
            chances[places] = (peaks / peaks.sum(axis=1, keepdims=True).clip(1)).mean(axis=0)
        return pd.DataFrame(chances, self.index, self.columns)

    def to_long(self, quantiles: Any = None, n_samples: int | None = None) -> pd.DataFrame:
        """Return a long table, with the column names of the hubverse's model output.

        Parameters
        ----------
        quantiles : list of float, optional
            Levels. With neither argument, they are the 23 that forecast hubs usually ask for.
        n_samples : int, optional
            How many whole paths to list.

        Returns
        -------
        pandas.DataFrame
            The index's levels, then ``target``, ``horizon`` (in rows), ``output_type``,
            ``output_type_id`` (the level, or the path's number) and ``value``.

        Examples
        --------
        >>> import numpy as np
        >>> from sktime_dgfc import PathDistribution
        >>> PathDistribution(np.arange(3.0).reshape(3, 1, 1), columns=["sales"]).to_long([0.5])
           time target  horizon output_type  output_type_id  value
        0     0  sales        1    quantile             0.5    1.0
        """
        default = _HUB_LEVELS if n_samples is None else ()
        levels = np.ravel(default if quantiles is None else quantiles).astype(float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise ValueError(f"quantiles must lie between 0 and 1; got {quantiles!r}.")
        count = 0 if n_samples is None else check_count("n_samples", n_samples)
        if count > len(self._draws):
            raise ValueError(
                f"n_samples must be at most the {len(self._draws)} paths; got {count}."
            )
        chosen = np.random.default_rng(self.random_state).permutation(len(self._draws))[:count]
        values = np.vstack([quantiles_of(self._draws, list(levels)), self._draws[chosen]])
        steps = np.zeros(len(self.index), int)
        for part in self._parts():
            steps[part.places] = part.steps()
        *keys, time = self.index.names
        names = [f"level_{j}" if key is None else key for j, key in enumerate(keys)]
        row, column, output = np.indices((*self._draws.shape[1:], len(values))).reshape(3, -1)
        outputs = {
            "target": self.columns.to_flat_index()[column],
            "horizon": steps[row],
            "output_type": pd.Index(["quantile"] * len(levels) + ["sample"] * count)[output],
            "output_type_id": np.append(levels, np.arange(count))[output],
            "value": values.transpose(1, 2, 0).ravel(),
        }
        labels = self.index[row].to_frame(index=False).set_axis([*names, time or "time"], axis=1)
        return pd.concat([labels, pd.DataFrame(outputs)], axis=1)
