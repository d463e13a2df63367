"""Reinforcement by past earnings (Roth and Erev 1995)."""

import numpy as np

from aoiagents.learners.base.choice import fade
from aoiagents.learners.base.cost_bins import bin_of, cost_bins
from aoiagents.learners.base.grid_learner import GridLearner
from aoiagents.learners.base.observation import Observation
from mechanisms.inputs.errors import number_between
from mechanisms.numerics.arrays import Array

_BINS = 16
#: In mean gains of the source, so that it suits any unit.
_FIRST_PROPENSITY = 10.0
#: Every report has this weight at least, so that they are equally likely before any gain.
_LEAST_WEIGHT = 1e-200


class RothErev(GridLearner):
    """In each bin of costs, plays a report in proportion to what it has earned there.

    A loss counts against a report.

    grid: the number of reports that it chooses from.
    forgetting: the share of a bin's past that it forgets at each visit to the bin.
    """

    compiled = True
    uses_cost_news = True

    def __init__(self, grid: int = 24, forgetting: float = 0.05) -> None:
        super().__init__(grid)
        self.forgetting = number_between("forgetting", forgetting, 0, 0.5)

    def start(self) -> None:
        super().start()
        self.edges = cost_bins(self.prior, _BINS)
        bins = len(self.edges) - 1
        self.earned = np.zeros((bins, len(self.candidates)))
        #: For each bin, what is left of the propensity that all reports start with.
        self.first_propensity = np.full(bins, _FIRST_PROPENSITY)
        self.gains = 0.0
        self.rounds = 0

    def weigh(self, cost: float, weights: Array) -> float:
        own = bin_of(self.edges, cost)
        earned = self.earned[own]
        common = self.first_propensity[own] * self.gains / max(self.rounds, 1) + _LEAST_WEIGHT
        for k in range(len(weights)):
            weights[k] = earned[k] + common
        return 0.0

    def learn(self, observed: Observation) -> None:
        self.rounds += 1
        self.gains += max(observed.payoff, 0.0)
        own = bin_of(self.edges, observed.cost)
        fade(self.earned[own], 1 - self.forgetting)
        fade(self.first_propensity[own : own + 1], 1 - self.forgetting)
        k = self.index_of(observed.report)
        self.earned[own, k] = max(self.earned[own, k] + observed.payoff, 0.0)
