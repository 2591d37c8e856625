"""The forecaster whose model the user sets."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from ..model.limits import LIMITS
from ..model.options import Difference, MarginKind, Spec
from ..model.prior import Prior
from .base import BaseDGFCForecaster
from .inputs.arguments import check_choice, check_count, check_periods, per_column
from .instance import Recipe


class DGFCForecaster(BaseDGFCForecaster):
    """The dynamic Gaussian factor copula of Zito and Kowal (2025), with optional terms.

    Each series is an unknown non-decreasing function of a latent Gaussian series, and the
    latents share a few factors that follow a stationary VAR(1). With no arguments this is the
    paper's model, with its priors. `AutoDGFCForecaster` chooses the options for you.

    Parameters
    ----------
    n_factors : int, optional
        The default is ceil(0.7 n) for n series, and at most 20.
    dynamics : {"factor", "var"}, default="factor"
        With "var" the latents themselves follow the VAR: the paper's VAR copula.
    margin : {"step", "spline", "power"} or a mapping by column, default="step"
        "step" forecasts only values that have been seen. "spline" joins them up and extends
        both tails. "power" fixes a Box-Cox curve, and suits series that move to new levels.
    sp : float or list of float, default=1
        Seasonal periods, in rows. They may be fractional.
    difference : bool, "log" or a mapping by column, default=False
        Model changes, or changes of the log. Forecasts are of the levels all the same.
    own_dynamics : bool or "cycle", default=False
        Give each series a persistent level and a damped slope of its own. "cycle" adds a fast
        part, an AR(2), which dies away or turns in a cycle.
    volatility : {"constant", "stochastic", "adaptive"}, default="constant"
        "stochastic" lets variances drift, in common and by series, and fattens the shocks' tails.
        "adaptive" also learns how fat, lets variances follow the season, and skews own shocks.
    evolving_season : bool, default=False
        Let each phase of a season repeat its recent departures. Needs ``margin="power"``.
    share_effects : bool, default=False
        Shrink each series' seasons, holidays and regressors' effects toward those of the others.
    exog_lags : int, default=0
        Rows after its own over which the effect of a value of X may be spread.
    nonnegative : bool or a mapping by column, default=True
        Keep a series that has never been negative from going below zero, and a series of zeros
        and ones from going above one.
    bounds : (low, high) or a mapping of them by column, optional
        Limits that no draw leaves; None is an open end. Values may lie on a limit.
    holidays : str, dates or a mapping of name to dates, optional
        A code of the ``holidays`` package, such as "US" or "GB-WLS", or your own dates, past and
        future. The days around each holiday have effects too. A ``pandas.Series`` gives each
        label of the first instance level, or each column, holidays of its own.
    past_only : list of labels, default=()
        The columns of X whose future is unknown. They are forecast too, and their uncertainty is
        passed on. ``predict`` needs only the other columns, and ignores these.
    censored : label or a mapping of them by column, optional
        A flag in X that is true where y is only a lower bound, as on a day that sold out.
        Forecasts are then of the uncensored values, and do not need the flag.
    expert : sktime forecaster, optional
        Any that has quantiles. A clone of it is fitted, and its quantiles are pooled with ours.
        The paths keep their dependence and their support.
    expert_weight : float, default=0.5
        The expert's share, before narrower forecasts are favoured. With 1 it gives the margins.
    panel : {"separate", "joint"}, default="separate"
        "joint" fits the instances of a panel as one model, with shared factors and effects. Any
        ``__total`` rows are then the sums of their parts, on every path.
    point : {"mean", "median"}, default="mean"
        What ``predict`` returns.
    prior : Prior, optional
        The hyperparameters.
    n_draws : int, default=1000
        Draws kept from each chain.
    n_warmup : int, default=500
        Sweeps that each chain discards first.
    thin : int, default=1
        Sweeps for each draw kept.
    n_chains : int, default=2
        Chains, started apart.
    n_jobs : int, optional
        Threads; -1 means all cores. The default is all cores, but one thread
        inside a parallel worker. Results do not depend on it.
    progress : "auto" or bool, default="auto"
        "auto" shows a bar on long fits at a terminal or in a notebook, outside backtests.
    random_state : int or numpy generator, optional
        The seed of the fit and of all its forecasts.

    Attributes
    ----------
    posterior_ : Posterior
        Margins, correlations and diagnostics. For separate instances, a dict of them.

    References
    ----------
    Zito, J. and Kowal, D. R. (2025). A dynamic copula model for probabilistic forecasting of
    non-Gaussian multivariate time series. arXiv:2502.16874.

    Examples
    --------
    >>> from sktime.datasets import load_uschange
    >>> from sktime_dgfc import DGFCForecaster
    >>> y = load_uschange()[1].reset_index(drop=True)
    >>> forecaster = DGFCForecaster(random_state=0).fit(y)
    >>> forecaster.predict_interval(fh=[1, 2, 3], coverage=0.9).shape
    (3, 8)
    """

    def __init__(
        self,
        *,
        n_factors: int | None = None,
        dynamics: str = "factor",
        margin: str | Mapping[Hashable, str] = "step",
        sp: float | Sequence[float] = 1,
        difference: bool | str | Mapping[Hashable, bool | str] = False,
        own_dynamics: bool | str = False,
        volatility: str = "constant",
        evolving_season: bool = False,
        share_effects: bool = False,
        exog_lags: int = 0,
        nonnegative: bool | Mapping[Hashable, bool] = True,
        bounds: Any = None,
        holidays: Any = None,
        past_only: Sequence[Hashable] = (),
        censored: Hashable | Mapping[Hashable, Hashable] = None,
        expert: Any = None,
        expert_weight: float = 0.5,
        panel: str = "separate",
        point: str = "mean",
        prior: Prior | None = None,
        n_draws: int = 1000,
        n_warmup: int = 500,
        thin: int = 1,
        n_chains: int = 2,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
        random_state: Any = None,
    ) -> None:
        self.n_factors = n_factors
        self.dynamics = dynamics
        self.margin = margin
        self.sp = sp
        self.difference = difference
        self.own_dynamics = own_dynamics
        self.volatility = volatility
        self.evolving_season = evolving_season
        self.share_effects = share_effects
        self.exog_lags = exog_lags
        self.nonnegative = nonnegative
        self.bounds = bounds
        self.holidays = holidays
        self.past_only = past_only
        self.censored = censored
        self.expert = expert
        self.expert_weight = expert_weight
        self.panel = panel
        self.point = point
        self.prior = prior
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.thin = thin
        self.n_chains = n_chains
        self.n_jobs = n_jobs
        self.progress = progress
        self.random_state = random_state
        super().__init__()

    def _recipe(self, common: Recipe, columns: pd.Index) -> Recipe:
        dynamics = check_choice("dynamics", self.dynamics, ("factor", "var"))
        own = check_choice("own_dynamics", self.own_dynamics, (False, True, "cycle"))
        kinds = ("constant", "stochastic", "adaptive")
        volatility = check_choice("volatility", self.volatility, kinds)
        k = 0 if self.n_factors is None else check_count("n_factors", self.n_factors)
        if dynamics == "var" and (own or k not in (0, len(columns)) or volatility == "adaptive"):
            raise ValueError(
                'dynamics="var" gives every series a state already, and no noise. '
                "Leave n_factors and own_dynamics at their defaults, "
                'and do not use volatility="adaptive"; or use dynamics="factor".'
            )
        if not isinstance(self.prior, Prior | None):
            raise TypeError(f"prior must be None or a sktime_dgfc.Prior; got {self.prior!r}.")
        margins = per_column("margin", self.margin, ("step", "spline", "power"), columns)
        differences = per_column("difference", self.difference, (False, True, "log"), columns)
        spec = Spec(
            n_factors=k,
            prior=self.prior or Prior(),
            seasons=(),
            margins=tuple(map(MarginKind, margins)),
            differences=tuple(map(Difference, differences)),
            nonnegative=common.nonnegative,
            bounds=common.bounds,
            var=dynamics == "var",
            own=bool(own),
            cycle=own == "cycle",
            volatile=volatility != "constant",
            adaptive=volatility == "adaptive",
            evolving=check_choice("evolving_season", self.evolving_season, (False, True)),
            sharing=check_choice("share_effects", self.share_effects, (False, True)),
        )
        periods, lags = check_periods(self.sp), check_count("exog_lags", self.exog_lags, 0)
        if lags > LIMITS["lags"]:
            raise ValueError(f"exog_lags must be at most {LIMITS['lags']:,}; got {lags:,}.")
        if spec.evolving and not (periods and "power" in margins):
            raise ValueError(
                'evolving_season needs a season and a fixed curve: set sp, and margin="power".'
            )
        return common._replace(periods=periods, spec=spec, lags=lags)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return arguments for sktime's conformance suite."""
        short = {"n_draws": 12, "n_warmup": 6, "n_jobs": 1}
        return [
            short,
            {
                **short,
                "margin": "power",
                "sp": 4,
                "own_dynamics": True,
                "volatility": "stochastic",
                "point": "median",
            },
        ]
