"""Mechanisms given by a score alone: merit order on the scores, with exact truthful payments."""

from collections.abc import Hashable, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.allocation import AllocationMechanism
from mechanisms.base.fast_paths import Deviations, FastPaths
from mechanisms.base.mechanism import Mechanism, overrides
from mechanisms.base.merit_rule import MeritRule
from mechanisms.base.ranked import CandidateRanking, RankedMechanism, RankedPaths
from mechanisms.clearing.merit_order import (
    CappedOrder,
    LowestScore,
    bounded_demand,
    merit_order,
    refuse_endless,
)
from mechanisms.clearing.payment_tables import ScoreTables, score_table
from mechanisms.expectations.rate_distribution import Purchase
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

#: A block costs a call for each prior, so it has so many profiles for each, up to a limit.
_PROFILES_FOR_A_PRIOR = 16
_MOST_PROFILES = 2048


class ScoreMechanism(RankedMechanism, AllocationMechanism):
    """A mechanism that buys in merit order, from the lowest score up. A subclass writes `score`.

    Rates and payments are derived. If the score never falls as the report rises, the truth is a dominant
    strategy.
    """

    dominant_strategy = True
    ex_post_rational = True
    #: What every score is multiplied by, to keep within a budget.
    _multiplier = 1.0

    def score(self, reports: Array, prior: Prior) -> Array:
        """The score of each report, as a cost per update. An infinite score buys nothing.

        reports: an array of any shape. The scores have the same.
        prior: that of the source which makes them.
        """
        raise InputError(f"{type(self).__name__} has no rule; give it a method score(self, reports, prior)")

    def allocate(self, reports: Array) -> Array:
        rows = np.ascontiguousarray(np.reshape(reports, (-1, self.market.size)).T)
        rates = merit_order(self.design_market, self.score_profiles(rows)).rates()
        refuse_endless(rates)
        return rates.T.reshape(np.shape(reports))

    def clear(self, reports: ArrayLike) -> Outcome:
        if self.payment_tables is None:
            return AllocationMechanism.clear(self, reports)
        return RankedMechanism.clear(self, reports)

    def _offered_paths(self) -> FastPaths[Mechanism]:
        if self.payment_tables is None:
            return AllocationMechanism._offered_paths(self)
        return ScorePaths(self, self.payment_tables)

    @cached_property
    def _design_priors(self) -> Sequence[Prior]:
        """The prior that `score` is given for each source."""
        return self.market.priors

    @cached_property
    def _highest_costs(self) -> Array:
        """Where each source's true prior ends. A design prior that ends elsewhere is a belief."""
        return self.market.highs

    def _jumps(self, prior: Prior) -> Array:
        """Reports at which the score is known to jump or bend. The table finds any others itself."""
        return prior.breaks

    def _scores_virtual_costs(self) -> bool:
        """Whether `score` is the ironed virtual cost of the prior that it is given."""
        return False

    def score_source(self, source: int, reports: Array) -> Array:
        prior = self._design_priors[source]
        actual = self.market.sources[source]
        covered = prior.low <= min(actual.prior.low, actual.report_low) and actual.report_high <= prior.high
        inside = reports if covered else np.clip(reports, prior.low, prior.high)
        if self.one_profile_at_a_time:
            scores = np.vectorize(partial(self.score, prior=prior), otypes=[float])(inside)
        else:
            scores = np.asarray(self.score(inside, prior), dtype=float)
        if self._multiplier != 1:
            scores = scores * self._multiplier
        if covered or prior.high == self._highest_costs[source]:
            return scores
        return np.where(reports > prior.high, np.inf, scores)  # above a belief, a report declines to sell

    def counted_reports(self, reports: Array, sources: Indices | slice = slice(None)) -> Array:
        """A report outside the support counts as its nearer end."""
        if self._counted_bounds is None:
            return reports
        lows, highs = self._counted_bounds
        return np.clip(reports, lows[sources], highs[sources])

    @cached_property
    def _counted_bounds(self) -> tuple[Array, Array] | None:
        """None if every report counts as it is."""
        market = self.market
        lows, highs = np.array([(prior.low, prior.high) for prior in self._design_priors], dtype=float).T
        lows = np.minimum(lows, market.lows)
        highs = np.where(highs == self._highest_costs, highs, np.inf)
        inside = (lows <= market.report_lows).all() and (market.report_highs <= highs).all()
        return None if inside else (lows, highs)

    @property
    def _payment_limits(self) -> Array:
        return np.maximum([prior.high for prior in self._design_priors], self._highest_costs)

    def score_profiles(self, reports: Array) -> Array:
        if len(self._symmetric) == 1:
            return self.score_source(0, reports)
        scores = np.empty(reports.shape)
        for first, members in self._symmetric:
            scores[members] = self.score_source(first, reports[members])
        return scores

    def _block_size(self) -> int:
        worth_the_calls = min(_PROFILES_FOR_A_PRIOR * len(self._symmetric), _MOST_PROFILES)
        return max(super()._block_size(), worth_the_calls)

    @cached_property
    def _scoring_keys(self) -> Sequence[Hashable]:
        rows = zip(self.market.sources, self._design_priors, self._highest_costs.tolist(), strict=True)
        return [(source.prior, source.report_range, prior, highest) for source, prior, highest in rows]

    @cached_property
    def _symmetric(self) -> list[tuple[int, Indices | slice]]:
        """For each group that scores the same: its first source, and all, as a slice if they are in a row."""
        groups: list[tuple[int, Indices | slice]] = []
        for members in group_equal(self._scoring_keys):
            first, last = int(members[0]), int(members[-1])
            in_a_row = last - first < len(members)
            groups.append((first, slice(first, last + 1) if in_a_row else members))
        return groups

    @cached_property
    def payment_tables(self) -> ScoreTables | None:
        """None if a score falls, or a subclass changes `allocate`. Payments then come by quadrature."""
        if overrides(type(self), "allocate", "payment_tables"):
            return None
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

    def _payments(
        self, order: LowestScore | CappedOrder, reports: Array, scores: Array, rates: Array
    ) -> Array:
        assert self.payment_tables is not None
        entries = np.flatnonzero(rates > 0)
        sources, profiles = np.divmod(entries, rates.shape[1])
        own = self.counted_reports(reports.take(entries), sources)
        own_scores = scores.take(entries)
        uncapped = isinstance(order, LowestScore)
        if isinstance(order, LowestScore) and not self.payment_tables.has_flats:
            # The commonest case in one look-up: the demand is bought from the winner up to the second score.
            ends = np.column_stack([own_scores, order.second.take(profiles)]).ravel()
            tails = self.payment_tables.before(sources.repeat(2), ends).tails
            rent = np.maximum(tails[::2] - tails[1::2], 0.0)
        else:
            tail = self.payment_tables.tail(sources, own, own_scores)[:, None] if uncapped else None
            steps = order.steps(sources, profiles, from_own=True, shares=self.payment_tables.has_flats)
            rent = self.payment_tables.rent(steps, sources, own[:, None], own_scores[:, None], tail)[:, 0]
        payments = np.zeros(rates.size)
        payments[entries] = own * rates.take(entries) + rent
        return payments.reshape(rates.shape)


