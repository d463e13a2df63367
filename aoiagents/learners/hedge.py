"""Hedge, or exponential weights (Freund and Schapire 1997), on what each report would have got.

A payoff is payment − cost × rate, so two totals over the reports hold the lesson for every cost.
"""

import numpy as np

from aoiagents.learners.base.batch import GridLearner, LearnerContext, softmax
from aoiagents.learners.base.observation import Observation
from mechanisms.numerics.arrays import Array, Indices


def hedge_softness(rounds: int) -> float:
    """It falls as one over the root of the rounds, as does the noise in a mean payoff."""
    return 1.0 / (1 + rounds) ** 0.5


class Hedge(GridLearner):
    """Exponential weights on what each report would have earned so far, round t counting t times."""

    feedback = "counterfactual"

    def __init__(self, grid: int = 128) -> None:
        super().__init__(grid)

    def begin(self, context: LearnerContext) -> None:
        super().begin(context)
        self._rates, self._payments = np.zeros((2, context.replications, self.grid))

    def observe(self, observed: Observation) -> None:
        # Later rounds count for more, so that the rivals' first fumbling is soon forgotten.
        self._rates += self.rounds_seen * observed.rates
        self._payments += self.rounds_seen * observed.payments

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        return softmax(
            self._payments[rows] - costs[:, None] * self._rates[rows], hedge_softness(self.rounds_seen)
        )
