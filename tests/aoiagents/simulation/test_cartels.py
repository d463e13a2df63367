import networkx as nx
import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, learners, run


def uniform_market(size, exponent=1, cap=None):
    return m.Market([m.Source(m.Uniform(5, 30), cap)] * size, m.PowerAgeCost(exponent))


@pytest.mark.parametrize(("size", "exponent"), [(2, 1), (3, 2)])
def test_under_naive_a_cartel_of_all_reports_high(size, exponent):
    market = uniform_market(size, exponent)
    network = nx.path_graph(size)
    (record,) = run(
        Scenario(market, [m.Naive], network=network, cartels=True, rounds=3000, replications=2)
    ).records()
    at_high = float(market.valuation.least_cost(30.0))
    assert record["destination_cost"] == pytest.approx(at_high, rel=0.01)
    assert record["converged"]
    for source in record["sources"]:
        assert source["mean_reports"] == pytest.approx([30] * len(source["costs"]), rel=0.03)
        assert source["cartel"] == 0
    assert record["excess_cost"] == pytest.approx(at_high - record["equilibrium_cost"], rel=0.05)
    assert 0 < record["excess_cost_low"] <= record["excess_cost"] <= record["excess_cost_high"]


def test_under_optimal_a_cartel_of_all_sells_as_one_source_with_the_lowest_cost():
    market = uniform_market(2)
    scenario = Scenario(
        market, [m.Optimal], network=nx.path_graph(2), cartels=True, rounds=10_000, solve=False
    )
    lowest = np.linspace(5, 30, 2001)
    alone = m.Optimal(uniform_market(1))
    costs = alone.market.destination_cost(alone.clear(lowest[:, None]))
    expected = np.average(costs, weights=30 - lowest)
    assert run(scenario).summary["destination_cost"][0] == pytest.approx(expected, rel=0.005)


def test_capped_members_all_sell_at_the_top_price():
    market = uniform_market(2, cap=0.03)
    scenario = Scenario(market, [m.Naive], network=nx.path_graph(2), cartels=True, rounds=1500, solve=False)
    assert run(scenario).summary["destination_cost"][0] == pytest.approx(1 / 0.12 + 0.06 * 30, rel=0.005)


def test_each_connected_group_is_a_cartel_and_a_lone_source_keeps_its_learner():
    network = nx.Graph([(0, 3), (1, 4)])
    network.add_node(2)
    settings = {
        "network": network,
        "cartels": True,
        "rounds": 1,
        "solve": False,
        "learners": learners.Truthful,
    }
    sources = run(Scenario(uniform_market(5), [m.Benchmark], **settings)).sources
    assert sources["cartel"].tolist() == [0, 1, -1, 0, 1]
    assert sources["learner"].tolist() == ["cartel", "cartel", "truthful", "cartel", "cartel"]
    assert sources["regret"][2] == 0 < sources["regret"][0] == sources["regret"][3]


def test_a_cartels_harm_is_measured_against_the_competitive_equilibrium():
    # Under benchmark it is an equilibrium too for all but one to report the top, which is what a cartel does.
    market = uniform_market(4)
    scenario = Scenario(market, [m.Benchmark], network=nx.path_graph(4), cartels=True, rounds=400)
    (row,) = run(scenario).summary.itertuples()
    assert row.equilibrium_cost == pytest.approx(m.Benchmark(market).expected_cost(), rel=1e-3)
    assert row.excess_cost > 2
