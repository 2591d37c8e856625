"""The posterior's summaries, and the simulators behind their tests."""

import numpy as np
import pandas as pd
import pytest
from conftest import ar1, dgfc
from scipy import integrate, stats

from sktime_dgfc import simulate


@pytest.mark.parametrize("process", ["dgfc", "varma", "varch", "varma_copula", "var_copula"])
def test_simulated_series_have_their_stated_margins(process):
    y, margins, _ = getattr(simulate, process)(8000, random_state=1)
    for name, margin in margins.items():
        points = margin.ppf([0.05, 0.3, 0.5, 0.9])
        batches = (y[name].to_numpy()[:, None] <= points).reshape(40, -1, 4).mean(axis=1)
        assert (np.abs(batches.mean(axis=0) - margin.cdf(points)) < 4.5 * stats.sem(batches)).all()


def test_skew_t_is_the_integral_of_its_density():
    margin = simulate.var_copula(5, random_state=0).margins["y2"]
    for p in (0.001, 0.4, 0.99):
        assert integrate.quad(margin.pdf, -np.inf, margin.ppf(p))[0] == pytest.approx(p, abs=1e-6)


@pytest.mark.slow
def test_var_copula_concentrates_on_the_identified_parameters():
    y, _, truth = simulate.var_copula(3200, random_state=3)
    errors = []
    for length in (50, 400, 3200):
        draws = np.array(
            dgfc(dynamics="var", n_draws=300, n_warmup=200)
            .fit(y[:length])
            .posterior_.var_parameters()
        )
        away = draws - np.array([truth["transition"], truth["innovation"]])[:, None, None]
        errors.append(np.sqrt(np.mean(away**2)))
        assert (np.abs(away.mean(axis=(1, 2))) < 4 * away.std(axis=(1, 2))).all()
    assert errors[2] < errors[1] / 2 < errors[0] / 4


@pytest.mark.parametrize(
    "options",
    [{}, {"own_dynamics": True}, {"volatility": "stochastic"}, {"dynamics": "var"}],
    ids=str,
)
def test_correlations_have_the_right_values_and_direction(options):
    """B is a's value of the row before, with noise."""
    rng = np.random.default_rng(0)
    a = ar1(rng, 1501, 0.5)
    y = pd.DataFrame({"a": a[1:], "b": np.exp(0.8 * a[:-1] + 0.6 * rng.standard_normal(1500))})
    posterior = dgfc(n_warmup=300, **options).fit(y).posterior_
    for lag, expected in enumerate(
        [[[1, 0.4], [0.4, 1]], [[0.5, 0.2], [0.8, 0.32]], [[0.25, 0.1], [0.4, 0.16]]]
    ):
        np.testing.assert_allclose(
            posterior.correlation(lag).mean(axis=(0, 1)), expected, atol=3.5 / np.sqrt(1500)
        )


@pytest.mark.parametrize(
    "options",
    [{}, {"margin": "spline", "sp": 6}, {"margin": "power", "sp": 6, "volatility": "stochastic"}],
    ids=str,
)
def test_margin_cdf_follows_the_empirical_one(options):
    rng = np.random.default_rng(0)
    y = pd.DataFrame(
        {"x": 3 * (np.arange(600) % 6 > 3) + rng.standard_normal(600), "n": rng.poisson(2, 600)}
    )
    posterior = dgfc(**options).fit(y).posterior_
    for name, points in (("x", [-50, -1, 0.5, 2, 3.5, 50]), ("n", [-1, 0, 1.5, 3, 50])):
        found = posterior.margin_cdf(name, points).mean(axis=(0, 1))
        np.testing.assert_allclose(
            found, stats.ecdf(y[name]).cdf.evaluate(points), atol=1.5 / np.sqrt(600)
        )


def test_summary_arviz_and_fitted_params_agree_and_carry_the_names(make, y):
    forecaster = make().fit(y)
    posterior, fitted = forecaster.posterior_, forecaster.get_fitted_params()
    summary, draws = posterior.summary(), posterior.to_arviz().posterior
    assert len(summary) == 9 + 3 + 9 and summary.attrs["description"] == draws.attrs["description"]
    mean = summary.loc["correlation_lag1[flow, size]", "mean"]
    assert draws["correlation_lag1"].sel(
        series="flow", other_series="size"
    ).mean() == pytest.approx(mean)
    assert fitted["correlation_lag1"].loc["flow", "size"] == pytest.approx(mean)
    with pytest.raises(ValueError, match='dynamics="var"'):
        posterior.var_parameters()
