"""How a learner is played, as far as its class tells."""

import inspect
from functools import lru_cache
from typing import Any

from aoiagents.learners.base.formula_learner import FormulaLearner
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.learner import Learner
from aoiagents.plugins.compiling import declares
from aoiagents.plugins.rule_lines import is_ours

#: A subclass may replace these and leave the rule as it is.
_SETTING_UP = {"reports_for", "with_options", "options", "epsilon_after"}


def is_built_in(learner: object) -> bool:
    """Whether it follows one of our rules unchanged. A subclass that only sets options does."""
    if not isinstance(learner, Learner) or _replaced(learner) or is_costly(learner):
        return False
    return _ours(type(learner)) not in (Learner, GridLearner, FormulaLearner)


def is_costly(learner: object) -> bool:
    return declares(learner, "costly")


def is_compiled(learner: Learner) -> bool:
    """A subclass that changes what one of our rules does in a round must say `compiled = True` itself."""
    if not declares(learner, "compiled") or is_costly(learner):
        return False
    declarer = next(base for base in type(learner).__mro__ if "compiled" in vars(base))
    return not is_ours(declarer) or _replaced(learner) <= {"start"}


def why_in_python(learner: Learner) -> str:
    """For the note of a run, with the remedy."""
    name = type(learner).__name__
    if is_costly(learner):
        return f"the learner {name} is costly, and is asked once a round"
    return f"a learner of your own is Python code (to compile it, add `compiled = True` to {name})"


def is_formula(learner: object) -> bool:
    return isinstance(learner, FormulaLearner) and is_built_in(learner)


def keeps_to_grid(learner: object) -> bool:
    """Whether `choose` makes its reports, with the chances of `weigh`."""
    return isinstance(learner, GridLearner) and type(learner).report is GridLearner.report


def remembers(learner: object) -> bool:
    return isinstance(learner, GridLearner) and learner.remembers


def rule_of(learner: Learner) -> str:
    """The name of the built-in class whose rule it follows, or nothing."""
    return _ours(type(learner)).__name__ if is_built_in(learner) else ""


def kind_of_built_in(learner: Learner) -> tuple[object, ...]:
    """Started built-in learners of one kind share their compiled code."""
    return (type(learner), learner.feedback, *(type(value) for value in vars(learner).values()))


def _ours(cls: type) -> type:
    """The nearest of our classes that it derives from."""
    return next(base for base in cls.__mro__ if is_ours(base) and issubclass(base, Learner))


def _replaced(learner: Learner) -> frozenset[str]:
    cls: Any = type(learner)
    return _replaced_by(cls)


@lru_cache(maxsize=256)
def _replaced_by(cls: type) -> frozenset[str]:
    """The names of our methods that the user's class replaces, of those that make up the rule."""
    methods = inspect.getmembers(_ours(cls), inspect.isfunction)
    replaced = {name for name, method in methods if getattr(cls, name) is not method}
    return frozenset(name for name in replaced - _SETTING_UP if not name.startswith("__"))
