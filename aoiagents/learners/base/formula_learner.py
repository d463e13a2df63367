"""The base class of the learners that do not learn."""

from aoiagents.learners.base.learner import Learner


class FormulaLearner(Learner):
    """Its report is a fixed function of its cost, so NumPy works out those of many rounds at once."""

    feedback = "none"
    uses_cost_news = False
