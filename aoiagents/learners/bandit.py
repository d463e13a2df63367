"""A multi-armed bandit: it sees only what its own report got."""

import math

import numpy as np

from aoiagents.learners.base.choice import fade, payoffs_at, softmax
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.observation import Observation
from mechanisms.inputs.errors import number_between
from mechanisms.numerics.arrays import Array


class Bandit(GridLearner):
    """Keeps the mean rate and payment that each report has got, and favours the best at its cost.

    grid: the number of reports that it chooses from.
    forgetting: the share of its past that it forgets each round. Above 0, it never stops exploring.
    """

    compiled = True
    uses_cost_news = False

    def __init__(self, grid: int = 96, forgetting: float = 0.0) -> None:
        super().__init__(grid)
        self.forgetting = number_between("forgetting", forgetting, 0, 0.5)

    def start(self) -> None:
        super().start()
        self.rates = np.zeros(len(self.candidates))
        self.payments = np.zeros(len(self.candidates))
        #: For each report, the weight of the rounds that tried it.
        self.tried = np.zeros(len(self.candidates))
        #: The rounds that it remembers, and those that it has played.
        self.evidence = 0.0
        self.rounds = 0

    def weigh(self, cost: float, weights: Array) -> float:
        noise = math.sqrt(len(weights) / (len(weights) + self.evidence))
        payoffs_at(cost, self.rates, self.payments, weights)
        softmax(weights, 1.5 * noise)
        return min(1.0, 4 * noise * math.sqrt(noise))

    def learn(self, observed: Observation) -> None:
        self.rounds += 1
        self.evidence = (1 - self.forgetting) * self.evidence + 1
        if self.forgetting > 0:
            fade(self.tried, 1 - self.forgetting)
        # Rivals do not see its cost, so a plain mean for each report is unbiased. Late rounds weigh more.
        k = self.index_of(observed.report)
        self.tried[k] += self.rounds
        step = self.rounds / self.tried[k]
        self.rates[k] += step * (observed.rate - self.rates[k])
        self.payments[k] += step * (observed.payment - self.payments[k])
