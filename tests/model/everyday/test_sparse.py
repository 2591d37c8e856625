"""Slow and lumpy items; and structures that few forecasters find, some of which still fail."""

import numpy as np
import pandas as pd
import pytest
from conftest import auto, cube
from everyday import days, held_out, months


def test_an_item_that_sells_four_units_a_year(varied):
    y = pd.Series(0, days(365))
    y.iloc[10 + 90 * np.arange(4) + varied.integers(0, 70, 4)] = 1
    total = cube(auto().fit(y), range(1, 29)).sum(axis=1)
    assert 0.1 < total.mean() < 0.8 and np.quantile(total, 0.95) <= 3  # 0.31 and 1


def over_past_rate(rng, rate):
    table = pd.DataFrame(rng.poisson(rate, (365, 12)), days(365))
    forecast = auto().fit(table.unstack().to_frame("sales")).predict(range(1, 29))
    return forecast.mean(axis=None) / table.mean(axis=None)


@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_slow_items_sell_at_their_past_rate(varied, rate):
    assert over_past_rate(varied, rate) == pytest.approx(1, rel=0.3)


@pytest.mark.xfail(strict=True, reason="the models alone are too high by half")
def test_very_slow_items_sell_at_their_past_rate(rng):
    assert over_past_rate(rng, 0.02) == pytest.approx(1, rel=0.3)


def test_a_slow_item_is_not_thought_closed_around_easter(varied):
    y = pd.Series(varied.poisson(0.08, 1100), days(1100, end="2025-03-20"))
    for network in (False, True):
        total = auto(network=network).fit(y).predict(range(1, 43)).sum()
        assert total == pytest.approx(42 * y.mean(), rel=0.45)


def test_an_office_is_empty_at_the_weekend(varied):
    index = days(48 * 14, end="2025-05-18 23:30", freq="30min")
    at_work = (index.dayofweek < 5) & (index.hour >= 8) & (index.hour < 18)
    values = at_work * varied.normal(1, 0.4, len(index)).clip(0, 1)
    assert held_out(values, index, 96).mean.max() < 0.35  # the models alone say 0.9


@pytest.mark.xfail(strict=True, reason="only the network knows, and the models keep their share")
def test_a_customer_who_has_just_ordered_stays_away_for_five_weeks(rng):
    ago = np.cumsum([0, *rng.integers(5, 9, 40)])
    y = pd.Series(0.0, days(156, freq="W"))
    y.iloc[155 - ago[ago < 156]] = rng.normal(100, 8, (ago < 156).sum()).round()
    paths = cube(auto().fit(y), range(1, 9))
    assert paths[:, :4].sum(axis=1).mean() < 20 and (paths.sum(axis=1) == 0).mean() < 0.1


@pytest.mark.xfail(strict=True, reason="the paths do not know that what is late is not lost")
def test_an_invoice_that_has_slipped_comes_in_the_next_month(rng):
    due = rng.normal(100, 3, 60)
    late = np.isin(np.arange(60), [*(1 + 7 * np.arange(8) + rng.integers(0, 5, 8)), 59])
    y = pd.Series(due * ~late + np.append(0, (due * late)[:-1]), months(60))
    paths = cube(auto().fit(y), range(1, 13))
    assert paths[:, 0].mean() > 150 and np.ptp(np.quantile(paths.sum(axis=1), [0.05, 0.95])) < 300


@pytest.mark.xfail(strict=True, reason="the models take the big month for a lasting shift")
def test_a_big_month_leaves_a_trailing_total(rng):
    sales = np.append(rng.normal(100, 10, 83), np.full(12, 100.0))
    sales[-20] += 200
    totals = np.convolve(sales, np.ones(12), "valid")
    assert np.abs(held_out(totals, months(84), 12).mean - totals[-12:]).mean() < 50


@pytest.mark.xfail(strict=True, reason="no term counts the fortnights in a month")
def test_months_with_three_pay_days(rng):
    paid = pd.date_range("2018-01-05", "2023-12-31", freq="14D").to_period("M")
    mean = 100.0 * paid.value_counts().sort_index()
    forecast = held_out(mean * rng.normal(1, 0.02, 72), mean.index, 12)
    assert np.abs(forecast.mean - mean.iloc[-12:]).max() < 25


@pytest.mark.xfail(strict=True, reason="the models do not learn that the two share a steady total")
def test_a_new_model_replaces_the_old(rng):
    weeks = np.arange(104)
    share = (weeks >= 90) / (1 + np.exp((100 - weeks) / 3))
    y = pd.DataFrame(rng.poisson(200 * np.c_[1 - share, share]), days(104, freq="W"))
    last = cube(auto().fit(y), [8])[:, 0]
    assert last[:, 0].mean() < 50 and np.ptp(np.quantile(last.sum(axis=1), [0.05, 0.95])) < 130
