"""What the two textbook auctions share, which buy a fixed rate from the lowest report."""

import copy
from collections.abc import Sequence
from typing import Literal

import numpy as np

from mechanisms.base.fast_paths import FastPaths
from mechanisms.base.lowest_report import LowestReportMechanism, LowestReportPaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.expectations.rate_distribution import RARE, RateDistribution
from mechanisms.expectations.report_distribution import ReportDistribution, all_values, standings
from mechanisms.expectations.shares import MOST_LEVELS, win_shares
from mechanisms.inputs.errors import InputError, positive_number
from mechanisms.market.market import Market
from mechanisms.numerics.arrays import Array


class FixedRateAuction(LowestReportMechanism):
    """`ties` are shared or drawn at random. No report above `reserve` wins."""

    ties: str = "share"
    reserve: float | None = None

    def __init__(
        self,
        market: Market,
        rate: float,
        ties: Literal["share", "random"] = "share",
        reserve: float | None = None,
    ) -> None:
        super().__init__(market)
        if not isinstance(ties, str) or ties not in ("share", "random"):
            raise InputError(f'ties must be "share" or "random", not {ties!r}')
        self.rate = positive_number("rate", rate)
        # A default must not replace a subclass's own attribute of the same name.
        if reserve is not None:
            self.reserve = self._reserve = positive_number("reserve", reserve)
        if ties == "random":
            self.ties = ties
            self.randomized = self._random_ties = True

    def _offered(self, prices: Array) -> Array:
        return np.full_like(prices, self.rate)

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return FixedRatePaths(self)


class FixedRatePaths(LowestReportPaths[FixedRateAuction]):
    def deterministic_equivalent(self) -> Mechanism | None:
        if not self.mechanism._random_ties:
            return super().deterministic_equivalent()
        shared = copy.copy(self.mechanism)
        shared.ties = "share"
        shared.randomized = shared._random_ties = False
        return shared

    def total_rate(self, distributions: Sequence[ReportDistribution]) -> RateDistribution | None:
        auction = self.mechanism
        rates = np.minimum(auction.rate, self.market.caps)
        accepted, tied, refused = standings(distributions, np.array([auction._limit]))[:, :, 0]
        nobody = max(refused.prod(), RARE) if refused.all() else 0.0
        if rates.min() == rates.max():
            somebody = max(1 - nobody, RARE) if (accepted + tied).any() else 0.0
            return RateDistribution(np.array([0.0, rates[0]]), np.array([nobody, somebody]))
        levels = all_values(distributions)
        if self.market.size * len(levels) > MOST_LEVELS:
            return None
        standing = standings(distributions, levels[levels <= auction._limit])
        _, at_level, _ = standing
        may_tie = (at_level > 0).sum(axis=0) > 1
        if may_tie.any() and not auction._random_ties:
            return None
        wins = (at_level * win_shares(standing, np.arange(self.market.size))).sum(axis=1)
        return RateDistribution(np.append(0.0, rates), np.append(nobody, wins))
