"""What the two textbook auctions share, which buy a fixed rate from the lowest report."""

import copy
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np

from mechanisms.base.lowest_report import LowestReportMechanism
from mechanisms.expectations.rate_distribution import RARE, RateDistribution
from mechanisms.expectations.report_distribution import ReportDistribution, all_values, standings
from mechanisms.expectations.shares import MOST_WORK, win_shares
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
            self.ties, self.randomized, self._random_ties = ties, True, True

    def _offered(self, prices: Array) -> Array:
        return np.full_like(prices, self.rate)

    def without_chance(self) -> Self | None:
        if not self._random_ties:
            return super().without_chance()
        shared = copy.copy(self)
        shared.ties, shared.randomized, shared._random_ties = "share", False, False
        return shared

    def exact_total_rate(self, distributions: Sequence[ReportDistribution]) -> RateDistribution | None:
        rates = np.minimum(self.rate, self.market.caps)
        accepted, tied, refused = standings(distributions, np.array([self._limit]))[:, :, 0]
        nobody = max(refused.prod(), RARE) if refused.all() else 0.0
        if rates.min() == rates.max():
            somebody = max(1 - nobody, RARE) if (accepted + tied).any() else 0.0
            return RateDistribution(np.array([0.0, rates[0]]), np.array([nobody, somebody]))
        levels = all_values(distributions)
        if self.market.size * len(levels) > MOST_WORK / 20:
            return None
        standing = standings(distributions, levels[levels <= self._limit])
        may_tie = (standing[1] > 0).sum(axis=0) > 1
        if may_tie.any() and not self._random_ties:
            return None
        wins = (standing[1] * win_shares(standing, np.arange(self.market.size))).sum(axis=1)
        return RateDistribution(np.append(0.0, rates), np.append(nobody, wins))
