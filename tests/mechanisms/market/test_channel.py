import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from mechanisms import (
    BUILT_IN,
    Channel,
    ExponentialAgeCost,
    FunctionAgeCost,
    InputError,
    LogAgeCost,
    Market,
    Naive,
    Optimal,
    PowerAgeCost,
    Source,
    Uniform,
)
from tests.reference import build_market, build_mechanism

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "reference_channels.json").read_text())[
    "markets"
]
SOURCE = Source(Uniform(5, 30))
LINEAR, LINK = PowerAgeCost(1), Channel(loss=0.2, delay=1, service_rate=2)


def valuation(age_cost, channel):
    return Market([SOURCE], age_cost, channel=channel).valuation


def queue_rate(channel, rate):
    """μ(1 − β), with β from its defining equation."""
    service = channel.service_rate
    return service * (1 - brentq(lambda b: b - math.exp(-(1 - b) * service / rate), 0, 1 - 1e-7, xtol=1e-16))


def defined_cost(age_cost, channel, rate):
    """f (1 − ε) E[G(K/f + T) − G(T)], term by term."""
    loss, sent = channel.loss, np.arange(1, 60)
    chances = (1 - loss) * loss ** (sent - 1)

    def given(wait):
        late = channel.delay + wait
        return rate * (1 - loss) * (chances @ age_cost.integral(sent / rate + late) - age_cost.integral(late))

    if channel.service_rate is None:
        return given(0.0)
    exits = queue_rate(channel, rate)
    return quad(lambda t: math.exp(-t) * given(t / exits), 0, 40, epsrel=1e-9, limit=200)[0]


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_outcomes_and_expected_costs_match_the_slow_computation(case):
    plain = build_market(case["market"])
    market = Market(plain.sources, plain.age_cost, channel=Channel(**case["market"].get("channel", {})))
    for expected in case["expected"]:
        mechanism = build_mechanism(expected["mechanism"], market)
        outcome = mechanism.clear(case["reports"])
        for computed, wanted in (
            (outcome.rates, expected["rates"]),
            (outcome.payments, expected["payments"]),
        ):
            assert np.all(np.abs(computed - wanted) <= 1e-6 * np.max(wanted, axis=1, keepdims=True))
        assert mechanism.expected_cost() == pytest.approx(expected["truthful_cost"], rel=1e-6)


@pytest.mark.parametrize("cap", [None, 0.15])
@pytest.mark.parametrize("kind", ["complete-info", "vcg", "posted-price", "first-price", "best-quantized"])
def test_the_other_mechanisms_expect_the_mean_of_their_outcomes(kind, cap):
    options = {"best-quantized": {"levels": 3}, "posted-price": {"price": 15}, "first-price": {"rate": 0.3}}
    market = Market([Source(Uniform(5, 30), cap)], PowerAgeCost(1, max_age=8), channel=LINK)
    mechanism = BUILT_IN[kind].build(market, **options.get(kind, {}))
    costs = 5 + 25 * (np.arange(50_000)[:, None] + 0.5) / 50_000
    mean = market.destination_cost(mechanism.clear(costs)).mean()
    assert mechanism.expected_cost() == pytest.approx(mean, rel=3e-5)


def test_the_least_mean_age_of_the_d_m_1_queue():
    """Kaul, Yates and Gruteser (2012)."""
    queue = valuation(LINEAR, Channel(service_rate=4))
    assert queue.demand(0) / 4 == pytest.approx(0.51688, abs=1e-5)
    assert queue.least_cost(0) * 4 == pytest.approx(2.25262, abs=1e-5)
    assert queue.price([queue.demand(0), 3, 5]).tolist() == [0, 0, 0]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("loss", [0.2, 0.999])
