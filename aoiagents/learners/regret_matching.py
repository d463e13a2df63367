"""Regret matching (Hart and Mas-Colell 2000)."""

import numpy as np

from aoiagents.learners.base.batch import GridLearner, LearnerContext
from aoiagents.learners.base.cost_bins import CostBins
from aoiagents.learners.base.observation import Observation
from mechanisms.numerics.arrays import Array, Indices


class RegretMatching(GridLearner):
    """In each bin of costs, plays a report in proportion to the regret for not having always played it."""

    feedback = "counterfactual"

    def __init__(self, grid: int = 64) -> None:
        super().__init__(grid)

    def begin(self, context: LearnerContext) -> None:
        super().begin(context)
        self._bins = CostBins(context.prior, 64)
        self._regrets = np.zeros((context.replications, 64, self.grid))
        self._policy = np.full_like(self._regrets, 1 / self.grid)

    def act(self, costs: Array) -> Array:
        self._bins.see(costs)
        return super().act(costs)

    def observe(self, observed: Observation) -> None:
        payoffs = observed.payments[:, None, :] - self._bins.costs[..., None] * observed.rates[:, None, :]
        self._regrets += payoffs - (payoffs * self._policy).sum(axis=2, keepdims=True)
        positive = np.maximum(self._regrets, 0.0)
        total = positive.sum(axis=2, keepdims=True)
        np.divide(positive, total, out=self._policy, where=total > 0)

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        return self._policy[self._rows[rows], self._bins.of(costs)]
