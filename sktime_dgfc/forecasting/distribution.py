"""The forecast distribution: equally likely joint paths, as an skpro object."""

from typing import Any, Self

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from ..kernels.tuples import Floats
from . import saving
from .decisions import Decisions
from .summaries import half_spread, order_statistics, path_mean, smooth_density


def paths_frame(
    paths: Floats, index: pd.Index, columns: pd.Index, name: str | None = "path"
) -> pd.DataFrame:
    """Stack paths into rows (path, *index)."""
    inner = index if isinstance(index, pd.MultiIndex) else pd.MultiIndex.from_arrays([index])
    rows = pd.MultiIndex(
        levels=[pd.RangeIndex(len(paths)), *inner.levels],
        codes=[
            np.repeat(np.arange(len(paths)), len(index)),
            *(np.tile(c, len(paths)) for c in inner.codes),
        ],
        names=[name, *inner.names],
    )
    return pd.DataFrame(paths.reshape(len(rows), len(columns)), index=rows, columns=columns)


class PathDistribution(Decisions, BaseDistribution):
    """The distribution that gives each of a set of joint paths the same probability.

    Its moments, quantiles and CRPS are exact for those paths, and ``sample`` returns whole
    paths, so dependence across series and steps is kept. ``pdf`` and ``log_pdf`` are smoothed.
    ``aggregate``, ``cumsum``, ``sum_series`` and ``select_paths`` each give another.

    Parameters
    ----------
    paths : array of shape (path, row, column), or (path,) for a single cell
        The draws.
    random_state : int, optional
        Seed of ``sample``.
    index, columns : pandas.Index, optional
        Labels of the rows and columns.

    Examples
    --------
    >>> import numpy as np
    >>> from sktime_dgfc import PathDistribution
    >>> forecast = PathDistribution(np.arange(4.0).reshape(4, 1, 1), columns=["sales"])
    >>> forecast.mean()
       sales
    0    1.5
    """

    _tags = {
        "authors": "sktime-dgfc developers",
        "maintainers": "sktime-dgfc developers",
        "capabilities:approx": [],
        "capabilities:exact": ["mean", "var", "energy", "cdf", "ppf", "pmf", "log_pmf"],
        "distr:measuretype": "discrete",
        "distr:paramtype": "nonparametric",
    }

    def __init__(
        self, paths: Any, random_state: int | None = None, index: Any = None, columns: Any = None
    ) -> None:
        self.paths = paths
        self.random_state = random_state
        self._draws = np.asarray(paths, dtype=float)
        self._rng = np.random.default_rng(random_state)
        if self._draws.ndim == 3:
            index = pd.RangeIndex(self._draws.shape[1]) if index is None else index
            columns = pd.RangeIndex(self._draws.shape[2]) if columns is None else columns
        shape = tuple(len(labels) for labels in (index, columns) if labels is not None)
        if self._draws.shape[1:] != shape or len(shape) == 1 or self._draws.shape[:1] in [(), (0,)]:
            raise ValueError(
                "paths must have the shape (path, row, column) of index and columns; got "
                f"{self._draws.shape}."
            )
        super().__init__(index=index, columns=columns)

    @classmethod
    def from_paths(cls, paths: pd.DataFrame | pd.Series, random_state: int | None = None) -> Self:
        """Build the distribution of a frame laid out as by ``predict_paths``.

        Parameters
        ----------
        paths : pandas.DataFrame or pandas.Series
            Rows (path, time), or (path, instance, time); every path has the same rows.
        random_state : int, optional
            Seed of ``sample``.

        Returns
        -------
        PathDistribution

        Examples
        --------
        >>> import pandas as pd
        >>> from sktime_dgfc import PathDistribution
        >>> rows = pd.MultiIndex.from_product([range(3), [2030]], names=["path", "year"])
        >>> paths = pd.DataFrame({"sales": [4.0, 9.0, 5.0]}, index=rows)
        >>> PathDistribution.from_paths(paths).quantile([0.5]).to_numpy()
        array([[5.]])
        """
        frame = pd.DataFrame(paths)
        if frame.index.nlevels > 1:
            path, labels = frame.index.get_level_values(0).factorize()
            inner = frame.index.droplevel(0)
            index = inner.unique()
            draws = np.full((len(labels), len(index), frame.shape[1]), np.nan)
            draws[path, index.get_indexer(inner)] = frame.to_numpy(float)
            if draws.size == frame.size and not np.isnan(draws).any():
                return cls(draws, random_state, index, frame.columns)
        raise ValueError(
            "paths must have rows (path, time), with a value at each time on every path."
        )

    def _subset_params(
        self, rowidx: Any, colidx: Any, coerce_scalar: bool = False
    ) -> dict[str, Any]:
        draws = self._draws
        if rowidx is not None:
            draws = draws[:, np.atleast_1d(rowidx).astype(np.intp)]
        if colidx is not None:
            draws = draws[:, :, np.atleast_1d(colidx).astype(np.intp)]
        # Each selection gets a seed of its own, or sampling one afresh would repeat itself.
        seed = None if self.random_state is None else int(self._rng.integers(2**63))
        return {"paths": draws[:, 0, 0] if coerce_scalar else draws, "random_state": seed}

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> Any:
        part = super()._iloc(rowidx, colidx)
        part._origins = self._origins
        return part

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_origins": saving.to_plain({"origins": self._origins})}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_origins" in state:
            self._origins = saving.from_plain(state["_origins"])["origins"]

    def _loc(self, rowidx: Any = None, colidx: Any = None) -> Any:
        if isinstance(rowidx, pd.Period | pd.Timestamp):  # which skpro does not count as scalars
            return self._at(rowidx, colidx) if np.isscalar(colidx) else self._loc([rowidx], colidx)
        return super()._loc(rowidx, colidx)

    def _at(self, rowidx: Any = None, colidx: Any = None) -> Any:
        rows = np.atleast_1d(np.arange(len(self.index))[self.index.get_loc(rowidx)])
        if len(rows) != 1:  # as "2020-02" does on days
            raise KeyError(f"{rowidx!r} names {len(rows)} rows of the forecast. Name just one.")
        return self._iat(int(rows[0]), self.columns.get_loc(colidx))

    def _get_x_for_plot(self, fun: str, lower: float, upper: float, is_discrete: bool) -> Floats:
        if fun == "pmf":
            return np.unique(self._draws)
        return np.linspace(lower, upper, 500)

    def _get_indexer_like_pandas(self, index: pd.Index, keys: Any) -> np.ndarray:
        places = super()._get_indexer_like_pandas(index, keys)
        if (places < 0).any():  # skpro would take the last row instead
            raise KeyError(f"{list(keys)} are not all among the forecast's labels, {list(index)}.")
        return places

    def _by_row(self, cells: Floats) -> Floats:
        return cells.sum(axis=1) if self.ndim else cells

    def _share(self, hits: np.ndarray, x: Floats) -> Floats:
        return np.where(np.isnan(np.asarray(x, float)), np.nan, hits.mean(axis=0))

    def _mean(self) -> Floats:
        return path_mean(self._draws)

    def _var(self) -> Floats:
        return (self._draws - self._draws[0]).var(axis=0)

    def _cdf(self, x: Floats) -> Floats:
        return self._share(self._draws <= x, x)

    def _pmf(self, x: Floats) -> Floats:
        return self._share(self._draws == x, x)

    def _log_pmf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._pmf(x))

    def log_pdf(self, x: Any) -> Any:
        """Return the log of a smoothed density, which sktime's ``LogLoss`` can score.

        Where all draws are whole numbers it is the probability of a whole number. Elsewhere it is
        a kernel estimate. Both have heavy tails, and are finite beyond the last draw.
        """
        return self._boilerplate("_smooth_log_density", x=x)

    def pdf(self, x: Any) -> Any:
        """Return the smoothed density of ``log_pdf``."""
        return np.exp(self.log_pdf(x))

    def _smooth_log_density(self, x: Floats) -> Floats:
        return np.log(smooth_density(self._draws, np.asarray(x, float)))

    def _ppf(self, p: Floats) -> Floats:
        valid = (p >= 0) & (p <= 1)
        places = order_statistics(self._draws, np.where(valid, p, 0.0))
        return np.where(
            valid, np.take_along_axis(np.sort(self._draws, axis=0), places[None], 0)[0], np.nan
        )

    def _energy_x(self, x: Floats) -> Floats:
        return self._by_row(np.abs(self._draws - np.asarray(x, float)).mean(axis=0))

    def _energy_self(self) -> Floats:
        return self._by_row(2 * half_spread(self._draws))

    def _sample(self, n_samples: int | None = None) -> Any:
        chosen = self._draws[self._rng.integers(len(self._draws), size=n_samples)]
        if not self.ndim:
            return chosen if n_samples is None else pd.DataFrame(chosen)
        if n_samples is None:
            return pd.DataFrame(chosen, index=self.index, columns=self.columns)
        return paths_frame(chosen, self.index, self.columns, name=None)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for skpro's conformance suite."""
        rng = np.random.default_rng(0)
        return [
            {"paths": rng.normal(size=(20, 4, 2))},
            {
                "paths": rng.poisson(2, (9, 3, 2)),
                "random_state": 1,
                "index": pd.Index([1, 2, 5]),
                "columns": pd.Index(["a", "b"]),
            },
            {"paths": rng.normal(size=7)},
        ]
