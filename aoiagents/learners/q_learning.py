"""Q-learning (Watkins 1989) for a source with a private cost.

Memory: for each state, the rate of each report, then its payment, its future value and its visits. Last
comes the position of the future value that awaits its update, or 0.
"""

import math
from typing import Any, Self

from aoiagents.learners.base import records
from aoiagents.learners.base.built_in import GridLearner, LearnerContext
from aoiagents.learners.base.choice import GREEDY, softmax
from aoiagents.learners.base.kernels import Record, kernel, large_kernel
from mechanisms import InputError
from mechanisms.inputs.errors import number_between, positive_number
from mechanisms.numerics.arrays import Array

_DISCOUNT = 0.95


class QLearning(GridLearner):
    """ε-greedy Q-learning. With `memory`, its state is the band of the last round's price.

    Q(state, cost, report) = payment − cost × rate + `discount` × future value, where each of the three
    moves by `learning_rate` toward what was seen. ε is e^(−round / `exploration`). `patience` is another
    name for `discount`.
    """

    rule = records.Q_LEARNING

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

    def settings(self) -> dict[str, float]:
        return {
            "learning_rate": self.learning_rate,
            "discount": self.patience,
            "exploration": self.exploration,
        }

    def epsilon_after(self, rounds: int) -> float:
        return math.exp(-rounds / self.exploration)

    def memory_size(self, context: LearnerContext) -> int:
        return 4 * self.grid * (records.PRICE_BANDS if self.memory else 1) + 1


def checked_memory(memory: object) -> bool:
    if not isinstance(memory, bool):
        raise InputError(f"memory must be true or false, not {memory!r}")
    return memory


@kernel
def _value(source: Record, memory: Array, cost: float, state: int, choice: int) -> float:
    rate = 4 * source.grid * state + choice
    return memory[rate + source.grid] - cost * memory[rate] + source.discount * memory[rate + 2 * source.grid]


@kernel
def _move(source: Record, memory: Array, at: int, visits: float, seen: float) -> None:
    # The first visits are averaged, so that the table's start, which has no unit, leaves no trace.
    memory[at] += max(source.learning_rate, 1 / visits) * (seen - memory[at])


@large_kernel
def see_cost(source: Record, memory: Array, cost: float, state: int) -> None:
    """The value of a state depends on the cost, so the last report's future value is learned only now."""
    future = int(memory[-1])
    if future > 0:
        best = -math.inf
        for choice in range(source.grid):
            best = max(best, _value(source, memory, cost, state, choice))
        _move(source, memory, future, memory[future + source.grid], best)


@large_kernel
def weigh(source: Record, memory: Array, cost: float, rounds: int, state: int, weights: Array) -> float:
    """Returns the chance that it explores."""
    for choice in range(source.grid):
        weights[choice] = _value(source, memory, cost, state, choice)
    softmax(weights, GREEDY)
    return math.exp(-rounds / source.exploration) if rounds < 27.6 * source.exploration else 0.0


@kernel
def learn(source: Record, memory: Array, turn: Record, state: int) -> None:
    rate = 4 * source.grid * state + turn.choice
    visits = rate + 3 * source.grid
    memory[visits] += 1
    _move(source, memory, rate, memory[visits], turn.rate)
    _move(source, memory, rate + source.grid, memory[visits], turn.payment)
    if source.feedback == records.MARKET:  # without memory the future is the same after every report
        memory[-1] = rate + 2 * source.grid
