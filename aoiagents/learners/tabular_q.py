"""Textbook Q-learning (Watkins 1989), as in the studies of algorithmic collusion. It suits known costs.

Memory: ε; then for each state, the index of its greedy report, and the value of each report.
"""

import math

from aoiagents.learners.base import records
from aoiagents.learners.base.built_in import GridLearner, LearnerContext
from aoiagents.learners.base.kernels import Record, kernel
from aoiagents.learners.q_learning import checked_memory
from mechanisms import Market
from mechanisms.inputs.errors import finite_number, number_between
from mechanisms.market.cost_grids import even_reports, kept_off_zero
from mechanisms.numerics.arrays import Array


class TabularQ(GridLearner):
    """One value for each state and each of `grid` evenly spaced reports, with ε-greedy choice.

    Q(state, report) moves by `learning_rate` toward the payoff plus `discount` × the next state's best
    value. ε is `epsilon` × e^(−`decay` × round). With `memory` the state is the last profile of reports.
    Of reports with equal values, the lowest is greedy.
    """

    rule = records.TABULAR_Q
    has_even_grid = True

    def __init__(
        self,
        grid: int = 15,
        learning_rate: float = 0.15,
        discount: float = 0.95,
        epsilon: float = 1.0,
        decay: float = 1e-5,
        initial_value: float = 0.0,
        memory: bool = False,
    ) -> None:
        super().__init__(grid)
        self.learning_rate = number_between("learning_rate", learning_rate, 1e-6, 1)
        self.discount = number_between("discount", discount, 0, 0.9999)
        self.epsilon = number_between("epsilon", epsilon, 0, 1)
        self.decay = number_between("decay", decay, 0, 1)
        self.initial_value = finite_number("initial_value", initial_value)
        self.memory = self.remembers = checked_memory(memory)
        self.feedback = "reports" if memory else "own"

    def reports_for(self, market: Market, source: int) -> Array:
        own = market.sources[source]
        reports = even_reports(own.report_low, own.report_high, self.grid)
        if own.prior.low < own.prior.high:  # a support may start at 0, where the demand is infinite
            return kept_off_zero(reports)
        return reports

    def settings(self) -> dict[str, float]:
        fading = math.exp(-self.decay)
        return {"learning_rate": self.learning_rate, "discount": self.discount, "exploration": fading}

    def epsilon_after(self, rounds: int) -> float:
        return self.epsilon * math.exp(-self.decay * rounds)

    def memory_size(self, context: LearnerContext) -> int:
        return 1 + (context.profiles if self.memory else 1) * (1 + self.grid)

    def prepare(self, memory: Array, context: LearnerContext, draws: Array) -> None:
        memory[:] = self.initial_value
        memory[:, 0], memory[:, 1 :: 1 + self.grid] = self.epsilon, 0


@kernel
def greedy(source: Record, memory: Array, state: int) -> int:
    return int(memory[1 + state * (1 + source.grid)])


@kernel
def exploration(memory: Array) -> float:
    return memory[0]


@kernel
def learn(source: Record, memory: Array, turn: Record, state: int, next_state: int) -> bool:
    """Returns whether the greedy report of `state` changed."""
    memory[0] = memory[0] * source.exploration if memory[0] > 1e-12 else 0.0
    values, before = 2 + state * (1 + source.grid), greedy(source, memory, state)
    future = memory[2 + next_state * (1 + source.grid) + greedy(source, memory, next_state)]
    target = turn.payment - turn.cost * turn.rate + source.discount * future
    old = memory[values + turn.choice]
    new = memory[values + turn.choice] = old + source.learning_rate * (target - old)
    if (new >= old) if turn.choice == before else (new < memory[values + before]):
        return False
    best, best_value = 0, memory[values]
    for choice in range(1, source.grid):
        if memory[values + choice] > best_value:
            best, best_value = choice, memory[values + choice]
    memory[values - 1] = best
    return best != before
