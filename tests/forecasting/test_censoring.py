"""Values that are only lower bounds."""

import pandas as pd
import pytest
from conftest import auto, cube, daily, dgfc

MEAN, SD = 50, 10


def sold(rng, length=400):
    """Return demand, sales from a stock that runs out on a third of the days, and X."""
    demand = daily(rng.normal(MEAN, SD, length).round()).rename("sales")
    stock = rng.normal(MEAN + 5, 6, length).round()
    return demand, demand.clip(upper=stock), (demand >= stock).to_frame("out")


def assert_like_demand(paths):
    """From 400 rows the standard errors are about 0.6 and 0.5. Raw sales have 47.3 and 7.6."""
    assert paths.mean() == pytest.approx(MEAN, abs=2) and paths.std() == pytest.approx(SD, abs=1.7)


@pytest.mark.parametrize("margin", ["spline", "power"])
def test_the_forecast_is_of_demand_under_a_margin(rng, margin):
    _, sales, X = sold(rng)
    assert_like_demand(cube(dgfc(censored="out", margin=margin).fit(sales, X), range(5, 25)))


def test_the_step_margin_and_the_var_copula_move_up_to_demand(rng):
    _, sales, X = sold(rng)
    for params in ({}, {"dynamics": "var"}):
        known = cube(dgfc(censored="out", **params).fit(sales, X), range(5, 25))
        assert known.mean() == pytest.approx(MEAN, abs=2) and known.max() <= sales.max()


@pytest.mark.parametrize("resample", [False, True])
def test_an_update_reads_the_flag(make, rng, resample):
    _, sales, X = sold(rng)
    sales.iloc[-12:], X.iloc[-12:] = 20, True
    forecaster = make(censored="out").fit(sales[:-12], X[:-12])
    forecaster.update(sales[-12:], X[-12:], update_params=resample)
    assert forecaster.predict([1]).item() > 44


@pytest.mark.parametrize("panel", ["separate", "joint"])
def test_panels_and_a_flag_for_one_of_two_columns(rng, panel):
    parts = {name: sold(rng) for name in "ab"}
    y = pd.concat({k: v[1].to_frame().assign(cost=rng.normal(size=400)) for k, v in parts.items()})
    X = pd.concat({name: part[2] for name, part in parts.items()})
    paths = cube(auto(censored={"sales": "out"}, panel=panel).fit(y, X), range(1, 21))
    assert_like_demand(paths[..., 0])
    assert abs(paths[..., 1].mean()) < 0.2


def test_the_lost_demand_is_what_is_missing(rng):
    demand, sales, X = sold(rng)
    lost = auto(censored="out").fit(sales, X).predict_missing()
    assert lost.index.equals(X.index[X["out"]])
    assert (lost.paths[..., 0] >= sales[X["out"]].to_numpy()).all()
    assert lost.paths.mean() == pytest.approx(demand[X["out"]].mean(), abs=2.5)


def test_a_bad_flag_is_refused_by_name(make, rng):
    _, sales, X = sold(rng, 40)
    with pytest.raises(ValueError, match="censored.*'sold out'"):
        make(censored="sold out").fit(sales, X)
    with pytest.raises(ValueError, match="'out'"):
        make(censored="out").fit(sales, X * 3.5)
