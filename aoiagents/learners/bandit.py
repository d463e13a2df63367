"""A multi-armed bandit: it sees only what its own report got.

Memory: the mean rate of each report, then its mean payment, then the weight of the rounds that tried it.
"""

import math

from aoiagents.learners import hedge
from aoiagents.learners.base import records
from aoiagents.learners.base.built_in import GridLearner, LearnerContext
from aoiagents.learners.base.kernels import Record, kernel
from mechanisms.numerics.arrays import Array


class Bandit(GridLearner):
    """Keeps the mean rate and payment that each report has got, and favours the best at its cost."""

    rule = records.BANDIT

    def __init__(self, grid: int = 96) -> None:
        super().__init__(grid)

    def memory_size(self, context: LearnerContext) -> int:
        return 3 * self.grid


@kernel
def weigh(memory: Array, cost: float, rounds: int, weights: Array) -> float:
    """Returns the chance that it explores."""
    noise = math.sqrt(len(weights) / (len(weights) + rounds))
    hedge.weigh(memory, cost, 1.5 * noise, weights)
    return min(1.0, 4 * noise * math.sqrt(noise))


@kernel
def learn(source: Record, memory: Array, turn: Record, rounds: int) -> None:
    # Rivals do not see its cost, so a plain mean for each report is unbiased. Late rounds weigh more.
    rate, payment, evidence = turn.choice, source.grid + turn.choice, 2 * source.grid + turn.choice
    memory[evidence] += rounds
    step = rounds / memory[evidence]
    memory[rate] += step * (turn.rate - memory[rate])
    memory[payment] += step * (turn.payment - memory[payment])
