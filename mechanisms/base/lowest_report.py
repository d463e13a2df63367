"""What the mechanisms share in which the lowest report wins alone, and k tied winners get 1/k each."""

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.mechanism import Deviations, Mechanism
from mechanisms.clearing.merit_order import LowestScore, refuse_endless
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices


class LowestReportMechanism(Mechanism):
    individually_rational = True
    ex_post_rational = True
    feasible = True
    monotone = True

    def _deal(self, report: Array, best_rival: Array) -> tuple[Array, Array]:
        """The rate offered to a winner, before its cap and any tie, and the price per update."""
        raise NotImplementedError

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = self.market.check_reports(reports)
        order = LowestScore(self.market, np.ascontiguousarray(reports.reshape(-1, self.market.size).T))
        offered, price = self._deal(order.lowest, order.second)
        rates = order.wins * (np.minimum(offered, self.market.caps[:, None]) / order.winners)
        refuse_endless(rates)
        return Outcome(rates.T.reshape(reports.shape), (rates * price).T.reshape(reports.shape))

    def fast_deviations(self, sources: Indices, candidates: Array) -> Deviations:
        own, caps = candidates[:, None, :], self.market.caps[sources, None, None]

        def outcomes(reports: Array) -> Outcome:
            order = LowestScore(self.market, reports.T)
            rival, sharing = (
                part[..., None] for part in order.best_rival(sources[:, None], np.arange(len(reports)))
            )
            offered, price = self._deal(own, rival)
            rate = np.minimum(offered, caps)
            rates = np.where(own < rival, rate, (own == rival) * (rate / sharing))
            return Outcome(rates, rates * price)

        return outcomes
