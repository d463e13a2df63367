"""Regret matching (Hart and Mas-Colell 2000)."""

import numpy as np

from aoiagents.learners.base.cost_bins import bin_of, cost_bins
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.observation import Observation
from aoiagents.plugins.compiling import vectorised
from mechanisms.numerics.arrays import Array

_BINS = 64
#: Every report has this weight at least, so that they are equally likely while none has any regret.
_LEAST_WEIGHT = 1e-200


class RegretMatching(GridLearner):
    """In each bin of costs, plays a report in proportion to the regret for not having always played it.

    grid: the number of reports that it chooses from.
    """

    compiled = True
    feedback = "counterfactual"
    uses_cost_news = False

    def __init__(self, grid: int = 64) -> None:
        super().__init__(grid)

    def start(self) -> None:
        super().start()
        self.edges = cost_bins(self.prior, _BINS)
        bins = len(self.edges) - 1
        self.regrets = np.zeros((bins, len(self.candidates)))
        #: The sum and the number of the costs seen in each bin.
        self.cost_sums = np.zeros(bins)
        self.counts = np.zeros(bins)

    def weigh(self, cost: float, weights: Array) -> float:
        regrets = self.regrets[bin_of(self.edges, cost)]
        for k in range(len(weights)):
            weights[k] = max(regrets[k], 0.0) + _LEAST_WEIGHT
        return 0.0

    def learn(self, observed: Observation) -> None:
        """Every bin learns from every round, at the mean cost seen in it, or at its middle before any."""
        own = bin_of(self.edges, observed.cost)
        self.cost_sums[own] += observed.cost
        self.counts[own] += 1
        _add_regrets(self.regrets, self.edges, self.cost_sums, self.counts, observed.rates, observed.payments)


@vectorised
def _add_regrets(
    table: Array, edges: Array, cost_sums: Array, counts: Array, rates: Array, payments: Array
) -> None:
    for each in range(len(table)):
        regrets = table[each]
        cost = cost_sums[each] / counts[each] if counts[each] > 0 else (edges[each] + edges[each + 1]) / 2
        total = 0.0
        earned = 0.0
        for k in range(len(rates)):
            weight = (regrets[k] if regrets[k] > 0 else 0.0) + _LEAST_WEIGHT
            total += weight
            earned += weight * (payments[k] - cost * rates[k])
        expected = earned / total
        for k in range(len(rates)):
            regrets[k] += payments[k] - cost * rates[k] - expected
