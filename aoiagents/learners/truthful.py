"""A source that reports its cost."""

from aoiagents.learners.base.built_in import FormulaLearner
from mechanisms import Source
from mechanisms.numerics.arrays import Array


class Truthful(FormulaLearner):
    """Always reports its cost, or the nearest report that its range allows."""

    feedback = "none"

    def __init__(self) -> None:
        pass

    def formula(self, costs: Array, source: Source, markups: Array) -> Array:
        return costs
