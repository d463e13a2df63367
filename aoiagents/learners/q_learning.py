"""Q-learning (Watkins 1989) for a source with a private cost."""

import math
from typing import Any, Self

import numpy as np

from aoiagents.learners.base.choice import GREEDY, softmax
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.observation import Observation
from mechanisms import InputError
from mechanisms.inputs.errors import number_between, positive_number
from mechanisms.numerics.arrays import Array

_DISCOUNT = 0.95
#: After so many times `exploration` rounds, ε is below 10⁻¹² and counts as 0.
_DONE_EXPLORING = 27.6


class QLearning(GridLearner):
    """ε-greedy Q-learning. With `memory`, its state is the band of the last round's price.

    Q(state, cost, report) = payment − cost × rate + `discount` × future value.

    grid: the number of reports that it chooses from.
    memory: whether it has states. Without them, the future value is 0.
    learning_rate: the least share by which each of the three terms moves toward what was seen.
    patience, discount: two names for its weight on the next round. Give at most one.
    exploration: the rounds in which ε falls by the factor e, from 1 at the start.
    """

    compiled = True
    uses_cost_news = False
    patience: float

    def __init__(
        self,
        grid: int = 16,
        memory: bool = False,
        learning_rate: float = 0.02,
        patience: float = _DISCOUNT,
        exploration: float = 3000,
        discount: float | None = None,
    ) -> None:
        super().__init__(grid)
        self.memory = self.remembers = checked_memory(memory)
        self.feedback = "market" if memory else "own"
        self.learning_rate = number_between("learning_rate", learning_rate, 1e-6, 1)
        self.patience = number_between("patience", patience, 0, 0.9999)
        self.exploration = positive_number("exploration", exploration)
        self.discount = discount
        if discount is not None:
            if patience not in (_DISCOUNT, discount):
                raise InputError("discount and patience are two names for one option; give only one")
            self.patience = number_between("discount", discount, 0, 0.9999)

    def with_options(self, **changes: Any) -> Self:
        if changes.keys() & {"discount", "patience"}:
            changes = {"discount": None, "patience": _DISCOUNT} | changes
        return super().with_options(**changes)

    def epsilon_after(self, rounds: int) -> float:
        return math.exp(-rounds / self.exploration) if rounds < _DONE_EXPLORING * self.exploration else 0.0

    def start(self) -> None:
        super().start()
        shape = (self.context.states, len(self.candidates))
        self.rates = np.zeros(shape)
        self.payments = np.zeros(shape)
        self.futures = np.zeros(shape)
        self.visits = np.zeros(shape)
        self.rounds = 0
        #: The report, made in `previous_state`, whose future value awaits its update; or −1.
        self.awaiting = -1

    def value(self, cost: float, k: int) -> float:
        state = self.state
        return self.payments[state, k] - cost * self.rates[state, k] + self.patience * self.futures[state, k]

    def move(self, table: Array, k: int, seen: float) -> None:
        # The first visits are averaged, so that the table's start, which has no unit, leaves no trace.
        state = self.previous_state
        step = max(self.learning_rate, 1 / self.visits[state, k])
        table[state, k] += step * (seen - table[state, k])

    def choose(self, cost: float, draw: float) -> int:
        # The value of a state depends on the cost, so the last report's future value is learned only now.
        if self.awaiting >= 0:
            best = -math.inf
            for k in range(len(self.candidates)):
                best = max(best, self.value(cost, k))
            self.move(self.futures, self.awaiting, best)
            self.awaiting = -1
        return self.choose_by_weights(cost, draw)

    def weigh(self, cost: float, weights: Array) -> float:
        for k in range(len(weights)):
            weights[k] = self.value(cost, k)
        softmax(weights, GREEDY)
        return self.epsilon_after(self.rounds)

    def learn(self, observed: Observation) -> None:
        self.rounds += 1
        k = self.index_of(observed.report)
        self.visits[self.previous_state, k] += 1
        self.move(self.rates, k, observed.rate)
        self.move(self.payments, k, observed.payment)
        if self.remembers:  # without memory the future is the same after every report
            self.awaiting = k


def checked_memory(memory: object) -> bool:
    if not isinstance(memory, bool):
        raise InputError(f"memory must be true or false, not {memory!r}")
    return memory
