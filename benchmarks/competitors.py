"""The paper's competitors, as sktime forecasters that return joint paths."""

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special, stats
from sktime.forecasting.base import BaseForecaster
from statsmodels.tsa.statespace.mlemodel import MLEModel

from sktime_dgfc import PathDistribution

N_PATHS = 2000


class PathForecaster(BaseForecaster):
    """A forecaster defined by ``_learn(values, exog)`` and ``_simulate(rng, horizon, exog)``."""

    _tags = {
        "y_inner_mtype": "pd.DataFrame",
        "capability:multivariate": True,
        "capability:exogenous": False,
        "capability:pred_int": True,
        "capability:insample": False,
        "capability:pred_int:insample": False,
        "requires-fh-in-fit": False,
    }

    def _fit(self, y, X, fh):
        self._columns = y.columns
        self._learn(y.to_numpy(float), None if X is None else X.loc[y.index].to_numpy(float))
        return self

    def _predict_proba(self, fh, X, marginal=True):
        steps = fh.to_relative(self.cutoff).to_numpy()
        paths = self._simulate(
            np.random.default_rng(0), steps.max(), None if X is None else X.to_numpy(float)
        )
        return PathDistribution(
            paths[:, steps - 1], 0, fh.to_absolute_index(self.cutoff), self._columns
        )

    def _predict(self, fh, X):
        return self._predict_proba(fh, X).mean()


def _standardise(values):
    centre, spread = values.mean(axis=0), values.std(axis=0)
    spread = np.where(spread > 0, spread, 1.0)
    return (values - centre) / spread, centre, spread


class Climatology(PathForecaster):
    """Every future row is a past row, drawn at random."""

    def _learn(self, values, exog):
        self._values = values

    def _simulate(self, rng, horizon, exog):
        return self._values[rng.integers(len(self._values), size=(N_PATHS, horizon))]


