"""From the learner that a scenario holds to a source's own started copy."""

import copy
from typing import Any, TypeVar

import numpy as np

from aoiagents.learners.base import turns
from aoiagents.learners.base.context import Context
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.observation import FEEDBACK
from aoiagents.learners.base.traits import is_built_in, is_costly
from mechanisms import Market, Source
from mechanisms.market.cost_grids import report_grid
from mechanisms.numerics.arrays import Array

AnyLearner = TypeVar("AnyLearner", bound=Learner)

#: How many candidates a learner is given, unless it has a grid.
_CANDIDATES = 64


def check_declarations(prototype: Learner) -> None:
    if prototype.feedback not in FEEDBACK:
        turns.refuse(
            prototype, f"declares the feedback {prototype.feedback!r}; choose one of {', '.join(FEEDBACK)}"
        )
    cls = type(prototype)
    if "feedback" in vars(cls) and prototype.feedback != "none" and cls.learn is Learner.learn:
        turns.refuse(
            prototype, 'declares feedback but never takes it; add learn(self, observed), or declare "none"'
        )


def first_candidates(prototype: Learner, market: Market, source: int) -> Array:
    """Those that it has before `start`."""
    if not isinstance(prototype, GridLearner):
        return report_grid(market.sources[source], _CANDIDATES)
    grid = np.array(prototype.reports_for(market, source), dtype=float)
    if grid.ndim != 1 or len(grid) < 2 or not (np.diff(grid) >= 0).all():
        turns.refuse(prototype, "needs two reports or more from reports_for, in one ascending row")
    return grid


def started(
    prototype: Learner, source: Source, candidates: Array, rng: np.random.Generator | None, context: Context
) -> Learner:
    learner = copy_of(prototype)
    own = vars(learner)
    own.update(prior=source.prior, rng=rng, candidates=candidates)
    if is_built_in(prototype) or "report_range" not in learner.options():
        learner.report_range = (source.report_low, source.report_high)
    if not hasattr(learner, "context"):
        own["context"] = context
    try:
        learner.start()
    except Exception as error:
        raise turns.failure(learner, "in start", error) from error
    if own.get("context") is context:
        del own["context"]
    if isinstance(learner, GridLearner) and "greedy_changed" not in own:
        turns.refuse(learner, "has a start that does not call super().start(); add that as its first line")
    return learner


def copy_of(learner: AnyLearner) -> AnyLearner:
    """It shares only the prior."""
    own = vars(learner)
    if (
        is_built_in(learner) and own.get("rng") is None
    ):  # it holds only numbers and arrays, and this is faster
        twin = object.__new__(type(learner))
        vars(twin).update(
            {name: each.copy() if isinstance(each, np.ndarray) else each for name, each in own.items()}
        )
        return twin
    shared: dict[int, Any] = {id(own["prior"]): own["prior"]} if "prior" in own else {}
    try:
        return copy.deepcopy(learner, shared)
    except Exception as error:
        raise turns.failure(learner, "when copied", error) from error


def own_candidates(learner: Learner, market: Market, source: int) -> Array:
    """The grid that a started learner has declared, or the candidates that it has set itself; else none."""
    declared = learner.reports_for(market, source)
    if declared is not None:
        return np.unique(declared)
    given = report_grid(market.sources[source], _CANDIDATES)
    try:
        candidates = np.unique(np.asarray(learner.candidates, dtype=float))
    except (AttributeError, TypeError, ValueError):  # it has put the name to another use
        return np.empty(0)
    own = market.sources[source]
    in_range = ((candidates >= own.report_low) & (candidates <= own.report_high) & (candidates > 0)).all()
    return candidates if in_range and not np.array_equal(candidates, given) else np.empty(0)


def own_grid(prototype: Learner, market: Market, source: int) -> Array | None:
    """The reports that it keeps to: those that it declares, or candidates that it sets and starts with."""
    declared = prototype.reports_for(market, source)
    if declared is not None or is_built_in(prototype) or is_costly(prototype):
        return declared
    given = first_candidates(prototype, market, source)
    own = market.sources[source]
    context = Context(market.size, market.size - 1, 1, lambda: np.zeros(len(given)))
    learner = started(prototype, own, given.copy(), np.random.default_rng(0), context)
    candidates = own_candidates(learner, market, source)
    reports = turns.checked_reports(learner, own, own.prior.quantile(np.linspace(0.01, 0.99, 64)))
    return candidates if np.isin(reports, candidates).all() else None
