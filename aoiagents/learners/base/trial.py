"""Compiling a user's learner, and holding it to its Python self over some made-up rounds.

The rounds are played by copies, against a rival that reports at random in a first-price auction. The Python
copy also shows which attributes the rounds create, and what types they come to hold.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aoiagents.learners.base import records, turns
from aoiagents.learners.base.entry_points import EntryPoints, compile_learner
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.starting import copy_of
from aoiagents.learners.base.traits import keeps_to_grid
from aoiagents.plugins.compiling.diagnosis import CompiledFault, refusal
from mechanisms import Source

_ROUNDS = 200
#: Compiled code may add in another order, and reads a prior off a table.
_TOLERANCE = 1e-8
_REMEDY = (
    "Compiled code holds global values fixed, and it sees a list as an array. "
    "Keep all that changes in attributes, and draw only from self.rng"
)


def compile_checked(copies: Sequence[Learner], source: Source, told: int) -> EntryPoints:
    """`copies` are one learner's started copies. The first is for `source`, with `told` items of feedback."""
    in_python = copy_of(copies[0])
    rng = np.random.default_rng(0)
    played = [_python_round(in_python, source, told, rng) for _ in range(_ROUNDS)]
    entry_points = compile_learner([*copies, in_python])

    compiled = copy_of(copies[0])
    binding = entry_points.program.bind(compiled)
    report = entry_points.program.function(entry_points.report)
    for number, (expected, arguments) in enumerate(played, start=1):
        turn = expected.copy()
        try:
            result = report(binding.address, turn)
            if entry_points.learn is not None:
                entry_points.program.function(entry_points.learn)(binding.address, expected, *arguments)
        except CompiledFault as fault:
            raise refusal(type(compiled), *fault.args) from None
        except Exception as error:
            problem = f"it raises {error!r} in trial round {number}, and in Python it does not"
            raise refusal(type(compiled), problem, _REMEDY) from None
        found = compiled.candidates[result] if keeps_to_grid(compiled) else turn["report"]
        if not np.isclose(found, expected["report"], rtol=_TOLERANCE, atol=0):
            problem = (
                f"it reports {found:.10g} in trial round {number}, and in Python {expected['report']:.10g}"
            )
            raise refusal(type(compiled), problem, _REMEDY)
    binding.pull()
    for name, value in vars(in_python).items():
        if name in vars(compiled) and _differ(value, vars(compiled)[name]):
            problem = f"its attribute {name} differs from that in Python after {_ROUNDS} trial rounds"
            raise refusal(type(compiled), problem, _REMEDY)
    return entry_points


def _python_round(
    learner: Any, source: Source, told: int, rng: np.random.Generator
) -> tuple[Any, tuple[Any, ...]]:
    """The turn as it was played, and the further arguments of `learn`."""
    turn = np.zeros(1, records.TURN)[0]
    turn["cost"] = source.prior.quantile(rng.random())
    turn["draw"] = rng.random()
    if keeps_to_grid(learner):
        turn["report"] = learner.candidates[turns.choose(learner, turn)]
    else:
        turn["report"] = turns.checked_reports(learner, source, np.array([turn["cost"]]))[0]
    rival = rng.uniform(source.report_low, source.report_high)
    turn["rate"] = turn["report"] <= rival
    turn["payment"] = turn["rate"] * turn["report"]
    price = float(min(turn["report"], rival))

    rows = rng.uniform(source.report_low, source.report_high, (2, told))
    if learner.feedback == "counterfactual":
        rows[0] = np.less_equal(learner.candidates, rival)
        rows[1] = rows[0] * learner.candidates
    elif learner.feedback == "neighbours":
        rows[1] = rng.random(told)
    if learner.feedback != "none":
        turns.learn(
            learner, turns.observation(learner.feedback, turn, np.float64(1), np.float64(price), rows), 0
        )
    return turn, (1.0, price, 0, rows[0], rows[1])


def _differ(first: Any, second: Any) -> bool:
    """Only numbers and arrays of them are compared."""
    numeric = (int, float, np.number, np.ndarray)
    if (
        not (isinstance(first, numeric) and isinstance(second, numeric))
        or np.asarray(first).dtype.kind not in "biuf"
    ):
        return False
    if np.shape(first) != np.shape(second):
        return True
    values = np.asarray(first, dtype=float)
    scale = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return not np.allclose(values, second, rtol=1e-6, atol=1e-6 * scale + 1e-12, equal_nan=True)
