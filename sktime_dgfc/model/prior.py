"""The hyperparameters."""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np

from ..kernels.tuples import Hyper


@dataclass(frozen=True, kw_only=True)
class Prior:
    """Hyperparameters of the DGFC. The defaults are the paper's.

    Parameters
    ----------
    innovation_df : float, optional
        d0, the inverse Wishart's degrees of freedom for Sigma. The default is k + 1.
    innovation_scale : float, default=1
        Psi0, as a multiple of the identity.
    transition_mean : float or tuple of float, default=0
        The diagonal of G's prior mean. The factors take a tuple's values in turn.
    transition_precision : float or tuple of float, default=1
        The diagonal of O0, likewise. Larger values hold G nearer its prior mean.
    noise_shape : float, default=1
        alpha0, the shape of the gamma prior on each noise precision.
    noise_rate : float, optional
        beta0, its rate. The default is 0.3, or 0.03 with ``own_dynamics``.
    loading_df : float, default=3
        nu0, the degrees of freedom of each loading's local scale.
    first_shrinkage, later_shrinkage : float, default=2 and 3
        a0 and b0, the gamma shapes that shrink the first and each later column of loadings.
    coef_scale : float, default=0.2
        Half-Cauchy scale of each group of seasonal terms and regressors.
    volatility_persistence : float, default=0.98
        Autocorrelation of the log variances.
    volatility_scale : float, default=0.1
        Half-normal scale of the log variances' shock sizes.
    tail_df : float, default=8
        Under stochastic volatility, the degrees of freedom of the noise and of own shocks.
    own_persistence : float, default=0.9
        Prior median of an own level's autoregressive coefficient.
    own_persistence_sd : float, default=0.8
        Prior deviation of that coefficient's atanh, between series and for their centre.
    own_variance : float, default=0.3
        Prior median of its shock variance, over the noise variance.
    slope_persistence, slope_variance : float, default=0.76 and 0.0009
        The same two for the slope that pushes the level.
    cycle_variance : float, default=0.6
        The same variance for the fast part, with ``own_dynamics="cycle"``.

    Examples
    --------
    >>> from sktime_dgfc import DGFCForecaster, Prior
    >>> forecaster = DGFCForecaster(prior=Prior(transition_mean=0.5))
    >>> forecaster.prior.noise_shape
    1.0
    """

    innovation_df: float | None = None
    innovation_scale: float = 1.0
    transition_mean: float | tuple[float, ...] = 0.0
    transition_precision: float | tuple[float, ...] = 1.0
    noise_shape: float = 1.0
    noise_rate: float | None = None
    loading_df: float = 3.0
    first_shrinkage: float = 2.0
    later_shrinkage: float = 3.0
    coef_scale: float = 0.2
    volatility_persistence: float = 0.98
    volatility_scale: float = 0.1
    tail_df: float = 8.0
    own_persistence: float = 0.9
    own_persistence_sd: float = 0.8
    own_variance: float = 0.3
    slope_persistence: float = math.tanh(1.0)
    slope_variance: float = math.exp(-7.0)
    cycle_variance: float = 0.6

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None and name in ("innovation_df", "noise_rate"):
                continue
            low, high = _RANGES.get(name, (0, math.inf))
            several = name in _BY_FACTOR and isinstance(value, tuple) and value
            if not all(
                isinstance(x, Real) and not isinstance(x, bool) and low < float(x) < high
                for x in several or [value]
            ):
                wanted = f"above {low}" if high == math.inf else f"between {low} and {high}"
                raise ValueError(f"Prior.{name} must be a finite number {wanted}; got {value!r}.")


_BY_FACTOR = ("transition_mean", "transition_precision")
_RANGES = {
    "transition_mean": (-1.5, 1.5),
    "volatility_persistence": (0, 1),
    "tail_df": (2, math.inf),
    "own_persistence": (-0.9999, 0.9999),
    "slope_persistence": (-0.9999, 0.9999),
}

# Normal priors on the parameters of ``kernels.terms.own``, as the sampler moves them. Each series'
# values spread around a common centre: the first by ``own_persistence_sd``, the rest by _OWN_SD.
_FAST_MEAN = (0.6, 0.0)
_OWN_SD = (0.5, 1.5, 2.0, 0.6, 0.3, 1.5)


@lru_cache(32)
def resolve(prior: Prior, n_factors: int, own: bool) -> Hyper:
    """Fill in the defaults that depend on the model."""
    fields = dict(vars(prior))
    fields["innovation_df"] = prior.innovation_df or n_factors + 1
    fields["noise_rate"] = prior.noise_rate or (0.03 if own else 0.3)
    if fields["innovation_df"] <= n_factors - 1:
        raise ValueError(
            f"Prior.innovation_df must exceed {n_factors - 1} with {n_factors} factors; got "
            f"{prior.innovation_df}. Raise it, or leave it at None."
        )
    mean, precision = (np.resize(fields.pop(x), n_factors).astype(float) for x in _BY_FACTOR)
    numbers = {name: float(value) for name, value in fields.items()}
    slow = [math.atanh(numbers.pop(f"{part}_persistence")) for part in ("own", "slope")]
    level, slope, fast = (math.log(numbers.pop(f"{x}_variance")) for x in ("own", "slope", "cycle"))
    own_mean = np.array([*slow, level, slope, *_FAST_MEAN, fast])
    own_sd = np.array([numbers.pop("own_persistence_sd"), *_OWN_SD])
    return Hyper(
        **numbers,
        transition_mean=mean,
        transition_precision=precision,
        own_mean=own_mean,
        own_sd=own_sd,
    )
