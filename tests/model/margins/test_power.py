"""The choice of a Box-Cox curve."""

import numpy as np
import pytest
from conftest import ar1

from sktime_dgfc.model.margins.power import power_margins
from sktime_dgfc.model.margins.scales import find_support
from sktime_dgfc.model.pilot import Ridge


@pytest.mark.parametrize("whole", [False, True])
def test_rests_on_the_floor_do_not_bend_a_straight_series(rng, whole):
    y = np.maximum(30 + 40 * ar1(rng, 1000, 0.95), 0.0)
    y = np.round(y) if whole else y
    pilot = Ridge(np.ones((1, len(y))), np.ones(1), np.ones((1, len(y)), bool))
    support = find_support(y, True, (-np.inf, np.inf))
    (curve,), _ = power_margins(y[None], [support], False, pilot)
    assert (y == 0).mean() > 0.15 and curve.power >= 0.75
