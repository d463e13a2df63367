"""Expected figures where priors, beliefs and scores are steep, flat or vast, against plain quadrature."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import mechanisms as m


@pytest.mark.parametrize(
    "distribution", [stats.beta(2, 2, 5, 25), stats.beta(2, 5, 5, 25), stats.triang(0.3, 5, 25)]
)
@pytest.mark.parametrize(("count", "exponent"), [(1, 1), (1, 3), (2, 2)])
def test_a_density_that_falls_to_zero_at_the_highest_cost(distribution, count, exponent):
    def paid(cost):
        virtual = cost + distribution.cdf(cost) / distribution.pdf(cost)
        lowest = count * distribution.sf(cost) ** (count - 1) * distribution.pdf(cost)
        return lowest * virtual * ((1 + 1 / exponent) * virtual) ** (-1 / (1 + exponent))

    market = m.Market([m.Source(m.Truncated(distribution, 5, 30))] * count, m.PowerAgeCost(exponent))
    found, payments = m.Optimal(market).expected_outcome(), quad(paid, 5, 30, points=[12.5])[0]
    assert (found.payments, found.cost) == pytest.approx((payments, payments * (1 + 1 / exponent)), rel=1e-6)


class Tiers(m.ScoreMechanism):
    def score(self, reports, prior):
        return 10 * np.floor(reports / 10)


@pytest.mark.parametrize(
    ("prior", "build"),
    [
        (m.Uniform(0, 30), lambda market: m.Optimal(market, belief=m.Exponential(0, 30, mean=0.25))),
        (m.Truncated(stats.gamma(0.5, 2, 8), 2, 30), m.VCG),
        (m.Uniform(5, 30), Tiers),
    ],
    ids=["a belief with a thin tail", "a density with a pole", "a tier that scores 0"],
)
def test_expected_payments_are_the_mean_of_what_is_paid(prior, build):
    mechanism = build(m.Market([m.Source(prior, 0.5)], m.PowerAgeCost(1)))
    outcome = mechanism.clear(prior.quantile((np.arange(200_000) + 0.5) / 200_000)[:, None])
    found = mechanism.expected_outcome()
    assert found.payments == pytest.approx(outcome.payments.mean(), rel=1e-5)
    assert found.cost == pytest.approx(mechanism.market.destination_cost(outcome).mean(), rel=1e-5)


def test_a_negative_score_sells_its_cap_though_a_deadline_needs_less():
    class Subsidised(m.ScoreMechanism):
        def score(self, reports, prior):
            return reports - 12

    # Up to 12 it sells its cap of 0.5. From there on, the demand is the 0.25 that meets the deadline.
    mechanism = Subsidised(m.Market([m.Source(m.Uniform(0, 20), 0.5)], lambda age: 8.0 * (age > 4)))
    assert mechanism.clear([2]).payments[0] == pytest.approx(0.5 * 12 + 0.25 * 8)
    found = mechanism.expected_outcome()
    assert (found.payments, found.mean_age) == pytest.approx((0.6 * 8 + 0.4 * 5, 0.6 * 1 + 0.4 * 2))
