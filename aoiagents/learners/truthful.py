"""A source that reports its cost."""

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.learners.base.batch import BatchLearner
from mechanisms.numerics.arrays import Array


class Truthful(BatchLearner):
    """Always reports its cost."""

    feedback = "none"

    def __init__(self) -> None:
        pass

    def act(self, costs: Array) -> Array:
        return costs

    def strategy(self, replication: int, kept_cost: float | None, band: int) -> Strategy:
        return Strategy.truthful(self.prior, self._context.market_size, kept_cost)
