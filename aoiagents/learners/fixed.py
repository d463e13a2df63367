"""Sources that never learn."""

import numpy as np

from aoiagents.learners.batch import BatchLearner
from aoiagents.strategy import Strategy
from mechanisms.arrays import Array
from mechanisms.errors import number_between


class Truthful(BatchLearner):
    """Always reports its cost."""

    feedback = "none"

    def __init__(self) -> None:
        pass

    def _act(self, costs: Array) -> Array:
        return costs

    def _strategy(self, replication: int, kept_cost: float | None, band: int) -> Strategy:
        return Strategy.truthful(self.prior, self._seat.market_size, kept_cost)


class Markup(BatchLearner):
    """Always reports its cost times 1 + `markup`, within the support."""

    feedback = "none"

    def __init__(self, markup: float = 0.2) -> None:
        self.markup = number_between("markup", markup, -0.99, 1e6)

    def _act(self, costs: Array) -> Array:
        return np.minimum(np.maximum(costs * (1 + self.markup), self.prior.low), self.prior.high)

    def _strategy(self, replication: int, kept_cost: float | None, band: int) -> Strategy:
        costs, weights = self._seat.nodes(kept_cost)
        return Strategy.pure(costs, weights, self._act(costs))
