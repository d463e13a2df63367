"""Built-in mechanisms and learners, as a user would write them."""

import numpy as np

from aoiagents import Learner
from mechanisms import BUILT_IN, Mechanism, Outcome


class ThroughClear(Mechanism):
    """The built-in `rule` with none of its formulas, and none of its declared properties."""

    def __init__(self, market, rule, **options):
        super().__init__(market)
        self._rule = BUILT_IN[rule](market, **options)
        self.randomized = self._rule.randomized
        self.needs_true_costs = self._rule.needs_true_costs

    def clear(self, reports):
        self._rule.rng = self.rng
        return self._rule.clear(reports)


class CompiledLottery(Mechanism):
    """A lower report is likelier to win the demand at that report."""

    compiled = randomized = one_profile_at_a_time = True

    def clear(self, reports):
        weights = reports**-2.0
        winner = self.rng.choice(self.market.size, p=weights / weights.sum())
        rates = np.zeros(self.market.size)
        rates[winner] = min(self.market.valuation.demand(reports[winner]), self.market.caps[winner])
        return Outcome(rates, rates * reports)


class Markup(Learner):
    feedback = "none"
    markup = 0.2

    def report(self, costs):
        return np.clip(costs * (1 + self.markup), self.report_range[0], self.report_range[1])


class CompiledMarkup(Markup):
    compiled = True


class CostlyMarkup(Markup):
    costly = True


class FictitiousPlay(Learner):
    """The best of its candidates against all past rounds. Ties are broken at random."""

    feedback = "counterfactual"

    def start(self):
        self.rates = np.zeros(len(self.candidates))
        self.payments = np.zeros(len(self.candidates))

    def report(self, costs):
        payoffs = self.payments - np.asarray(costs)[..., None] * self.rates
        best = payoffs.max(axis=-1, keepdims=True)
        is_best = payoffs >= best - 1e-12 * np.abs(best)
        return self.candidates[(is_best * self.rng.random(payoffs.shape)).argmax(axis=-1)]

    def learn(self, observed):
        self.rates += observed.rates
        self.payments += observed.payments
