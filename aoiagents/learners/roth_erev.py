"""Reinforcement by past earnings (Roth and Erev 1995).

Memory: for each bin of costs, what each report has earned, then what is left of the propensity that all
reports start with, in mean gains of the source. Last comes the sum of its gains.
"""

from aoiagents.learners.base import records
from aoiagents.learners.base.built_in import GridLearner, LearnerContext, cost_bins
from aoiagents.learners.base.kernels import Record, kernel, large_kernel
from mechanisms import Prior
from mechanisms.inputs.errors import number_between
from mechanisms.numerics.arrays import Array

_FIRST_PROPENSITY = 10.0


class RothErev(GridLearner):
    """In each bin of costs, plays a report in proportion to what it has earned there.

    Each visit to a bin forgets the share `forgetting` of its past. A loss counts against a report.
    """

    rule = records.ROTH_EREV

    def __init__(self, grid: int = 24, forgetting: float = 0.05) -> None:
        super().__init__(grid)
        self.forgetting = number_between("forgetting", forgetting, 0, 0.5)

    def settings(self) -> dict[str, float]:
        return {"forgetting": self.forgetting}

    def bin_edges(self, prior: Prior) -> Array:
        return cost_bins(prior, 16)

    def memory_size(self, context: LearnerContext) -> int:
        return context.bins * (self.grid + 1) + 1

    def prepare(self, memory: Array, context: LearnerContext, draws: Array) -> None:
        memory[:, self.grid :: self.grid + 1] = _FIRST_PROPENSITY


@kernel
def weigh(memory: Array, cost_bin: int, rounds: int, weights: Array) -> None:
    earned = memory[cost_bin * (len(weights) + 1) :]
    common = earned[len(weights)] * memory[-1] / max(rounds, 1) + 1e-200
    for k in range(len(weights)):
        weights[k] = earned[k] + common


@large_kernel
def learn(source: Record, memory: Array, turn: Record, cost_bin: int) -> None:
    earned, payoff = memory[cost_bin * (source.grid + 1) :], turn.payment - turn.cost * turn.rate
    memory[-1] += max(payoff, 0.0)
    kept = 1 - source.forgetting
    for k in range(source.grid + 1):
        earned[k] = earned[k] * kept if earned[k] > 1e-250 else 0.0  # smaller numbers slow the processor
    earned[turn.choice] = max(earned[turn.choice] + payoff, 0.0)
