import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import interp1d
from scipy.optimize import brentq, minimize_scalar

from mechanisms import (
    Channel,
    CurveAgeCost,
    ExponentialAgeCost,
    FunctionAgeCost,
    InputError,
    LogAgeCost,
    Market,
    Optimal,
    PowerAgeCost,
    RateAgeCost,
    Source,
    Uniform,
)

SOURCE = Source(Uniform(5, 30))
CURVE = CurveAgeCost([0.05, 0.1, 0.2, 0.4, 0.5], [8, 5, 3, 1.5, 2])


def m_m_1(rate, service=1.0):
    """The mean age of Kaul, Yates and Gruteser (2012). It turns negative beyond the service rate."""
    load = rate / service
    return (1 + 1 / load + load**2 / (1 - load)) / service


@pytest.mark.parametrize(
    ("age_cost", "plain"),
    [
        (PowerAgeCost(2, max_age=7), lambda age: age**2),
        (ExponentialAgeCost(0.3, max_age=7), lambda age: math.expm1(0.3 * age)),
        (LogAgeCost(max_age=7), math.log1p),
        (FunctionAgeCost(math.sqrt, max_age=7), math.sqrt),
    ],
)
def test_a_ceiling_makes_buying_nothing_finite_and_sets_a_reserve_price(age_cost, plain):
    area = quad(plain, 0, 7)[0]
    reserve = 7 * plain(7) - area
    assert age_cost.at_rate([0, 0.1]) == pytest.approx([plain(7), (area + 3 * plain(7)) / 10])
    assert age_cost.demand(reserve * np.array([1 - 1e-9, 1 + 1e-9])) == pytest.approx([1 / 7, 0])
    assert age_cost.price(0.01) == pytest.approx(reserve)
    assert age_cost.demand(age_cost.price(0.01)) == 0
    assert age_cost.mean_age([0.01, 0]).tolist() == [50, np.inf]
    assert age_cost.why_infinite(0) is None


def test_without_a_ceiling_the_infinite_cost_names_it():
    assert "max_age" in PowerAgeCost(1).why_infinite(0)


def test_a_ceiling_under_a_discount():
    def summed(interval, price):
        ages = quad(lambda age: 0.9**age * min(age, 7), 0, interval, points=[min(7, interval)])[0]
        return (ages + 0.9**interval * price) / (1 - 0.9**interval)

    value = Market([SOURCE], PowerAgeCost(1, max_age=7), discount=0.9).valuation
    best = minimize_scalar(summed, bounds=(1, 7), args=(12,), options={"xatol": 1e-9})
    assert value.least_cost([12, 30]) == pytest.approx([best.fun, summed(400, 30)], rel=1e-8)
    assert value.demand(30) == 0


@pytest.mark.parametrize("service", [1e-5, 1.0, 1e6])
def test_the_m_m_1_formula_in_any_unit(service):
    value = RateAgeCost(lambda rate: m_m_1(rate, service), is_mean_age=True)
    loads = np.array([1e-6, 0.1, 0.5])
    prices = (1 / loads**2 - loads * (2 - loads) / (1 - loads) ** 2) / service**2
    assert value.demand(prices) / service == pytest.approx(loads, rel=1e-8)
    assert value.demand(0) / service == pytest.approx(0.5310100565, rel=1e-8)
    assert (value.mean_age(service * np.array([0, 0.5, 1, 2])) * service).tolist() == pytest.approx(
        [np.inf, 3.5, np.inf, np.inf]
    )


@pytest.mark.parametrize(
    ("function", "age_cost"),
    [
        (lambda rate: rate * (np.exp(1 / rate) - 1) - 1, ExponentialAgeCost(1)),
        (lambda rate: 7 - 24.5 * rate if rate < 1 / 7 else 0.5 / rate, PowerAgeCost(1, max_age=7)),
        (lambda rate: np.interp(rate, CURVE.rates, CURVE.costs, np.inf, np.inf), CURVE),
    ],
)
def test_a_function_of_the_rate_clears_as_the_age_cost_that_it_describes(function, age_cost):
    sources, reports = [Source(Uniform(5, 30), 0.15)] * 3, np.random.default_rng(0).uniform(5, 30, (50, 3))
    own, known = (Optimal(Market(sources, each)) for each in (RateAgeCost(function), age_cost))
    assert own.clear(reports).rates == pytest.approx(known.clear(reports).rates, abs=1e-6)
    assert own.clear(reports).payments == pytest.approx(known.clear(reports).payments, abs=1e-5)
    assert own.expected_cost() == pytest.approx(known.expected_cost(), rel=1e-6)
    assert np.isnan(own.market.valuation.mean_age(0.2))


