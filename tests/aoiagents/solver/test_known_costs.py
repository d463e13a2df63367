import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoiagents import Scenario, solve
from aoiagents.learners import TabularQ, Truthful
from aoiagents.solver import known_costs
from aoiagents.solver.known_costs import one_round_game, own_grids
from benchmarks.textbook_auctions import AllPay
from mechanisms import (
    Benchmark,
    FirstPrice,
    Fixed,
    Market,
    Mechanism,
    Naive,
    Optimal,
    Outcome,
    PowerAgeCost,
    Source,
)

GRID = np.linspace(6, 20, 8)


def market_of(*costs, cap=None):
    return Market([Source(Fixed(cost), cap, (6, 20)) for cost in costs], PowerAgeCost(1))


def profit(price):
    """What a lone seller of cost 5 earns at a price, where the demand is 1/√(2p)."""
    return (price - 5) / math.sqrt(2 * price)


def test_bertrand_competition_ends_at_the_two_lowest_reports():
    game = one_round_game(Naive(market_of(5, 5)), [GRID] * 2)
    assert profit(8) / 2 > profit(6) and profit(10) / 2 < profit(8)
    assert game.equilibria.tolist() == [[6, 6], [8, 8]]
    assert game.costs == pytest.approx([math.sqrt(12), 4])
    between = (profit(6) + profit(20)) / 2
    assert game.collusion_index([profit(6), between, profit(20)]) == pytest.approx([0, 0.5, 1])


def test_under_second_price_the_highest_price_is_an_equilibrium_too():
    game = one_round_game(Benchmark(market_of(5, 7)), [GRID] * 2)
    assert game.equilibria[0].tolist() == [6, 8] and game.equilibria[-1].tolist() == [6, 20]
    assert game.joint_payoffs[-1] == pytest.approx(profit(20)) == game.greatest_payoff


def test_with_unequal_costs_competition_ends_at_the_higher_cost():
    game = one_round_game(Naive(market_of(5, 14)), [GRID] * 2)
    assert game.equilibria[0].tolist() == [12, 14]
    # The loser may also report 10, which it never has to honour, and hold the winner to 8.
    index = (profit(12) - profit(8)) / (profit(18) - profit(8))
    assert game.collusion_index(profit(12)) == pytest.approx(index)
    assert "below its cost" in game.notes[0] and f"index {index:.2f}" in game.notes[0]
    assert not one_round_game(Naive(market_of(5, 5)), [GRID] * 2).notes


def test_solve_gives_a_truthful_mechanism_the_cost_of_the_truth():
    market = Market([Source(Fixed(cost), report_range=(5, 20)) for cost in (5, 9)], PowerAgeCost(1))
    summary = solve(Scenario(market, [Benchmark]), grid=16).summary
    assert summary["destination_cost"][0] == pytest.approx(math.sqrt(2 * 9))


def test_a_mechanism_that_pays_the_cost_leaves_no_room_for_an_index():
    game = one_round_game(Optimal(market_of(5, 5)), [GRID] * 2)
    assert np.isnan(game.collusion_index(0.0)) and "no collusion index" in game.notes[0]
    assert game.costs == pytest.approx(math.sqrt(10))


def test_with_tight_caps_there_is_no_pure_equilibrium():
    """Edgeworth's cycle: undercut while that pays, then jump to the top for what the rival cannot supply."""
    game = one_round_game(Naive(market_of(5, 5, cap=0.13)), [np.linspace(6, 20, 57)] * 2)
    assert len(game.equilibria) == 0 and np.isnan(game.collusion_index(1.0))
    assert game.collusion_index(game.greatest_payoff, mixed_payoff=1.0) == 1


def test_all_pay_with_unequal_costs_has_its_mixed_equilibrium_though_the_weaker_source_earns_nothing():
    sources = [Source(Fixed(cost), report_range=(5, 30)) for cost in (10, 20)]
    (found,) = solve(Scenario(Market(sources, PowerAgeCost(1)), [AllPay])).records()
    # With values 20 and 10, the rebates have the means 10 / 2 and 10² / (2 × 20) (Hillman and Riley 1989).
    assert found["grid_regret"] <= found["tolerance"]
    assert found["payments"] == pytest.approx(0.2 * (30 - 5 - 2.5), rel=0.005)


def test_random_ties_have_the_equilibria_of_shared_ones():
    class Lots(Mechanism):
        randomized = True

        def clear(self, reports):
            drawn = reports + 1e-6 * self.rng.random(reports.shape)
            rates = 1.0 * (drawn == drawn.min(axis=-1, keepdims=True))
            return Outcome(rates, rates * reports)

    market, grids = market_of(5, 5), [np.array([6, 12, 20.0])] * 2
    built_in = one_round_game(FirstPrice(market, 1, ties="random"), grids)
    assert built_in.exact and built_in.equilibria.tolist() == [[6, 6], [12, 12], [20, 20]]
    sampled = one_round_game(Lots(market), grids)
    assert not sampled.exact and sampled.equilibria.tolist() == built_in.equilibria.tolist()


@settings(max_examples=20)
@given(st.lists(st.integers(1, 15), min_size=1, max_size=3), st.sampled_from([None, 0.05, 0.2]))
def test_the_equilibria_are_the_profiles_from_which_nobody_gains(costs, cap):
    mechanism, grid = Naive(market_of(*costs, cap=cap)), GRID[::2]

    def payoff(profile, source):
        outcome = mechanism.clear(profile)
        return outcome.payments[source] - costs[source] * outcome.rates[source]

    wanted = [
        list(profile)
        for profile in itertools.product(grid, repeat=len(costs))
        if all(
            payoff([*profile[:source], report, *profile[source + 1 :]], source)
            <= payoff(profile, source) + 1e-10
            for source in range(len(costs))
            for report in grid
        )
    ]
    assert sorted(one_round_game(mechanism, [grid] * len(costs)).equilibria.tolist()) == wanted


@pytest.mark.parametrize("cls", [Naive, Benchmark])
@pytest.mark.parametrize("costs", [(5, 5, 5), (5, 9, 14), (11, 7, 7)])
def test_the_search_finds_both_ends_of_the_index(monkeypatch, cls, costs):
    mechanism, grids = cls(market_of(*costs)), [np.linspace(6, 20, 29)] * 3
    exact = one_round_game(mechanism, grids)
    monkeypatch.setattr(known_costs, "_MOST_ENTRIES", 29**3)
    found = one_round_game(mechanism, grids)
    assert "search" in found.notes[0]
    assert all(profile in exact.equilibria.tolist() for profile in found.equilibria.tolist())
    assert found.joint_payoffs[0] == pytest.approx(exact.joint_payoffs[0])
    assert found.joint_payoffs.min() == pytest.approx(exact.joint_payoffs.min())
    assert found.greatest_payoff == pytest.approx(exact.greatest_payoff)


def test_each_source_keeps_the_grid_of_its_learner():
    scenario = Scenario(market_of(5, 5), [Naive], learners=[TabularQ(grid=8), Truthful()])
    own, default = own_grids(scenario)
    assert own == pytest.approx(GRID) and default[[0, -1]].tolist() == [6, 20]
    assert [len(grid) for grid in own_grids(scenario, 5)] == [5, 5]
