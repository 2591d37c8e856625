"""The backtest report."""

import numpy as np
import pandas as pd
import pytest
from conftest import daily, dgfc
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter

from sktime_dgfc import PathDistribution, metrics, plotting


def backtest(forecaster, y, first=98):
    cv = ExpandingWindowSplitter(fh=range(1, 8), initial_window=first, step_length=7)
    return evaluate(
        forecaster, cv, y, scoring=metrics.CRPS(), return_data=True, error_score="raise"
    )


@pytest.fixture
def table(rng):
    means = {"calm": 10, "rising": np.arange(140) ** 2 / 200}
    return pd.DataFrame({name: daily(rng.normal(mean, size=140)) for name, mean in means.items()})


def test_the_figures_of_a_made_up_backtest():
    train = pd.DataFrame({"y": [0.0, 2, 0, 2]})
    truth = pd.DataFrame({"y": [1.0, 5.0]}, [4, 5])

    def run(*values):
        paths = np.tile(np.array(values)[:, None, None], (1, 2, 1))
        forecast = PathDistribution(paths, None, truth.index, truth.columns)
        return pd.DataFrame([{"y_train": train, "y_test": truth, "y_pred_proba": forecast}])

    found = metrics.report(run(0.0, 2.0), baseline=run(9.0)).loc["y"]
    expected = {
        "crps": 2,
        "scaled_crps": 1,
        "skill": 2 / 3,
        "bias": -1,
        "coverage": 0.5,
        "count": 2,
    }
    assert found.to_dict() == pytest.approx(expected)
    assert metrics.report(run(0.0, 2.0), aggregate="sum").loc["y", "crps"] == 3


def test_it_shows_the_series_that_a_model_gets_wrong(table):
    result = backtest(dgfc(own_dynamics=True), table)
    found = metrics.report(result)
    assert found["crps"].mean() == pytest.approx(result["test_CRPS"].mean())
    assert found.loc["calm", "skill"] > 0.1 > found.loc["rising", "skill"]
    assert found.loc["rising", "bias"] < -2 and found.loc["rising", "coverage"] < 0.3
    assert metrics.report(result, freq="W")["count"].tolist() == [6, 6]
    assert (metrics.report(result, baseline=result)["skill"] == 0).all()
    assert len(plotting.plot_report(found)) == 3


def test_it_takes_panels_and_other_forecasters(table):
    panel = pd.concat(dict(table.items()), names=["item", "day"]).to_frame("y")
    found = metrics.report(backtest(dgfc(), panel, 126), by=["item", "step"])
    assert found.shape == (14, 6) and (found["count"] == 2).all()
    naive = metrics.report(backtest(NaiveForecaster(sp=7), table["calm"]))
    assert abs(naive["skill"].item()) < 0.1


def test_bad_arguments_are_refused(table):
    result = backtest(dgfc(), table, 126)
    with pytest.raises(ValueError, match="return_data=True"):
        metrics.report(result.drop(columns="y_pred_proba"))
    with pytest.raises(ValueError, match="by must name some of"):
        metrics.report(result, by="shop")
    with pytest.raises(ValueError, match="other folds"):
        metrics.report(result, baseline=result[1:])
