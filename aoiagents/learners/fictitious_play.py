"""Fictitious play (Brown 1951): the best response to the rivals' past play.

It is `hedge` with no softness, and with every round counted once.
"""

from aoiagents.learners import hedge
from aoiagents.learners.base import records
from aoiagents.learners.base.choice import GREEDY
from aoiagents.learners.base.kernels import kernel
from mechanisms.numerics.arrays import Array


class FictitiousPlay(hedge.Hedge):
    """The best report against the rivals' play in all past rounds, each counted once."""

    rule = records.FICTITIOUS_PLAY


@kernel
def weigh(memory: Array, cost: float, weights: Array) -> None:
    hedge.weigh(memory, cost, GREEDY, weights)


@kernel
def learn(memory: Array, rates: Array, payments: Array) -> None:
    hedge.learn(memory, 1.0, rates, payments)
