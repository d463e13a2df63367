"""Regret and expected cost of given strategies, against closed forms."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents.equilibrium.assessment import assess
from aoiagents.equilibrium.range_ends import range_note
from aoiagents.equilibrium.regret import best_reports
from aoiagents.equilibrium.strategy import Strategy, cost_nodes
from tests.reference import MARKETS, build_mechanism, reference_market

PRIOR = m.Uniform(5, 30)


class PlainNaive(m.Mechanism):
    def clear(self, reports):
        wins = reports == reports.min(axis=-1, keepdims=True)
        rates = wins / wins.sum(axis=-1, keepdims=True) / np.sqrt(2 * reports)
        return m.Outcome(rates, rates * reports)


def uniform_market(size):
    return m.Market([m.Source(PRIOR)] * size, m.PowerAgeCost(1))


def truthful(market):
    return [Strategy.truthful(prior, market.size) for prior in market.priors]


@pytest.mark.parametrize("mechanism", [m.Naive, PlainNaive])
@pytest.mark.parametrize(("size", "regret"), [(1, 1.613743), (2, 0.331714), (4, 0.101026)])
def test_the_regret_of_the_truth_under_naive(mechanism, size, regret):
    market = uniform_market(size)
    assessment = assess(mechanism(market), truthful(market))
    assert assessment.regret == pytest.approx(regret, rel=0.01)
    assert assessment.relative_regret == pytest.approx(1)
    assert assessment.rent == 0
    assert assessment.destination_cost == pytest.approx(m.Naive(market).expected_cost(), rel=2e-3)


@pytest.mark.parametrize("name", MARKETS)
def test_the_truth_has_no_regret_under_truthful_mechanisms_and_its_cost_adds_up(name):
    market = reference_market(name)
    for expected in MARKETS[name]["expected"][1:]:
        assessment = assess(build_mechanism(expected["mechanism"], market), truthful(market), draws=2**14)
        assert assessment.relative_regret < 1e-4
        assert assessment.destination_cost == pytest.approx(expected["truthful_cost"], rel=2e-3)
        parts = assessment.age_cost + assessment.sampling_cost + assessment.rent
        assert parts == pytest.approx(assessment.destination_cost, rel=1e-8)


@pytest.mark.parametrize("size", [2, 5, 40])
def test_the_first_price_equilibrium_has_next_to_no_regret_and_the_known_rent(size):
    costs, weights = cost_nodes(PRIOR, size, 4096)
    strategy = Strategy.pure(costs, weights, costs + (30 - costs) / size)
    assessment = assess(m.FirstPrice(uniform_market(size), rate=1), [strategy] * size)
    assert assessment.relative_regret < 2e-3
    assert assessment.rent == pytest.approx(25 / (size + 1), rel=1e-4)
    assert assessment.truth_distance == pytest.approx(1 / (size * np.sqrt(3)), rel=0.02)


def test_the_best_report_is_sought_off_the_grid_just_under_a_rivals_atom():
    costs, weights = cost_nodes(PRIOR, 2, 1024)
    at_the_top = Strategy.pure(costs, weights, np.full(len(costs), 30.0))
    assessment = assess(m.FirstPrice(uniform_market(2), rate=1), [at_the_top] * 2)
    assert assessment.regret == pytest.approx(12.5 / 2, rel=1e-7)
    assert assessment.worst_regret == pytest.approx(25 / 2, rel=1e-3)


def test_sampled_figures_lie_within_their_stated_errors_of_the_exact_ones():
    market = uniform_market(4)
    costs, weights = cost_nodes(PRIOR, 4, 4096)
    strategies = [
        Strategy.pure(costs, weights, costs + share * (30 - costs)) for share in (0.1, 0.2, 0.3, 0.5)
    ]
    exact, sampled = assess(m.Naive(market), strategies), assess(PlainNaive(market), strategies)
    assert exact.exact and not sampled.exact
    for figure in ("destination_cost", "relative_regret"):
        estimate = getattr(sampled, figure)
        assert 0 < estimate.error < 0.02 * estimate
        assert abs(estimate - getattr(exact, figure)) < 6 * estimate.error


def test_the_bracketed_search_finds_what_a_full_one_does():
    rng = np.random.default_rng(0)
    costs, rates = np.sort(rng.random(700)), rng.random(300)
    payments = np.sqrt(rates) + 0.02 * rng.random(300)
    assert np.array_equal(
        best_reports(costs, rates, payments), (payments - costs[:, None] * rates).argmax(axis=1)
    )


def test_with_very_many_asymmetric_sources_one_sample_gives_the_cost_within_its_error():
    market = m.Market([m.Source(m.Uniform(5, 20 + k / 10)) for k in range(120)], m.PowerAgeCost(1))
    nearly_truthful = [
        Strategy.pure(each.costs, each.weights, each.costs * (1 + 1e-12)) for each in truthful(market)
    ]
    assessment = assess(m.Benchmark(market), nearly_truthful, draws=1024)
    cost = assessment.destination_cost
    assert not assessment.exact
    assert abs(cost - m.Benchmark(market).expected_cost()) < 6 * cost.error < 0.01 * cost
    assert assessment.regret == 0


def test_a_cost_is_infinite_if_there_is_the_least_chance_that_nothing_is_bought():
    class Reserve(m.Mechanism):
        def clear(self, reports):
            return m.Outcome(0.1 * (reports < 25), 2.5 * (reports < 25))

    market = uniform_market(12)  # all twelve decline once in 244 million times
    assert Reserve(market).expected_cost() == np.inf
    assert assess(Reserve(market), truthful(market), draws=64).destination_cost == np.inf
    bounded = m.Market(market.sources, lambda age: 1 - np.exp(-age))
    assert Reserve(bounded).expected_cost() < 25


def known_costs(*costs):
    return m.Market([m.Source(m.Fixed(cost), report_range=(6, 20)) for cost in costs], m.PowerAgeCost(1))


def mixing(cost, reports, chances):
    return Strategy(np.array([float(cost)]), np.ones(1), np.array(reports, float), np.array([chances], float))


@pytest.mark.parametrize("mechanism", [m.Naive, PlainNaive])
def test_the_best_report_ranges_over_the_report_range(mechanism):
    market = m.Market([m.Source(m.Uniform(5, 10), report_range=(5, 50))], m.PowerAgeCost(1))
    assessment = assess(mechanism(market), [Strategy.truthful(market.sources[0], 1)])
    assert assessment.regret == pytest.approx((50 - 7.5) / np.sqrt(2 * 50))


@pytest.mark.parametrize("mechanism", [m.Naive, PlainNaive])
def test_every_figure_of_known_costs_is_as_computed_by_hand(mechanism):
    # The price is 8 with chance 3/4, when 1/4 is bought, and otherwise 18, when 1/6 is.
    assessment = assess(mechanism(known_costs(5, 5)), [mixing(5, [8, 18], [0.5, 0.5])] * 2)
    assert assessment.payments == pytest.approx(0.75 * 2 + 0.25 * 3)
    assert assessment.price == pytest.approx(2.25 / (0.75 / 4 + 0.25 / 6))
    assert assessment.mean_age == pytest.approx(0.75 * 2 + 0.25 * 3)
    assert assessment.no_trade == 0
    at_8, at_18, under_18 = 3 * 0.75 / 4, 13 * 0.25 / 6, 13 * 0.5 / 6
    assert assessment.grid_regret == pytest.approx(1 - (at_8 + at_18) / 2 / at_8)
    assert assessment.relative_regret == pytest.approx(1 - (at_8 + at_18) / 2 / under_18)
    assert assessment.markups == pytest.approx((13 - 5) / 14)


def test_no_trade_and_the_real_age_are_not_hidden_by_a_ceiling_on_its_cost():
    market = m.Market([m.Source(PRIOR)] * 2, m.PowerAgeCost(1, max_age=20))
    assessment = assess(m.FirstPrice(market, 0.2, reserve=20), truthful(market))
    assert assessment.no_trade == pytest.approx(0.16, rel=1e-3)
    assert assessment.age_cost == pytest.approx(0.16 * 20 + 0.84 * 2.5, rel=1e-3)
    assert assessment.mean_age == np.inf


def test_a_memo_answers_only_for_the_same_play():
    mechanism, memo = m.Naive(known_costs(5, 5)), {}
    first, again, other = (
        assess(mechanism, [mixing(5, [8, 18], chances)] * 2, memo=memo)
        for chances in ([1, 0], [1, 0], [0, 1])
    )
    assert again is first
    assert (first.price, other.price) == pytest.approx((8, 18))


def test_reports_that_press_against_an_end_of_the_range_get_a_note():
    play = [mixing(5, [6, 20], [0.5, 0.5])] * 2
    assessment = assess(m.FirstPrice(known_costs(5, 5), 1), play)
    assert (assessment.low_end_share, assessment.high_end_share) == pytest.approx((0.75, 0.25))
    note = range_note(assessment.low_end_share, assessment.high_end_share)
    assert "25% is reported at the top" in note and "75% is reported at the bottom" in note


def test_reports_that_a_wider_range_would_not_move_get_no_note():
    steep = m.Market([m.Source(m.Exponential(0, 3000, rate=1))] * 2, m.PowerAgeCost(1))
    for mechanism, play in (
        (m.Optimal(steep), truthful(steep)),
        (m.Optimal(known_costs(5, 5)), [mixing(5, [6, 20], [0.5, 0.5])] * 2),
    ):
        assessment = assess(mechanism, play)
        assert range_note(assessment.low_end_share, assessment.high_end_share) == ""


def test_a_final_regret_among_many_different_sources_with_one_cap_is_exact():
    sources = [m.Source(m.Uniform(2 + k / 10, 20 + k), max_rate=0.1) for k in range(26)]
    naive = m.Naive(m.Market(sources, m.PowerAgeCost(1)))
    costs = [np.linspace(source.prior.low, source.prior.high, 8) for source in sources]
    strategies = [Strategy.pure(own, np.full(8, 1 / 8), own) for own in costs]
    final = assess(naive, strategies, draws=8192)
    early = assess(naive, strategies, draws=4096)
    assert final.relative_regret.error == 0 < early.relative_regret.error
    assert early.regret == pytest.approx(final.regret, rel=0.1)
