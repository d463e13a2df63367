"""A source that reports its cost."""

import numpy as np

from aoiagents.learners.base.formula_learner import FormulaLearner
from mechanisms.numerics.arrays import Array


class Truthful(FormulaLearner):
    """Always reports its cost, or the nearest report that its range allows."""

    def __init__(self) -> None:
        pass

    def report(self, costs: Array) -> Array:
        return np.clip(costs, self.report_range[0], self.report_range[1])
