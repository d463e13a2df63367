"""The base class of the learners that choose among a grid of reports."""

from typing import Any, Self

import numpy as np

from aoiagents.learners.base.choice import at_random, sample
from aoiagents.learners.base.context import Context
from aoiagents.learners.base.kernels import count_below
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.report_grids import competitive_grid
from mechanisms import InputError, Market
from mechanisms.inputs.errors import whole_number
from mechanisms.numerics.arrays import Array

LARGEST_GRID = 4096


class GridLearner(Learner):
    """A learner that chooses among `grid` reports, its `candidates`. Write `weigh`, `start` and `learn`.

    Its chances are known, so its strategy is read exactly, and any deterministic mechanism can be tabulated
    for it. `start` must call `super().start()`.
    """

    #: Whether its choice depends on `self.state`: the number of the last band of prices (with the feedback
    #: "market") or profile of reports ("reports"). `self.previous_state` is the one before.
    remembers = False
    #: Its weight on the next round's payoff, if it has one.
    patience: float | None = None
    #: Set before `start`. It has the `market_size`, the number of `states`, and
    #: `payoffs_against_random_rivals()`, which gives each candidate's expected payoff.
    context: Context

    def __init__(self, grid: int = 64) -> None:
        self.grid = whole_number("grid", grid, 2, LARGEST_GRID)

    def with_options(self, **changes: Any) -> Self:
        """A learner like this one, but for these options."""
        return type(self)(**{name: getattr(self, name) for name in self.options()} | changes)

    def reports_for(self, market: Market, source: int) -> Array:
        """Its `grid` ascending reports as this source of the market. Replace it for a grid of your own."""
        return competitive_grid(market, source, self.grid)

    def epsilon_after(self, rounds: int) -> float:
        """For an ε-greedy rule, the share of its choices that are still random."""
        return 0.0

    def start(self) -> None:
        #: Working space for `weigh`.
        self.weights = np.zeros(len(self.candidates))
        #: The index of its last report.
        self.choice = 0
        #: The number of the last round's band of prices ("market") or profile of reports ("reports"), and
        #: that of the round before. Both are set before `learn`, if it `remembers`.
        self.state = 0
        self.previous_state = 0
        #: `learn` may say here whether its greedy play has just changed, for `stop_when_stable`.
        self.greedy_changed = False

    def weigh(self, cost: float, weights: Array) -> float:
        """Fill in a weight of 0 or more for each candidate. Return the chance of picking evenly instead."""
        raise InputError(f"{type(self).__name__} has no rule; give it a method weigh(self, cost, weights)")

    def choose(self, cost: float, draw: float) -> int:
        """The index of this round's report, for a uniform `draw`. Replace it only by a faster way to the
        chances of `weigh`."""
        return self.choose_by_weights(cost, draw)

    def choose_by_weights(self, cost: float, draw: float) -> int:
        exploring = self.weigh(cost, self.weights)
        if draw < exploring:
            return at_random(len(self.weights), draw / exploring)
        return sample(self.weights, (draw - exploring) / (1 - exploring))

    def report(self, costs: Array) -> Array:
        reports = np.empty(len(costs))
        for k in range(len(costs)):
            self.choice = self.choose(costs[k], self.rng.random())
            reports[k] = self.candidates[self.choice]
        return reports

    def index_of(self, report: float) -> int:
        """The index of the candidate that is nearest to `report`."""
        candidates = self.candidates
        if candidates[self.choice] == report:
            return self.choice
        below = count_below(candidates, 1, len(candidates) - 1, report)
        return below if report - candidates[below] <= candidates[below + 1] - report else below + 1
