"""The posterior of a fitted model, labelled with the columns of y."""

from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..kernels.tuples import Floats
from ..model.options import Difference, MarginKind
from ..model.prediction import identified
from ..model.result import Fit
from ..model.sampling.convergence import LIMIT, worst_r_hat
from ..model.sampling.diagnostics import diagnose
from . import saving
from .inputs.arguments import check_count
from .inputs.frames import listed

_DIFFERENCES = {
    Difference.PLAIN: "changes",
    Difference.RISE: "rises",
    Difference.LOG: "log changes",
}


class Posterior:
    """Posterior draws of what the data identify: the margins and the latent correlations.

    A fitted forecaster holds one as ``posterior_``.

    Attributes
    ----------
    columns : pandas.Index
        The series, in the order of every array.
    description : str
        What the margins and correlations of this model describe.

    Examples
    --------
    >>> from sktime.datasets import load_uschange
    >>> from sktime_dgfc import DGFCForecaster
    >>> y = load_uschange()[1][["Income", "Savings"]].reset_index(drop=True)
    >>> posterior = DGFCForecaster(random_state=0).fit(y).posterior_
    >>> posterior.correlation(lag=0).shape
    (2, 1000, 2, 2)
    >>> posterior.margin_cdf("Income", [0.0, 1.0, 2.0]).shape
    (2, 1000, 3)
    """

    def __init__(self, fit: Fit, columns: pd.Index, role: str = "") -> None:
        self._fit = fit
        self.columns = columns
        self._role = role

    @cached_property
    def description(self) -> str:
        """What the margins and correlations describe, and whether the chains agree on them."""
        return " ".join(filter(None, [self._role, *self._sentences()]))

    def __getstate__(self) -> dict[str, Any]:
        return saving.to_plain({"fit": self._fit, "columns": self.columns, "role": self._role})

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = saving.posterior_from_plain(state)
        self._fit, self.columns, self._role = parts["fit"], parts["columns"], parts["role"]

    def __repr__(self) -> str:
        return f"Posterior({self.description})"

    def _sentences(self) -> Iterator[str]:
        spec = self._fit.spec
        for kind, words in _DIFFERENCES.items():
            if names := [
                c for c, d in zip(self.columns, spec.differences, strict=True) if d == kind
            ]:
                yield f"Describes the {words}, not the levels, of {listed(names)}."
        present = {
            "the season": spec.seasons,
            "X": self._fit.rows.exog.size,
            "any trend": spec.own and MarginKind.POWER in spec.margins,
        }
        terms = [term for term, there in present.items() if there]
        net = f", net of {' and '.join(terms)}" if terms else ""
        yield f"Correlations are on the latent scale{net}."
        if terms:
            yield "Margins average over the training rows."
        if (worst := worst_r_hat(self._fit)) > LIMIT:
            yield f"The chains disagree on some (R-hat {worst:.1f}): raise n_warmup and thin."

    def _place(self, column: Hashable) -> int:
        if column not in self.columns:
            raise ValueError(f"column must be one of {list(self.columns)}; got {column!r}.")
        return int(self.columns.get_loc(column))

    def _described(self, column: Hashable) -> tuple[Floats, str]:
        """Return the sorted data that a series' margin describes, and what they are."""
        i = self._place(column)
        data = self._fit.encoding.scales[i].working(self._fit.values[:, i])
        return np.sort(data[~np.isnan(data)]), _DIFFERENCES.get(self._fit.spec.differences[i], "")

    def margin_cdf(self, column: Hashable, values: ArrayLike) -> Floats:
        """Return draws of a series' stationary distribution function.

        Parameters
        ----------
        column : label
            The series.
        values : array-like
            Where to evaluate it: changes, if the series is differenced.

        Returns
        -------
        array of shape (chain, draw, value)
        """
        points = np.ravel(np.asarray(values, dtype=float))
        if not len(points) or np.isnan(points).any():
            raise ValueError("values must hold at least one number, and no NaN.")
        return identified.by_chain(
            self._fit, identified.margin_cdf(self._fit, self._place(column), points)
        )

    def correlation(self, lag: int = 0) -> Floats:
        """Return draws of the latent correlations.

        Parameters
        ----------
        lag : int, default=0
            Element [i, j] is corr(z[t + lag, i], z[t, j]).

        Returns
        -------
        array of shape (chain, draw, n, n)
        """
        every = np.arange(len(self.columns))
        return identified.by_chain(
            self._fit, identified.correlation(self._fit, check_count("lag", lag, 0), every, every)
        )

    def var_parameters(self) -> tuple[Floats, Floats]:
        """Return draws of the VAR copula's identified parameters; needs ``dynamics="var"``.

        Returns
        -------
        transition, innovation : arrays of shape (chain, draw, n, n)
            The paper's G-tilde and Sigma-tilde, for latents of unit variance.
        """
        if not self._fit.spec.var:
            raise ValueError(
                'The factors\' VAR is not identified. Use correlation, or fit with dynamics="var".'
            )
        transition, innovation = identified.var_parameters(self._fit)
        return identified.by_chain(self._fit, transition), identified.by_chain(
            self._fit, innovation
        )

    def _margin_draws(self, i: int) -> Floats:
        return self.margin_cdf(self.columns[i], identified.percentile_values(self._fit, i))

    def _quantities(self) -> Iterator[tuple[list[str], Floats]]:
        """Yield names and draws (chain, draw, quantity), a few at a time to spare memory."""
        every, names = np.arange(len(self.columns)), list(self.columns)
        for i, name in enumerate(names):
            yield (
                [f"margin_cdf[{name}, {p:.0%}]" for p in identified.PERCENTILES],
                self._margin_draws(i),
            )
        for lag in (0, 1):
            for i in every[1 - lag :]:
                others = every if lag else every[:i]
                draws = identified.correlation(self._fit, lag, every[i : i + 1], others)[:, 0]
                yield (
                    [f"correlation_lag{lag}[{names[i]}, {names[j]}]" for j in others],
                    identified.by_chain(self._fit, draws),
                )
        if self._fit.spec.var:
            for label, draws in zip(
                ("transition", "innovation"), self.var_parameters(), strict=True
            ):
                for i, name in enumerate(names):
                    yield [f"{label}[{name}, {other}]" for other in names], draws[:, :, i]

    def summary(self) -> pd.DataFrame:
        """Summarise each identified quantity, with its convergence diagnostics.

        The quantities are each margin at its series' 10th, 50th and 90th percentiles, the lag-0
        and lag-1 correlations, and any VAR parameters. Those that cannot vary are left out.

        Returns
        -------
        pandas.DataFrame
            Columns ``mean``, ``sd``, ``r_hat`` and ``ess_bulk``; ``attrs`` has the description.
        """
        parts = []
        for names, draws in self._quantities():
            r_hat, ess = diagnose(draws)
            columns = {
                "mean": draws.mean(axis=(0, 1)),
                "sd": draws.std(axis=(0, 1)),
                "r_hat": r_hat,
                "ess_bulk": ess,
            }
            parts.append(pd.DataFrame(columns, index=names))
        table = pd.concat(parts).query("sd > 1e-12")
        table.attrs["description"] = self.description
        return table

    def to_arviz(self) -> Any:
        """Return the identified quantities for ArviZ, which must be installed.

        Returns
        -------
        arviz.InferenceData
            Or the ``xarray.DataTree`` that replaces it from ArviZ 1.
        """
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: run pip install arviz.") from error
        matrices = {
            "correlation_lag0": self.correlation(0),
            "correlation_lag1": self.correlation(1),
        }
        if self._fit.spec.var:
            matrices["transition"], matrices["innovation"] = self.var_parameters()
        margins = np.stack([self._margin_draws(i) for i in range(len(self.columns))], axis=2)
        names = list(self.columns) if self.columns.nlevels == 1 else list(map(str, self.columns))
        labels: dict[str, Any] = {
            "coords": {
                "series": names,
                "other_series": names,
                "percentile": list(identified.PERCENTILES),
            },
            "dims": {"margin_cdf": ["series", "percentile"]}
            | {name: ["series", "other_series"] for name in matrices},
        }
        draws = {"margin_cdf": margins, **matrices}
        result = arviz.from_dict(
            draws if arviz.__version__.startswith("0.") else {"posterior": draws}, **labels
        )
        result.posterior.attrs["description"] = self.description
        return result