def test_a_squared_age_costs_its_second_moment_in_any_unit(loss, unit):
    channel = Channel(loss, delay=unit, service_rate=2 / unit)
    rates = np.array([1e-4, 0.1, 1.0, 1.99]) / unit
    waits = np.array([1 / queue_rate(channel, rate) for rate in rates])
    means = (1 + loss) / (2 * (1 - loss) * rates) + unit + waits
    variances = (loss / (1 - loss) ** 2 + 1 / 12) / rates**2 + waits**2
    squared = valuation(PowerAgeCost(2), channel)
    assert squared.mean_age(rates) == pytest.approx(means, rel=1e-9, abs=0)
    assert squared.at_rate(rates) == pytest.approx(means**2 + variances, rel=1e-8, abs=0)


def test_demand_under_loss_and_delay_is_exact_at_any_price():
    prices, lossy = np.geomspace(1e-25, 1e40, 500), valuation(LINEAR, Channel(loss=0.9, delay=3))
    assert lossy.demand(prices) == pytest.approx(np.sqrt(9.5 / prices), rel=1e-6, abs=0)
    assert lossy.price(np.sqrt(9.5 / prices)) == pytest.approx(prices, rel=1e-5, abs=0)
    assert lossy.demand([0, np.inf]).tolist() == [np.inf, 0]
    assert lossy.at_rate([0, np.inf]).tolist() == [np.inf, 3]


