"""Regret matching (Hart and Mas-Colell 2000).

Memory: for each bin of costs, the regret of each report, then the sum and the count of the costs seen.
"""

from aoiagents.learners.base import records
from aoiagents.learners.base.built_in import GridLearner, LearnerContext, cost_bins
from aoiagents.learners.base.kernels import Record, kernel, vector_kernel
from mechanisms import Prior
from mechanisms.numerics.arrays import Array


class RegretMatching(GridLearner):
    """In each bin of costs, plays a report in proportion to the regret for not having always played it."""

    feedback = "counterfactual"
    rule = records.REGRET_MATCHING

    def __init__(self, grid: int = 64) -> None:
        super().__init__(grid)

    def bin_edges(self, prior: Prior) -> Array:
        return cost_bins(prior, 64)

    def memory_size(self, context: LearnerContext) -> int:
        return context.bins * (self.grid + 2)


@kernel
def weigh(memory: Array, cost_bin: int, weights: Array) -> None:
    regrets = memory[cost_bin * (len(weights) + 2) :]
    for k in range(len(weights)):
        weights[k] = max(regrets[k], 0.0) + 1e-200


@vector_kernel
def learn(memory: Array, edges: Array, turn: Record, cost_bin: int, rates: Array, payments: Array) -> None:
    """Every bin learns from every round, at the mean cost seen in it, or at its middle before any."""
    grid = len(rates)
    memory[cost_bin * (grid + 2) + grid] += turn.cost
    memory[cost_bin * (grid + 2) + grid + 1] += 1
    for each in range(len(edges) - 1):
        regrets = memory[each * (grid + 2) :]
        seen = regrets[grid + 1]
        cost = regrets[grid] / seen if seen > 0 else (edges[each] + edges[each + 1]) / 2
        total = earned = 0.0
        for k in range(grid):
            weight = (regrets[k] if regrets[k] > 0 else 0.0) + 1e-200
            total += weight
            earned += weight * (payments[k] - cost * rates[k])
        expected = earned / total
        for k in range(grid):
            regrets[k] += payments[k] - cost * rates[k] - expected
