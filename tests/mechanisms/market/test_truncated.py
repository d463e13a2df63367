import copy
import pickle

import cloudpickle
import numpy as np
import pytest
from scipy import stats

import mechanisms as m

CUT_THROUGH_THEIR_MASS = [
    (stats.norm(2.5, 1.25), 0, 5),
    (stats.norm(-3, 2), 0, 5),
    (stats.logistic(9, 2), 0, 4),
    (stats.t(3, 1, 2), 0, 30),
]


@pytest.mark.parametrize(("distribution", "low", "high"), CUT_THROUGH_THEIR_MASS)
def test_the_mass_beside_an_end_keeps_its_digits(distribution, low, high):
    prior = m.Truncated(distribution, low, high)
    widths = np.geomspace(1e-30, 1e-10, 21)
    np.testing.assert_allclose(prior.cdf(low + widths), widths * prior.density(low), rtol=1e-9)
    np.testing.assert_allclose(prior.virtual_cost(low + widths), 2 * widths, rtol=1e-9)
    below_high = high * (1 - 1e-13)
    assert prior.survival(below_high) == pytest.approx((high - below_high) * prior.density(high), 1e-9, 0)


@pytest.mark.parametrize(("distribution", "low", "high"), CUT_THROUGH_THEIR_MASS)
def test_the_optimal_cost_is_exact_for_a_prior_that_is_cut_at_zero(distribution, low, high):
    market = m.Market([m.Source(m.Truncated(distribution, low, high), 0.5)] * 2, m.PowerAgeCost(1))
    assert m.Optimal(market).expected_cost().error == 0


@pytest.mark.parametrize("copied", [lambda x: pickle.loads(cloudpickle.dumps(x)), copy.deepcopy])
def test_a_prior_of_normal_variables_is_the_same_in_a_worker(copied):
    normal = stats.Normal(mu=10, sigma=3)
    for distribution in (normal, 2 * normal + 1, stats.Mixture([normal, stats.Normal(mu=20, sigma=2)])):
        prior = m.Truncated(distribution, 1, 30)
        assert copied(copied(prior)).cdf(12) == prior.cdf(12) < 0.75
