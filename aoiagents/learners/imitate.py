"""A learner that copies whichever neighbour does best."""

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.learners.base.batch import BatchLearner, LearnerContext
from aoiagents.learners.base.observation import Observation
from mechanisms.inputs.errors import number_between, whole_number
from mechanisms.numerics.arrays import Array


def markups_of(costs: Array, reports: Array, lows: Array, highs: Array) -> Array:
    """The share of the way from each cost to an end of the support: up to 1 above, down to −1 below."""
    room = np.where(reports >= costs, highs - costs, costs - lows)
    return (reports - costs) / np.maximum(room, 1e-300)


class Imitate(BatchLearner):
    """Keeps one markup, at first a random one. Every `period` rounds it copies its best neighbour.

    It copies only one that earned more than itself, and then shifts its markup by up to `mutation`.
    Without a network, all other sources are its neighbours.
    """

    feedback = "neighbours"

    def __init__(self, period: int = 200, mutation: float = 0.05) -> None:
        self.period = whole_number("period", period, 1, 10**9)
        self.mutation = number_between("mutation", mutation, 0, 1)

    def begin(self, context: LearnerContext) -> None:
        super().begin(context)
        self._uniforms = context.uniforms()
        self._markups = 2 * next(self._uniforms) - 1
        self._totals = np.zeros(1)

    def _reports(self, costs: Array, markups: Array) -> Array:
        low, high = self.prior.low, self.prior.high
        reports = costs + markups * np.where(markups >= 0, high - costs, costs - low)
        # Never 0, where the demand is infinite.
        return np.minimum(np.maximum(reports, np.maximum(low, 1e-3 * costs)), high)

    def act(self, costs: Array) -> Array:
        return self._reports(costs, self._markups)

    def observe(self, observed: Observation) -> None:
        payoffs = np.column_stack([observed.payoff, observed.neighbour_payoffs])
        markups = np.column_stack([self._markups, observed.neighbour_markups])
        self._totals = self._totals + np.array([payoffs, markups])
        if self.rounds_seen % self.period == 0:
            best = self._totals[0].argmax(axis=1)  # itself, after a tie
            copied = self._totals[1, np.arange(len(best)), best] / self.period
            self._markups = np.clip(copied + self.mutation * (2 * next(self._uniforms) - 1), -1, 1)
            self._totals = np.zeros(1)

    def strategy(self, replication: int, kept_cost: float | None, band: int) -> Strategy:
        costs, weights = self._context.nodes(kept_cost)
        return Strategy.pure(costs, weights, self._reports(costs, self._markups[replication]))
