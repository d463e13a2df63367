"""The pay-as-bid (first-price) mechanism, which takes each report at its word."""

from collections.abc import Sequence

import numpy as np

from mechanisms.base.fast_paths import FastPaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.base.ranked import RankedMechanism, RankedPaths
from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.expectations.equal_cap_rates import EqualCapRates
from mechanisms.expectations.grid_rates import GridRates, MeritRates, WinnerRates
from mechanisms.expectations.price_integrals import PriceIntegrals, with_lattice_error
from mechanisms.expectations.rate_distribution import Purchase
from mechanisms.expectations.source_groups import SourceGroups
from mechanisms.expectations.supply import Supply
from mechanisms.market.channel import Channel
from mechanisms.market.outcome import Estimate
from mechanisms.numerics.arrays import Array, Indices

#: Past so many groups of symmetric sources, listing each one's cases of rivals takes too long.
_MANY_GROUPS = 12


class Naive(RankedMechanism):
    """Buys from the lowest reports up, and pays each source its report per update.

    design_channel: a `Channel` to design it for, in place of the market's true one.
    """

    truthful: bool | None = False
    dominant_strategy: bool | None = False
    individually_rational = True
    ex_post_rational = True
    feasible = True
    monotone = True
    design_channel: Channel | None = None

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return NaivePaths(self)


class NaivePaths(RankedPaths[Naive]):
    def expected_cost(self) -> Estimate | None:
        if self.mechanism.design_market is not self.mechanism.market:
            return None
        groups = self._truthful_groups()
        return with_lattice_error(lambda supply: self._integrals(groups, supply).scored_cost(), groups.supply)

    def purchase(self) -> Purchase | None:
        groups = self._truthful_groups()
        if not groups.supply.is_exact:
            return super().purchase()
        integrals = self._integrals(groups, groups.supply)
        return Purchase(integrals, integrals.scored_payments())

    def grid_rates(self, groups: Sequence[Indices], reports: Array) -> GridRates | None:
        demand = bounded_demand(self.mechanism.design_market, reports)
        caps = self.market.caps
        if caps.min() >= demand.max():
            return WinnerRates(np.tile(demand[:, None], len(groups)), groups)
        if caps.min() == caps.max() and len(groups) > _MANY_GROUPS:
            return EqualCapRates.build(float(caps[0]), groups, demand)
        return MeritRates.build(caps, groups, demand)

    def _truthful_groups(self) -> SourceGroups:
        return SourceGroups(self.market, self.market.priors if self.mechanism.needs_true_costs else None)

    def _integrals(self, groups: SourceGroups, supply: Supply) -> PriceIntegrals:
        return PriceIntegrals(self.mechanism.design_market, supply, groups.chances, groups.landmarks())
