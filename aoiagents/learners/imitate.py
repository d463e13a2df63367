"""A learner that copies whichever neighbour does best."""

import numpy as np

from aoiagents.learners.base.context import Context
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.observation import Observation
from mechanisms.inputs.errors import number_between, whole_number
from mechanisms.numerics.arrays import Array

#: It never reports below this share of its cost, since the demand at 0 is infinite.
_LEAST_SHARE = 1e-3


class Imitate(Learner):
    """Keeps one markup, at first a random one. Every `period` rounds it copies its best neighbour.

    It copies only one that earned more than itself. Without a network, all other sources are its neighbours.

    period: the number of rounds over which earnings are compared.
    mutation: the most by which it then shifts its markup, at random. Markups run from −1 to 1.
    """

    compiled = True
    feedback = "neighbours"
    uses_cost_news = False
    context: Context

    def __init__(self, period: int = 200, mutation: float = 0.05) -> None:
        self.period = whole_number("period", period, 1, 10**9)
        self.mutation = number_between("mutation", mutation, 0, 1)

    def start(self) -> None:
        self.markup = 2 * self.rng.random() - 1
        self.rounds = 0
        #: Totals over this period: its own payoff, and each neighbour's payoff and markup.
        self.earned = 0.0
        self.their_payoffs = np.zeros(self.context.neighbours)
        self.their_markups = np.zeros(self.context.neighbours)

    def report(self, costs: Array) -> Array:
        low, high = self.report_range
        reports = np.empty(len(costs))
        for k in range(len(costs)):
            cost = costs[k]
            room = high - cost if self.markup >= 0 else cost - low
            least = _LEAST_SHARE * (cost if cost > 0 else high)
            reports[k] = min(max(cost + self.markup * max(room, 0.0), least, low), high)
        return reports

    def learn(self, observed: Observation) -> None:
        self.rounds += 1
        self.earned += observed.payoff
        for k in range(len(self.their_payoffs)):
            self.their_payoffs[k] += observed.neighbour_payoffs[k]
            self.their_markups[k] += observed.neighbour_markups[k]
        if self.rounds % self.period == 0:
            self.copy_the_best()

    def copy_the_best(self) -> None:
        most = self.earned
        for k in range(len(self.their_payoffs)):
            if self.their_payoffs[k] > most:
                most = self.their_payoffs[k]
                self.markup = self.their_markups[k] / self.period
            self.their_payoffs[k] = 0.0
            self.their_markups[k] = 0.0
        self.earned = 0.0
        shifted = self.markup + self.mutation * (2 * self.rng.random() - 1)
        self.markup = min(max(shifted, -1.0), 1.0)