def test_a_function_that_finds_a_root_agrees_with_the_channel_that_it_describes():
    def d_m_1(rate):
        if rate >= 0.4:
            return math.inf
        waiting = brentq(lambda b: b - math.exp(-(1 - b) * 0.4 / rate), 0, 1 - 1e-9)
        return 0.5 / rate + 1 / (0.4 * (1 - waiting))

    own, queue = (
        Market([SOURCE], RateAgeCost(d_m_1)),
        Market([SOURCE], PowerAgeCost(1), None, Channel(0, 0, 0.4)),
    )
    assert Optimal(own).expected_cost() == pytest.approx(Optimal(queue).expected_cost(), rel=1e-8)
    assert own.valuation.at_rate(0.4) == np.inf


@pytest.mark.parametrize("best", np.exp([0.098, 0.1, 0.102]))
def test_the_price_is_right_just_below_the_best_rate_wherever_panels_meet(best):
    rates = best * np.array([0.99, 0.999, 0.9999])
    value = RateAgeCost(lambda rate: 1 / rate + rate / best**2)
    assert value.demand(1 / rates**2 - 1 / best**2) == pytest.approx(rates, rel=1e-9)


def test_a_function_that_raises_outside_its_points_is_infinite_there():
    value = RateAgeCost(interp1d([0.1, 0.5, 4], [5, 1, 0.5]))
    assert value.at_rate([0.05, 0.3, 5]) == pytest.approx([np.inf, 3, np.inf])
    assert value.demand([0.1, 5, 11]) == pytest.approx([4, 0.5, 0.1])


def test_a_measured_curve_buys_at_its_points():
    # The lines fall by 60, 20 and 7.5 for each unit of rate, and the virtual cost is 2c − 5.
    assert CURVE.demand([0, 7.5, 8, 20, 21, 61]).tolist() == [0.4, 0.4, 0.2, 0.2, 0.1, 0.05]
    optimal = Optimal(Market([SOURCE], CURVE))
    assert optimal.clear([6]).payments == pytest.approx(0.4 * 6.25 + 0.2 * 6.25 + 0.1 * 17.5)
    expected = (1.25 * (1.5 + 0.4 * 6.25) + 6.25 * (3 + 0.2 * 13.75) + 17.5 * (5 + 0.1 * 37.5)) / 25
    assert optimal.expected_cost() == pytest.approx(expected, rel=1e-9)
    assert "from 0.05 to 0.5" in CURVE.why_infinite(0.6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PowerAgeCost(1, max_age=0), "max_age"),
        (lambda: FunctionAgeCost(np.sqrt, max_age=-1), "max_age"),
        (lambda: ExponentialAgeCost(1, max_age=1000), "overflows"),
        (
            lambda: RateAgeCost(lambda f: 0.5 / f + np.exp(-(((f - 0.3) / 0.03) ** 2))),
            r"convex at the rate 0\.[23]",
        ),
        (lambda: RateAgeCost(lambda f: 0.5 / f + 0.01 * (f < 3)), r"convex at the rate [23]"),
        (lambda: RateAgeCost(lambda f: np.interp(f, [0.1, 0.2], [5, 3])), "not convex"),
        (lambda: RateAgeCost(lambda f: 5 - f), "below 0 at the rate 5"),
        (lambda: RateAgeCost(lambda f: f), "never falls"),
        (lambda: RateAgeCost(lambda f: 1.0), "constant"),
        (lambda: RateAgeCost(3), "needs a function"),
        (lambda: CurveAgeCost([0.1, 0.2, 0.3, 0.4], [9, 5, 4.5, 3]), "not convex at the rate 0.3"),
        (lambda: CurveAgeCost([0.2, 0.1], [5, 9]), "must ascend"),
        (lambda: CurveAgeCost([0.1, 0.2], [9, 5, 4]), "not 3 for 2"),
        (lambda: CurveAgeCost([0.1, 0.2], [5, 9]), "never fall"),
        (lambda: CurveAgeCost([0.1, 0.2], [9, math.nan]), "finite number"),
        (lambda: Market([SOURCE], CURVE, channel=Channel(loss=0.1)), "remove the channel"),
        (lambda: Market([SOURCE], CURVE, discount=0.9), "remove the discount"),
    ],
)
def test_bad_age_costs_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
