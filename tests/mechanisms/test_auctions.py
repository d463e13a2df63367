"""First and second price for a fixed rate, with ties and reserves, against the textbook's values."""

import itertools

import numpy as np
import pytest
from scipy import stats

import mechanisms as m
from mechanisms.expectations.report_distribution import ReportDistribution

CEILING = m.PowerAgeCost(1, max_age=20)


def uniform_market(count, age_cost=CEILING):
    return m.Market([m.Source(m.Uniform(5, 30))] * count, age_cost)


@pytest.mark.parametrize(
    ("reports", "rates", "first", "second"),
    [
        ([7, 12, 25], [2, 0, 0], [14, 0, 0], [24, 0, 0]),
        ([19, 7, 25], [0, 2, 0], [0, 14, 0], [0, 36, 0]),
        ([18, 25, 18], [1, 0, 1], [18, 0, 18], [18, 0, 18]),
        ([19, 20, 25], [0, 0, 0], [0, 0, 0], [0, 0, 0]),
    ],
)
def test_the_reserve_bars_higher_reports_and_caps_the_second_price(reports, rates, first, second):
    for kind, payments in ((m.FirstPrice, first), (m.SecondPrice, second)):
        outcome = kind(uniform_market(3), rate=2, reserve=18).clear(reports)
        assert (outcome.rates.tolist(), outcome.payments.tolist()) == (rates, payments)


def test_a_grids_report_that_rounds_just_above_the_reserve_still_wins():
    market = m.Market([m.Source(m.Fixed(0), report_range=(0, 1))], CEILING)
    assert m.FirstPrice(market, 1, reserve=0.3).clear([0.1 + 0.2]).rates[0] == 1


@pytest.mark.parametrize("count", [1, 2, 5, 400])
def test_the_prices_are_the_order_statistics_of_uniform_costs(count):
    first, second = (
        kind(uniform_market(count), 0.2).expected_outcome() for kind in (m.FirstPrice, m.SecondPrice)
    )
    assert first.payments == pytest.approx(0.2 * (5 + 25 / (count + 1)), rel=1e-9)
    assert second.payments == pytest.approx(0.2 * (5 + 50 / (count + 1)), rel=1e-9)
    assert second.cost == pytest.approx(2.5 + second.payments, rel=1e-9)
    assert (second.mean_age, second.no_trade, second.cost.error) == pytest.approx((2.5, 0, 0))


def test_a_density_with_poles_loses_no_mass():
    prior = m.Truncated(stats.beta(0.2, 0.2, loc=5, scale=25), 5, 30)
    assert m.FirstPrice(m.Market([m.Source(prior)], CEILING), 1).expected_outcome().payments == pytest.approx(
        17.5
    )


@pytest.mark.parametrize("count", [1, 2, 4])
def test_with_a_reserve_the_second_price_pays_the_mean_virtual_cost_of_the_winner(count):
    outcome = m.SecondPrice(uniform_market(count), 0.2, reserve=20).expected_outcome()
    nobody = 0.4**count
    lowest = 5 + 25 * (1 - 0.4 ** (count + 1)) / (count + 1) - 20 * nobody  # its mean, where it is at most 20
    assert outcome.payments == pytest.approx(0.2 * (2 * lowest - 5 * (1 - nobody)))
    assert outcome.no_trade == pytest.approx(nobody)
    assert outcome.cost == pytest.approx(outcome.payments + 20 * nobody + 2.5 * (1 - nobody))
    assert outcome.mean_age == np.inf


def test_a_reserve_without_a_ceiling_on_age_costs_infinitely_much_however_rarely_it_binds():
    outcome = m.SecondPrice(uniform_market(1000, m.PowerAgeCost(1)), 1, reserve=29).expected_outcome()
    assert outcome.cost == np.inf
    assert 0 < outcome.no_trade < 1e-200


@pytest.mark.parametrize("kind", [m.FirstPrice, m.SecondPrice])
def test_random_ties_give_all_to_one_of_the_tied_with_equal_chances(kind):
    auction = kind(uniform_market(4), rate=2, ties="random")
    rates = auction.clear(np.tile([9, 20, 9, 9], (30_000, 1))).rates
    assert auction.randomized
    assert np.all(np.sort(rates, axis=1) == [0, 0, 0, 2])
    shared = auction.fast_paths.deterministic_equivalent()
    assert not shared.randomized
    assert rates.mean(axis=0) == pytest.approx(shared.clear([9, 20, 9, 9]).rates, abs=0.04)


def test_with_unequal_caps_random_ties_cost_more_age_than_shared_ones():
    market = m.Market([m.Source(m.Fixed(5), cap, (5, 20)) for cap in (0.25, 1)], CEILING)
    drawn, shared = (m.SecondPrice(market, 1, ties).expected_outcome() for ties in ("random", "share"))
    assert (drawn.mean_age, shared.mean_age) == pytest.approx(((2 + 0.5) / 2, 0.5 / 0.625))
    assert drawn.payments == shared.payments == pytest.approx(5 * 0.625)
    assert drawn.cost.error == shared.cost.error == 0

    reports, chances = np.array([6.0, 9, 15]), [np.array([0.2, 0.5, 0.3]), np.array([0.1, 0.3, 0.6])]
    auction = m.FirstPrice(market, 1, "random", reserve=10)
    total = auction.fast_paths.total_rate([ReportDistribution(reports, each) for each in chances])
    wanted = sum(
        chances[0][i] * chances[1][j] * (20 if i == j == 2 else 2 if i < j else 0.5 if j < i else 1.25)
        for i, j in itertools.product(range(3), repeat=2)
    )
    assert total.mean(market.valuation.at_rate) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"ties": "first"}, '"share" or "random"'), ({"reserve": -1}, "reserve .* above 0")],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(m.InputError, match=words):
        m.SecondPrice(uniform_market(2), 1, **options)
