"""``PathDistribution`` against what skpro's users expect."""

import numpy as np
import pandas as pd
import pytest
from conftest import dgfc
from matplotlib.figure import Figure
from scipy import stats
from sktime.performance_metrics.forecasting.probabilistic import LogLoss

from sktime_dgfc import PathDistribution


def test_sampling_a_selection_again_gives_new_draws_from_the_seed(y):
    forecaster = dgfc(margin="spline").fit(y, fh=[1, 2])
    first, second = (
        [forecast.loc[forecast.index[0], "size"].sample() for _ in range(30)]
        for forecast in (forecaster.predict_proba(), forecaster.predict_proba())
    )
    assert first == second and len(set(first)) > 20


def test_the_pmf_plot_shows_all_the_mass():
    ax = Figure().subplots()
    PathDistribution(np.array([-3.0, -2, -2, 0.5, 1, 1])).plot("pmf", ax=ax)
    np.testing.assert_allclose(ax.containers[0].markerline.get_ydata(), np.array([1, 2, 1, 2]) / 6)


def test_a_month_names_a_cell_and_a_selection_may_be_empty():
    dates = pd.date_range("2020-01", periods=3, freq="MS")
    forecast = PathDistribution(np.arange(6.0).reshape(2, 3, 1), index=dates, columns=["a"])
    assert forecast.at["2020-02", "a"].mean() == 2.5 and forecast.head(0).shape == (0, 1)
    with pytest.raises(KeyError, match="3 rows"):
        forecast.at["2020", "a"]


@pytest.mark.parametrize("truth", [stats.norm(5, 0.1), stats.poisson(0.4), stats.poisson(300)])
def test_log_loss_is_near_the_true_one_and_finite_far_out(rng, truth):
    forecast = PathDistribution(truth.rvs((1200, 200, 1), random_state=rng))
    y = pd.DataFrame(truth.rvs(200, random_state=rng))
    exact = -getattr(truth, "logpdf" if hasattr(truth.dist, "pdf") else "logpmf")(y).mean()
    assert LogLoss()(y, forecast) == pytest.approx(exact, abs=0.04)
    assert exact < LogLoss()(y + 1000, forecast) < 50
