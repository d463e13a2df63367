"""What the built-in learners share.

Such an object holds only options. What a source learns is its `memory`, a row of numbers that the
rule's kernels read and change: `weigh` gives the chance of each report, and `learn` takes in a round.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from aoiagents.learners.base import records
from aoiagents.learners.base.learner import Learner
from aoiagents.learners.base.report_grids import competitive_grid
from mechanisms import InputError, Market, Prior, Source
from mechanisms.inputs.errors import whole_number
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array

LARGEST_GRID = 4096


@dataclass(frozen=True)
class LearnerContext:
    """What a learner's first memory depends on. It holds nothing of the mechanism or of any cost."""

    market_size: int
    bins: int
    neighbours: int
    #: The profiles of reports that a source can tell apart.
    profiles: int


class BuiltInLearner(Learner):
    #: Its number in `records`, by which `rules` finds its kernels.
    rule: int
    #: Whether its strategy depends on the last round.
    remembers = False

    def __init_subclass__(cls) -> None:
        for name in ("start", "report", "learn"):
            if name in vars(cls):
                raise InputError(
                    f"{cls.__name__} defines {name}, which built-in learners never call; "
                    "derive it from Learner"
                )

    def with_options(self, **changes: Any) -> Self:
        """A learner like this one, but for these options."""
        return type(self)(**{name: getattr(self, name) for name in self.options()} | changes)

    def settings(self) -> dict[str, float]:
        """The fields of `records.SOURCE` that its kernels read."""
        return {}

    def epsilon_after(self, rounds: int) -> float:
        """For an ε-greedy rule, the share of its choices that are still random."""
        return 0.0

    def bin_edges(self, prior: Prior) -> Array:
        """The edges of its bins of cost, if it keeps a table."""
        return np.empty(0)

    def memory_size(self, context: LearnerContext) -> int:
        return 0

    def prepare(self, memory: Array, context: LearnerContext, draws: Array) -> None:
        """Set a memory of zeros, of shape (replications, size), for the first round. Each row has a draw."""


class FormulaLearner(BuiltInLearner):
    """Its report is a formula of its cost, so NumPy computes those of many rounds at once."""

    rule = records.FORMULA

    def formula(self, costs: Array, source: Source, markups: Array) -> Array:
        """Its reports, not yet held to the range. `markups` is the first entry of its memory, if any."""
        raise NotImplementedError

    def reports_at(self, costs: Array, source: Source, markups: Array) -> Array:
        return source.truthful_report(self.formula(costs, source, markups))


class GridLearner(BuiltInLearner):
    """A learner that chooses among `grid` reports."""

    def __init__(self, grid: int) -> None:
        self.grid = whole_number("grid", grid, 2, LARGEST_GRID)

    def reports_for(self, market: Market, source: int) -> Array:
        return competitive_grid(market, source, self.grid)


def cost_bins(prior: Prior, bins: int) -> Array:
    """The edges of so many bins of cost; of one, if the cost is known."""
    return spread_costs(prior, bins + 1) if prior.low < prior.high else np.full(2, float(prior.low))
