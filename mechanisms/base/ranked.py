"""What all mechanisms that buy in merit order share, whatever they score and however they pay."""

from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.fast_paths import Deviations, FastPaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.base.merit_rule import MeritRule
from mechanisms.clearing.merit_order import (
    CappedOrder,
    LowestScore,
    Step,
    bounded_demand,
    merit_order,
    refuse_endless,
)
from mechanisms.expectations.rate_distribution import RateDistribution, total_rate_of_scores
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.supply import MOST_TOTALS
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices

_REPORTS_AT_ONCE = 2**16
_LEAST_BLOCK = 32


class RankedMechanism(Mechanism):
    """By default a source scores its report, and is paid its report per update."""

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = self.market.check_reports(reports, self.needs_true_costs)
        profiles = reports.reshape(-1, self.market.size)
        rates = np.empty(profiles.shape)
        payments = np.empty(profiles.shape)
        together = self._block_size()
        for start in range(0, len(profiles), together):
            block = slice(start, start + together)
            rows = np.ascontiguousarray(profiles[block].T)
            scores = self.score_profiles(rows)
            order = merit_order(self.design_market, scores)
            bought = order.rates()
            refuse_endless(bought)
            rates[block] = bought.T
            payments[block] = self._payments(order, rows, scores, bought).T
        return Outcome(rates.reshape(reports.shape), payments.reshape(reports.shape))

    def _block_size(self) -> int:
        """Profiles to clear together: few enough for the temporaries to stay in the processor's cache."""
        return max(_REPORTS_AT_ONCE // self.market.size, _LEAST_BLOCK)

    def score_source(self, source: int, reports: Array) -> Array:
        """One source's scores. They never fall as the report rises."""
        return reports

    def score_profiles(self, reports: Array) -> Array:
        """All sources' scores, for reports of shape (sources, profiles)."""
        return self.score_source(0, reports)

    def unit_prices(self, reports: Array) -> Array:
        """The price per update."""
        return reports

    def _payments(
        self, order: LowestScore | CappedOrder, reports: Array, scores: Array, rates: Array
    ) -> Array:
        return rates * self.unit_prices(reports)

    @property
    def _scoring_keys(self) -> Sequence[Hashable]:
        """One for each source. Sources with equal keys score a report the same."""
        return self.market.sources

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return RankedPaths(self)


Ranked = TypeVar("Ranked", bound=RankedMechanism, covariant=True)


class RankedPaths(FastPaths[Ranked]):
    has_formulas = True
    deviations_call_clear = False

    def deviations(self, sources: Indices, candidates: Array) -> Deviations:
        ranking = CandidateRanking(self.mechanism, sources, candidates)
        prices = self.mechanism.unit_prices(candidates)[:, None, :]

        def outcomes(reports: Array) -> Outcome:
            rates = ranking.rates(ranking.steps(reports), len(reports))
            return Outcome(rates, rates * prices)

        return outcomes

    def interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        scores = self.mechanism.score_source(sources[0], deviations)
        demand = bounded_demand(self.mechanism.design_market, scores)
        rates = self.rivals(distributions).rates(sources, scores, demand)
        return None if rates is None else Outcome(rates, rates * self.mechanism.unit_prices(deviations))

    def total_rate(self, distributions: Sequence[ReportDistribution]) -> RateDistribution | None:
        caps = self.market.caps
        distinct_caps = set(caps[caps < np.inf].tolist())
        if 2 ** len(distinct_caps) > MOST_TOTALS:
            return None
        return total_rate_of_scores(self.mechanism.design_market, self._score_distributions(distributions))

    def merit_rules(self) -> list[MeritRule] | None:
        score = partial(self.mechanism.score_source, 0)
        demand = partial(bounded_demand, self.mechanism.design_market)
        return [MeritRule(score, demand, price=self.mechanism.unit_prices)] * self.market.size

    def _score_distributions(self, distributions: Sequence[ReportDistribution]) -> list[ReportDistribution]:
        """The distribution of each source's score. Sources that report and score alike share one object."""
        keys = list(zip(distributions, self.mechanism._scoring_keys, strict=True))
        scored = {}
        for source, key in enumerate(keys):
            if key not in scored:
                reports = distributions[source]
                scores = np.maximum.accumulate(self.mechanism.score_source(source, reports.values))
                scored[key] = ReportDistribution(scores, reports.probabilities)
        return [scored[key] for key in keys]


class CandidateRanking:
    """Where each candidate report of some sources would stand in the merit order of a profile.

    An entry is a (source, profile) pair. Entries are ordered by source, then by profile.
    """

    def __init__(self, mechanism: RankedMechanism, sources: Indices, candidates: Array) -> None:
        self._mechanism = mechanism
        self._sources = sources
        self._candidates = candidates
        market = mechanism.design_market
        self._own_scores = np.array(
            [mechanism.score_source(*each) for each in zip(sources, candidates, strict=True)]
        )
        self._own_demand = bounded_demand(market, self._own_scores)
        self._capped = bool(market.caps.min() < np.inf)
        self._width = 0

    def steps(self, reports: Array) -> list[Step]:
        """The steps of all entries, for reports of shape (profiles, sources)."""
        market = self._mechanism.design_market
        if len(reports) != self._width:
            self._lay_out(len(reports))
        order = merit_order(market, self._mechanism.score_profiles(np.ascontiguousarray(reports.T)))
        return list(order.steps(self.sources, self._profiles, from_own=False))

    def _lay_out(self, width: int) -> None:
        """Repeat each source's arrays for `width` profiles."""
        self._width = width
        self.sources = self._sources.repeat(width)
        self.reports = self._candidates.repeat(width, axis=0)
        self.scores = self._own_scores.repeat(width, axis=0)
        self._profiles = np.tile(np.arange(width), len(self._sources))
        self._demand = self._own_demand.repeat(width, axis=0)
        self._caps = self._mechanism.design_market.caps[self.sources, None]

    def rates(self, steps: Iterable[Step], width: int) -> Array:
        """Shape (sources, profiles, candidates)."""
        rates = np.minimum(self._demand, self._caps) if self._capped else self._demand.copy()
        for step in steps:
            k = step.entries
            score = step.score[:, None]
            scores = self.scores[k]
            part = rates[k]
            if self._capped:
                behind = np.minimum(np.maximum(self._demand[k] - step.ahead[:, None], 0.0), self._caps[k])
                np.copyto(part, behind, where=scores > score)
            else:
                np.copyto(part, 0.0, where=scores > score)
            np.copyto(part, step.share[:, None], where=scores == score)
            rates[k] = part
        return rates.reshape(len(self._sources), width, -1)
