"""Series whose ways have changed are forecast by their new ways."""

import numpy as np
import pytest
from everyday import days, held_out, months


@pytest.mark.parametrize(("before", "since"), [(2, 20), (15, 3)])
def test_noise_that_changed_two_months_ago(varied, before, since):
    noise = np.repeat([before, since], [305, 74]) * varied.normal(size=379)
    forecast = held_out(100 + noise, days(379), 14)
    assert 0.8 < (forecast.high - forecast.low).mean() / (3.29 * noise[305:365].std()) < 1.5


def test_sales_that_have_settled_after_a_launch(varied):
    mean = 100 + 500 * np.exp(-np.arange(28) / 2)
    forecast = held_out(varied.poisson(mean), days(28, freq="W"), 12)
    assert abs(forecast.mean[-1] - 100) < 20 and forecast.high[-1] < 200


@pytest.mark.parametrize("horizon", [24, 36, 60])
def test_a_steep_decline_does_not_turn_back(varied, horizon):
    mean = 300 * varied.uniform(0.75, 0.85) ** np.arange(12 + horizon)
    assert held_out(varied.poisson(mean), months(len(mean)), horizon).mean.max() < 1.35 * mean[11]
