"""A source is told what its feedback declares, and nothing that it may not know."""

from dataclasses import astuple

import networkx as nx
import numpy as np
import pytest

import mechanisms as m
from aoiagents import Learner, Scenario, learners
from aoiagents.learners.base.observation import FEEDBACK
from aoiagents.simulation.model import MarketModel, Outside
from mechanisms import InputError
from tests.aoiagents.simulation.models import advanced, model_of, uniform_market


class Spy(Learner):
    def start(self):
        self.seen = []

    def report(self, costs):
        return costs

    def learn(self, observed):
        self.seen.append(astuple(observed))


def beside_a_rival_of_cost(cost, learner):
    """Source 2 always reports 18, whatever its cost, and is no neighbour of source 0."""
    own, rival = m.Source(m.Uniform(5, 30), 0.06), m.Source(m.Fixed(cost), 0.06, report_range=(18, 30))
    market = m.Market([own, own, rival], m.PowerAgeCost(1))
    mix = [learner, learners.Markup(), learners.Truthful]
    return advanced(model_of(m.Naive(market), mix, network=nx.path_graph(3)), 60)


@pytest.mark.parametrize("feedback", FEEDBACK[1:])
def test_what_a_source_is_told_does_not_change_with_a_strangers_cost(feedback):
    spy = type("Told", (Spy,), {"feedback": feedback, "learn": Spy.learn})
    one, other = (beside_a_rival_of_cost(cost, spy).trained()[0].seen for cost in (6, 17))
    assert len(one) == 60
    np.testing.assert_equal(one, other)


@pytest.mark.parametrize(
    "learner",
    [
        *(cls() for cls in learners.BUILT_IN.values()),
        learners.Imitate(period=5),
        learners.QLearning(memory=True),
        learners.TabularQ(4, memory=True),
    ],
    ids=lambda learner: type(learner).__name__,
)
def test_nor_does_what_a_built_in_learner_learns(learner):
    np.testing.assert_array_equal(
        *(beside_a_rival_of_cost(cost, learner).state()["memory"] for cost in (6, 17))
    )


def test_each_kind_of_feedback_holds_the_right_figures():
    market = m.Market([m.Source(m.Fixed(1), 0.2, report_range=(1, 9))] * 4, m.PowerAgeCost(1))
    kinds = [Outside("market"), Outside("neighbours"), Outside("reports"), Outside("counterfactual", [1, 8])]
    model = MarketModel(Scenario(market, [m.Naive], network=nx.path_graph(4)), outside=dict(enumerate(kinds)))
    # The demand is 1/√(2p): the first sells its cap, and the second the 0.05 that is left at the price 8.
    told = model.finish_round({0: 2, 1: 8, 2: 9, 3: 9})
    assert (told[0].total_rate, told[0].price) == pytest.approx((0.25, 3.2))
    assert told[1].neighbour_payoffs == pytest.approx([0.2, 0])
    assert told[1].neighbour_markups == pytest.approx([1 / 8, 1])
    assert told[2].reports.tolist() == [2, 8, 9, 9]
    assert (*told[3].rates, *told[3].payments) == pytest.approx((0.2, 0.025, 0.2, 0.2))
    assert [sum(value is not None for value in astuple(each)) for each in told.values()] == [6, 6, 5, 6]


def test_an_outside_source_sees_its_cost_first_and_a_refused_report_leaves_the_round_open():
    model = MarketModel(Scenario(uniform_market(), [m.Naive]), outside={0: Outside()})
    costs = model.begin_round()
    for wrong in ({0: 31.0}, {0: np.nan}, {}, {0: 9, 1: 9}):
        with pytest.raises(InputError, match="give a"):
            model.finish_round(wrong)
    assert (model.begin_round() == costs).all()
    observed = model.finish_round({0: 5})[0]
    assert (observed.cost, observed.report, model.round) == (costs[0], 5, 1)


def test_costs_follow_the_prior_and_are_independent_across_sources_rounds_and_replications():
    model = model_of(m.Naive(uniform_market()), replications=3)
    draws = (model.game.costs.of(slice(0, 3), range(20_001)) - 5) / 25
    columns = np.hstack([*draws[:, 1:], *draws[:, :-1]])
    assert np.corrcoef(columns.T) == pytest.approx(np.eye(12), abs=0.04)  # 5.6 standard errors
    assert np.sort(draws.ravel()) == pytest.approx(np.linspace(0, 1, draws.size), abs=0.01)
