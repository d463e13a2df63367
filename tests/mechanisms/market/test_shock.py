"""The mixture that a shock makes of a prior, and truthful costs when the costs move together."""

import pickle

import numpy as np
import pytest
from scipy import stats

from mechanisms import (
    BUILT_IN,
    Benchmark,
    CompleteInfo,
    Exponential,
    Fixed,
    Histogram,
    InputError,
    Market,
    Mechanism,
    Optimal,
    PowerAgeCost,
    Shock,
    ShockedPrior,
    Source,
    Truncated,
    Uniform,
)
from mechanisms.expectations.sampling import sobol
from mechanisms.market.scaled import scaled

THREE = Shock([1, 1.5, 2], [1, 2, 1])
BASES = [
    Uniform(5, 15),
    Uniform(5, 6),  # its multiples do not overlap
    Exponential(0, 30, mean=3),
    Histogram([2, 4, 5, 9], [3, 0, 1]),
    Truncated(stats.lognorm(s=0.5, scale=10), 2, 40),
    Truncated(3 * stats.Normal() + 10, 2, 20),
]


def market_of(prior, count, shock, cap=None):
    return Market([Source(prior, cap)] * count, PowerAgeCost(1, max_age=40)).under(shock)


def test_the_mixture_of_a_uniform_prior_is_this_histogram():
    prior = ShockedPrior(Uniform(5, 15), THREE)
    expected = Histogram([5, 7.5, 10, 15, 22.5, 30], [3, 7, 17, 16.5, 4.5])
    costs = np.linspace(5, 30, 101)
    for figure in ("cdf", "survival", "density", "ironed_virtual_cost"):
        assert getattr(prior, figure)(costs) == pytest.approx(getattr(expected, figure)(costs), abs=1e-9)


@pytest.mark.parametrize("base", BASES)
def test_quantiles_invert_the_mixture_far_into_its_tails(base):
    prior = ShockedPrior(base, THREE)
    chances = np.append(np.geomspace(1e-7, 0.01, 9), np.linspace(0.02, 0.98, 49))
    assert prior.cdf(prior.quantile(chances)) == pytest.approx(chances, rel=1e-6)
    assert prior.survival(prior.upper_quantile(chances)) == pytest.approx(chances, rel=1e-6)
    assert pickle.loads(pickle.dumps(prior)).quantile(0.3) == prior.quantile(0.3)


@pytest.mark.parametrize("base", BASES)
def test_the_posterior_is_how_often_each_factor_lies_behind_a_cost(base):
    rng = np.random.default_rng(0)
    positions = rng.choice(3, 200_000, p=THREE.weights)
    costs = base.quantile(rng.random(len(positions))) * np.take(THREE.factors, positions)
    prior = ShockedPrior(base, THREE)
    inside = (costs > prior.quantile(0.4)) & (costs < prior.quantile(0.8))
    counted = np.bincount(positions[inside], minlength=3) / inside.sum()
    assert prior.posterior(costs[inside]).mean(axis=0) == pytest.approx(counted, abs=0.01)
    assert prior.posterior_between(np.array(0.6), np.array(0.2)) == pytest.approx(counted, abs=0.01)
    assert prior.posterior(np.linspace(prior.low, prior.high, 99)).sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("base", BASES)
def test_a_scaled_prior_has_the_scaled_quantiles(base):
    chances = np.linspace(0.01, 0.99, 23)
    costs = 1.7 * base.quantile(chances)
    assert scaled(base, 1.7).quantile(chances) == pytest.approx(costs)
    assert scaled(base, 1.7).density(costs) == pytest.approx(base.density(costs / 1.7) / 1.7)


@pytest.mark.parametrize("shock", [Shock([2]), Shock([2, 2]), Shock([2, 3], [1, 0])])
def test_one_factor_gives_the_scaled_market(shock):
    assert market_of(Uniform(5, 15), 2, shock) == Market(
        [Source(Uniform(10, 30))] * 2, PowerAgeCost(1, max_age=40)
    )


@pytest.mark.parametrize(
    ("high", "count", "shock", "benchmark", "complete_info", "optimal"),
    [
        (15, 2, THREE, 5.84059937, 4.915803978, 5.802870),
        (30, 4, Shock([0.8, 1.25]), 5.432191731, 4.414495183, 5.331842),
    ],
)
def test_truthful_costs_match_an_independent_quadrature(
    high, count, shock, benchmark, complete_info, optimal
):
    market = Market([Source(Uniform(5, high))] * count, PowerAgeCost(1)).under(shock)
    for kind, expected in {Benchmark: benchmark, CompleteInfo: complete_info, Optimal: optimal}.items():
        cost = kind(market).expected_cost()
        assert cost == pytest.approx(expected, rel=1e-6)
        assert cost.error == 0


