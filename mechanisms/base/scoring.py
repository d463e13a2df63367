"""Mechanisms given by a score alone: merit order on the scores, with exact truthful payments."""

from collections.abc import Hashable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.allocation import AllocationMechanism
from mechanisms.base.mechanism import Deviations, Mechanism, overrides
from mechanisms.base.merit_rule import MeritRule
from mechanisms.base.ranked import CandidateRanking, RankedMechanism
from mechanisms.clearing.merit_order import (
    CappedOrder,
    LowestScore,
    bounded_demand,
    merit_order,
    refuse_endless,
)
from mechanisms.clearing.payment_tables import ScoreTables, score_table
from mechanisms.expectations.rate_distribution import Purchase, RateDistribution
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.score_costs import ScoreCosts
from mechanisms.expectations.score_interim import truthful_interim
from mechanisms.inputs.errors import InputError
from mechanisms.market.known_costs import floored
from mechanisms.market.outcome import Estimate, Outcome
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal
from mechanisms.numerics.inverse_table import NotMonotoneError


class ScoreMechanism(RankedMechanism, AllocationMechanism):
    """Write `score`. If it never falls as the report rises, the truth is a dominant strategy."""

    dominant_strategy = True
    ex_post_rational = True
    #: What every score is multiplied by, to keep within a budget.
    _multiplier = 1.0

    def __init_subclass__(cls) -> None:
        if overrides(cls, "allocate", "clear"):  # the tables hold for the merit order only
            cls.clear = AllocationMechanism.clear  # type: ignore[method-assign]
        super().__init_subclass__()
        if overrides(cls, "score", "expected_cost") and cls.clear is ScoreMechanism.clear:
            cls.expected_cost = ScoreMechanism.expected_cost  # type: ignore[method-assign]

    def score(self, reports: Array, prior: Prior) -> Array:
        """The score of each report, for any shape of array, from a source with this prior."""
        raise InputError(f"{type(self).__name__} has no rule; give it a method score(self, reports, prior)")

    def allocate(self, reports: Array) -> Array:
        rows = np.ascontiguousarray(np.reshape(reports, (-1, self.market.size)).T)
        rates = merit_order(self.design_market, self.score_profiles(rows)).rates()
        refuse_endless(rates)
        return rates.T.reshape(np.shape(reports))

    def clear(self, reports: ArrayLike) -> Outcome:
        return (AllocationMechanism if self.payment_tables is None else RankedMechanism).clear(self, reports)

    def expected_cost(self) -> Estimate:
        costs = self._costs() if self.design_market is self.market else None
        exact = costs.expected_cost() if costs else None
        return Mechanism.expected_cost(self) if exact is None else exact

    def exact_purchase(self) -> Purchase | None:
        costs = self._costs()
        return (costs and costs.purchase()) or Mechanism.exact_purchase(self)

    def merit_rules(self) -> list[MeritRule] | None:
        if self.payment_tables is None:
            return None
        rules, demand = np.empty(self.market.size, dtype=object), partial(bounded_demand, self.design_market)
        for first, members in self._symmetric:
            table = self.payment_tables.tables[first]
            rules[members] = MeritRule(partial(self.score_source, first), demand, table=table)
        return list(rules)

    @cached_property
    def _design_priors(self) -> Sequence[Prior]:
        """The prior that `score` is given for each source."""
        return self.market.priors

    def _jumps(self, prior: Prior) -> Array:
        """Reports at which the score is known to jump or bend. The table finds any others itself."""
        return prior.breaks

    def _scores_virtual_costs(self) -> bool:
        """Whether `score` is the ironed virtual cost of the prior that it is given."""
        return False

    def score_source(self, source: int, reports: Array) -> Array:
        prior, actual = self._design_priors[source], self.market.sources[source]
        covered = prior.low <= min(actual.prior.low, actual.report_low) and actual.report_high <= prior.high
        inside = reports if covered else np.clip(reports, prior.low, prior.high)
        if self.one_profile_at_a_time:
            scores = np.vectorize(partial(self.score, prior=prior), otypes=[float])(inside)
        else:
            scores = np.asarray(self.score(inside, prior), dtype=float)
        if self._multiplier != 1:
            scores = scores * self._multiplier
        if covered or prior.high == actual.prior.high:
            return scores
        return np.where(reports > prior.high, np.inf, scores)  # above a belief, a report declines to sell

    def counted_reports(self, reports: Array, sources: Indices | slice = slice(None)) -> Array:
        """A report outside the support counts as its nearer end."""
        bounds = self._counted_bounds
        return reports if bounds is None else np.clip(reports, bounds[0][sources], bounds[1][sources])

    @cached_property
    def _counted_bounds(self) -> tuple[Array, Array] | None:
        """None if every report counts as it is."""
        market = self.market
        lows, highs = np.array([(prior.low, prior.high) for prior in self._design_priors], dtype=float).T
        lows, highs = np.minimum(lows, market.lows), np.where(highs == market.highs, highs, np.inf)
        inside = (lows <= market.report_lows).all() and (market.report_highs <= highs).all()
        return None if inside else (lows, highs)

    @property
    def _payment_limits(self) -> Array:
        return np.maximum([prior.high for prior in self._design_priors], self.market.highs)

    def score_profiles(self, reports: Array) -> Array:
        if len(self._symmetric) == 1:
            return self.score_source(0, reports)
        scores = np.empty(reports.shape)
        for first, members in self._symmetric:
            scores[members] = self.score_source(first, reports[members])
        return scores

    def clearing_effort(self) -> float:
        return (AllocationMechanism if self.payment_tables is None else Mechanism).clearing_effort(self)

    def _block_size(self) -> int:
        # Each block costs a call for each prior.
        return max(super()._block_size(), min(16 * len(self._symmetric), 2048))

    @cached_property
    def _scoring_keys(self) -> Sequence[Hashable]:
        pairs = zip(self.market.sources, self._design_priors, strict=True)
        return [(source.prior, source.report_range, prior) for source, prior in pairs]

    @cached_property
    def _symmetric(self) -> list[tuple[int, Indices | slice]]:
        groups = group_equal(self._scoring_keys)
        return [(int(k[0]), slice(k[0], k[-1] + 1) if k[-1] - k[0] < len(k) else k) for k in groups]

    @cached_property
    def payment_tables(self) -> ScoreTables | None:
        """None if a score falls. Payments then come by quadrature, and the audit shows the harm."""
        tables = np.empty(self.market.size, dtype=object)
        try:
            for first, members in self._symmetric:
                prior = self._design_priors[first]
                known = np.append(self._jumps(prior), min(prior.low, self.market.lows[first]))
                tables[members] = score_table(
                    self.design_market, prior, partial(self.score_source, first), known
                )
        except NotMonotoneError:
            return None
        return ScoreTables(self.design_market, list(tables))

    def _costs(self) -> ScoreCosts | None:
        if self.payment_tables is None:
            return None
        lowest = self.counted_reports(self.market.truthful_reports(self.market.lows))
        priors = [floored(*each) for each in zip(self.market.priors, lowest.tolist(), strict=True)]
        virtual = self._scores_virtual_costs() and priors == list(self._design_priors)
        return ScoreCosts(
            self.payment_tables, self.score_source, priors, self._multiplier if virtual else None
        )

    def _payments(
        self, order: LowestScore | CappedOrder, reports: Array, scores: Array, rates: Array
    ) -> Array:
        assert self.payment_tables is not None
        entries = np.flatnonzero(rates > 0)
        sources, profiles = np.divmod(entries, rates.shape[1])
        own, own_scores = self.counted_reports(reports.take(entries), sources), scores.take(entries)
        uncapped = isinstance(order, LowestScore)
        if isinstance(order, LowestScore) and not self.payment_tables.has_flats:
            # The commonest case in one look-up: the demand is bought from the winner up to the second score.
            ends = np.column_stack([own_scores, order.second.take(profiles)]).ravel()
            tails = self.payment_tables.before(sources.repeat(2), ends)[1]
            rent = np.maximum(tails[::2] - tails[1::2], 0.0)
        else:
            tail = self.payment_tables.tail(sources, own, own_scores)[:, None] if uncapped else None
            steps = order.steps(sources, profiles, from_own=True, shares=self.payment_tables.has_flats)
            rent = self.payment_tables.rent(steps, sources, own[:, None], own_scores[:, None], tail)[:, 0]
        payments = np.zeros(rates.size)
        payments[entries] = own * rates.take(entries) + rent
        return payments.reshape(rates.shape)

    def fast_deviations(self, sources: Indices, candidates: Array) -> Deviations:
        tables = self.payment_tables
        if tables is None:
            return AllocationMechanism.fast_deviations(self, sources, candidates)
        candidates = self.counted_reports(candidates, sources[:, None])
        ranking = CandidateRanking(self, sources, candidates)
        scores = np.array([self.score_source(*each) for each in zip(sources, candidates, strict=True)])
        tail = tables.tail(sources.repeat(candidates.shape[1]), candidates.ravel(), scores.ravel())
        tails = {0: tail.reshape(candidates.shape)}

        def outcomes(reports: Array) -> Outcome:
            width, steps = len(reports), ranking.steps(reports)
            if width not in tails:
                tails[width] = tails[0].repeat(width, 0)
            rates = ranking.rates(steps, width)
            payments = tables.rent(steps, ranking.sources, ranking.reports, ranking.scores, tails[width])
            payments += rates.reshape(payments.shape) * ranking.reports
            return Outcome(rates, payments.reshape(rates.shape))

        return outcomes

    def exact_total_rate(self, distributions: Sequence[ReportDistribution]) -> RateDistribution | None:
        return None if self.payment_tables is None else super().exact_total_rate(distributions)

    def exact_interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        tables, source = self.payment_tables, sources[0]
        if tables is None:
            return None
        if all(tables.tables[other] is tables.tables[source] for other in sources):
            reports, scores = (
                self.counted_reports(deviations, sources[:1]),
                self.score_source(source, deviations),
            )
            return truthful_interim(
                tables, self._score_distributions(distributions), sources, reports, scores
            )
        each = (
            self.exact_interim(distributions, sources[k : k + 1], deviations) for k in range(len(sources))
        )
        parts = [part for part in each if part is not None]
        if len(parts) < len(sources):
            return None
        return Outcome(
            np.vstack([part.rates for part in parts]), np.vstack([part.payments for part in parts])
        )
