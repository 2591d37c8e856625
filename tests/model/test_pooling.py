"""The one rule that pools all opinions."""

import numpy as np
import pytest
from scipy.stats import norm

from sktime_dgfc.model.experts.pooling import Opinion, pooled
from sktime_dgfc.model.network.perceptron import LEVELS

UPPER = LEVELS.tolist().index(0.95)


def normal(mean, sd, prior=1.0, zero=0.0, name="expert"):
    quantiles = norm.ppf(LEVELS, mean, sd)[None, None]
    return Opinion(name, quantiles, np.full((1, 1), zero), np.full((1, 1), prior))


def quantiles(*opinions):
    return pooled(opinions).quantiles[0, 0]


def test_opinions_that_agree_are_left_as_they_are():
    np.testing.assert_allclose(quantiles(normal(5, 2), normal(5, 2, 0.7)), norm.ppf(LEVELS, 5, 2))


@pytest.mark.parametrize("apart", [1.0, 3.0, 20.0])
def test_opinions_that_disagree_are_mixed_and_so_wider(apart):
    found = quantiles(normal(0, 1), normal(apart, 1, 0.7))
    levels = 0.3 * norm.cdf(found) + 0.7 * norm.cdf(found, apart)
    np.testing.assert_allclose(levels, LEVELS, atol=0.01)
    assert found[UPPER] - found[1] > 1.07 * 2 * norm.ppf(0.95)


@pytest.mark.parametrize("sd", [0.3, 0.03, 1e-6])
def test_a_narrow_opinion_cannot_silence_a_wide_ones_tail(sd):
    assert quantiles(normal(0, sd), normal(0, 1, 0.7))[UPPER] > 1  # its own is 1.64


def test_a_vague_opinion_counts_for_less():
    assert quantiles(normal(0, 1), normal(0, 10, 0.3))[UPPER] < 2.5  # by the priors, 9.7


def test_chances_of_zero_follow_the_priors_and_a_sure_zero_says_nothing_of_other_values():
    pool = pooled([normal(10, 1, zero=0.2), normal(50, 1, 0.5, zero=1.0)])
    assert pool.zero.item() == pytest.approx(0.6)
    np.testing.assert_allclose(pool.quantiles[0, 0], norm.ppf(LEVELS, 10), atol=1e-4)
    assert pool.effects["expert"].item() == pytest.approx(-4, abs=1e-3)


def test_the_last_opinion_takes_its_share_from_all_before_it():
    earlier = [normal(0, 1), normal(3, 0.5, 0.7, zero=0.5, name="network")]
    pool = pooled([*earlier, normal(9, 4, 1.0, zero=0.1)])
    np.testing.assert_allclose(pool.quantiles[0, 0], norm.ppf(LEVELS, 9, 4))
    assert pool.zero.item() == pytest.approx(0.1)
