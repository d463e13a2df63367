"""The pay-as-bid (first-price) mechanism, which takes each report at its word."""

from collections.abc import Sequence

import numpy as np

from mechanisms.base.ranked import RankedMechanism
from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.expectations.grid_rates import GridRates, MeritRates, WinnerRates
from mechanisms.expectations.price_integrals import scored_cost, with_lattice_error
from mechanisms.expectations.source_groups import SourceGroups
from mechanisms.market.outcome import Estimate
from mechanisms.numerics.arrays import Array, Indices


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

    def exact_grid_rates(self, groups: Sequence[Indices], reports: Array) -> GridRates | None:
        demand = bounded_demand(self.market, reports)
        if self.market.caps.min() < demand.max():
            return MeritRates.build(self.market.caps, groups, demand)
        return WinnerRates(np.tile(demand[:, None], len(groups)), groups)
