"""What the auctions share in which the lowest report wins alone, at the first price or at the second."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.fast_paths import Deviations, FastPaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.base.merit_rule import MeritRule
from mechanisms.clearing.merit_order import LowestScore, refuse_endless
from mechanisms.expectations.rate_distribution import Purchase
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.rivals import between
from mechanisms.expectations.source_groups import SourceGroups
from mechanisms.expectations.winner_integrals import WinnerIntegrals
from mechanisms.market.outcome import Estimate, Outcome
from mechanisms.numerics.arrays import Array, Indices

_ROUNDING = 1e-11
_RESERVE_ROUNDING = 1e-14


class LowestReportMechanism(Mechanism):
    """Each of k tied winners gets 1/k of what it would get alone, or one of them is drawn to get it all."""

    individually_rational = True
    ex_post_rational = True
    feasible = True
    monotone = True

    _pays_report = False
    _random_ties = False
    _reserve = np.inf

    def _offered(self, prices: Array) -> Array:
        """The rate offered to a winner at each price, before its cap and any tie."""
        raise NotImplementedError

    @property
    def _limit(self) -> float:
        """The highest report that can win. A grid's 0.15 may be 0.15000000000000002."""
        return self._reserve * (1 + _RESERVE_ROUNDING)

    @property
    def _ceiling(self) -> float:
        """The highest second price: the reserve, or else for a lone source its highest truthful report."""
        if self.market.size > 1 or self._reserve < np.inf:
            return self._reserve
        return float(self.market.truthful_reports(self.market.highs)[0])

    def _deal(self, reports: Array, best_rival: Array) -> tuple[Array, Array]:
        """The rate offered to a report if it wins, and the price per update."""
        prices = reports if self._pays_report else np.minimum(best_rival, self._ceiling)
        offered = self._offered(prices)
        if self._reserve < np.inf:
            offered = offered * (reports <= self._limit)
        return offered, prices

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = self.market.check_reports(reports)
        order = LowestScore(self.market, np.ascontiguousarray(reports.reshape(-1, self.market.size).T))
        offered, prices = self._deal(order.lowest, order.second)
        rates = np.minimum(offered, self.market.caps[:, None])
        if self._random_ties:
            drawn = np.floor(self.rng.random(len(prices)) * order.winners)
            rates = rates * (order.wins & (order.wins.cumsum(axis=0) == drawn + 1))
        else:
            rates = order.wins * (rates / order.winners)
        refuse_endless(rates)
        return Outcome(rates.T.reshape(reports.shape), (rates * prices).T.reshape(reports.shape))

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return LowestReportPaths(self)


Auction = TypeVar("Auction", bound=LowestReportMechanism, covariant=True)


class LowestReportPaths(FastPaths[Auction]):
    has_formulas = True
    deviations_call_clear = False
    interim_scales = True

    def deviations(self, sources: Indices, candidates: Array) -> Deviations:
        """Random ties enter with their mean, which is the outcome of shared ones."""
        own = candidates[:, None, :]
        caps = self.market.caps[sources, None, None]

        def outcomes(reports: Array) -> Outcome:
            order = LowestScore(self.market, reports.T)
            best_rival, sharing = order.best_rival(sources[:, None], np.arange(len(reports)))
            best_rival = best_rival[..., None]
            offered, prices = self.mechanism._deal(own, best_rival)
            alone = np.minimum(offered, caps)
            tied = (own == best_rival) * (alone / sharing[..., None])
            rates = np.where(own < best_rival, alone, tied)
            return Outcome(rates, rates * prices)

        return outcomes

    def merit_rules(self) -> list[MeritRule] | None:
        auction = self.mechanism
        rule = MeritRule(
            score=lambda reports: np.where(reports <= auction._limit, reports, np.inf),
            demand=lambda scores: np.where(scores < np.inf, auction._offered(scores), 0.0),
            price=np.asarray if auction._pays_report else None,
            ceiling=None if auction._pays_report else auction._ceiling,
            winner_takes_all=True,
            random_ties=auction._random_ties,
        )
        return [rule] * self.market.size

    def expected_cost(self) -> Estimate | None:
        integrals = self._integrals()
        return None if integrals is None else Estimate(integrals.payments(plus=self.market.valuation.at_rate))

    def purchase(self) -> Purchase | None:
        integrals = self._integrals()
        return super().purchase() if integrals is None else Purchase(integrals, integrals.payments())

    def _integrals(self) -> WinnerIntegrals | None:
        auction = self.mechanism
        ceiling = None if auction._pays_report else auction._ceiling
        kinks = auction.design_market.valuation.kinks
        groups = SourceGroups(self.market)
        integrals = WinnerIntegrals(groups, auction._offered, kinks, auction._limit, ceiling)
        return integrals if auction._random_ties or not integrals.has_unequal_ties() else None

    def interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        if not self.mechanism._pays_report and self.market.size > 1:
            return self._interim_at_second_price(distributions, sources, deviations)
        offered, prices = self.mechanism._deal(deviations, np.full_like(deviations, np.inf))
        shares = self.rivals(distributions).win_shares(sources, deviations)
        rates = np.minimum(offered, self.market.caps[sources[0]]) * shares
        return Outcome(rates, rates * prices)

    def _interim_at_second_price(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        """A sum over the levels at which the best rival may stand, from the source's own report up."""
        auction = self.mechanism
        rivals = self.rivals(distributions)
        levels = np.union1d(rivals.landmarks(sources), deviations)
        own = levels.searchsorted(deviations)
        all_above = rivals.all_above(sources, np.append(between(levels), np.inf))
        best_rival = _difference(np.pad(all_above[:, :-1], ((0, 0), (1, 0)), constant_values=1), all_above)
        tie_share = _difference(rivals.win_shares(sources, deviations), all_above[:, own])
        prices = np.minimum(levels, auction._ceiling)
        rates = np.minimum(auction._offered(prices), self.market.caps[sources[0]])
        accepted = deviations <= auction._limit

        def expected(amount: Array) -> Array:
            from_level = np.cumsum((best_rival * amount)[:, ::-1], axis=1)[:, ::-1]
            above_own = np.pad(from_level, ((0, 0), (0, 1)))[:, own + 1]
            return (above_own + tie_share * amount[own]) * accepted

        return Outcome(expected(rates), expected(rates * prices))


def _difference(larger: Array, smaller: Array) -> Array:
    """Of two chances. Rounding must not give one to a price of 0, at which the demand is endless."""
    difference = larger - smaller
    return np.where(difference > _ROUNDING * larger, difference, 0.0)
