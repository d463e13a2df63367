"""A source that adds a fixed markup to its cost."""

import numpy as np

from aoiagents.learners.base.formula_learner import FormulaLearner
from mechanisms.inputs.errors import number_between
from mechanisms.numerics.arrays import Array


class Markup(FormulaLearner):
    """Always reports its cost times 1 + `markup`, within its report range."""

    def __init__(self, markup: float = 0.2) -> None:
        self.markup = number_between("markup", markup, -0.99, 1e6)

    def report(self, costs: Array) -> Array:
        return np.clip(costs * (1 + self.markup), self.report_range[0], self.report_range[1])
