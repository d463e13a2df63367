from aoiagents.learners.base.formula_learner import FormulaLearner
from aoiagents.learners.base.grid_learner import GridLearner as BuiltInLearner

__all__ = ["BuiltInLearner", "FormulaLearner"]
