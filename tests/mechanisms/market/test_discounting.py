import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

from mechanisms import (
    BUILT_IN,
    VCG,
    Exponential,
    ExponentialAgeCost,
    InputError,
    LogAgeCost,
    Market,
    Naive,
    Optimal,
    PowerAgeCost,
    Source,
    Uniform,
)

OPTIONS = {"quantized": {"levels": 4}, "best-quantized": {"levels": 3}, "posted-price": {"price": 30}}
# An option `rate` is itself a discounted rate.
KINDS = [kind for kind, cls in BUILT_IN.items() if "rate" not in cls.options()]
LINEAR = PowerAgeCost(1)


def market_of(discount, age_cost=LINEAR, cap=None, prior=None):
    return Market([Source(prior or Uniform(5, 30), cap)], age_cost, discount)


def summed_cost(interval, price, age_cost, discount):
    """The geometric series of the definition: an interval's age cost, then a payment, over and over."""
    one = quad(lambda age: discount**age * age_cost(age), 0, interval)[0] + discount**interval * price
    return one / (1 - discount**interval)


def cheapest(price, age_cost, discount):
    return minimize_scalar(
        summed_cost, bounds=(0.01, 60), args=(price, age_cost, discount), options={"xatol": 1e-9}
    )


def test_the_known_interval_and_cost():
    market = market_of(0.9)
    outcome = Naive(market).clear([12])
    assert market.schedule(outcome).interval == pytest.approx(5.359239, abs=1e-6)
    assert market.destination_cost(outcome) == pytest.approx(38.865727, abs=1e-6)


@pytest.mark.parametrize("age_cost", [PowerAgeCost(2), ExponentialAgeCost(0.3), LogAgeCost(), np.sqrt])
@pytest.mark.parametrize("discount", [0.8, 0.99])
def test_the_demand_minimises_the_discounted_sum(age_cost, discount):
    market, best = market_of(discount, age_cost), cheapest(6, age_cost, discount)
    outcome = Naive(market).clear([6])
    assert market.schedule(outcome).interval == pytest.approx(best.x, rel=1e-5)
    assert market.destination_cost(outcome) == pytest.approx(best.fun, rel=1e-8)


def test_the_optimal_cost_is_the_mean_least_sum_at_the_virtual_cost():
    mean = quad(lambda cost: cheapest(2 * cost - 5, float, 0.9).fun / 25, 5, 30)[0]
    assert Optimal(market_of(0.9)).expected_cost() == pytest.approx(mean, rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cap", [None, 0.15])
def test_the_expected_cost_is_the_mean_of_the_outcomes(kind, cap):
    mechanism = BUILT_IN[kind].build(market_of(0.9, cap=cap), **OPTIONS.get(kind, {}))
    costs = 5 + 25 * (np.arange(40_000)[:, None] + 0.5) / 40_000
    mean = mechanism.market.destination_cost(mechanism.clear(costs)).mean()
    assert mechanism.expected_cost() == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("prior", [Uniform(5, 30), Exponential(0, 6, rate=1)])
def test_it_tends_to_the_long_run_model(kind, prior):
    def scaled(discount):
        mechanism = BUILT_IN[kind].build(market_of(discount, cap=0.6, prior=prior), **OPTIONS.get(kind, {}))
        outcome, scale = mechanism.clear([5.5]), 1 if discount is None else -np.log(discount)
        return scale * np.array([mechanism.expected_cost(), *outcome.rates, *outcome.payments])

    # The difference is of the first order in 1 − δ.
    near, nearer = (np.abs(scaled(discount) / scaled(None) - 1).max() for discount in (0.999, 0.99999))
    assert nearer < near / 50
    assert nearer < 2e-4


def test_a_cap_limits_the_real_updates_per_unit_of_time():
    market = market_of(0.9, cap=0.1)
    assert market.schedule(Naive(market).clear([5])).interval == pytest.approx(10)


def test_a_price_above_all_that_freshness_is_worth_buys_nothing():
    # With this bounded age cost, never updating costs less than one update.
    market = market_of(0.5, lambda age: 1 - np.exp(-age))
    outcome, rate = Naive(market).clear([5]), np.log(2)
    assert outcome.rates == 0
    assert market.destination_cost(outcome) == pytest.approx(1 / rate - 1 / (rate + 1))


def test_several_sources_and_wrong_discounts_are_refused():
    with pytest.raises(InputError, match="one source"):
        Market([Source(Uniform(5, 30))] * 2, LINEAR, discount=0.9)
    for discount in (0, 1, 1.5, np.nan, "0.9"):
        with pytest.raises(InputError, match="discount"):
            market_of(discount)


@pytest.mark.parametrize(
    ("age_cost", "discount"), [(LogAgeCost(), 0.7), (PowerAgeCost(0.5), 0.5), (LogAgeCost(), 0.01)]
)
def test_an_update_whose_worth_has_no_bound_is_always_bought_however_late(age_cost, discount):
    """Far out, the interval x at the price p solves g(x)/r = p + ∫₀^∞ e^(−rt) g(t) dt."""
    market = Market([Source(Uniform(5, 30))], age_cost, discount)
    optimal = Optimal(market)
    assert optimal.expected_outcome().no_trade == 0
    assert (optimal.clear(np.linspace(5, 30, 50)[:, None]).rates > 0).all()
    r = -np.log(discount)
    never = quad(lambda t: np.exp(-r * t) * age_cost(t), 0, np.inf)[0]
    interval = market.schedule(VCG(market).clear([29.0])).interval
    assert age_cost(interval) / r == pytest.approx(29 + never, rel=1e-7)
