"""The forecaster that needs no tuning."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from ..model.choose import Plan, choose, usable_periods
from .arguments import check_periods, per_column
from .base import BaseDGFCForecaster
from .instance import History, Instance
from .timeline import first_month, natural_periods


class AutoDGFCForecaster(BaseDGFCForecaster):
    """A pool of three DGFC models, set up from the training data alone.

    The models disagree about what persists. In "cycles" series return to their means unless they
    plainly wander; in "trends" every level drifts; in "changes" the last value is the best guess.
    Each contributes a third of the paths.

    Parameters
    ----------
    sp : float or list of float, optional
        Seasonal periods, in rows; 1 means none. By default they are read from the index.
    nonnegative, point
        As in `DGFCForecaster`.
    n_draws : int, default=200
        Draws kept from each chain of each model.
    n_warmup : int, default=150
        Sweeps that each chain discards first.
    thin, n_chains, n_jobs, progress, random_state
        As in `DGFCForecaster`.

    Attributes
    ----------
    sp_ : list of float
        The periods in use, or [1.0].
    choices_ : pandas.DataFrame
        For each model and series: the margin, the differencing, and the reason for them.
    posteriors_ : dict of Posterior
        Each model's posterior, by name.
    posterior_ : Posterior
        That of "cycles", the one nearest to the paper's model.

    Notes
    -----
    For a panel, each attribute is a dict by instance.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_dgfc import AutoDGFCForecaster
    >>> forecaster = AutoDGFCForecaster(random_state=0).fit(load_airline())
    >>> forecaster.sp_
    [12.0]
    >>> forecaster.choices_["difference"].tolist()
    ['log', False, 'log']
    """

    def __init__(
        self,
        *,
        sp: float | Sequence[float] | None = None,
        nonnegative: bool | Mapping[Hashable, bool] = True,
        point: str = "mean",
        n_draws: int = 200,
        n_warmup: int = 150,
        thin: int = 1,
        n_chains: int = 2,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        random_state: Any = None,
    ) -> None:
        self.sp = sp
        self.nonnegative = nonnegative
        self.point = point
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.thin = thin
        self.n_chains = n_chains
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state
        super().__init__()

    def _plan(self, history: History) -> dict[str, Plan]:
        periods = (
            usable_periods(natural_periods(history.timeline), len(history.timeline))
            if self.sp is None
            else check_periods(self.sp)
        )
        nonnegative = per_column("nonnegative", self.nonnegative, (True, False), self._columns)
        return choose(
            history.values,
            history.exog,
            periods,
            first_month(history.timeline) if 12 in periods else None,
            nonnegative,
        )

    def _choices(self, instance: Instance) -> pd.DataFrame:
        rows = [
            (*choice, fit.spec.n_factors)
            for name, fit in instance.fits.items()
            for choice in zip(
                fit.spec.margins, fit.spec.differences, instance.reasons[name], strict=True
            )
        ]
        index = pd.MultiIndex.from_product(
            [list(instance.fits), list(self._columns)], names=["model", "series"]
        )
        return pd.DataFrame(rows, index, ["margin", "difference", "reason", "n_factors"])

    @property
    def sp_(self) -> Any:
        """The seasonal periods in use."""
        return self._periods()

    @property
    def choices_(self) -> Any:
        """How each model treats each series, and why."""
        return self._each_instance(self._choices)

    @property
    def posteriors_(self) -> Any:
        """Each model's posterior."""
        return self._each_instance(self._posteriors)

    def _get_fitted_params(self) -> dict[str, Any]:
        return super()._get_fitted_params() | {
            "choices": self.choices_,
            "posteriors": self.posteriors_,
        }

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance suite."""
        short = {"n_draws": 4, "n_warmup": 2, "n_jobs": 1}
        return [short, {**short, "sp": 3, "n_chains": 1, "point": "median"}]