@pytest.mark.parametrize("channel", [Channel(loss=0.4), Channel(delay=1.5), LINK])
@pytest.mark.parametrize(
    "age_cost",
    [
        PowerAgeCost(0.5),
        LogAgeCost(max_age=9),
        FunctionAgeCost(lambda age: 9 - 9 * np.exp(-age / 3)),
        FunctionAgeCost(lambda age: np.maximum(age - 4, 0)),
    ],
)
def test_any_age_cost_meets_the_definition_and_its_demand_is_the_cheapest_rate(age_cost, channel):
    value = valuation(age_cost, channel)
    rate = float(value.demand(1.3))
    less, cost, more = (defined_cost(age_cost, channel, rate * step) for step in (0.999, 1, 1.001))
    assert value.at_rate(rate) == pytest.approx(cost, rel=1e-7)
    assert (less - more) / (0.002 * rate) == pytest.approx(1.3, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_no_nearby_rate_is_cheaper_than_the_demand(seed):
    rng = np.random.default_rng(seed)
    drawn = (
        PowerAgeCost(rng.uniform(0.2, 3), max_age=rng.choice([None, 15])),
        Channel(*rng.uniform(0.1, 0.8, 3)),
    )
    value = valuation(*drawn)
    prices = np.append(0, np.geomspace(1e-4, 1e4, 200))[:, None]
    others = value.demand(prices) * [0.9, 0.9999, 1.0001, 1.1] + [0, 0, 0, 1e-3]
    assert (value.least_cost(prices) <= (value.at_rate(others) + prices * others) * (1 + 1e-11)).all()


def test_a_ceiling_under_heavy_loss_has_the_price_of_its_series():
    # The price is (1 − ε) E[M(min(K/f, max_age))], with M(x) = x²/2. It bends at each rate k / max_age.
    rates, sent = np.geomspace(0.051, 8, 300), np.arange(1, 400)
    prices = 0.1 * np.minimum(sent / rates[:, None], 20) ** 2 / 2 @ (0.1 * 0.9 ** (sent - 1))
    assert valuation(PowerAgeCost(1, max_age=20), Channel(0.9)).demand(prices) == pytest.approx(
        rates, rel=1e-7
    )


def test_a_huge_ceiling_on_an_exponential_cost_is_averaged_past_its_bend():
    # At this rate, runs of losses become rare just as fast as the cost grows, up to e^60.
    age_cost, rate = ExponentialAgeCost(0.1, max_age=600), 0.1 / math.log(5)
    sent = np.arange(1, 100)
    series = rate * 0.8 * age_cost.integral(sent / rate) @ (0.8 * 0.2 ** (sent - 1))
    assert valuation(age_cost, Channel(0.2)).at_rate(rate) == pytest.approx(series, rel=1e-8)


def test_a_deadline_under_loss_buys_whole_numbers_of_tries():
    # With k updates within the deadline of 5 it is missed with the chance 0.5^k, and in between linearly.
    deadline = valuation(lambda age: 1.0 * (age > 5), Channel(loss=0.5))
    assert deadline.at_rate([0, 0.2, 0.3, 0.6]) == pytest.approx([1, 0.5, 0.375, 0.125], rel=1e-9)
    assert deadline.demand([2.6, 2.5, 1.3, 1.2, 0.6]) == pytest.approx([0, 0.2, 0.2, 0.4, 0.6], rel=1e-9)


@pytest.mark.parametrize("age_cost", [ExponentialAgeCost(0.3), lambda age: np.exp(0.3 * age) - 1])
def test_an_exponential_cost_is_finite_only_between_two_rates(age_cost):
    value, least = valuation(age_cost, LINK), 0.3 / math.log(5)
    for rate in (least * 1.0001, 0.5, 1.7):
        step, exits = math.exp(0.3 / rate), queue_rate(LINK, rate)
        moment = math.exp(0.3) * 0.8 / (1 - 0.2 * step) * (step - 1) * rate / 0.3 * exits / (exits - 0.3)
        assert value.at_rate(rate) == pytest.approx(moment - 1, rel=1e-7)
    assert value.demand(1e20) == pytest.approx(least, rel=1e-6)
    assert "long gaps" in value.why_infinite(0.999 * least)
    assert "long waits" in value.why_infinite(1.9)


def test_with_a_ceiling_on_age_an_overrun_queue_costs_that_ceiling():
    value = valuation(PowerAgeCost(1, max_age=8), LINK)
    assert value.at_rate([2 - 1e-6, 2, 3]) == pytest.approx([8, 8, 8], rel=1e-4)
    assert value.mean_age(2) == np.inf and value.why_infinite(2) is None


def test_an_overrun_queue_costs_infinitely_much_and_says_so():
    value = valuation(LINEAR, LINK)
    assert np.isinf([value.at_rate([2, 3]), value.mean_age([2, 0])]).all()
    assert "overruns the channel's queue" in value.why_infinite(2)
    assert value.why_infinite(1.999) is None
    assert value.at_rate(np.cumsum([0.2] * 10)[-1]) == np.inf  # ten caps of 0.2 sum to just under 2


def test_a_ceiling_on_a_channel_gives_a_reserve_price():
    # A lone update arrives with the chance 0.8, and then saves the triangle under the 7 units of age left.
    market = Market([SOURCE], PowerAgeCost(1, max_age=8), channel=Channel(loss=0.2, delay=1))
    assert market.valuation.kinks == pytest.approx([0.8 * 7**2 / 2], rel=1e-9)
    assert Naive(market).clear([[19.6], [19.6001]]).rates[:, 0] == pytest.approx([1 / 7, 0], rel=1e-8)
    assert market.valuation.at_rate(0) == 8


def test_an_ideal_channel_changes_nothing():
    ideal, none = Market([SOURCE], LINEAR, 0.9, Channel()), Market([SOURCE], LINEAR, 0.9)
    assert Optimal(ideal).expected_cost() == Optimal(none).expected_cost()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Channel(loss=1), r"loss \(1\) is a probability"),
        (lambda: Channel(delay=-1), "delay"),
        (lambda: Channel(service_rate=0), "service_rate"),
        (lambda: Channel(loss="0.2"), "loss must be a finite number"),
        (lambda: valuation(LINEAR, {"loss": 0.2}), "must be a Channel"),
        (lambda: Market([SOURCE], LINEAR, 0.9, Channel(service_rate=1)), r"discounted .* \(service_rate\)"),
        (lambda: valuation(PowerAgeCost(1, max_age=1), LINK), "raise max_age"),
        (lambda: valuation(ExponentialAgeCost(2), LINK), "infinite at every rate"),
        (lambda: valuation(lambda age: np.where(age < 5, age, np.inf), LINK), "infinite from the age 5"),
        (lambda: valuation(np.floor, LINK), "too many steps"),
    ],
)
def test_what_the_model_does_not_cover_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
