"""The forecaster that needs no tuning."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from . import reports
from .base import BaseDGFCForecaster
from .inputs.arguments import check_choice, check_periods
from .instance import Recipe


class AutoDGFCForecaster(BaseDGFCForecaster):
    """Two DGFC models and a small pretrained network, set up from the training data alone.

    The models disagree about what persists, and share the paths equally. In "cycles" series return
    to their means unless they plainly wander; in "trends" every level drifts. Each cell's paths
    are then moved, in rank order, to quantiles that are pooled with the network's.

    Parameters
    ----------
    sp : float or list of float, optional
        Seasonal periods, in rows; 1 means none. By default the day, the week and the year are
        read from the index, by the wall clock, and other periods are searched for.
    network : bool, default=True
        Pool with the network, which ships with the package and has seen only simulated series.
        It is not saved with the forecaster, which uses that of the installed release.
    nonnegative, bounds, holidays, past_only, censored, expert, expert_weight, panel, point
        As in `DGFCForecaster`.
    n_draws : int, default=200
        The most draws kept from each chain of each model. Chains stop sooner if their forecasts
        agree: by default at 20. A forecast has up to 2 * n_chains * n_draws paths.
    n_warmup : int, default=150
        The most sweeps that each chain discards first; it starts with about a quarter.
    thin, n_chains, n_jobs, progress, random_state
        As in `DGFCForecaster`.

    Attributes
    ----------
    sp_ : list of float
        The periods in use, or [1.0]: the calendar's, and those found in the data.
    anomalies_ : pandas.DataFrame
        The ``time``, ``series``, ``kind`` and ``probability`` of each cell that was judged
        "wild", "closed" or a "break" in level.
    choices_ : pandas.DataFrame
        For each model and series: the margin, the differencing, and the reason for them,
        with any launch or end.
    weights_ : pandas.Series
        Each model's share of the paths.
    posteriors_ : dict of Posterior
        Each model's posterior, by name.
    posterior_ : Posterior
        That of "cycles", the one nearest to the paper's model.

    Notes
    -----
    For a panel of separate instances, each attribute is a dict by instance.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from sktime_dgfc import AutoDGFCForecaster
    >>> forecaster = AutoDGFCForecaster(random_state=0).fit(load_airline())
    >>> forecaster.sp_
    [12.0]
    >>> forecaster.choices_["difference"].tolist()
    ['log', False]
    """

    def __init__(
        self,
        *,
        sp: float | Sequence[float] | None = None,
        network: bool = True,
        nonnegative: bool | Mapping[Hashable, bool] = True,
        bounds: Any = None,
        holidays: Any = None,
        past_only: Sequence[Hashable] = (),
        censored: Hashable | Mapping[Hashable, Hashable] = None,
        expert: Any = None,
        expert_weight: float = 0.5,
        panel: str = "separate",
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
        self.network = network
        self.nonnegative = nonnegative
        self.bounds = bounds
        self.holidays = holidays
        self.past_only = past_only
        self.censored = censored
        self.expert = expert
        self.expert_weight = expert_weight
        self.panel = panel
        self.point = point
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.thin = thin
        self.n_chains = n_chains
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state
        super().__init__()

    def _recipe(self, common: Recipe, columns: pd.Index) -> Recipe:
        periods = None if self.sp is None else check_periods(self.sp)
        network = check_choice("network", self.network, (True, False))
        return common._replace(periods=periods, network=network)

    @property
    def sp_(self) -> Any:
        """The seasonal periods in use."""
        return self._by_instance(reports.periods)

    @property
    def choices_(self) -> Any:
        """How each model treats each series, and why."""
        return self._by_instance(reports.choices)

    @property
    def anomalies_(self) -> Any:
        """The cells of the history that were judged wild, closed or a break."""
        return self._by_instance(reports.anomalies)

    @property
    def weights_(self) -> Any:
        """Each model's share of the paths."""
        return self._by_instance(reports.weights)

    @property
    def posteriors_(self) -> Any:
        """Each model's posterior."""
        return self._by_instance(reports.posteriors)

    def _get_fitted_params(self) -> dict[str, Any]:
        return super()._get_fitted_params() | {
            "anomalies": self.anomalies_,
            "choices": self.choices_,
            "weights": self.weights_,
            "posteriors": self.posteriors_,
        }

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance suite."""
        short = {"n_draws": 4, "n_warmup": 2, "n_jobs": 1}
        return [short, {**short, "sp": 3, "n_chains": 1, "point": "median"}]
