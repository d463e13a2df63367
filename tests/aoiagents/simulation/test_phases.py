"""Events in the Mesa model: who plays, at which costs, and under which design."""

import pickle

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Event, Scenario, learners
from aoiagents.simulation.model import MarketModel, SourceAgent
from mechanisms import InputError
from tests.aoiagents.simulation.models import (
    LowestWins,
    Noisy,
    advanced,
    assert_same_state,
    stepped,
    uniform_market,
)

MARKET = uniform_market(3)
DEARER = m.Uniform(20, 40)
EVENTS = [
    Event(0, [2], present=False),
    Event(10, [2], present=True),
    Event(20, prior=DEARER, redesign=False),
    Event(30, [0], present=False),
]


def model_with(events, mechanism=m.Optimal, mix=None, **options):
    scenario = Scenario(MARKET, [mechanism], learners=mix or learners.Hedge(grid=8), events=events)
    return MarketModel(scenario, **options)


def test_each_round_is_cleared_among_those_present_by_the_design_that_holds():
    model = model_with(EVENTS, mix=learners.Truthful())
    for number in range(1, 41):
        model.step()
        present = [0, 1] if number <= 10 else [0, 1, 2] if number <= 30 else [1, 2]
        assert sorted(agent.source for agent in model.agents) == list(model.phase.present) == present
        prior = DEARER if number > 20 else m.Uniform(5, 30)
        belief = m.Uniform(5, 30) if number <= 30 else DEARER  # the last event tells the mechanism
        market = m.Market([m.Source(prior, report_range=(5, 40))] * len(present), m.PowerAgeCost(1))
        last = {name: figures[0] for name, figures in model.last_round().items()}
        outcome = m.Optimal(market, belief=belief).clear(last["report"][present])
        assert prior.low <= np.nanmin(last["cost"]) <= np.nanmax(last["cost"]) <= prior.high
        assert model.sources[1].prior == prior
        assert last["rate"][present] == pytest.approx(outcome.rates)
        assert last["payment"][present] == pytest.approx(outcome.payments)
        assert model.total_rate == pytest.approx(outcome.rates.sum())
    assert model.datacollector.get_agent_vars_dataframe().groupby("source").size().tolist() == [30, 40, 30]


@pytest.mark.parametrize("mechanism", [m.Optimal, LowestWins, Noisy, m.LearnedOptimal(MARKET, period=4)])
@pytest.mark.parametrize("stop", [10, 25])
def test_steps_blocks_and_a_restored_state_all_agree(mechanism, stop):
    restored = advanced(model_with(EVENTS, mechanism), 35)
    restored.restore(advanced(model_with(EVENTS, mechanism), stop).state())
    assert restored.phase.from_round == {10: 0, 25: 20}[stop]
    assert_same_state(advanced(restored, 37 - stop), stepped(model_with(EVENTS, mechanism), 37))


@pytest.mark.parametrize("learner", [learners.Hedge(grid=8), learners.Bandit(8), learners.RothErev(8)])
def test_an_absent_source_keeps_what_it_has_learned(learner):
    model = advanced(model_with([Event(50, [0], present=False)], mix=learner), 50)
    before = model.trained()[0].chances([6.0, 20.0])
    model.advance(500)
    np.testing.assert_array_equal(model.trained()[0].chances([6.0, 20.0]), before)
    ((_, strategies),) = model.strategies()
    assert list(strategies) == [1, 2]


def test_strategies_are_read_at_the_costs_of_the_phase():
    ((_, strategies),) = advanced(model_with(EVENTS), 21).strategies()
    assert strategies[0].costs @ strategies[0].weights == pytest.approx(30, rel=1e-3)


def test_an_adaptive_mechanism_keeps_its_state_unless_the_sources_change():
    model = model_with(EVENTS, m.LearnedOptimal(MARKET, period=5))
    evidence = []
    for _ in range(4):
        evidence.append(advanced(model, 10).recorded()["value"][-1])
    assert evidence == [10, 2 * 10, 2 * 20, 10]


def test_a_removed_agent_is_a_source_that_leaves():
    model = stepped(model_with([]), 5)
    model.sources[1].remove()
    twin = model_with([])
    twin.restore(model.state())
    planned = advanced(model_with([Event(5, [1], present=False)]), 25)
    for each in (model, twin, pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(
            advanced(each, 20).last_round()["payment"], planned.last_round()["payment"]
        )
        assert [agent.source for agent in each.agents] == [0, 2]
        assert (each.sources[1].present, each.sources[1].payoff) == (False, 0)


def test_an_agent_may_remove_itself_and_the_last_one_ends_the_market():
    class Quitter(SourceAgent):
        def learn(self):
            if self.rate == 0:
                self.remove()

    model = advanced(model_with([], m.Naive, learners.Truthful(), agent_class=Quitter), 3)
    assert len(model.agents) == len(model.phase.present) == 1
    model.remove_all_agents()
    with pytest.raises(InputError, match="no source is left after round 3"):
        model.step()


def test_a_source_may_replace_the_last_one():
    events = [Event(0, [1, 2], present=False)]
    model = stepped(model_with(events), 2)
    model.sources[0].remove()
    model.cause([2], present=True)
    twin = model_with(events)
    twin.restore(model.state())
    assert stepped(model, 1).phase.present == stepped(twin, 1).phase.present == (2,)


def test_a_subclassed_step_causes_events():
    class Shocked(MarketModel):
        def step(self):
            if self.round == 4:
                self.cause([0], prior=m.Uniform(10, 12), redesign=False)
                self.cause([1], present=False)
            if self.round == 8:
                self.cause([1], present=True)
            super().step()
            self.phase = "a name of its own"

    events = [Event(4, [0], prior=m.Uniform(10, 12), redesign=False), Event(4, [1], present=False)]
    planned = advanced(model_with([*events, Event(8, [1], present=True)]), 12)
    model = advanced(Shocked(Scenario(MARKET, [m.Optimal], learners=learners.Hedge(grid=8))), 12)
    np.testing.assert_array_equal(model.state()["memory"], planned.state()["memory"])
    assert sorted(agent.unique_id for agent in model.agents) == [1, 2, 3]


def test_an_event_that_cannot_be_is_refused_and_changes_nothing():
    places = [m.Place("a", [0, 1]), m.Place("b", [2])]
    model = MarketModel(Scenario(MARKET, [m.Naive], places=places))
    with pytest.raises(InputError, match="report_range that ends at 40"):
        model.cause(prior=DEARER)
    with pytest.raises(InputError, match="'b' is left with no source"):
        model.cause([2], present=False)
    assert advanced(model, 3).phase.present == (0, 1, 2)
