"""The textbook Q-learner: its table of states, its stopping rule, and how its play is read."""

from decimal import Decimal

import networkx as nx
import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, ScenarioError, learners
from mechanisms import InputError
from tests.aoiagents.simulation.models import (
    advanced,
    assert_same_state,
    edited,
    known_market,
    model_of,
    stepped,
    uniform_market,
)

QUICK = learners.TabularQ(4, decay=0.01, discount=0.5, memory=True)


def test_its_reports_are_evenly_spaced_with_both_ends():
    assert learners.TabularQ(8).reports_for(known_market(), 0).tolist() == [6, 8, 10, 12, 14, 16, 18, 20]


@pytest.mark.parametrize("size", [9, 2000])
def test_a_table_too_large_for_memory_is_refused_before_any_is_taken(size):
    with pytest.raises(ScenarioError, match="GB of memory"):
        Scenario(known_market(size), [m.Naive], learners=learners.TabularQ(memory=True))
    Scenario(known_market(size), [m.Naive], learners=learners.TabularQ(memory=False))


def greedy_play(model):
    """Each source's report with the highest value, in each state."""
    return np.array([learner.values.argmax(axis=1) for learner in model.trained()])


def test_a_replication_stops_once_its_greedy_play_has_not_changed_for_so_many_rounds():
    mechanism = m.Naive(known_market())
    watched, unchanged = model_of(mechanism, QUICK), 0
    while unchanged < 40:
        before = greedy_play(watched)
        unchanged = unchanged + 1 if (greedy_play(advanced(watched, 1)) == before).all() else 0
    model = advanced(model_of(mechanism, QUICK, stop_when_stable=40), 10**9)
    assert model.settled_rounds.tolist() == [watched.round]
    assert not model.running
    np.testing.assert_array_equal(model.state()["memory"], watched.state()["memory"])


def test_each_replication_stops_by_itself_in_steps_as_in_a_run():
    fast, slow = (
        model_of(m.Naive(known_market()), QUICK, replications=6, stop_when_stable=40) for _ in range(2)
    )
    fast.advance(10**6)
    last = int(fast.settled_rounds.max())
    assert 0 < fast.settled_rounds.min() < last
    assert_same_state(fast, advanced(stepped(slow, last + 3), 10**6 - last - 3))


def test_the_stopping_rule_is_refused_where_it_has_nothing_to_watch():
    cartel = {"network": nx.path_graph(2), "cartels": True}
    for learner, settings in ((learners.Hedge, {}), (QUICK, cartel)):
        with pytest.raises(InputError, match="stop_when_stable"):
            model_of(m.Naive(known_market()), learner, stop_when_stable=10, **settings)


def test_with_memory_the_strategies_are_those_of_the_states_that_play_visits():
    model = model_of(
        m.Naive(known_market()), learners.TabularQ(3, learning_rate=1e-6, epsilon=0, memory=True)
    )
    # Both report 13 after (6, 6), then 20, then 20 and 6, and start over: a cycle of four rounds.
    for state, choices in {0: (1, 1), 4: (2, 2), 8: (2, 0), 6: (0, 0)}.items():
        for source, choice in enumerate(choices):
            with edited(model, source) as own:
                own.greedy[state] = choice
                own.values[state, choice] = 100
    found = {
        tuple(strategy.mean_reports[0] for strategy in strategies.values()): share
        for share, strategies in advanced(model, 1001).strategies()
    }
    assert found == {(13, 13): 0.25, (20, 20): 0.25, (20, 6): 0.25, (6, 6): 0.25}


def test_a_note_says_that_it_ignores_a_private_cost():
    assert "ignores" in model_of(m.Naive(uniform_market()), learners.TabularQ).notes[0]
    assert model_of(m.Naive(known_market()), learners.TabularQ).notes == []


@pytest.mark.parametrize("unit", ["1", "0.1", "0.00001", "0.07", "1000000"])
def test_two_grids_tie_exactly_where_they_meet(unit):
    def grid(first, last):
        ends = [float(Decimal(unit) * end) for end in (first, last)]
        market = m.Market([m.Source(m.Fixed(0), report_range=ends)], m.PowerAgeCost(1))
        return learners.TabularQ(grid=last - first + 1).reports_for(market, 0).tolist()

    assert grid(1, 12)[2:10] == grid(3, 10) == [float(Decimal(unit) * k) for k in range(3, 11)]


@pytest.mark.parametrize("ties", ["share", "random"])
def test_it_can_start_at_its_payoffs_against_random_rivals(ties):
    # At cost 1 the reports 2, 3 and 4 earn 1, 2 and 3 when they win, which is 5/6, 3/6 and 1/6 of the time.
    learner = learners.TabularQ(3, discount=0.5, initial_value="random-rivals", memory=True)
    first, _ = model_of(m.FirstPrice(known_market(2, 1, (2, 4)), rate=1, ties=ties), learner).trained()
    assert first.values == pytest.approx(np.tile([5 / 3, 2, 1], (9, 1)))
    assert first.report(1) == 3
    with pytest.raises(InputError, match="random-rivals"):
        learners.TabularQ(initial_value="random")
