"""The optimal mechanism for a destination that must learn the prior: the paper's first open problem."""

from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.base.fast_paths import FastPaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.base.report_order import ReportOrder
from mechanisms.inputs.errors import InputError, whole_number
from mechanisms.market.empirical import EmpiricalPrior, cell_tops, count_reports, ironed_steps
from mechanisms.market.market import Market
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array
from mechanisms.optimal import Optimal
from mechanisms.vcg import VCG

#: The scores are fitted again when the evidence has grown by this factor, so ever more seldom.
_GROWTH = 1.1


class LearnedOptimal(AdaptiveMechanism):
    """Like optimal, but it knows only the range of reports, and learns virtual costs from past reports.

    Until there is evidence, the score is the report.

    evidence: with "others" a source is scored by its rivals' past alone and ranked by its report, so nothing
        that it reports moves its own later terms (after Kanoria and Nazerzadeh). With "own" it is scored by
        its own past and ranked by that score, which suits asymmetric sources, but a patient source can game
        it.
    period: the number of rounds between two calls of `learn`.
    """

    truthful = dominant_strategy = individually_rational = ex_post_rational = feasible = monotone = True

    def __init__(
        self, market: Market, evidence: Literal["others", "own"] = "others", period: int = 100
    ) -> None:
        super().__init__(market)
        if evidence not in ("others", "own"):
            raise InputError(f'evidence must be "others" or "own", not {evidence!r}')
        self.evidence = evidence
        self.period = whole_number("period", period, 1, 10**9)
        self.long_run_truthful = evidence == "others"
        self._tops = cell_tops(market)
        self.start()

    def start(self) -> None:
        #: Shape (sources, cells): all reports so far, and those that the present scores were fitted to.
        self._counts: Array = np.zeros((self.market.size, len(self._tops)))
        self._fitted = self._counts
        self._rounds = self._fitted_rounds = 0
        vars(self).pop("rule", None)

    def learn(self, reports: Array, outcome: Outcome) -> bool:
        if self.evidence == "others" and self.market.size == 1:
            return False
        self._counts = self._counts + count_reports(self._tops, self.market.check_reports(reports))
        self._rounds += len(reports)
        if self._rounds < _GROWTH * self._fitted_rounds:
            return False
        self._fitted = self._counts
        self._fitted_rounds = self._rounds
        vars(self).pop("rule", None)
        return True

    def clear(self, reports: ArrayLike) -> Outcome:
        return self.rule.clear(reports)

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return self.rule.fast_paths

    def record(self) -> dict[str, float]:
        """How many reports each source's scores rest on."""
        return {"evidence": self._fitted_rounds * (1 if self.evidence == "own" else self.market.size - 1)}

    @cached_property
    def rule(self) -> Mechanism:
        """The ordinary mechanism that it is at present."""
        market = self.market
        if not self._fitted_rounds:
            return VCG(market)
        if self.evidence == "own":
            ranges = zip(self._fitted, market.report_lows, market.report_highs, strict=True)
            return Optimal(market, belief=[self._belief(*each) for each in ranges])
        low, high = market.report_lows.min(), market.report_highs.max()
        total = self._fitted.sum(axis=0)
        return ReportOrder(market, [self._belief(total - own, low, high) for own in self._fitted])

    def _belief(self, counts: Array, low: float, high: float) -> EmpiricalPrior:
        return EmpiricalPrior(float(low), float(high), *ironed_steps(self._tops, counts, high))
