import numpy as np
import pytest

import mechanisms as m
from aoiagents import Learner, MarketModel, Scenario
from aoiagents.learners import Hedge
from aoiagents.plugins.adaptive_rule import Adaptation


@pytest.mark.parametrize("evidence", ["others", "own"])
def test_the_compiled_rounds_of_learned_optimal_are_those_of_its_clear(evidence):
    sources = [m.Source(m.Uniform(5, 30), cap) for cap in (0.05, 0.1, 0.1)]
    market = m.Market([*sources, m.Source(m.Uniform(8, 20), report_range=(6, 25))], m.PowerAgeCost(1))
    mechanism = m.LearnedOptimal(market, evidence, period=20)
    model, rounds = MarketModel(Scenario(market, [mechanism], learners=Hedge(grid=8))), []
    for _ in range(150):
        model.advance(1)
        rounds.append([model.last_round()[name][0] for name in ("report", "rate", "payment")])
    reports, rates, payments = np.swapaxes(rounds, 0, 1)
    expected = Adaptation(mechanism, np.random.default_rng(0)).play(reports)
    assert model.stepping_reason is None
    assert rates == pytest.approx(expected.rates) and payments == pytest.approx(expected.payments)


def test_what_is_recorded_does_not_depend_on_the_blocks_played_when_the_period_changes():
    class Doubling(m.AdaptiveMechanism, m.Naive):
        period = 10

        def learn(self, reports, outcome):
            self.period = self.period * 2 + 1

        def record(self):
            return {"period": self.period}

    market = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))
    for block in (1, 200):
        model = MarketModel(Scenario(market, [Doubling(market)], learners=Hedge(grid=8)))
        for _ in range(200 // block):
            model.advance(block)
        assert model.recorded()["round"].tolist() == [0, 10, 31, 74, 161, 200]


def test_a_learner_may_keep_its_last_observation():
    class Echo(Learner):
        last = None

        def report(self, costs):
            return np.maximum(costs, 5 if self.last is None else self.last.cost)

        def learn(self, observed):
            self.last = observed

    market = m.Market([m.Source(m.Uniform(5, 30))] * 2, m.PowerAgeCost(1))
    first, second = (MarketModel(Scenario(market, [m.Naive], learners=Echo)) for _ in range(2))
    first.advance(3)
    second.restore(first.state())
    assert second.trained()[1].last == first.trained()[1].last is not None
