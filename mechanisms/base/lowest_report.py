"""What the auctions share in which the lowest report wins alone, at the first price or at the second."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.mechanism import Deviations, Mechanism
from mechanisms.base.merit_rule import MeritRule
from mechanisms.clearing.merit_order import LowestScore, refuse_endless
from mechanisms.expectations.rate_distribution import Purchase
from mechanisms.expectations.report_distribution import ReportDistribution, all_values, standings
from mechanisms.expectations.shares import MOST_WORK, products_of_others, win_shares
from mechanisms.expectations.source_groups import SourceGroups
from mechanisms.expectations.winner_integrals import WinnerIntegrals
from mechanisms.market.outcome import Estimate, Outcome
from mechanisms.numerics.arrays import Array, Indices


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
        return self._reserve * (1 + 1e-14)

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
        return offered if self._reserve == np.inf else offered * (reports <= self._limit), prices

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

    def fast_deviations(self, sources: Indices, candidates: Array) -> Deviations:
        """Random ties enter with their mean, which is the outcome of shared ones."""
        own, caps = candidates[:, None, :], self.market.caps[sources, None, None]

        def outcomes(reports: Array) -> Outcome:
            order = LowestScore(self.market, reports.T)
            rival, sharing = (
                part[..., None] for part in order.best_rival(sources[:, None], np.arange(len(reports)))
            )
            offered, prices = self._deal(own, rival)
            rate = np.minimum(offered, caps)
            rates = np.where(own < rival, rate, (own == rival) * (rate / sharing))
            return Outcome(rates, rates * prices)

        return outcomes

    def merit_rules(self) -> list[MeritRule] | None:
        rule = MeritRule(
            score=lambda reports: np.where(reports <= self._limit, reports, np.inf),
            demand=lambda scores: np.where(scores < np.inf, self._offered(scores), 0.0),
            price=np.asarray if self._pays_report else None,
            ceiling=None if self._pays_report else self._ceiling,
            winner_takes_all=True,
            random_ties=self._random_ties,
        )
        return [rule] * self.market.size

    def expected_cost(self) -> Estimate:
        integrals = self._integrals()
        if integrals is None:
            return super().expected_cost()
        return Estimate(integrals.payments(plus=self.market.valuation.at_rate))

    def exact_purchase(self) -> Purchase | None:
        integrals = self._integrals()
        return super().exact_purchase() if integrals is None else Purchase(integrals, integrals.payments())

    def _integrals(self) -> WinnerIntegrals | None:
        ceiling = None if self._pays_report else self._ceiling
        kinks = self.design_market.valuation.kinks
        integrals = WinnerIntegrals(SourceGroups(self.market), self._offered, kinks, self._limit, ceiling)
        return integrals if self._random_ties or not integrals.has_unequal_ties() else None

    def exact_interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        cap = self.market.caps[sources[0]]
        if self._pays_report or self.market.size == 1:
            offered, prices = self._deal(deviations, np.full_like(deviations, np.inf))
            rates = np.minimum(offered, cap) * win_shares(standings(distributions, deviations), sources)
            return Outcome(rates, rates * prices)
        levels = np.union1d(all_values(distributions), deviations)
        if self.market.size * len(levels) > MOST_WORK / 20:
            return None
        standing, own = standings(distributions, levels), levels.searchsorted(deviations)
        beyond = products_of_others(standing[2])[sources]
        best_rival = products_of_others(standing[1] + standing[2])[sources] - beyond
        tie_share = (win_shares(standing[:, :, own], sources) - beyond[:, own]) * (best_rival[:, own] > 0)
        prices = np.minimum(levels, self._ceiling)
        rate, accepted = np.minimum(self._offered(prices), cap), deviations <= self._limit

        def expected(amount: Array) -> Array:
            from_level = np.cumsum((best_rival * amount)[:, ::-1], axis=1)[:, ::-1]
            return (np.pad(from_level, ((0, 0), (0, 1)))[:, own + 1] + tie_share * amount[own]) * accepted

        return Outcome(expected(rate), expected(rate * prices))
