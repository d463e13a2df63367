"""Learners under a common shock and through events."""

import numpy as np
import pytest

import mechanisms as m
from aoiagents import Event, Learner, learners
from aoiagents.equilibrium.assessment import assess
from aoiagents.learners.base.cost_bins import news_bins
from tests.aoiagents.simulation.models import advanced, model_of, uniform_market

#: Each with the cost of its equilibrium under `naive`, from an independent computation.
SHOCKED = [
    (
        m.Market([m.Source(m.Uniform(5, 15))] * 2, m.PowerAgeCost(1)).under(m.Shock([1, 1.5, 2], [1, 2, 1])),
        5.893415,
    ),
    (uniform_market(4).under(m.Shock([0.8, 1.25])), 5.423598),
]


def test_bins_of_news_end_where_a_factor_is_ruled_out():
    market, _ = SHOCKED[0]
    assert news_bins(market.priors[0]) == pytest.approx([5, 7.5, 10, 15, 22.5, 30])
    assert news_bins(m.Uniform(5, 30)).tolist() == [5, 30]


@pytest.mark.parametrize(("market", "cost"), SHOCKED)
def test_the_default_learner_reaches_the_equilibrium_under_a_shock(market, cost):
    model = advanced(model_of(m.Naive(market)), 50_000)
    ((_, strategies),) = model.strategies()
    found = assess(model.mechanism, list(strategies.values()))
    assert found.destination_cost == pytest.approx(cost, rel=0.01)
    assert found.relative_regret < 0.05


@pytest.mark.parametrize(
    ("cls", "forgetting", "rounds"), [(learners.Hedge, 1e-3, 5000), (learners.Bandit, 1e-4, 50_000)]
)
def test_one_that_forgets_follows_a_rival_that_gets_cheaper(cls, forgetting, rounds):
    # Against a truthful rival on [5, high], the cost 5 does best halfway to high: 17.5, and then 10.
    market = m.Market(
        [m.Source(m.Fixed(5), report_range=(5, 30)), m.Source(m.Uniform(5, 30))], m.PowerAgeCost(1)
    )
    events = [Event(20 * rounds, sources=[1], prior=m.Uniform(5, 15))]

    def last_report(learner):
        model = model_of(
            m.FirstPrice(market, rate=1), [learner, learners.Truthful], events=events, rounds=21 * rounds
        )
        return advanced(model, 21 * rounds).trained()[0].report(5)

    assert last_report(cls(11, forgetting)) == pytest.approx(10, abs=2.6)
    assert last_report(cls(11)) > 12.4


class Counts(Learner):
    compiled = True

    def start(self):
        self.asked = 0
        self.told = 0

    def report(self, costs):
        self.asked += 1
        return costs

    def learn(self, observed):
        self.told += 1


def test_an_absent_source_neither_plays_nor_learns():
    mix = [Counts, Counts(compiled=False), learners.Hedge, learners.Truthful]
    events = [Event(10, sources=[0, 1, 2], present=False), Event(40, present=True)]
    model = advanced(model_of(m.Naive(uniform_market(4)), mix, events=events), 10)
    before = model.trained()[2].chances([8, 20])
    np.testing.assert_array_equal(advanced(model, 30).trained()[2].chances([8, 20]), before)
    compiled, in_python, hedge, _ = advanced(model, 5).trained()
    assert [compiled.asked, compiled.told, in_python.asked, in_python.told, hedge.rounds] == [15] * 5
