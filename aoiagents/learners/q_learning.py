"""Q-learning (Watkins 1989) for a source with a private cost."""

import math

import numpy as np

from aoiagents.learners.base.batch import GridLearner, LearnerContext, softmax, with_exploration
from aoiagents.learners.base.observation import Observation
from mechanisms import InputError
from mechanisms.inputs.errors import number_between, positive_number
from mechanisms.numerics.arrays import Array, Indices


class QLearning(GridLearner):
    """ε-greedy Q-learning. With `memory`, its state is the band of the last round's price.

    Q(state, cost, report) = payment − cost × rate + `patience` × future value, where each of the three
    moves by `learning_rate` toward what was seen. ε is e^(−round / `exploration`).
    """

    def __init__(
        self,
        grid: int = 16,
        memory: bool = False,
        learning_rate: float = 0.02,
        patience: float = 0.95,
        exploration: float = 3000,
    ) -> None:
        super().__init__(grid)
        if not isinstance(memory, bool):
            raise InputError(f"memory must be true or false, not {memory!r}")
        self.memory = self.remembers = memory
        self.feedback = "market" if memory else "own"
        self.learning_rate = number_between("learning_rate", learning_rate, 1e-6, 1)
        self.patience = number_between("patience", patience, 0, 0.9999)
        self.exploration = positive_number("exploration", exploration)

    def begin(self, context: LearnerContext) -> None:
        super().begin(context)
        states = len(context.price_bands) + 1 if self.memory else 1
        self._rates, self._payments, self._future, self._visits = np.zeros(
            (4, context.replications, states, self.grid)
        )
        self._state = np.zeros(context.replications, dtype=int)
        self._pending: tuple[Indices, ...] | None = None

    def _values(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        at = self._rows[rows], self._state[rows] if band is None or not self.memory else band
        return self._payments[at] - costs[:, None] * self._rates[at] + self.patience * self._future[at]

    def act(self, costs: Array) -> Array:
        # The next state's value depends on the next cost, so it is learned only now. Without memory it
        # is the same after every report, and cannot matter.
        if self.memory and self._pending is not None:
            self._move(self._future, self._pending, self._values(slice(None), costs, None).max(axis=1))
        return super().act(costs)

    def observe(self, observed: Observation) -> None:
        tried = self._pending = self._rows, self._state, self._chosen
        self._visits[tried] += 1
        self._move(self._rates, tried, observed.rate)
        self._move(self._payments, tried, observed.payment)
        if self.memory:
            self._state = self._context.price_bands.searchsorted(observed.price)

    def _move(self, table: Array, at: tuple[Indices, ...], seen: Array) -> None:
        # The first visits are averaged, so that the table's start, which has no unit, leaves no trace.
        table[at] += np.maximum(self.learning_rate, 1 / self._visits[at]) * (seen - table[at])

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        greedy = softmax(self._values(rows, costs, band), 1e-12)
        share = math.exp(-self.rounds_seen / self.exploration)
        return with_exploration(greedy, share if share > 1e-12 else 0.0)
