"""Giving the round loop the address of each learner, and tracing a call that failed."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from aoiagents.learners.base import records, turns
from aoiagents.learners.base.entry_points import EntryPoints, compile_learner
from aoiagents.learners.base.seat import Seat
from aoiagents.learners.base.starting import copy_of
from aoiagents.learners.base.traits import kind_of_built_in
from aoiagents.learners.base.trial import compile_checked
from aoiagents.plugins.compiling.diagnosis import CompiledFault
from aoiagents.plugins.rule_lines import defining_line
from aoiagents.simulation.compiled.learning import LearnerFailed
from aoiagents.simulation.population import Population
from mechanisms import InputError
from mechanisms.numerics.grouping import group_equal

#: A function of a replication's row, as `call_back` takes it.
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
#: The entry points of each kind of built-in learner that has played in this process.
_BUILT_IN: dict[Any, EntryPoints] = {}


class Calls:
    """The addresses in `State.calls` are good while this is kept, and until a learner's state is restored."""

    def __init__(self, population: Population) -> None:
        self._population = population
        #: What a learner raised in Python, which cannot pass through compiled code.
        self._raised: list[BaseException] = []
        self._callbacks: list[Any] = []
        seats = list(population.seats.values())
        compiled = [seat for seat in seats if seat.player == records.COMPILED]
        for same in group_equal(id(seat.prototype) for seat in compiled):
            self._link_compiled([compiled[k] for k in same])
        for seat in seats:
            if seat.player == records.PYTHON:
                self._link_python(seat)

    def explain(self, error: Exception, rows: range) -> None:
        """Raises the error in the user's terms, if a learner in one of these rows caused it."""
        busy = self._population.state.calls["busy"]
        for row, number in np.argwhere(busy[rows.start : rows.stop]).tolist():
            row += rows.start
            step = busy[row, number]
            busy[row, number] = records.IDLE
            if self._raised:
                raise self._raised.pop()
            self._trace(self._population.seats[number], row, step, error)

    def _link_compiled(self, seats: list[Seat]) -> None:
        """They have one prototype."""
        calls = self._population.state.calls
        entry_points = self._entry_points(seats)
        program = entry_points.program
        numbers = [seat.number for seat in seats]
        calls["report"][:, numbers] = program.address(entry_points.report)
        if entry_points.learn is not None:
            calls["learn"][:, numbers] = program.address(entry_points.learn)
        for seat in seats:
            calls["learner"][:, seat.number] = seat.bind(entry_points)

    def _entry_points(self, seats: list[Seat]) -> EntryPoints:
        first = seats[0]
        if first.is_built_in:
            kind = kind_of_built_in(first.learner(0))
            if kind not in _BUILT_IN:
                _BUILT_IN[kind] = compile_learner([first.learner(0)])
            return _BUILT_IN[kind]
        copies = [learner for seat in seats for learner in seat.learners()]
        return compile_checked(copies, first.source, int(self._population.sources["told"][first.number]))

    def _link_python(self, seat: Seat) -> None:
        steps = _PythonSteps(self._population, seat, list(seat.learners()))
        for name, step in (("report", steps.report), ("learn", steps.learn)):
            callback = _CALLBACK(_catching(step, self._raised))
            self._callbacks.append(callback)
            self._population.state.calls[name][:, seat.number] = ctypes.cast(callback, ctypes.c_void_p).value

    def _trace(self, seat: Seat, row: int, step: int, error: Exception) -> None:
        """Compiled code does not know its line, so a copy takes the same step in Python."""
        learner = seat.learner(row)
        turn = self._population.state.turns[row, seat.number]
        if step == records.OUT_OF_RANGE:
            turns.check_range(learner, seat.source, np.array([turn["report"]]), np.array([turn["cost"]]))
        if isinstance(error, CompiledFault):
            problem, remedy, place = error.args
            when = f"at the cost {turn['cost']:g}"
            raise InputError(
                f"the learner {type(learner).__name__} failed {when}: {problem}.{place}\n{remedy}."
            )
        steps = _PythonSteps(self._population, seat, {row: copy_of(learner)})
        if step == records.REPORTING:
            name = "choose" if seat.keeps_to_grid else "report"
            steps.report(row)
        else:
            name = "learn"
            steps.learn(row)
        cause = (
            "it gave no single report"
            if isinstance(error, LearnerFailed)
            else f"{type(error).__name__}: {error}"
        )
        raise InputError(
            f"the learner {type(learner).__name__} failed in its compiled {name}, "
            f"at the cost {turn['cost']:g}: {cause}{defining_line(getattr(learner, name).__func__)}\n"
            "Remove `compiled = True` to get the very line."
        ) from error


class _PythonSteps:
    """The two steps of one source's learners, in the replication `row`."""

    def __init__(self, population: Population, seat: Seat, learners: Any) -> None:
        self._seat = seat
        self._learners = learners
        self._turns = list(population.state.turns[:, seat.number])
        self._replications = list(population.state.replications)
        self._rows = list(population.feedback_rows(seat.number))
        self._state_name = {"market": "band", "reports": "profile"}.get(seat.feedback)

    def report(self, row: int) -> int:
        seat = self._seat
        turn = self._turns[row]
        learner = self._learners[row]
        if seat.keeps_to_grid:
            result = turns.choose(learner, turn)
            turn["report"] = seat.grid[result]
        else:
            result = turns.report(learner, turn)
        if seat.recent_play is not None:
            seat.recent_play.add(row, turn["cost"], turn["report"])
        return result

    def learn(self, row: int) -> int:
        replication = self._replications[row]
        total = replication["total_rate"]
        observed = turns.observation(
            self._seat.feedback, self._turns[row], total, replication["price"], self._rows[row]
        )
        state = int(replication[self._state_name]) if self._state_name else 0
        return turns.learn(self._learners[row], observed, state)


def _catching(step: Callable[[int], int], raised: list[BaseException]) -> Callable[[int], int]:
    def caught(row: int) -> int:
        try:
            return step(row)
        except BaseException as error:
            raised.append(error)
            return records.FAILED

    return caught
