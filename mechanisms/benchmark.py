"""The paper's benchmark: a second-price auction in which the price also sets the rate."""

from collections.abc import Sequence

import numpy as np

from mechanisms.base.fast_paths import FastPaths
from mechanisms.base.lowest_report import LowestReportMechanism, LowestReportPaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.expectations.rate_distribution import RARE, RateDistribution
from mechanisms.expectations.report_distribution import ReportDistribution, all_values, standings
from mechanisms.expectations.shares import MOST_LEVELS, products_of_others
from mechanisms.market.channel import Channel
from mechanisms.numerics.arrays import Array


class Benchmark(LowestReportMechanism):
    """The lowest report wins the demand at the second-lowest, up to its cap, and is paid that price.

    design_channel: a `Channel` to design it for, in place of the market's true one.
    """

    truthful = True
    dominant_strategy = True
    design_channel: Channel | None = None

    def _offered(self, prices: Array) -> Array:
        return bounded_demand(self.design_market, prices)

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return BenchmarkPaths(self)


class BenchmarkPaths(LowestReportPaths[Benchmark]):
    def total_rate(self, distributions: Sequence[ReportDistribution]) -> RateDistribution | None:
        if self.mechanism._reserve < np.inf:
            return None
        market = self.market
        levels = all_values(distributions)
        prices = levels if market.size > 1 else np.array([self.mechanism._ceiling])
        offered = self.mechanism._offered(prices)
        rates = np.minimum(offered, market.caps.min())
        depends_on_winner = (rates < np.minimum(offered, market.caps.max())).any()
        if depends_on_winner or market.size * len(levels) > MOST_LEVELS:
            return None
        if market.size == 1:
            return RateDistribution(rates, np.ones(1))
        below, tied, above = standings(distributions, levels)
        second_above = above.prod(axis=0) + ((below + tied) * products_of_others(above)).sum(axis=0)
        possible = ((below + tied > 0).sum(axis=0) > 1) & ((tied + above == 0).sum(axis=0) < 2)
        return RateDistribution(rates, possible * np.maximum(-np.diff(second_above, prepend=1.0), RARE))