class ScorePaths(RankedPaths[ScoreMechanism]):
    """The formulas of a merit order, with payments from the mechanism's tables."""

    def __init__(self, mechanism: ScoreMechanism, tables: ScoreTables) -> None:
        super().__init__(mechanism)
        self._tables = tables

    def expected_cost(self) -> Estimate | None:
        if self.mechanism.design_market is not self.mechanism.market:
            return None
        return self._costs().expected_cost()

    def purchase(self) -> Purchase | None:
        return self._costs().purchase() or super().purchase()

    def _costs(self) -> ScoreCosts:
        mechanism = self.mechanism
        lowest = mechanism.counted_reports(self.market.truthful_reports(self.market.lows))
        priors = [floored(*each) for each in zip(self.market.priors, lowest.tolist(), strict=True)]
        is_virtual = mechanism._scores_virtual_costs() and priors == list(mechanism._design_priors)
        multiplier = mechanism._multiplier if is_virtual else None
        return ScoreCosts(self._tables, mechanism.score_source, priors, multiplier)

    def merit_rules(self) -> list[MeritRule] | None:
        rules = np.empty(self.market.size, dtype=object)
        demand = partial(bounded_demand, self.mechanism.design_market)
        for first, members in self.mechanism._symmetric:
            score = partial(self.mechanism.score_source, first)
            rules[members] = MeritRule(score, demand, table=self._tables.tables[first])
        return list(rules)

    def deviations(self, sources: Indices, candidates: Array) -> Deviations:
        mechanism = self.mechanism
        candidates = mechanism.counted_reports(candidates, sources[:, None])
        ranking = CandidateRanking(mechanism, sources, candidates)
        scores = np.array([mechanism.score_source(*each) for each in zip(sources, candidates, strict=True)])
        tails = self._tables.tail(sources.repeat(candidates.shape[1]), candidates.ravel(), scores.ravel())
        tails_by_width: dict[int, Array] = {}

        def outcomes(reports: Array) -> Outcome:
            width = len(reports)
            if width not in tails_by_width:
                tails_by_width[width] = tails.reshape(candidates.shape).repeat(width, axis=0)
            steps = ranking.steps(reports)
            rates = ranking.rates(steps, width)
            payments = self._tables.rent(
                steps, ranking.sources, ranking.reports, ranking.scores, tails_by_width[width]
            )
            payments += rates.reshape(payments.shape) * ranking.reports
            return Outcome(rates, payments.reshape(rates.shape))

        return outcomes

    def interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        tables = self._tables.tables
        if all(tables[source] is tables[sources[0]] for source in sources):
            reports = self.mechanism.counted_reports(deviations, sources[:1])
            scores = self.mechanism.score_source(sources[0], deviations)
            rivals = self.rivals(distributions)
            return truthful_interim(self._tables, rivals, sources, reports, scores)
        # Symmetric sources may be scored by different beliefs.
        parts = []
        for source in sources:
            part = self.interim(distributions, np.array([source]), deviations)
            if part is None:
                return None
            parts.append(part)
        return Outcome(
            np.vstack([part.rates for part in parts]), np.vstack([part.payments for part in parts])
        )
