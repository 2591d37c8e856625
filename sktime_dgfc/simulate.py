"""The DGFC and the paper's three test processes, each with its exact stationary margins.

Each function draws its parameters at random as the paper does, and then one series from them.
The same ``random_state`` gives the same parameters at every length.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, linalg, stats
from scipy.optimize import elementwise

from .forecasting.inputs.arguments import check_count
from .kernels.tuples import Floats, Rng

__all__ = ["Simulation", "dgfc", "var_copula", "varch", "varma", "varma_copula"]


class Simulation(NamedTuple):
    """Simulated data, and the truth behind them.

    Attributes
    ----------
    y : pandas.DataFrame
        Columns ``y1``, ``y2`` and so on.
    margins : dict
        Each column's stationary distribution, with scipy's ``cdf`` and ``ppf`` methods.
    params : dict of numpy.ndarray
        The process's parameters.

    Examples
    --------
    >>> from sktime_dgfc.simulate import varma_copula
    >>> y, margins, params = varma_copula(50, random_state=0)
    >>> float(margins["y1"].mean())
    5.0
    """

    y: pd.DataFrame
    margins: dict[str, Any]
    params: dict[str, Floats]


class _SkewT(stats.rv_continuous):
    """The skew-t of Azzalini and Capitanio (2003), which scipy lacks."""

    def _argcheck(self, df: Floats, alpha: Floats) -> Any:
        return (df > 0) & np.isfinite(alpha)

    def _pdf(self, x: Floats, df: Floats, alpha: Floats) -> Floats:
        return (
            2
            * stats.t.pdf(x, df)
            * stats.t.cdf(alpha * x * np.sqrt((df + 1) / (df + x * x)), df + 1)
        )

    def _cdf(self, x: Floats, df: Floats, alpha: Floats) -> Floats:
        # The skew-normal's CDF is Phi - 2 T, and Owen's T has an elementary mean over the scale.
        def owen(share: float) -> Floats:
            secant = 1 + np.tan(share * np.arctan(alpha)) ** 2
            return np.arctan(alpha) * (1 + x * x * secant / df) ** (-df / 2)

        return stats.t.cdf(x, df) - integrate.quad_vec(owen, 0, 1, norm="max")[0] / np.pi

    def _ppf(self, q: Floats, df: Floats, alpha: Floats) -> Floats:
        bracket = (stats.t.ppf(q / 2, df) - 1, stats.t.ppf((1 + q) / 2, df) + 1)
        return elementwise.find_root(
            lambda x, q, df, alpha: self._cdf(x, df, alpha) - q, bracket, args=(q, df, alpha)
        ).x


def _skew_t() -> Any:
    return _SkewT(name="skew_t")(3.0, 2.0)


def _companion(lags: Floats) -> Floats:
    size, n = lags.shape[0] * lags.shape[1], lags.shape[1]
    return np.vstack([np.hstack(list(lags)), np.eye(size - n, size)])


def _stable_lags(rng: Rng, p: int, n: int) -> Floats:
    while True:
        lags = rng.normal(0.0, 0.1**0.5, (p, n, n))
        if np.abs(linalg.eigvals(_companion(lags))).max() < 1:
            return lags


def _covariance(rng: Rng, n: int) -> Floats:
    return np.atleast_2d(stats.invwishart(n + 1, np.eye(n)).rvs(random_state=rng))


def _gaussian_varma(
    rng: Rng, length: int, ar: Floats, ma: Floats, sigma: Floats
) -> tuple[Floats, Floats]:
    """Return a zero-mean path that starts in the stationary state, and its covariance."""
    n = len(sigma)
    size = n * max(len(ar), len(ma) + 1)
    step, impact = np.eye(size, k=n), np.zeros((size, n))
    step[: ar.size // n, :n] = ar.reshape(-1, n)
    impact[: n + ma.size // n] = np.vstack([np.eye(n), *ma]) @ linalg.cholesky(sigma, lower=True)
    stationary = linalg.solve_discrete_lyapunov(step, impact @ impact.T)
    state, path = rng.multivariate_normal(np.zeros(size), stationary, check_valid="ignore"), []
    for shock in rng.standard_normal((check_count("length", length), n)):
        state = step @ state + impact @ shock
        path.append(state[:n])
    return np.array(path), stationary[:n, :n]


def _result(values: Floats, margins: Sequence[Any], **params: Any) -> Simulation:
    names = [f"y{i + 1}" for i in range(len(margins))]
    return Simulation(
        pd.DataFrame(values, columns=names), dict(zip(names, margins, strict=True)), params
    )


def _copula(
    latents: Floats, covariance: Floats, margins: Sequence[Any], **params: Any
) -> Simulation:
    sd = np.sqrt(np.diag(covariance))
    uniforms = stats.norm.cdf(latents / sd)
    values = np.column_stack([margin.ppf(u) for margin, u in zip(margins, uniforms.T, strict=True)])
    return _result(values, margins, correlation=covariance / np.outer(sd, sd), **params)


def dgfc(
    length: int, margins: Sequence[Any] | None = None, n_factors: int = 1, random_state: Any = None
) -> Simulation:
    """Simulate the dynamic Gaussian factor copula.

    Parameters
    ----------
    length : int
    margins : sequence of frozen scipy distributions, optional
        One for each series. The default is Poisson(5), Gamma(1) and the standard normal.
    n_factors : int, default=1
    random_state : int or numpy generator, optional

    Returns
    -------
    Simulation
        ``params`` has ``transition``, ``loadings``, ``noise`` and the latents' ``correlation``.

    Examples
    --------
    >>> from sktime_dgfc.simulate import dgfc
    >>> dgfc(100, random_state=0).y.shape
    (100, 3)
    """
    rng, k = np.random.default_rng(random_state), check_count("n_factors", n_factors)
    margins = [stats.poisson(5), stats.gamma(1), stats.norm()] if margins is None else margins
    transition = np.diag(rng.uniform(0.5, 0.9, k))
    loadings, noise = rng.standard_normal((len(margins), k)), rng.uniform(0.3, 1.0, len(margins))
    factors, stationary = _gaussian_varma(
        rng, length, transition[None], np.zeros((0, k, k)), np.eye(k)
    )
    latents = factors @ loadings.T + np.sqrt(noise) * rng.standard_normal((length, len(margins)))
    covariance = loadings @ stationary @ loadings.T + np.diag(noise)
    return _copula(
        latents, covariance, margins, transition=transition, loadings=loadings, noise=noise
    )


def varma(length: int, random_state: Any = None) -> Simulation:
    """Simulate the paper's Gaussian VARMA(3, 6) of two series.

    Parameters
    ----------
    length : int
    random_state : int or numpy generator, optional

    Returns
    -------
    Simulation
        ``params`` has ``intercept``, ``ar``, ``ma`` and ``innovation``.

    Examples
    --------
    >>> from sktime_dgfc.simulate import varma
    >>> varma(100, random_state=0).params["ma"].shape
    (6, 2, 2)
    """
    rng = np.random.default_rng(random_state)
    sigma, ma, intercept, ar = (
        _covariance(rng, 2),
        rng.standard_normal((6, 2, 2)),
        rng.standard_normal(2),
        _stable_lags(rng, 3, 2),
    )
    path, covariance = _gaussian_varma(rng, length, ar, ma, sigma)
    mean = linalg.solve(np.eye(2) - ar.sum(axis=0), intercept)
    margins = list(map(stats.norm, mean, np.sqrt(np.diag(covariance))))
    return _result(mean + path, margins, intercept=intercept, ar=ar, ma=ma, innovation=sigma)


def varch(length: int, random_state: Any = None) -> Simulation:
    """Simulate the paper's multivariate-t ARCH process of two series (Pitt and Walker, 2005).

    Parameters
    ----------
    length : int
    random_state : int or numpy generator, optional

    Returns
    -------
    Simulation
        ``params`` has ``df`` and ``scale``, the paper's nu and A. The margins are t(nu - 1).

    Examples
    --------
    >>> from sktime_dgfc.simulate import varch
    >>> varch(100, random_state=0).margins["y1"].dist.name
    't'
    """
    rng = np.random.default_rng(random_state)
    df, scale = 4 + rng.exponential(), _covariance(rng, 2)
    root, path = linalg.cholesky(scale, lower=True), []
    y = root @ rng.standard_normal(2) / np.sqrt(rng.chisquare(df - 1))
    for _ in range(check_count("length", length)):
        y = (root @ rng.standard_normal(2) + y * rng.standard_normal()) / np.sqrt(rng.chisquare(df))
        path.append(y)
    margins = [stats.t(df - 1, scale=np.sqrt(a / (df - 1))) for a in np.diag(scale)]
    return _result(np.array(path), margins, df=np.array(df), scale=scale)


def varma_copula(length: int, random_state: Any = None) -> Simulation:
    """Simulate the paper's VARMA(1, 1) copula, with Poisson(5) and skew-t margins.

    Parameters
    ----------
    length : int
    random_state : int or numpy generator, optional

    Returns
    -------
    Simulation
        ``params`` has the latents' ``ar``, ``ma``, ``innovation`` and ``correlation``.

    Examples
    --------
    >>> from sktime_dgfc.simulate import varma_copula
    >>> bool((varma_copula(100, random_state=0).y["y1"] % 1 == 0).all())
    True
    """
    rng = np.random.default_rng(random_state)
    sigma, ma, ar = _covariance(rng, 2), rng.standard_normal((1, 2, 2)), _stable_lags(rng, 1, 2)
    return _copula(
        *_gaussian_varma(rng, length, ar, ma, sigma),
        [stats.poisson(5), _skew_t()],
        ar=ar,
        ma=ma,
        innovation=sigma,
    )


def var_copula(length: int, random_state: Any = None) -> Simulation:
    """Simulate the supplement's VAR(1) copula, with Gamma(1) and skew-t margins.

    Parameters
    ----------
    length : int
    random_state : int or numpy generator, optional

    Returns
    -------
    Simulation
        ``params`` has the identified ``transition`` and ``innovation`` (G-tilde and Sigma-tilde)
        and the latents' ``correlation``.

    Examples
    --------
    >>> from sktime_dgfc.simulate import var_copula
    >>> var_copula(100, random_state=0).params["transition"].shape
    (2, 2)
    """
    rng = np.random.default_rng(random_state)
    ar, sigma = _stable_lags(rng, 1, 2), _covariance(rng, 2)
    path, covariance = _gaussian_varma(rng, length, ar, np.zeros((0, 2, 2)), sigma)
    sd = np.sqrt(np.diag(covariance))
    return _copula(
        path,
        covariance,
        [stats.gamma(1), _skew_t()],
        transition=ar[0] * sd / sd[:, None],
        innovation=sigma / np.outer(sd, sd),
    )
