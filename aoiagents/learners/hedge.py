"""Hedge, or exponential weights (Freund and Schapire 1997), on what each report would have got.

A payoff is payment − cost × rate, so two totals over the reports hold the lesson for every cost. Under a
common shock that is true only of costs that say the same of the shock, and each bin of those has its own.
"""

import math

import numpy as np

from aoiagents.learners.base.choice import add_to, fade, payoffs_at, softmax
from aoiagents.learners.base.cost_bins import bin_of, news_bins
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.observation import Observation
from mechanisms.inputs.errors import number_between
from mechanisms.numerics.arrays import Array


class Hedge(GridLearner):
    """Exponential weights on what each report would have earned so far, round t counting t times.

    grid: the number of reports that it chooses from.
    forgetting: the share of its past that it forgets each round.
    """

    compiled = True
    feedback = "counterfactual"
    uses_cost_news = True

    def __init__(self, grid: int = 128, forgetting: float = 0.0) -> None:
        super().__init__(grid)
        self.forgetting = number_between("forgetting", forgetting, 0, 0.5)

    def start(self) -> None:
        super().start()
        self.edges = news_bins(self.prior)
        bins = len(self.edges) - 1
        self.rates = np.zeros((bins, len(self.candidates)))
        self.payments = np.zeros((bins, len(self.candidates)))
        #: For each bin, the rounds that it remembers.
        self.evidence = np.zeros(bins)
        self.rounds = 0
        # Too little softness pools many costs on the few reports that were lucky. That invites
        # undercutting, the more so the more rivals there are.
        self.first_softness = max(1.0, 2 - 2 / self.context.market_size)

    def softness(self, evidence: float) -> float:
        """It falls as one over the root of the rounds, as does the noise in a mean payoff."""
        return self.first_softness / math.sqrt(1 + evidence)

    def round_weight(self) -> float:
        """One that grows soon outweighs how the rivals played before they had learned."""
        return float(self.rounds)

    def weigh(self, cost: float, weights: Array) -> float:
        own = bin_of(self.edges, cost)
        payoffs_at(cost, self.rates[own], self.payments[own], weights)
        softmax(weights, self.softness(self.evidence[own]))
        return 0.0

    def learn(self, observed: Observation) -> None:
        self.rounds += 1
        if self.forgetting > 0:
            kept = 1 - self.forgetting
            fade(self.evidence, kept)
            for each in range(len(self.evidence)):
                fade(self.rates[each], kept)
                fade(self.payments[each], kept)
        own = bin_of(self.edges, observed.cost)
        self.evidence[own] += 1
        add_to(self.rates[own], self.round_weight(), observed.rates)
        add_to(self.payments[own], self.round_weight(), observed.payments)
