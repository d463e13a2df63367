"""The paper's benchmark: a second-price auction in which the price also sets the rate."""

from collections.abc import Sequence

import numpy as np

from mechanisms.base.lowest_report import LowestReportMechanism
from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.expectations.price_integrals import accuracy_for
from mechanisms.expectations.report_distribution import ReportDistribution, all_values, standings
from mechanisms.expectations.shares import MOST_WORK, products_of_others, win_shares
from mechanisms.expectations.source_groups import SourceGroups
from mechanisms.market.outcome import Estimate, Outcome
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.quadrature import integrate_over_scales


class Benchmark(LowestReportMechanism):
    """The lowest report wins the demand at the second-lowest, up to its cap, and is paid that price."""

    truthful = True
    dominant_strategy = True

    def _deal(self, report: Array, best_rival: Array) -> tuple[Array, Array]:
        price = best_rival if self.market.size > 1 else np.full_like(best_rival, self.market.highs[0])
        return bounded_demand(self.market, price), price

    def expected_cost(self) -> Estimate:
        """With B(p) the cost of buying from the winner at p: the mean of B(lowest cost), plus its rent."""
        if self.market.size == 1:
            return Estimate(self._cost_at(self.market.highs, self.market.caps)[0])
        groups = SourceGroups(self.market)
        caps, counts = groups.supply.caps[:, None], groups.supply.counts[:, None]
        smaller = np.flatnonzero(caps < caps.max())

        def slope(prices: Array) -> Array:
            below, above = groups.chances(prices)
            rivals_above = counts * above ** (counts - 1) * products_of_others(above**counts)
            demand = bounded_demand(self.market, prices)
            # B is integrated by parts for the largest cap, so only smaller caps need a density.
            total = (above**counts).prod(axis=0) * np.minimum(demand, caps.max())
            total += (below * rivals_above * np.minimum(demand, caps)).sum(axis=0)
            for group in smaller:
                extra = np.subtract(self._cost_at(prices, caps[group]), self._cost_at(prices, caps.max()))
                total += groups.priors[group].density(prices) * rivals_above[group] * extra
            return total

        prices = groups.landmarks()
        prices = np.maximum(prices, 1e-30 * prices[-1])
        return Estimate(
            float(self._cost_at(prices[0], caps.max()))
            + integrate_over_scales(slope, prices, accuracy_for(groups.supply))
        )

    def _cost_at(self, price: Array, cap: Array | float) -> Array:
        rate = np.minimum(bounded_demand(self.market, price), cap)
        return self.market.valuation.at_rate(rate) + price * rate

    def exact_interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        market = self.market
        if market.size == 1:
            return self._alone(deviations)
        levels = np.union1d(all_values(distributions), deviations)
        if market.size * len(levels) > MOST_WORK / 20:
            return None
        standing = standings(distributions, levels)
        beyond = products_of_others(standing[2])[sources]
        chances = products_of_others(standing[1] + standing[2])[sources] - beyond
        rate = np.minimum(bounded_demand(market, levels), market.caps[sources[0]])
        own = levels.searchsorted(deviations)
        tie_share = win_shares(standing[:, :, own], sources) - beyond[:, own]

        def expected(amount: Array) -> Array:
            from_level = np.cumsum((chances * amount)[:, ::-1], axis=1)[:, ::-1]
            return np.pad(from_level, ((0, 0), (0, 1)))[:, own + 1] + tie_share * amount[own]

        return Outcome(expected(rate), expected(rate * levels))

    def _alone(self, deviations: Array) -> Outcome:
        outcome = self.clear(deviations[:, None])
        return Outcome(outcome.rates.T, outcome.payments.T)

    def exact_age_cost(self, distributions: Sequence[ReportDistribution]) -> float | None:
        market, levels = self.market, all_values(distributions)
        rates = np.minimum(
            self._deal(levels, levels)[0], market.caps[:, None][[market.caps.argmin(), market.caps.argmax()]]
        )
        if (rates[0] != rates[1]).any() or market.size * len(levels) > MOST_WORK / 20:
            return None
        ages = market.valuation.at_rate(rates[0])
        below, tied, above = standings(distributions, levels[:-1])
        second_above = above.prod(axis=0) + ((below + tied) * products_of_others(above)).sum(axis=0)
        return float(ages[0] + second_above @ np.diff(ages))
