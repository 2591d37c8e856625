"""Panels, and sktime's parallel back ends."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import auto, daily, dgfc, mixed_frame
from dask.distributed import Client, LocalCluster
from sktime.forecasting.model_evaluation import evaluate
from sktime.split import ExpandingWindowSplitter

from sktime_dgfc import AutoDGFCForecaster
from sktime_dgfc.forecasting import cores
from sktime_dgfc.metrics import CRPS


@pytest.fixture
def panel():
    return pd.concat(
        {"south": mixed_frame(), "north": mixed_frame(), "east": 10 * mixed_frame(50, 1)},
        names=["shop", "month"],
    )


def test_instances_keep_their_own_cutoffs_and_get_independent_noise(make, panel):
    forecaster = make().fit(panel, fh=[1, 2])
    forecast, paths = forecaster.predict_proba(), forecaster.predict_paths(n_paths=2000)
    assert paths.index.names == ["path", "shop", "month"] and forecast.index.equals(
        forecaster.predict().index
    )
    assert forecast.index[[0, 4]].tolist() == [
        ("south", pd.Period("2020-01")),
        ("east", pd.Period("2019-03")),
    ]
    np.testing.assert_allclose(forecast.mean(), forecaster.predict())
    flows = paths["flow"].to_numpy().reshape(2000, 6)
    assert abs(np.corrcoef(flows[:, 0], flows[:, 2])[0, 1]) < 4.5 / np.sqrt(200)
    alone = make().fit(panel.loc[["east"]]).predict([1, 2])
    pd.testing.assert_frame_equal(alone.loc["east"], forecaster.predict().loc["east"])
    assert list(forecaster.posterior_) == ["south", "north", "east"]


def test_a_hierarchy_with_regressors_updates_and_takes_a_scenario(make, panel):
    y = pd.concat({"uk": panel}, names=["country"])
    X = y.pop("flow").to_frame()
    forecaster = make().fit(y.groupby(level=[0, 1]).head(-3), X)
    forecaster.update(y.loc[:, ["north"], :][:-2], X, update_params=False)
    assert forecaster.predict_hdi([1], X).index.get_level_values(-1).astype(str).tolist() == [
        "2019-10",
        "2019-11",
        "2018-12",
    ]
    given = pd.DataFrame({"count": [2.0]}, y.index[[57]])
    assert (
        forecaster.predict_paths([1], X, given=given)["count"].xs("south", level="shop") == 2
    ).all()
    with pytest.raises(ValueError, match="In instance .'uk', 'east'.: Column 'size'"):
        forecaster.fit(y.assign(size=y["size"].drop("east", level="shop")))


@pytest.fixture
def backend(request):
    if request.param != "dask":
        yield request.param
        return
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield request.param
        assert all(
            client.run(lambda: "sktime_dgfc.kernels.sweep" in __import__("sys").modules).values()
        )


@pytest.mark.parametrize(
    "backend", ["loky", pytest.param("dask", marks=pytest.mark.slow)], indirect=True
)
def test_back_ends_give_the_serial_results(y, panel, backend):
    for forecaster in (
        dgfc(n_jobs=None),
        AutoDGFCForecaster(n_draws=20, n_warmup=5, random_state=0),
    ):
        common = {
            "cv": ExpandingWindowSplitter([1, 2], 55),
            "y": y,
            "scoring": CRPS(scaled=True),
            "error_score": "raise",
        }
        serial, parallel = (
            evaluate(forecaster, backend=choice, **common)["test_CRPS"].tolist()
            for choice in (None, backend)
        )
        assert serial == parallel
        expected = forecaster.clone().fit(panel).predict([1])
        pd.testing.assert_frame_equal(
            forecaster.set_config(**{"backend:parallel": backend}).fit(panel).predict([1]), expected
        )


def test_a_panel_backtest_scales_each_instance(panel):
    y, cv = panel.drop("east"), ExpandingWindowSplitter(1, 59)
    stretched = y.mul(np.where(y.index.get_level_values("shop") == "north", 8.0, 1.0), axis=0)
    plain, scaled = (
        evaluate(dgfc(), cv, data, scoring=CRPS(scaled=True), error_score="raise")["test_CRPS"][0]
        for data in (y, stretched)
    )
    assert plain == pytest.approx(scaled)


@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("how", ["separate", "joint"])
def test_one_very_short_instance_does_not_stop_a_panel(make, rng, rows, how):
    y = daily(rng.poisson(20, 60)).to_frame("sales")
    with pytest.warns(UserWarning, match="fewer than 5 values of .'new', 'sales'"):
        forecaster = make(panel=how).fit(pd.concat({"old": y, "new": y[-rows:]}))
    np.testing.assert_allclose(forecaster.predict([1, 2]), 20, atol=9)
    assert len(forecaster.predict_residuals().loc["new"]) == rows


def test_threads_change_nothing_and_one_bar_covers_a_panel(make, panel, capsys):
    expected = make().fit(panel).predict([1])
    capsys.readouterr()
    pd.testing.assert_frame_equal(make(n_jobs=5, progress=True).fit(panel).predict([1]), expected)
    shown = capsys.readouterr().err
    assert "instance" in shown and "sweep" not in shown


def test_an_instances_forecast_depends_neither_on_the_others_nor_on_threads(monkeypatch):
    frames = {name: mixed_frame(30, seed)[["size"]] for seed, name in enumerate("abcd")}
    expected = auto().fit(pd.concat(frames)).predict([1, 2])
    changed = auto().fit(pd.concat(frames | {"a": 7 * frames["b"]})).predict([1, 2])
    assert changed.drop("a").equals(expected.drop("a"))
    monkeypatch.setattr(cores, "_WORTH_THREADS", 0)
    assert auto(n_jobs=2).fit(pd.concat(frames)).predict([1, 2]).equals(expected)


def test_remembered_columns_serve_no_other_dates_or_regressors(rng):
    def afresh(call, *arguments):
        with ThreadPoolExecutor(1) as thread:  # which remembers no columns
            return thread.submit(call, *arguments).result()

    def forecast(frames):
        return auto().fit(pd.concat(frames)).predict([1, 2])

    frames = {
        start: pd.DataFrame(rng.normal(50, 3, 42), pd.period_range(start, periods=42, freq="M"))
        for start in ("2015-01", "2016-03")
    }
    together = forecast(frames)
    for name, frame in frames.items():
        assert afresh(forecast, {name: frame}).equals(together.loc[[name]])

    X = frames["2015-01"]
    forecaster = auto().fit(X[:40] + rng.normal(size=(40, 1)), X)
    for prices in (X, X + 1):
        assert forecaster.predict([1], prices).equals(afresh(forecaster.predict, [1], prices))


def test_every_answer_warning_and_error_is_the_same_from_threads(monkeypatch):
    y = pd.concat({name: mixed_frame(32, seed) for seed, name in enumerate("abcde")})
    X = y.pop("flow").to_frame()
    y.iloc[-5, 0] = np.nan
    forecaster, given = auto().fit(y.groupby(level=0).head(30), X), y[["count"]].iloc[[-2]]

    def answers():
        with pytest.warns(UserWarning, match="far outside its range") as said:
            forecaster.predict([1], 1000 * X)
        with pytest.raises(ValueError, match="In instance 'e': X is missing"):
            forecaster.predict([1, 2], X[:-1])
        return [
            pd.Series([str(warning.message) for warning in said]),
            forecaster.predict_interval([-1, 2], X),
            forecaster.predict_paths([1, 2], X, given=given),
            forecaster.predict_components([1], X),
            forecaster.predict_missing().mean(),
        ]

    expected = answers()
    monkeypatch.setattr(cores, "_WORTH_THREADS", 0)
    forecaster.n_jobs = 2
    assert all(a.equals(b) for a, b in zip(answers(), expected, strict=True))


def test_a_separate_panel_takes_new_instances(make):
    frames = {name: mixed_frame(40, seed)[["size"]] for seed, name in enumerate("ab")}
    forecaster = make().fit(pd.concat({"a": frames["a"][10:]}))
    forecast = forecaster.update(pd.concat({"b": frames["b"]}), update_params=False).predict([1])
    assert forecast.loc[["b"]].equals(make().fit(pd.concat(frames)).predict([1]).loc[["b"]])
    assert list(forecast.index.unique(0)) == ["a", "b"]
