"""`solve` with report ranges, known costs, channels, budgets and adaptive mechanisms."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, solve
from aoiagents.learners import TabularQ
from aoiagents.solver import equilibrium
from benchmarks.textbook_answers import by_shooting, known_against_uniform
from benchmarks.textbook_auctions import AllPay, PayAsBid


def market_of(*priors, report_range=(5, 30), age_cost=None, **settings):
    sources = [m.Source(prior, report_range=report_range) for prior in priors]
    return m.Market(sources, age_cost or m.PowerAgeCost(1), **settings)


def solved(mechanism, **settings):
    (record,) = solve(Scenario(mechanism.market, [mechanism], **settings)).records()
    return record


def test_unequal_tops_give_the_equilibrium_of_kaplan_and_zamir():
    record = solved(m.FirstPrice(market_of(m.Uniform(5, 17.5), m.Uniform(5, 30)), 0.2))
    assert record["converged"] and not record["notes"]
    assert abs(record["destination_cost"] - 5.9867) < record["destination_cost_error"] < 0.01
    for source, right in zip(record["sources"], by_shooting((5, 5), (17.5, 30)).curves, strict=True):
        costs = np.linspace(5, 0.99 * right[0][-1], 50)
        reports = np.interp(costs, source["costs"], source["mean_reports"])
        assert np.abs(reports - np.interp(costs, *right)).max() < 0.005 * 25


@pytest.mark.parametrize("rule", [lambda market: m.FirstPrice(market, 0.2), PayAsBid])
def test_a_source_that_is_sure_to_be_cheaper_asks_its_rivals_lowest_cost_if_it_may(rule):
    priors = m.Uniform(5, 10), m.Uniform(20, 30)
    free, held = solved(rule(market_of(*priors))), solved(rule(market_of(*priors, report_range=None)))
    assert free["converged"] and free["destination_cost"] == pytest.approx(6.5, rel=1e-4)
    assert "report_range" not in free["notes"]
    assert held["destination_cost"] == pytest.approx(4.5) and "wider report_range" in held["notes"]


@pytest.mark.parametrize("size", [2, 6])
def test_a_wider_range_changes_nothing_among_symmetric_sources(size):
    record = solved(m.FirstPrice(market_of(*[m.Uniform(5, 30)] * size, report_range=(0, 100)), 0.2))
    costs, reports = (np.array(record["sources"][0][key]) for key in ("costs", "mean_reports"))
    assert record["converged"] and not record["notes"]
    assert np.abs(reports - costs - (30 - costs) / size).max() < 0.005 * 25


def test_a_lone_source_goes_to_the_top_of_its_range_and_a_note_says_so():
    record = solved(m.Naive(market_of(m.Uniform(5, 10), report_range=(5, 50))))
    assert record["price"] == pytest.approx(50, rel=1e-3) and "at the top" in record["notes"]


def test_a_known_cost_beside_a_private_one_mixes_as_vickrey_found():
    record = solved(m.FirstPrice(market_of(m.Fixed(10), m.Uniform(5, 30)), 0.2))
    assert record["converged"] and record["sources"][0]["costs"] == [10]
    assert record["payments"] == pytest.approx(known_against_uniform(10, 5).payments, rel=3e-3)


def test_known_costs_are_solved_on_the_learners_grids():
    # Reports are 6, 8, ..., 20. At 8 a tie earns 1.5, and undercutting it earns 1; at 10, 2.5 against 3.
    market = market_of(m.Fixed(5), m.Fixed(5), report_range=(6, 20))
    record = solved(m.FirstPrice(market, 1), learners=TabularQ(grid=8))
    assert record["converged"] and record["price"] == 6 and record["destination_cost"] == 6.5
    assert record["starts_differ"] and "others cost the destination 8.5" in record["notes"]


@pytest.mark.parametrize("ties", ["share", "random"])
@pytest.mark.parametrize("rule", [m.FirstPrice, m.SecondPrice])
def test_first_and_second_price_with_a_reserve_cost_the_same(rule, ties):
    market = market_of(*[m.Uniform(5, 30)] * 2, age_cost=m.PowerAgeCost(1, max_age=20))
    record = solved(rule(market, 0.2, ties=ties, reserve=20))
    assert record["converged"] and record["no_trade"] == pytest.approx(0.16, rel=1e-3)
    assert record["destination_cost"] == pytest.approx(8.3, rel=1e-3)


def test_an_infinite_cost_is_explained():
    priors = [m.Uniform(5, 30)] * 2
    unsold = solved(m.FirstPrice(market_of(*priors), 0.2, reserve=20))
    overrun = solved(m.FirstPrice(market_of(*priors, channel=m.Channel(service_rate=0.1)), 0.2))
    assert unsold["destination_cost"] == overrun["destination_cost"] == np.inf
    assert "max_age" in unsold["notes"] and "service_rate" in overrun["notes"]


def test_a_channel_changes_only_the_age_cost_of_a_fixed_rate():
    market = market_of(*[m.Uniform(5, 30)] * 2, channel=m.Channel(loss=0.2, delay=1.5))
    record, age = solved(m.FirstPrice(market, 0.2)), 1.2 / (2 * 0.8 * 0.2) + 1.5
    assert record["mean_age"] == pytest.approx(age)
    assert record["destination_cost"] == pytest.approx(age + 0.2 * (5 + 25 * 2 / 3), rel=1e-3)


def test_a_budget_is_spent_in_equilibrium():
    record = solved(m.Optimal(market_of(*[m.Uniform(5, 30)] * 2), budget=2))
    assert record["regret"] == 0 and record["payments"] == pytest.approx(2, rel=1e-4)


def test_symmetric_sources_under_different_beliefs_are_assessed_apart():
    market = market_of(*[m.Uniform(5, 30)] * 2)
    mechanism = m.Optimal(market, belief=[m.Uniform(5, 30), m.Exponential(5, 30, mean=6)])
    assert solved(mechanism)["payments"] == pytest.approx(mechanism.expected_outcome().payments, rel=2e-3)


def test_an_adaptive_mechanism_is_solved_as_it_stands_after_learning():
    class FallingPrice(m.AdaptiveMechanism):
        def start(self):
            self.price = 40.0

        def clear(self, reports):
            return m.Outcome(np.full(reports.shape, 0.1), np.full(reports.shape, 0.1 * self.price))

        def learn(self, reports, outcome):
            self.price -= 1

    record = solved(FallingPrice(market_of(m.Uniform(5, 30))), rounds=500)
    assert record["price"] == pytest.approx(35) and "after 500 rounds" in record["notes"]


def test_an_equilibrium_of_the_grid_alone_has_not_converged():
    found = equilibrium(AllPay(market_of(*[m.Uniform(5, 30)] * 2)), grid=3)
    assert found.grid_regret <= found.tolerance and found.assessment.relative_regret > 0.05
    assert not found.converged and "on its grid only" in found.notes[0]


def test_a_solution_shows_briefly_and_keeps_a_label_as_text():
    market = market_of(m.Uniform(5, 30))
    solution = solve(Scenario(market, [m.Optimal], labels=["<b>mine</b>"]))
    assert repr(solution).startswith("<Solution: 1 of 1 converged")
    assert "&lt;b&gt;mine" in solution._repr_html_() and "<b>" not in solution._repr_html_()


@pytest.mark.parametrize("seed", range(12))
def test_random_markets_with_ranges_are_solved_and_their_regret_is_not_understated(seed):
    rng, sources = np.random.default_rng(seed), []
    for is_known in [False, *(rng.random(rng.integers(1, 3)) < 0.3)]:
        low = rng.uniform(1, 10)
        prior = m.Fixed(low) if is_known else m.Uniform(low, low + rng.uniform(8, 20))
        sources.append(m.Source(prior, report_range=(rng.uniform(0, low), prior.high + rng.uniform(1, 30))))
    found = equilibrium(m.FirstPrice(m.Market(sources, m.PowerAgeCost(1)), 1))
    assert found.converged
    for k, (source, own) in enumerate(zip(sources, found.strategies, strict=True)):
        reports = np.linspace(source.report_low, source.report_high, 400)
        rivals = [each.distribution for each in found.strategies[:k] + found.strategies[k + 1 :]]
        wins = np.prod([(each.values > reports[:, None]) @ each.probabilities for each in rivals], axis=0)
        best = own.weights @ ((reports - own.costs[:, None]) * wins).max(axis=1)
        assert best <= found.assessment.payoffs[k] + found.assessment.regrets[k] + 1e-4 * best + 1e-12
