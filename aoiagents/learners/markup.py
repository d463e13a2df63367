"""A source that adds a fixed markup to its cost."""

from aoiagents.learners.base.built_in import FormulaLearner
from mechanisms import Source
from mechanisms.inputs.errors import number_between
from mechanisms.numerics.arrays import Array


class Markup(FormulaLearner):
    """Always reports its cost times 1 + `markup`, within its report range."""

    feedback = "none"

    def __init__(self, markup: float = 0.2) -> None:
        self.markup = number_between("markup", markup, -0.99, 1e6)

    def formula(self, costs: Array, source: Source, markups: Array) -> Array:
        return costs * (1 + self.markup)
