"""What the round loop calls of a compiled learner. `turns` has the same steps for one that runs in Python."""

from collections.abc import Sequence
from types import FunctionType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from aoiagents.learners.base import records, turns
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.kernels import Record
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.observation import Observation
from aoiagents.learners.base.traits import is_built_in, keeps_to_grid
from aoiagents.plugins.compiling import object_at
from aoiagents.plugins.compiling.marks import CONSTRUCTORS
from mechanisms.numerics.arrays import Array

if TYPE_CHECKING:
    from aoiagents.plugins.compiling.program import Program


class CompiledObservation(NamedTuple):
    """An `Observation` as compiled code sees it."""

    cost: float
    report: float
    rate: float
    payment: float
    payoff: float
    total_rate: Any
    price: Any
    rates: Any
    payments: Any
    neighbour_payoffs: Any
    neighbour_markups: Any
    reports: Any


class EntryPoints(NamedTuple):
    program: "Program"
    report: Any
    #: None if it is told nothing.
    learn: Any


def compile_learner(examples: Sequence[Learner]) -> EntryPoints:
    """`examples` are started copies of one learner, as `Program` takes them."""
    from aoiagents.plugins.compiling.program import Program

    learner = examples[0]
    is_ours = is_built_in(learner)
    turn = np.zeros(1, records.TURN)[0]
    report = _choose if keeps_to_grid(learner) else _report
    entries: dict[Any, tuple[Any, ...]] = {report: (0, turn)}
    learn = None
    if learner.feedback != "none":
        # The rows of feedback are used again in the next round. Only our rules are known not to keep them.
        observe = _with(_OBSERVERS[learner.feedback], _kept=_same if is_ours else _copied)
        learn = _with(_learn_in_state if isinstance(learner, GridLearner) else _learn, _observe=observe)
        entries[learn] = (0, turn, 0.0, 0.0, 0, np.empty(1), np.empty(1))
    allocates = not (is_ours and keeps_to_grid(learner))
    return EntryPoints(Program(examples, entries, is_ours, allocates), report, learn)


def compile_weighing(learner: GridLearner) -> "Program":
    """With the entry point `weigh_costs`, for a built-in learner."""
    from aoiagents.plugins.compiling.program import Program

    arguments = (0, np.empty(1), np.empty((1, 1)), np.empty(1))
    return Program([learner], {weigh_costs: arguments}, is_ours=True, allocates=False)


def weigh_costs(address: int, costs: Array, weights: Array, exploring: Array) -> None:
    weigh_each(object_at(address), costs, weights, exploring)


def weigh_each(learner: GridLearner, costs: Array, weights: Array, exploring: Array) -> None:
    """Fills a row of `weights`, and an entry of `exploring`, for each cost."""
    for k in range(len(costs)):
        exploring[k] = learner.weigh(costs[k], weights[k])


def weigh_checked(learner: GridLearner, costs: Array, weights: Array, exploring: Array) -> None:
    """The same for a user's learner, in Python."""
    try:
        weigh_each(learner, costs, weights, exploring)
    except Exception as error:
        raise turns.failure(learner, "in weigh", error) from error
    totals = weights.sum(axis=1)
    if not (weights.min() >= 0 and totals.min() > 0 and totals.max() < np.inf):
        turns.refuse(learner, "gave weights below 0, not finite, or all 0; mend its weigh")
    if not (exploring.min() >= 0 and exploring.max() <= 1):
        turns.refuse(learner, "must return its chance of exploring from weigh, from 0 to 1")


def _with(function: Any, **names: Any) -> Any:
    """A copy in which these global names have other values. Numba could not store a closure."""
    return FunctionType(function.__code__, function.__globals__ | names)


def _choose(address: int, turn: Record) -> int:
    learner = object_at(address)
    learner.choice = learner.choose(turn.cost, turn.draw)
    return learner.choice


def _report(address: int, turn: Record) -> int:
    costs = np.empty(1)
    costs[0] = turn.cost
    reports = object_at(address).report(costs)
    if len(reports) != 1:
        return records.FAILED
    turn.report = reports[0]
    return 0


def _learn(
    address: int, turn: Record, total: float, price: float, state: int, first: Array, second: Array
) -> int:
    object_at(address).learn(_observe(turn, total, price, first, second))
    return records.UNCHANGED


def _learn_in_state(
    address: int, turn: Record, total: float, price: float, state: int, first: Array, second: Array
) -> int:
    learner = object_at(address)
    if learner.remembers:
        learner.previous_state = learner.state
        learner.state = state
    learner.learn(_observe(turn, total, price, first, second))
    return records.CHANGED if learner.greedy_changed else records.UNCHANGED


def _observation(
    cost: float,
    report: float,
    rate: float,
    payment: float,
    total_rate: Any = None,
    price: Any = None,
    rates: Any = None,
    payments: Any = None,
    neighbour_payoffs: Any = None,
    neighbour_markups: Any = None,
    reports: Any = None,
) -> CompiledObservation:
    payoff = payment - cost * rate
    return CompiledObservation(
        cost,
        report,
        rate,
        payment,
        payoff,
        total_rate,
        price,
        rates,
        payments,
        neighbour_payoffs,
        neighbour_markups,
        reports,
    )


CONSTRUCTORS[Observation] = _observation


def _observe(turn: Record, total: float, price: float, first: Array, second: Array) -> Observation:
    return Observation(turn.cost, turn.report, turn.rate, turn.payment)


def _observe_market(turn: Record, total: float, price: float, first: Array, second: Array) -> Observation:
    return Observation(turn.cost, turn.report, turn.rate, turn.payment, total_rate=total, price=price)


def _observe_counterfactual(
    turn: Record, total: float, price: float, first: Array, second: Array
) -> Observation:
    return Observation(
        turn.cost, turn.report, turn.rate, turn.payment, rates=_kept(first), payments=_kept(second)
    )


def _observe_neighbours(turn: Record, total: float, price: float, first: Array, second: Array) -> Observation:
    return Observation(
        turn.cost,
        turn.report,
        turn.rate,
        turn.payment,
        neighbour_payoffs=_kept(first),
        neighbour_markups=_kept(second),
    )


def _observe_reports(turn: Record, total: float, price: float, first: Array, second: Array) -> Observation:
    return Observation(turn.cost, turn.report, turn.rate, turn.payment, reports=_kept(first))


def _same(row: Array) -> Array:
    return row


def _copied(row: Array) -> Array:
    return row.copy()


_kept = _copied
_OBSERVERS = {
    "own": _observe,
    "market": _observe_market,
    "counterfactual": _observe_counterfactual,
    "neighbours": _observe_neighbours,
    "reports": _observe_reports,
}
