"""A learner that copies whichever neighbour does best.

Memory: its markup; then the payoffs in this period of itself and each neighbour; then their markups.
"""

import numpy as np

from aoiagents.learners.base import records
from aoiagents.learners.base.built_in import FormulaLearner, LearnerContext
from aoiagents.learners.base.kernels import Record, kernel, large_kernel
from mechanisms import Source
from mechanisms.inputs.errors import number_between, whole_number
from mechanisms.numerics.arrays import Array


class Imitate(FormulaLearner):
    """Keeps one markup, at first a random one. Every `period` rounds it copies its best neighbour.

    It copies only one that earned more than itself, and then shifts its markup by up to `mutation`.
    Without a network, all other sources are its neighbours.
    """

    feedback = "neighbours"
    rule = records.IMITATE

    def __init__(self, period: int = 200, mutation: float = 0.05) -> None:
        self.period = whole_number("period", period, 1, 10**9)
        self.mutation = number_between("mutation", mutation, 0, 1)

    def settings(self) -> dict[str, float]:
        return {"period": self.period, "mutation": self.mutation}

    def memory_size(self, context: LearnerContext) -> int:
        return 1 + 2 * (1 + context.neighbours)

    def prepare(self, memory: Array, context: LearnerContext, draws: Array) -> None:
        memory[:, 0] = 2 * draws - 1

    def formula(self, costs: Array, source: Source, markups: Array) -> Array:
        room = np.where(markups >= 0, source.report_high - costs, costs - source.report_low)
        # Never 0, where the demand is infinite.
        least = 1e-3 * np.where(costs > 0, costs, source.report_high)
        return np.maximum(costs + markups * np.maximum(room, 0.0), least)


@kernel
def markup_of(source: Record, turn: Record) -> float:
    """The share of the way from the cost to an end of the range: up to 1 above, down to −1 below."""
    room = source.high - turn.cost if turn.report >= turn.cost else turn.cost - source.low
    return (turn.report - turn.cost) / max(room, 1e-300)


@large_kernel
def learn(source: Record, memory: Array, turn: Record, rounds: int, payoffs: Array, markups: Array) -> None:
    earned, marked_up = 1, 2 + source.neighbours
    memory[earned] += turn.payment - turn.cost * turn.rate
    memory[marked_up] += memory[0]
    for k in range(source.neighbours):
        memory[earned + 1 + k] += payoffs[k]
        memory[marked_up + 1 + k] += markups[k]
    if rounds % source.period == 0:
        best = 0  # itself, after a tie
        for k in range(1 + source.neighbours):
            if memory[earned + k] > memory[earned + best]:
                best = k
        copied = memory[marked_up + best] / source.period
        memory[0] = min(max(copied + source.mutation * (2 * turn.draw - 1), -1.0), 1.0)
        for k in range(1, len(memory)):
            memory[k] = 0.0
