"""The two mechanisms that take each number at its word."""

from collections.abc import Sequence

import numpy as np

from mechanisms.arrays import Array, Indices
from mechanisms.grid_rates import GridRates, MeritRates, WinnerRates
from mechanisms.merit_order import bounded_demand
from mechanisms.outcome import Estimate
from mechanisms.price_integrals import scored_cost, with_lattice_error
from mechanisms.ranked import RankedMechanism
from mechanisms.source_groups import SourceGroups


class Naive(RankedMechanism):
    """Buys from the lowest reports up, and pays each source its report per update."""

    truthful: bool | None = False
    dominant_strategy: bool | None = False
    individually_rational = True
    ex_post_rational = True
    feasible = True
    monotone = True

    def expected_cost(self) -> Estimate:
        groups = SourceGroups(self.market)
        return with_lattice_error(
            lambda supply: scored_cost(self.market, supply, groups.chances, groups.landmarks()), groups.supply
        )

    def _grid_rates(self, groups: Sequence[Indices], reports: Array) -> GridRates | None:
        demand = bounded_demand(self.market, reports)
        if self.market.caps.min() < demand.max():
            return MeritRates.build(self.market.caps, groups, demand)
        return WinnerRates(np.tile(demand[:, None], len(groups)), groups)


class CompleteInfo(Naive):
    """The naive rule given the true costs: a lower bound on the cost, which no real destination has."""

    needs_true_costs = True
    truthful = None
    dominant_strategy = None
