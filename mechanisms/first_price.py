"""A first-price auction for a fixed rate. Its equilibria are known, so it calibrates learners."""

from collections.abc import Sequence

import numpy as np

from mechanisms.base.lowest_report import LowestReportMechanism
from mechanisms.expectations.grid_rates import GridRates, WinnerRates
from mechanisms.expectations.report_distribution import ReportDistribution, standings
from mechanisms.expectations.shares import win_shares
from mechanisms.inputs.errors import positive_number
from mechanisms.market.market import Market
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices


class FirstPrice(LowestReportMechanism):
    """The lowest report wins `rate`, or its cap if that is less, and is paid as reported. Ties share."""

    truthful = False
    dominant_strategy = False

    def __init__(self, market: Market, rate: float) -> None:
        super().__init__(market)
        self.rate = positive_number("rate", rate)

    def _deal(self, report: Array, best_rival: Array) -> tuple[Array, Array]:
        return np.full_like(best_rival, self.rate), report

    def exact_interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        rates = min(self.rate, self.market.caps[sources[0]]) * win_shares(
            standings(distributions, deviations), sources
        )
        return Outcome(rates, rates * deviations)

    def exact_age_cost(self, distributions: Sequence[ReportDistribution]) -> float | None:
        rates = np.minimum(self.rate, self.market.caps)
        return float(self.market.valuation.at_rate(rates[0])) if rates.min() == rates.max() else None

    def exact_grid_rates(self, groups: Sequence[Indices], reports: Array) -> GridRates | None:
        rates = np.minimum(self.rate, self.market.caps[[members[0] for members in groups]])
        return WinnerRates(np.tile(rates, (len(reports), 1)), groups)
