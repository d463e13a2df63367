"""One source's learners: a copy for each replication. A `row` is the index of a replication."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from aoiagents.learners.base import records, turns
from aoiagents.learners.base.context import Context
from aoiagents.learners.base.entry_points import EntryPoints
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.observation import Observation
from aoiagents.learners.base.recent_play import RecentPlay
from aoiagents.learners.base.starting import check_declarations, copy_of, started
from aoiagents.learners.base.streams import Purpose, Streams
from aoiagents.learners.base.traits import is_built_in, is_compiled, is_costly, is_formula, keeps_to_grid
from aoiagents.plugins.rule_state import PlainState
from mechanisms import Source
from mechanisms.numerics.arrays import Array

#: What a built-in learner is given, or works in, as against what it has learned.
_NOT_LEARNED = {"prior", "rng", "candidates", "report_range", "weights"}
#: The 128 bits of a generator's state are stored in floats, as so many digits of this base.
_DIGITS = 4
_BASE = 2**32


class Seat:
    """`prototype` is the learner as the scenario gave it."""

    def __init__(
        self,
        prototype: Learner,
        source: Source,
        number: int,
        candidates: Array,
        streams: Streams,
        context_of: Callable[[int], Context],
    ) -> None:
        check_declarations(prototype)
        self.prototype = prototype
        self.source = source
        self.number = number
        self.feedback = prototype.feedback
        self.is_built_in = is_built_in(prototype)
        self.keeps_to_grid = keeps_to_grid(prototype)
        self.player = records.COMPILED if is_compiled(prototype) else records.PYTHON
        self._streams = streams
        rows = range(len(streams.replications))
        if is_formula(prototype):
            self.player = records.FORMULA
            self._copies = [started(prototype, source, candidates, None, context_of(0))] * len(rows)
        else:
            self._copies = [self._started(row, candidates, context_of(row)) for row in rows]
        #: A user's learner stores its own attributes. A built-in one has a `memory`.
        self.states = [] if self.is_built_in else [_plain_state(learner) for learner in self._copies]
        self._learned = [
            name for name in vars(self._copies[0]) if name not in {*vars(prototype), *_NOT_LEARNED}
        ]
        self.memory_size = len(self.memory_of(self._copies[0])) if self.is_built_in else 0
        self.recent_play = RecentPlay(len(rows)) if is_costly(prototype) else None
        self._bindings: list[Any] = []
        #: The reports that it chooses from, or that its counterfactual feedback covers; else none.
        self.grid = (
            self._checked_grid() if self.keeps_to_grid or self.feedback == "counterfactual" else np.empty(0)
        )

    def __getstate__(self) -> dict[str, Any]:
        for binding in self._bindings:
            binding.pull()
        return vars(self) | {"_bindings": []}

    def learner(self, row: int) -> Any:
        """The very object that plays, brought up to date. Call `unbind` before you change it."""
        if self._bindings:
            self._bindings[row].pull()
        return self._copies[row]

    def learners(self) -> Iterator[Any]:
        return map(self.learner, range(len(self._copies)))

    def trained(self, row: int) -> Any:
        """A copy that draws from no stream of the run."""
        learner = copy_of(self.learner(row))
        if learner.rng is not None:
            learner.rng = self._streams.generator(Purpose.ASSESSMENT, self.number, 0)
        return learner

    # Compiled code

    def bind(self, entry_points: EntryPoints) -> list[int]:
        """Hands the attributes to compiled code, and returns each copy's address."""
        self.unbind()
        self._bindings = [entry_points.program.bind(learner) for learner in self._copies]
        return [binding.address for binding in self._bindings]

    def unbind(self) -> None:
        """Takes the attributes back."""
        for binding in self._bindings:
            binding.pull()
        self._bindings = []

    # Storing

    def read(self) -> dict[str, np.ndarray]:
        """What is learned by a user's learner, under names such as `learner3_0.layout`."""
        state: dict[str, np.ndarray] = {}
        for row, plain in enumerate(self.states):
            self.learner(row)
            state |= {f"learner{self.number}_{row}.{name}": array for name, array in plain.read().items()}
        if self.recent_play is not None:
            state[f"play{self.number}.recent"] = self.recent_play.plays.copy()
        return state

    def restore(self, parts: Mapping[str, Mapping[str, np.ndarray]]) -> None:
        """`parts` has the arrays of `read`, by what comes before and after the dot in their names."""
        self.unbind()
        for row, plain in enumerate(self.states):
            plain.restore(parts[f"learner{self.number}_{row}"])
        if self.recent_play is not None:
            self.recent_play.plays[...] = parts[f"play{self.number}"]["recent"]

    def memory(self) -> Array:
        """Shape (rows, numbers): what a built-in learner has learned, in the order that `start` sets it."""
        if not self.memory_size:
            return np.empty((len(self._copies), 0))
        return np.array([self.memory_of(learner) for learner in self.learners()])

    def memory_of(self, learner: Any) -> Array:
        parts = [np.empty(0), *(np.ravel(getattr(learner, name)) for name in self._learned)]
        if learner.rng is not None:
            bits = learner.rng.bit_generator.state["state"]["state"]
            parts.append(np.array([bits // _BASE**place % _BASE for place in range(_DIGITS)]))
        return np.concatenate(parts, dtype=float)

    def restore_memory(self, memory: Array) -> None:
        self.unbind()
        if not self.memory_size:
            return
        for learner, numbers in zip(self._copies, memory, strict=True):
            at = 0
            for name in self._learned:
                old = getattr(learner, name)
                new = numbers[at : at + np.size(old)]
                at += len(new)
                is_array = isinstance(old, np.ndarray)
                setattr(
                    learner, name, new.astype(old.dtype).reshape(old.shape) if is_array else type(old)(new[0])
                )
            if learner.rng is not None:
                state = learner.rng.bit_generator.state
                state["state"]["state"] = sum(
                    int(digit) * _BASE**place for place, digit in enumerate(numbers[at:])
                )
                learner.rng.bit_generator.state = state

    def _started(self, row: int, candidates: Array, context: Context) -> Learner:
        rng = None
        # The loop hands a built-in grid learner its draws.
        if not (self.is_built_in and self.keeps_to_grid):
            rng = self._streams.generator(Purpose.LEARNER, self.number, self._streams.replications[row])
        return started(self.prototype, self.source, candidates.copy(), rng, context)

    def _checked_grid(self) -> Array:
        grid = np.array(self._copies[0].candidates, dtype=float)
        if self.is_built_in:
            return grid
        is_shared = all(np.array_equal(learner.candidates, grid) for learner in self._copies)
        if not is_shared or grid.ndim != 1 or not len(grid) or (np.diff(grid) < 0).any():
            turns.refuse(
                self.prototype, "needs candidates in one ascending row, the same in every replication"
            )
        if isinstance(self._copies[0], GridLearner) and len(self._copies[0].weights) != len(grid):
            turns.refuse(
                self.prototype, "sets its candidates after super().start(); give them in reports_for"
            )
        # A grid may start at 0 if the cost is known.
        turns.check_range(self.prototype, self.source, grid[grid != 0] if self.keeps_to_grid else grid)
        return grid


def _plain_state(learner: Learner) -> PlainState:
    return PlainState(learner, skip=["prior"], also=[Observation])
