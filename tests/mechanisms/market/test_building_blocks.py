"""Priors, age costs and ironing, against independent computations."""

import math

import numpy as np
import pytest
import scipy.stats
from scipy.integrate import quad
from scipy.optimize import brentq, isotonic_regression

import mechanisms as m

TWO_HUMPS = m.Truncated(
    scipy.stats.Mixture([scipy.stats.Normal(mu=4, sigma=1), scipy.stats.Normal(mu=12, sigma=1.5)]), 1, 16
)
PRIORS = {
    "uniform": m.Uniform(5, 30),
    "exponential": m.Exponential(2, 30, mean=3),
    "histogram with a gap": m.Histogram([1, 5, 8, 10, 30], [3, 0, 3, 4]),
    "lognormal": m.Truncated(scipy.stats.lognorm(s=0.5, scale=2), 0.5, 8),
    "far tail of a normal": m.Truncated(scipy.stats.norm(), 9, 12),
    "two humps": TWO_HUMPS,
}


@pytest.mark.parametrize("prior", PRIORS.values(), ids=PRIORS)
def test_a_priors_functions_agree_with_each_other(prior):
    shares = np.array([0.01, 0.2, 0.55, 0.99])
    costs = prior.quantile(shares)
    assert prior.cdf(costs) == pytest.approx(shares)
    assert prior.survival(costs) == pytest.approx(1 - shares)
    assert quad(prior.density, prior.low, costs[2], points=prior.breaks[:-1])[0] == pytest.approx(0.55)
    assert prior.virtual_cost(costs) == pytest.approx(costs + shares / prior.density(costs))


@pytest.mark.parametrize(
    "prior", [TWO_HUMPS, m.Histogram([1, 5, 8, 10, 30], [3, 1, 3, 3])], ids=["smooth", "steps"]
)
def test_ironing_is_the_isotonic_fit_of_the_virtual_cost_weighted_by_the_prior(prior):
    edges = np.linspace(prior.low, prior.high, 29 * 1500 + 1)
    costs, masses = (edges[:-1] + edges[1:]) / 2, np.diff(prior.cdf(edges))
    fitted = isotonic_regression(prior.virtual_cost(costs), weights=masses).x
    assert np.diff(prior.virtual_cost(costs)).min() < 0
    assert prior.ironed_virtual_cost(costs) == pytest.approx(fitted, rel=1e-6)


def test_optimal_is_truthful_and_exact_for_a_smooth_irregular_prior():
    optimal = m.Optimal(m.Market([m.Source(TWO_HUMPS)], m.PowerAgeCost(1)))
    reports = np.linspace(1, 16, 61)
    outcome = optimal.clear(reports[:, None])
    payoffs = outcome.payments[:, 0] - reports[:, None] * outcome.rates[:, 0]
    assert np.all(payoffs.max(axis=1) <= payoffs.diagonal() + 1e-9)
    ends = [*TWO_HUMPS.ironing.starts, *TWO_HUMPS.ironing.ends]
    cost = quad(
        lambda c: np.sqrt(2 * TWO_HUMPS.ironed_virtual_cost(c)) * TWO_HUMPS.density(c), 1, 16, points=ends
    )[0]
    assert optimal.expected_cost() == pytest.approx(cost, rel=1e-7)


AGE_COSTS = {
    "power": (m.PowerAgeCost(1.7), lambda x: x**1.7),
    "exponential": (m.ExponentialAgeCost(0.3), lambda x: math.expm1(0.3 * x)),
    "log": (m.LogAgeCost(), math.log1p),
    "a function of one number": (None, lambda x: math.sqrt(x) + x),
    "a kink and a start above 0": (None, lambda x: 2 + max(x, 3 * x - 4)),
}


@pytest.mark.parametrize(("age_cost", "function"), AGE_COSTS.values(), ids=AGE_COSTS)
@pytest.mark.parametrize("price", [0.01, 3, 200])
def test_demand_and_age_cost_agree_with_root_finding(age_cost, function, price):
    def integral(age):
        return quad(function, 0, age, points=[min(2, age)], epsrel=1e-12)[0]

    interval = brentq(lambda age: function(age) * age - integral(age) - price, 1e-6, 300, xtol=1e-14)
    valuation = m.Market([m.Source(m.Uniform(1, 2))], age_cost or function).valuation
    assert valuation.demand(price) == pytest.approx(1 / interval, rel=1e-8)
    assert valuation.at_rate(1 / interval) == pytest.approx(integral(interval) / interval, rel=1e-8)


def test_a_function_as_age_cost_gives_what_its_closed_form_does():
    sources = [m.Source(m.Uniform(5, 30), 0.1), m.Source(m.Exponential(0, 20, mean=4))]
    closed, general = (m.Optimal(m.Market(sources, cost)) for cost in (m.PowerAgeCost(2), lambda age: age**2))
    assert general.expected_cost() == pytest.approx(closed.expected_cost(), rel=1e-8)
    assert general.clear([6, 9]).payments == pytest.approx(closed.clear([6, 9]).payments, rel=1e-8)


def test_with_a_bounded_age_cost_nothing_is_bought_above_its_worth():
    market = m.Market([m.Source(m.Uniform(0.1, 3))], lambda age: 1 - np.exp(-age))
    outcome = m.Optimal(market).clear([[0.2], [2.0]])
    assert outcome.rates[0, 0] > 0 == outcome.rates[1, 0] == outcome.payments[1, 0]
    assert market.destination_cost(outcome)[1] == pytest.approx(1)
    assert m.Optimal(market).expected_cost() == pytest.approx(
        m.Mechanism.expected_cost(m.Optimal(market)), rel=1e-4
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: m.Uniform(30, 5), r"low \(30\) must be below high \(5\)"),
        (lambda: m.Uniform(-1, 5), "cannot be negative"),
        (lambda: m.Uniform(1, math.nan), "high must be a finite number"),
        (lambda: m.Exponential(0, 5), "either rate or mean"),
        (lambda: m.Histogram([1, 2, 3], [1]), "one more edge"),
        (lambda: m.Truncated(scipy.stats.poisson(3), 0, 5), "continuous"),
        (lambda: m.Source(m.Uniform(1, 2), max_rate=0), "max_rate"),
        (lambda: m.Market([m.Source(m.Uniform(1, 2))], lambda age: 1 / (1 + age)), "never falls"),
    ],
)
def test_bad_parts_are_refused_with_the_cause(make, message):
    with pytest.raises(m.InputError, match=message):
        make()
