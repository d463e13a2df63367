"""Learners that are told what each of their reports would have got in the round.

A payoff is payment − cost × rate, so two totals over the reports hold the lesson for every cost.
"""

import numpy as np

from aoiagents.learners.batch import GridLearner, Seat, soft_best
from aoiagents.learners.cost_bins import CostBins
from aoiagents.learners.observation import Observation
from mechanisms.arrays import Array, Indices


def hedge_softness(rounds: int) -> float:
    """It falls as one over the root of the rounds, as does the noise in a mean payoff."""
    return 1.0 / (1 + rounds) ** 0.5


class Hedge(GridLearner):
    """Exponential weights on what each report would have earned so far, round t counting t times."""

    feedback = "counterfactual"

    def __init__(self, grid: int = 128) -> None:
        super().__init__(grid)

    def _begin(self, seat: Seat) -> None:
        super()._begin(seat)
        self._rates, self._payments = np.zeros((2, seat.replications, self.grid))

    def _observe(self, observed: Observation) -> None:
        # Later rounds count for more, so that the rivals' first fumbling is soon forgotten.
        self._rates += self._rounds * observed.rates
        self._payments += self._rounds * observed.payments

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        return soft_best(
            self._payments[rows] - costs[:, None] * self._rates[rows], hedge_softness(self._rounds)
        )


class FictitiousPlay(Hedge):
    """The best report against the rivals' play in all past rounds alike."""

    def _observe(self, observed: Observation) -> None:
        self._rates += observed.rates
        self._payments += observed.payments

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        # Only reports that differ by rounding share the choice.
        return soft_best(self._payments[rows] - costs[:, None] * self._rates[rows], 1e-12)


class RegretMatching(GridLearner):
    """In each bin of costs, plays a report in proportion to the regret for not having always played it."""

    feedback = "counterfactual"

    def __init__(self, grid: int = 64) -> None:
        super().__init__(grid)

    def _begin(self, seat: Seat) -> None:
        super()._begin(seat)
        self._bins = CostBins(seat.prior, 64)
        self._regrets = np.zeros((seat.replications, 64, self.grid))
        self._policy = np.full_like(self._regrets, 1 / self.grid)

    def _act(self, costs: Array) -> Array:
        self._bins.see(costs)
        return super()._act(costs)

    def _observe(self, observed: Observation) -> None:
        payoffs = observed.payments[:, None, :] - self._bins.costs[..., None] * observed.rates[:, None, :]
        self._regrets += payoffs - (payoffs * self._policy).sum(axis=2, keepdims=True)
        positive = np.maximum(self._regrets, 0.0)
        total = positive.sum(axis=2, keepdims=True)
        np.divide(positive, total, out=self._policy, where=total > 0)

    def _weights(self, rows: Indices | slice, costs: Array, band: int | None) -> Array:
        return self._policy[self._rows[rows], self._bins.of(costs)]