OPTIONS = {
    "quantized": {"levels": 4},
    "best-quantized": {"levels": 3},
    "first-price": {"rate": 0.2, "reserve": 14},
    "second-price": {"rate": 0.2, "reserve": 14},
}


@pytest.mark.parametrize("kind", [kind for kind in BUILT_IN if kind != "learned-optimal"])
@pytest.mark.parametrize(
    ("base", "count", "cap"), [(BASES[0], 1, None), (BASES[1], 2, None), (BASES[3], 3, 0.1)]
)
def test_each_formula_agrees_with_clearing_correlated_costs(kind, base, count, cap):
    market = market_of(base, count, THREE, cap)
    mechanism = BUILT_IN[kind].build(market, **OPTIONS.get(kind, {}))
    points = sobol(2**14, count + 1, np.random.default_rng(0))
    costs = base.quantile(points[:, 1:]) * np.take([1, 1.5, 1.5, 2], (4 * points[:, :1]).astype(int))
    outcome = mechanism.clear(costs)
    rates = outcome.rates.sum(axis=1)
    expected = mechanism.expected_outcome()
    assert expected.cost == pytest.approx(market.destination_cost(outcome).mean(), rel=3e-3)
    assert expected.cost == pytest.approx(mechanism.expected_cost(), rel=1e-9)
    assert expected.payments == pytest.approx(outcome.payments.sum(axis=1).mean(), rel=3e-3)
    assert expected.no_trade == pytest.approx((rates == 0).mean(), abs=3e-3)
    assert expected.mean_age_when_buying == pytest.approx((0.5 / rates[rates > 0]).mean(), rel=5e-3)


def test_a_plug_in_is_sampled_from_correlated_costs_whatever_its_own_formula_says():
    market = Market([Source(Uniform(5, 15))] * 2, PowerAgeCost(1)).under(THREE)

    class Wrapped(Mechanism):
        def clear(self, reports):
            return Benchmark(self.market).clear(reports)

        def expected_cost(self):
            return 1.0

    cost = Wrapped(market).expected_outcome().cost
    assert abs(cost - 5.84059937) < 5 * cost.error < 0.005


def test_a_budget_holds_for_the_correlated_costs():
    mechanism = Optimal(market_of(Uniform(5, 15), 3, THREE), budget=1.5)
    assert mechanism.expected_outcome().payments == pytest.approx(1.5, rel=1e-6)


def test_a_series_is_replayed_in_order_over_its_mean():
    shock = Shock.from_series([30, 10, 20, 20])
    assert shock.factors == (0.5, 1, 1.5)
    assert shock.weights == (0.25, 0.5, 0.25)
    assert shock.drawn(np.zeros((2, 5)), range(3, 8)).tolist() == [[1, 1.5, 0.5, 1, 1]] * 2


def test_a_long_series_keeps_its_mean_and_its_spikes():
    values = np.append(np.random.default_rng(0).lognormal(0, 0.3, 5000), [20, 21])
    shock = Shock.from_series(values)
    replayed = shock.drawn(np.zeros(len(values)), range(len(values)))
    assert len(shock.factors) == 16
    assert replayed.mean() == pytest.approx(1)
    assert replayed[-1] == pytest.approx(20.5 / values.mean())
    assert np.std(replayed - values / values.mean()) < 0.05


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Shock([]), "from 1 to 64"),
        (lambda: Shock([1, 0]), "each of factors"),
        (lambda: Shock([1, 2], [1]), "give one for each"),
        (lambda: Shock([1, 2], [0, 0]), "at least one"),
        (lambda: Shock([1, 2], series=[0, 2]), "positions in factors"),
        (lambda: Shock.from_series([3, 0, 2]), "value number 2"),
        (lambda: ShockedPrior(Fixed(3), THREE), "known cost"),
        (lambda: Market([Source(Uniform(5, 15), None, (5, 20))], PowerAgeCost(1)).under(THREE), "factor 2"),
        (lambda: Market([Source(BASES[0]), Source(THREE.applied_to(BASES[0]))], PowerAgeCost(1)), "common"),
    ],
)
def test_what_makes_no_shock_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
