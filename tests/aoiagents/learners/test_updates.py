"""A few updates of each rule, worked out by hand.

A source of cost 1 chooses among the reports 2, 3 and 4. The lowest report sells one update at its price.
"""

import math

import networkx as nx
import numpy as np
import pytest

import mechanisms as m
from aoiagents import Scenario, learners
from aoiagents.simulation.model import MarketModel, Outside
from mechanisms import InputError
from tests.aoiagents.simulation.models import advanced, edited, known_market, model_of


def after(learner, *rounds, cost=1, draw=0.75):
    """After rounds in which the learner is made to report the first number, and its rival the second."""
    market = known_market(2, cost, (2, 4))
    model = MarketModel(
        Scenario(market, [m.FirstPrice(market, rate=1)], learners=learner), outside={1: Outside()}
    )
    turn = model.game.population.state.turns[0, 0]
    for report, rival in rounds:
        model.begin_round()
        turn["choice"] = report - 2
        turn["report"] = report
        if isinstance(learner, learners.PolicyGradient):
            with edited(model) as own:
                own.last_draw = draw
        model.finish_round({1: rival})
    return model


def chances(model):
    return model.trained()[0].chances(model.sources[0].cost)


def shares(*weights):
    return pytest.approx(np.divide(weights, sum(weights)), abs=1e-9)


def test_hedge():
    # The payoffs are (1, 2, 0), then (1, 1, 0) counted twice: 3, 4 and 0. The softness is 1/√3.
    model = after(learners.Hedge(3), (2, 3.5), (2, 3))
    assert chances(model) == shares(math.exp(-math.sqrt(3) / 4), 1, math.exp(-math.sqrt(3)))


def test_fictitious_play():
    # (1, 2, 0) twice and (1, 0, 0) once make 3, 4 and 0. Two more of the last make 5, 4 and 0.
    rounds = [(2, 3.5)] * 2 + [(2, 2.5)] * 3
    assert chances(after(learners.FictitiousPlay(3), *rounds[:3])) == shares(0, 1, 0)
    assert chances(after(learners.FictitiousPlay(3), *rounds)) == shares(1, 0, 0)


def test_regret_matching():
    # (1, 2, 0) less 1, then (1, 0, 0) less 0, then (1, 2, 1.5) less 1.5, leave the regrets (0.5, 1.5, −1).
    assert chances(after(learners.RegretMatching(3), (2, 3.5), (2, 2.5), (2, 4))) == shares(1, 3, 0)


def test_bandit():
    # The report 3 earns 2 in round 1 and 0 in round 2, a weighted mean of 2/3. The report 2 earns 1.
    # After 45 rounds the noise is √(3/48) = 1/4. So the softness is 3/8, and it explores with the chance 4/8.
    model = after(learners.Bandit(3), (3, 3.5), (3, 2.5), *[(2, 4)] * 43)
    weights = np.exp([0, -8 / 9, -8 / 3])
    assert chances(model) == pytest.approx(0.5 * weights / weights.sum() + 0.5 / 3)


def test_roth_erev():
    # Earnings of 2, halved, and of 1. The first propensity, halved twice, is 2.5 mean gains of 1.5.
    assert chances(after(learners.RothErev(3, forgetting=0.5), (3, 4), (2, 4))) == shares(4.75, 4.75, 3.75)


def test_q_learning():
    # In the lowest band of prices the report 2 earns 1, and leads to that band, then worth 1. The report 4
    # earns 1.5, and leads to a band that is worth 0. At a discount of 1/2 the two are equal.
    rounds = [(2, 3), (4, 4), (2, 3)]
    for discount, expected in ((0.4, (0, 0, 1)), (0.5, (1, 0, 1)), (0.6, (1, 0, 0))):
        learner = learners.QLearning(3, memory=True, discount=discount, exploration=1e-9)
        assert chances(after(learner, *rounds)) == shares(*expected)


def test_q_learning_averages_its_first_visits_and_then_moves_by_its_learning_rate():
    # The report 3 earns 2, 0, 2 and 0: 2, 1, then 1.4 and 0.84 at the rate 0.4. The report 2 earns 1.
    learner, rounds = learners.QLearning(3, learning_rate=0.4, exploration=5), [(2, 4), *[(3, 4), (3, 2)] * 2]
    assert after(learner, *rounds[:4]).trained()[0].report(1) == 3
    exploring = math.exp(-1)
    assert chances(after(learner, *rounds)) == pytest.approx(np.array([1 - exploring, 0, 0]) + exploring / 3)


