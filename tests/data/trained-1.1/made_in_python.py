"""The scenario of the run `python`, as a user's script would make it. Never edit it."""

from aoiagents import Scenario
from aoiagents.learners import Bandit, Hedge
from mechanisms import Market, Naive, Outcome, PowerAgeCost, Source, Uniform


class Tipping(Naive):
    def clear(self, reports):
        outcome = super().clear(reports)
        return Outcome(outcome.rates, outcome.payments + 0.1)


def scenario(grid=6):
    market = Market([Source(Uniform(5, 30))] * 2, PowerAgeCost(1))
    return Scenario(market, [Tipping], learners=[Hedge(grid), Bandit(5)], rounds=40, solve=False)
