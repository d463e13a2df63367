"""A multi-armed bandit: it sees only what its own report got."""

import math

import numpy as np

from aoiagents.learners.base.batch import GridLearner, LearnerContext, softmax, with_exploration
from aoiagents.learners.base.observation import Observation
from mechanisms.numerics.arrays import Array, Indices


class Bandit(GridLearner):
    """Keeps the mean rate and payment that each report has got, and favours the best at its cost."""

    def __init__(self, grid: int = 48) -> None:
        super().__init__(grid)

    def begin(self, context: LearnerContext) -> None:
        super().begin(context)
        self._rates, self._payments, self._evidence = np.zeros((3, context.replications, self.grid))

    def observe(self, observed: Observation) -> None:
        # Rivals do not see its cost, so a plain mean for each report is unbiased. Late rounds weigh more.
        tried = self._rows, self._chosen
        evidence = self._evidence[tried] = self._evidence[tried] + self.rounds_seen
        step = self.rounds_seen / evidence
        self._rates[tried] += step * (observed.rate - self._rates[tried])
        self._payments[tried] += step * (observed.payment - self._payments[tried])

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        noise = math.sqrt(self.grid / (self.grid + self.rounds_seen))
        weights = softmax(self._payments[rows] - costs[:, None] * self._rates[rows], noise)
        return with_exploration(weights, min(1.0, 4 * noise**1.5))
