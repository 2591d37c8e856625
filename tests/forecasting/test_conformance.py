"""sktime's and skpro's own suites, with nothing excluded."""

import skpro.utils
from sktime.utils.estimator_checks import check_estimator, parametrize_with_checks

from sktime_dgfc import AutoDGFCForecaster, DGFCForecaster, PathDistribution


@parametrize_with_checks([DGFCForecaster, AutoDGFCForecaster])
def test_sktime(obj, test_name):
    results = check_estimator(obj, tests_to_run=test_name, raise_exceptions=True, verbose=False)
    assert set(results.values()) <= {"PASSED"}


def test_skpro():
    results = skpro.utils.check_estimator(PathDistribution, raise_exceptions=True, verbose=False)
    assert len(results) > 100
    assert set(results.values()) == {"PASSED"}
