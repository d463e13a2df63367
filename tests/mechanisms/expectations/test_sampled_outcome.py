"""A rule that is known only through `clear`: rare rounds are found, and stated errors hold."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents.equilibrium.assessment import assess
from aoiagents.equilibrium.strategy import Strategy
from mechanisms.expectations.sampling import mean_of_draws

SOURCE = m.Source(m.Uniform(5, 30))


def through_clear(built_in):
    class Wrapped(m.Mechanism):
        def clear(self, reports):
            return built_in.clear(reports)

    return Wrapped(built_in.market)


def assert_within_errors(estimate, truth, precision):
    assert abs(estimate - truth) < 5 * estimate.error < 5 * precision * truth


@pytest.mark.parametrize(
    ("count", "reserve", "age_cost"),
    [
        (5, 28, m.PowerAgeCost(2, max_age=1440)),
        (3, 23.7, m.PowerAgeCost(1, max_age=50)),
        (20, 28, m.PowerAgeCost(3, max_age=1e8)),
        (4, 29.99, m.PowerAgeCost(3, max_age=1e5)),
    ],
)
def test_a_reserve_that_all_sources_rarely_exceed(count, reserve, age_cost):
    auction = m.SecondPrice(m.Market([SOURCE] * count, age_cost), 0.2, reserve=reserve)
    found = through_clear(auction).expected_outcome()
    assert_within_errors(found.no_trade, ((30 - reserve) / 25) ** count, 0.02)
    assert_within_errors(found.cost, auction.expected_cost(), 0.02)
    assert found.mean_age == np.inf and found.mean_age_when_buying == pytest.approx(2.5)


def test_a_reserve_on_virtual_costs_which_each_source_meets_at_another_report():
    priors = [m.Uniform(1, 12), m.Uniform(5, 13.5), m.Exponential(2, 30, mean=2), m.Uniform(25, 30)] * 2
    optimal = m.Optimal(m.Market([m.Source(prior) for prior in priors], m.PowerAgeCost(1, max_age=6.5)))
    exact = optimal.expected_outcome()
    assert 0 < exact.no_trade < 1e-5
    assert_within_errors(through_clear(optimal).expected_outcome().no_trade, exact.no_trade, 0.02)


def test_a_rare_round_that_no_one_source_can_prevent():
    class NeedsTwo(m.Mechanism):
        def clear(self, reports):
            enough = (reports < 27.5).sum(axis=-1, keepdims=True) >= 2
            rates = np.broadcast_to(0.02 * enough, reports.shape)
            return m.Outcome(rates, 30 * rates)

    found = NeedsTwo(m.Market([SOURCE] * 10, m.PowerAgeCost(1, max_age=50))).expected_outcome()
    assert_within_errors(found.no_trade, 0.1**10 + 10 * 0.9 * 0.1**9, 0.1)


def test_a_rare_round_in_which_all_costs_are_low():
    class Jackpot(m.Mechanism):
        def clear(self, reports):
            all_low = (reports < 6).all(axis=-1, keepdims=True)
            return m.Outcome(np.full(reports.shape, 0.05), np.ones(reports.shape) + 1e8 * all_low)

    found = Jackpot(m.Market([SOURCE] * 6, m.PowerAgeCost(1))).expected_outcome()
    assert_within_errors(found.payments, 6 * (1 + 1e8 * 0.04**6), 0.01)


@pytest.mark.parametrize(
    ("count", "buys_nothing", "chance"),
    [
        (5, lambda reports: (reports[..., 0] < 7) & (reports[..., 1:] > 28).all(axis=-1), 0.08**5),
        (8, lambda reports: np.abs(reports.min(axis=-1) - 25) < 1, 0.24**8 - 0.16**8),
        (5, lambda reports: np.ptp(reports, axis=-1) < 0.7, 5 * 0.028**4 - 4 * 0.028**5),
    ],
    ids=["one low and the others high", "the lowest in a band", "all close together"],
)
def test_the_error_holds_a_rare_round_that_lies_at_neither_corner(count, buys_nothing, chance):
    class Pausing(m.Mechanism):
        def clear(self, reports):
            rates = np.where(buys_nothing(reports)[..., None], 0.0, np.full(reports.shape, 0.2 / count))
            return m.Outcome(rates, np.zeros_like(rates))

    found = Pausing(m.Market([SOURCE] * count, m.PowerAgeCost(2, max_age=1440))).expected_outcome()
    assert_within_errors(found.cost, 25 / 3 + chance * 1440**2, 3)
    assert found.mean_age == np.inf


def test_rare_rounds_are_found_under_learned_strategies_too():
    market = m.Market([SOURCE] * 8, m.PowerAgeCost(2, max_age=1e5))
    auction = m.FirstPrice(market, 0.2, reserve=28)
    reports = np.linspace(5, 30, 26)
    strategies = [Strategy(np.array([10.0]), np.ones(1), reports, np.full((1, 26), 1 / 26))] * 8
    exact, found = assess(auction, strategies), assess(through_clear(auction), strategies, draws=1024)
    assert exact.no_trade == pytest.approx((2 / 26) ** 8)
    assert_within_errors(found.destination_cost, exact.destination_cost, 0.02)


def test_batches_that_agree_by_chance_do_not_claim_to_be_exact():
    values = np.tile(np.arange(100) < 7, (32, 1)).astype(float)
    found = mean_of_draws(values, np.ones(values.shape))
    assert found == pytest.approx(0.07) and found.error == pytest.approx(0.93 / 3200)
