"""Games with several equilibria, and with a jump in the rule."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents.equilibrium.strategy import Strategy, cost_nodes
from aoiagents.solver import equilibrium, equilibrium_from


def shares(keys):
    wins = keys == keys.min(axis=-1, keepdims=True)
    return wins / wins.sum(axis=-1, keepdims=True)


class AverageBid(m.Mechanism):
    """The report nearest to the mean wins, and is paid as reported."""

    def clear(self, reports):
        rates = 0.2 * shares(np.abs(reports - reports.mean(axis=-1, keepdims=True)).round(9))
        return m.Outcome(rates, rates * reports)


class EntryFee(m.Mechanism):
    """A first price. A report above 30 stays out, and the others pay a fee."""

    fee = 0.8

    def clear(self, reports):
        enters = reports <= 30
        rates = 0.2 * shares(reports) * enters
        return m.Outcome(rates, rates * reports - self.fee * enters)


def market_of(count, report_range=None):
    return m.Market([m.Source(m.Uniform(5, 30), None, report_range)] * count, m.PowerAgeCost(1, max_age=20))


def playing(market, report_at):
    costs, weights = cost_nodes(market.priors[0], market.size, 128)
    return [Strategy.pure(costs, weights, report_at(costs))] * market.size


@pytest.mark.parametrize(("fee", "last_to_enter"), [(0.8, 20), (0.2, 25)])
def test_a_fee_to_enter_costs_what_its_reserve_would_and_the_error_is_near_the_true_one(fee, last_to_enter):
    # The last cost to enter wins only if the rival stays out, and so earns 0.2 (30 − c)² / 25 = fee.
    market = market_of(2, (5, 32))
    right = m.SecondPrice(market, rate=0.2, reserve=last_to_enter).expected_cost()
    cost = equilibrium(EntryFee(market, fee=fee), grid=128).assessment.destination_cost
    assert abs(cost - right) < 3 * cost.error < 0.01 * right


def test_the_error_counts_the_doubt_about_who_stays_out_where_buying_nothing_is_costly():
    market = m.Market(market_of(2, (5, 32)).sources, m.PowerAgeCost(1, max_age=2000))
    right = m.SecondPrice(market, rate=0.2, reserve=25).expected_cost()
    cost = equilibrium(EntryFee(market, fee=0.2), grid=128).assessment.destination_cost
    assert abs(cost - right) < 3 * cost.error < 0.15 * right


def test_an_exact_equilibrium_counts_as_another_though_it_costs_little_more():
    found = equilibrium(AverageBid(market_of(3)), grid=24)
    assert found.costs[1:] == (pytest.approx(2.5 + 0.2 * 30),)
    assert "more than one equilibrium" in " ".join(found.notes)


def test_a_search_from_what_was_learned_finds_the_equilibrium_there():
    market = market_of(3, (5, 40))
    learned = playing(market, lambda costs: np.full(len(costs), 33.3))
    assert equilibrium_from(AverageBid(market), learned, [8.0, 10.5]) == pytest.approx(2.5 + 0.2 * 33.3)
    assert equilibrium_from(AverageBid(market), learned, [8.0, 2.5 + 0.2 * 33.3]) is None


@pytest.mark.parametrize("share_of_the_room", [0.2, 0.42, 0.58, 1.0])
def test_play_beside_the_only_equilibrium_is_not_taken_for_another(share_of_the_room):
    market = market_of(2)
    learned = playing(market, lambda costs: costs + share_of_the_room * (30 - costs))
    assert equilibrium_from(m.FirstPrice(market, 0.2), learned, [6.8333]) is None