class MinnesotaBVAR(PathForecaster):
    """A conjugate Minnesota VAR whose tightness is learned (Giannone, Lenza and Primiceri, 2015).

    The tightness maximises the marginal likelihood times their gamma hyperprior. A series is
    shrunk toward a random walk if its autocorrelation exceeds 0.8, and to white noise otherwise.
    """

    _tags = {"capability:exogenous": True}

    def __init__(self, lags=1, sp=1):
        self.lags = lags
        self.sp = sp
        super().__init__()

    def _fixed(self, times, exog):
        angles = 2 * np.pi * np.outer(times, np.arange(1, min(int(self.sp) // 2, 6) + 1)) / self.sp
        extra = [] if self._exog is None else [(exog[: len(times)] - self._exog[0]) / self._exog[1]]
        return np.column_stack([np.ones(len(times)), np.cos(angles), np.sin(angles), *extra])

    def _learn(self, values, exog):
        (length, n), p = values.shape, self.lags
        z, self._centre, self._spread = _standardise(values)
        self._exog = None if exog is None else _standardise(exog)[1:]
        fixed = self._fixed(np.arange(length), exog)
        design = np.column_stack([z[p - j : length - j] for j in range(1, p + 1)] + [fixed[p:]])
        rho = (z[1:] * z[:-1]).sum(axis=0) / np.maximum((z[:-1] ** 2).sum(axis=0), 1e-9)
        psi = np.maximum((z[1:] - rho * z[:-1]).var(axis=0), 1e-4)
        mean = np.vstack([np.diag(1.0 * (rho > 0.8)), np.zeros((design.shape[1] - n, n))])
        self._df = n + 2 + length - p

        def posterior(tightness):
            lagged = np.outer(np.arange(1, p + 1) ** 2, psi).ravel() / tightness**2
            prior = np.concatenate([lagged, [1e-4], np.full(fixed.shape[1] - 1, 0.5)])
            root = linalg.cholesky(design.T @ design + np.diag(prior), lower=True)
            coef = linalg.cho_solve((root, True), design.T @ z[p:] + prior[:, None] * mean)
            errors, away = z[p:] - design @ coef, coef - mean
            scale = np.diag(psi) + errors.T @ errors + away.T @ (prior[:, None] * away)
            evidence = (
                n * (0.5 * np.log(prior).sum() - np.log(np.diag(root)).sum())
                - 0.5 * self._df * np.linalg.slogdet(scale)[1]
            )
            return (
                evidence + 0.64 * np.log(tightness) - tightness / 0.312,
                root,
                coef,
                scale,
            )  # mode 0.2, sd 0.4

        best = optimize.minimize_scalar(
            lambda u: -posterior(np.exp(u))[0], bounds=(-7, 1.6), options={"xatol": 0.01}
        )
        self.tightness_ = np.exp(best.x)
        _, self._root, self._coef, self._scale = posterior(self.tightness_)
        self._recent, self._length = z[: -p - 1 : -1].ravel(), length

    def _simulate(self, rng, horizon, exog):
        size, n = self._coef.shape
        sigma = stats.invwishart(self._df, self._scale).rvs(N_PATHS, random_state=rng)
        roots = np.linalg.cholesky(sigma.reshape(N_PATHS, n, n))
        coef = (
            self._coef
            + np.linalg.inv(self._root).T @ rng.standard_normal((N_PATHS, size, n)) @ roots.mT
        )
        recent, paths = np.tile(self._recent, (N_PATHS, 1)), []
        for fixed in self._fixed(self._length + np.arange(horizon), exog):
            mean = np.einsum(
                "mp,mpn->mn", np.column_stack([recent, np.tile(fixed, (N_PATHS, 1))]), coef
            )
            paths.append(mean + np.einsum("mij,mj->mi", roots, rng.standard_normal((N_PATHS, n))))
            recent = np.column_stack([paths[-1], recent[:, :-n]])
        return self._centre + self._spread * np.stack(paths, axis=1)


class _LocalLevels(MLEModel):
    """A random walk in n dimensions, seen through noise; statsmodels does the smoothing."""

    def __init__(self, values):
        n = values.shape[1]
        super().__init__(
            values,
            k_states=n,
            initialization="known",
            initial_state=np.zeros(n),
            initial_state_cov=100 * np.eye(n),
        )
        self["design"] = self["transition"] = self["selection"] = np.eye(n)

    def smooth_with(self, noise, shocks):
        self["obs_cov"], self["state_cov"] = noise, shocks
        return self.ssm.smooth()


def _second_moment(means, covariances):
    return (means @ means.T + covariances.sum(axis=2)) / means.shape[1]


def _shock_covariance(smoothed):
    """Return the EM update of the level's shock covariance."""
    return _second_moment(
        smoothed.smoothed_state_disturbance[:, :-1],
        smoothed.smoothed_state_disturbance_cov[:, :, :-1],
    )


def _future_levels(rng, smoothed, shocks, horizon):
    last = rng.multivariate_normal(
        smoothed.smoothed_state[:, -1],
        smoothed.smoothed_state_cov[:, :, -1],
        N_PATHS,
        check_valid="ignore",
    )
    return last[:, None] + rng.multivariate_normal(
        np.zeros(len(shocks)), shocks, (N_PATHS, horizon)
    ).cumsum(axis=1)


class LocalLevelDLM(PathForecaster):
    """The multivariate local-level model, its two covariance matrices fitted by EM."""

    def __init__(self, iterations=40):
        self.iterations = iterations
        super().__init__()

    def _learn(self, values, exog):
        z, self._centre, self._spread = _standardise(values)
        changes = np.atleast_2d(np.cov(np.diff(z, axis=0).T)) + 1e-6 * np.eye(z.shape[1])
        rebound = (np.diff(z[1:], axis=0) * np.diff(z[:-1], axis=0)).mean(axis=0) / np.diag(changes)
        share = np.sqrt(np.clip(-2 * rebound, 0.1, 0.97))  # of the changes' spread that is noise
        rest = np.sqrt(1 - share**2)
        model, noise, shocks = (
            _LocalLevels(z),
            np.outer(share, share) * changes / 2,
            np.outer(rest, rest) * changes,
        )
        for _ in range(self.iterations):
            smoothed = model.smooth_with(noise, shocks)
            noise = _second_moment(z.T - smoothed.smoothed_state, smoothed.smoothed_state_cov)
            shocks = _shock_covariance(smoothed)
        self._smoothed, self._noise, self._shocks = model.smooth_with(noise, shocks), noise, shocks

    def _simulate(self, rng, horizon, exog):
        noise = rng.multivariate_normal(np.zeros(len(self._noise)), self._noise, (N_PATHS, horizon))
        return self._centre + self._spread * (
            _future_levels(rng, self._smoothed, self._shocks, horizon) + noise
        )


class CountDGLM(PathForecaster):
    """Poisson or negative-binomial counts whose log means follow a multivariate random walk.

    Each iteration smooths the Gaussian model that matches the counts at the current mode (Durbin
    and Koopman, 1997), then takes EM steps for the walk's covariance and the dispersions.
    """

    def __init__(self, family="poisson", iterations=25):
        self.family = family
        self.iterations = iterations
        super().__init__()

    def _learn(self, values, exog):
        n, offset = values.shape[1], np.log(values.mean(axis=0) + 0.1)
        level = np.log(
            pd.DataFrame(values).rolling(9, center=True, min_periods=1).mean().to_numpy() + 0.2
        )
        shocks, size = 1e-3 * np.eye(n), np.full(n, np.inf if self.family == "poisson" else 50.0)
        for _ in range(self.iterations):
            mean = np.exp(level)
            variance = 1 / mean + 1 / size
            model = _LocalLevels(level - offset + np.clip((values - mean) / mean, -5, 20))
            smoothed = model.smooth_with(
                np.einsum("ti,ij->ijt", variance, np.eye(n)).copy(), shocks
            )
            level, self._shocks, shocks = (
                offset + smoothed.smoothed_state.T,
                shocks,
                _shock_covariance(smoothed),
            )
            if self.family != "poisson":
                size = self._sizes(
                    values, level, np.sqrt(np.diagonal(smoothed.smoothed_state_cov).clip(0))
                )
        self._smoothed, self._offset, self._size = smoothed, offset, size

    @staticmethod
    def _sizes(values, level, sd):
        """Return the sizes that maximise the log likelihood at the level plus and minus its sd."""
        sizes = np.geomspace(0.3, 3000, 25)[:, None, None]
        score = (
            special.gammaln(values + sizes) - special.gammaln(sizes) + sizes * np.log(sizes)
        ).sum(axis=1)
        for side in (-1, 1):
            score -= 0.5 * ((values + sizes) * np.log(sizes + np.exp(level + side * sd))).sum(
                axis=1
            )
        return sizes.ravel()[score.argmax(axis=0)]

    def _simulate(self, rng, horizon, exog):
        mean = np.exp(self._offset + _future_levels(rng, self._smoothed, self._shocks, horizon))
        if self.family != "poisson":
            mean *= rng.gamma(self._size, 1 / self._size, mean.shape)
        return rng.poisson(mean).astype(float)
