"""Reinforcement by past earnings (Roth and Erev 1995)."""

import numpy as np

from aoiagents.learners.base.batch import GridLearner, LearnerContext
from aoiagents.learners.base.cost_bins import CostBins
from aoiagents.learners.base.observation import Observation
from mechanisms.inputs.errors import number_between
from mechanisms.numerics.arrays import Array, Indices


class RothErev(GridLearner):
    """In each bin of costs, plays a report in proportion to what it has earned there.

    Each visit to a bin forgets the share `forgetting` of its past. A loss counts against a report.
    """

    def __init__(self, grid: int = 24, forgetting: float = 0.05) -> None:
        super().__init__(grid)
        self.forgetting = number_between("forgetting", forgetting, 0, 0.5)

    def begin(self, context: LearnerContext) -> None:
        super().begin(context)
        self._bins = CostBins(context.prior, 16)
        self._earned = np.zeros((context.replications, 16, self.grid))
        # The propensity that every report starts with, in mean gains of the source.
        self._novelty = np.full((context.replications, 16, 1), 10.0)
        self._gains = np.zeros(context.replications)

    def observe(self, observed: Observation) -> None:
        at = self._rows, self._bins.of(observed.cost)
        self._gains += np.maximum(observed.payoff, 0.0)
        self._earned[at] *= 1 - self.forgetting
        self._novelty[at] *= 1 - self.forgetting
        self._earned[*at, self._chosen] = np.maximum(self._earned[*at, self._chosen] + observed.payoff, 0.0)

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        at = self._rows[rows], self._bins.of(costs)
        return (
            self._earned[at]
            + self._novelty[at] * (self._gains[rows, None] / max(self.rounds_seen, 1))
            + 1e-200
        )