def values(model):
    """The table of `tabular-q`, of shape (states, reports)."""
    return model.trained()[0].values


def test_tabular_q():
    # 0 + (2 + 0/2 − 0)/2 = 1, then 1 + (2 + 1/2 − 1)/2 = 1.75; and for the report 2, (1 + 1.75/2)/2.
    learner = learners.TabularQ(3, learning_rate=0.5, discount=0.5, epsilon=0.6, decay=math.log(2))
    model = after(learner, (3, 4), (3, 4), (2, 4))
    assert values(model).tolist() == [[0.9375, 1.75, 0]]
    assert chances(model) == pytest.approx([0.025, 0.95, 0.025])


def test_tabular_q_with_memory():
    # It starts as if both had reported 2. A rival without a grid is rounded to its own: 3.9 counts as 4.
    learner = learners.TabularQ(3, learning_rate=0.5, discount=0.5, initial_value=4, memory=True)
    model = after(learner, (2, 3.9), (4, 4), (2, 2))
    expected = np.full((3, 3, 3), 4.0)
    expected[0, 0, 0], expected[0, 2, 2], expected[2, 2, 0] = 3.5, 3.75, 3.25
    assert values(model).tolist() == expected.reshape(9, 3).tolist()
    assert [model.greedy_reports(0, last)[0] for last in ([2, 2], [2, 4], [4, 4])] == [3, 2, 3]


def test_policy_gradient():
    # Its cost 3 lies halfway. A payoff above the baseline, on noise above 0, raises both coefficients by
    # a whole step of 0.1/√2. The reports' cells meet at 1/4 and 3/4.
    model = after(learners.PolicyGradient(3, degree=1), (4, 4), cost=3)
    mean, noise = 0.5 + 0.1 / math.sqrt(2), 0.2 / 1.02**0.4
    below = 1 / (1 + np.exp((mean - np.array([0.25, 0.75])) / noise))
    assert chances(model) == pytest.approx(np.diff([0, *below, 1]))


class BuysFromAll(m.Mechanism):
    def clear(self, reports):
        return m.Outcome(np.ones(reports.shape), reports)


@pytest.mark.parametrize(("network", "copied"), [(nx.path_graph(3), 3), (None, 4.5)])
def test_imitate(network, copied):
    # Its neighbour reports 2 and 4, a mean markup of 1/2. The third source earns more, but is no neighbour.
    market, learner = known_market(3, 1, (1, 5)), learners.Imitate(period=2, mutation=0)
    scenario = Scenario(market, [BuysFromAll], learners=learner, network=network)
    model = MarketModel(scenario, outside={1: Outside(), 2: Outside()})
    with edited(model) as own:
        own.markup = 0.25
    model.finish_round({1: 2, 2: 4.5})
    assert model.trained()[0].report(1) == 2
    model.finish_round({1: 4, 2: 4.5})
    assert model.trained()[0].report(1) == copied


def test_formulas_keep_to_the_report_range():
    market = m.Market([m.Source(m.Uniform(5, 30), report_range=(8, 40))] * 2, m.PowerAgeCost(1))
    truthful, markup = model_of(m.Naive(market), [learners.Truthful, learners.Markup(0.5)]).trained()
    assert truthful.report([5, 10, 30]).tolist() == [8, 10, 30]
    assert markup.report([5, 10, 30]).tolist() == [8, 15, 40]


@pytest.mark.parametrize("kind", [kind for kind, cls in learners.BUILT_IN.items() if "grid" in cls.options()])
def test_reports_are_drawn_with_the_chances_that_a_strategy_shows(kind):
    quick = {"q-learning": {"exploration": 40}, "tabular-q": {"decay": 0.02}}.get(kind, {})
    mix = [learners.BUILT_IN[kind](grid=6, **quick), learners.Bandit(4)]
    model = advanced(model_of(m.Naive(known_market()), mix, replications=3000), 60)
    seat = model.game.population.seats[0]
    seat.restore_memory(np.tile(seat.memory()[0], (3000, 1)))
    model.game.forget_calls()
    trained = model.trained()[0]
    reports = advanced(model, 1).last_round()["report"][:, 0]
    assert (reports[:, None] == trained.candidates).mean(axis=0) == pytest.approx(
        trained.chances(5), abs=0.05
    )


def test_discount_is_another_name_for_patience():
    assert learners.QLearning(discount=0.5).patience == 0.5
    assert learners.QLearning(patience=0.5).with_options(discount=0).patience == 0
    with pytest.raises(InputError, match="only one"):
        learners.QLearning(discount=0.5, patience=0.6)
