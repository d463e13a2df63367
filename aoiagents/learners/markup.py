"""A source that adds a fixed markup to its cost."""

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.learners.base.batch import BatchLearner
from mechanisms.inputs.errors import number_between
from mechanisms.numerics.arrays import Array


class Markup(BatchLearner):
    """Always reports its cost times 1 + `markup`, within the support."""

    feedback = "none"

    def __init__(self, markup: float = 0.2) -> None:
        self.markup = number_between("markup", markup, -0.99, 1e6)

    def act(self, costs: Array) -> Array:
        return np.minimum(np.maximum(costs * (1 + self.markup), self.prior.low), self.prior.high)

    def strategy(self, replication: int, kept_cost: float | None, band: int) -> Strategy:
        costs, weights = self._context.nodes(kept_cost)
        return Strategy.pure(costs, weights, self.act(costs))
