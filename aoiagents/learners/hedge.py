"""Hedge, or exponential weights (Freund and Schapire 1997), on what each report would have got.

A payoff is payment − cost × rate, so two totals over the reports hold the lesson for every cost.

Memory: the total rate of each report, then its total payment. Last comes the first round's softness.
"""

import math

from aoiagents.learners.base import records
from aoiagents.learners.base.built_in import GridLearner, LearnerContext
from aoiagents.learners.base.choice import payoffs_at, softmax
from aoiagents.learners.base.kernels import kernel, vector_kernel
from mechanisms.numerics.arrays import Array


class Hedge(GridLearner):
    """Exponential weights on what each report would have earned so far, round t counting t times."""

    feedback = "counterfactual"
    rule = records.HEDGE

    def __init__(self, grid: int = 128) -> None:
        super().__init__(grid)

    def memory_size(self, context: LearnerContext) -> int:
        return 2 * self.grid + 1

    def prepare(self, memory: Array, context: LearnerContext, draws: Array) -> None:
        # Too little softness pools many costs on the few reports that were lucky. That invites
        # undercutting, the more so the more rivals there are.
        memory[:, -1] = max(1.0, 2 - 2 / context.market_size)


@kernel
def softness_after(memory: Array, rounds: int) -> float:
    """It falls as one over the root of the rounds, as does the noise in a mean payoff."""
    return memory[-1] / math.sqrt(1 + rounds)


@kernel
def weigh(memory: Array, cost: float, softness: float, weights: Array) -> None:
    payoffs_at(cost, memory, memory[len(weights) :], weights)
    softmax(weights, softness)


@vector_kernel
def learn(memory: Array, weight: float, rates: Array, payments: Array) -> None:
    """A `weight` that grows with the rounds soon forgets how the rivals played before they had learned."""
    total_payments = memory[len(rates) :]
    for k in range(len(rates)):
        memory[k] += weight * rates[k]
    for k in range(len(rates)):
        total_payments[k] += weight * payments[k]
