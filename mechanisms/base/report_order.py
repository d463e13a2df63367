"""Buying in the order of the reports, from sources that each face a demand of their own.

Source i gets clip(D(score_i(b_i)) − S, 0, cap_i), where S is the capacity of the rivals that report less.
Between two rivals' reports S is constant, so the integral in the truthful payment is a sum of differences of
one function for each source: the integral of its demand, which is piecewise linear, as scores rise in steps.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.fast_paths import Deviations, FastPaths
from mechanisms.base.mechanism import Mechanism
from mechanisms.base.merit_rule import MeritRule
from mechanisms.clearing.merit_order import NO_CAP, bounded_demand, water_level
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.shares import MOST_LEVELS
from mechanisms.market.empirical import EmpiricalPrior
from mechanisms.market.market import Market
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.inverse_table import InverseTable

_PAIRS_AT_ONCE = 2**16
_CLEARING_EFFORT = 4


class StepDemand:
    """The demand at one source's score, as a function of its report."""

    def __init__(self, market: Market, belief: EmpiricalPrior) -> None:
        self.belief = belief
        self.edges = np.append(0.0, belief.tops)
        self.levels = bounded_demand(market, belief.scores)
        self._tails = np.append(np.cumsum((self.levels * np.diff(self.edges))[::-1])[::-1], 0.0)

    def __call__(self, reports: Array) -> Array:
        return self.levels.take(self.belief.tops.searchsorted(reports), mode="clip")

    def sold_between(self, left: Array, right: Array, ahead: Array, cap: float) -> Array:
        """The integral of clip(demand − ahead, 0, cap) over the reports from `left` to `right`."""
        # The reports at which the rate leaves the cap, and at which it reaches 0.
        last_above = self.edges[(-self.levels).searchsorted(-np.stack([ahead + cap, ahead]))]
        full, empty = np.minimum(np.maximum(last_above, left), right)
        demanded = np.interp(full, self.edges, self._tails) - np.interp(empty, self.edges, self._tails)
        return cap * (full - left) + np.maximum(demanded - ahead * (empty - full), 0.0)


class ReportOrder(Mechanism):
    """`beliefs` gives each source its steps."""

    def __init__(self, market: Market, beliefs: Sequence[EmpiricalPrior]) -> None:
        super().__init__(market)
        self.beliefs = beliefs
        self._demands = [StepDemand(market, belief) for belief in beliefs]
        self._most_demand = max(demand.levels[0] for demand in self._demands)
        self._caps = np.minimum(market.caps, NO_CAP)
        self._distinct_caps, self._cap_kinds = np.unique(self._caps, return_inverse=True)

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = self.market.check_reports(reports)
        profiles = reports.reshape(-1, self.market.size)
        order, ordered = _in_order(profiles)
        # No demand is left for a source that reports more than one whose capacity covers the most of it.
        covered = np.cumsum(self._caps[order], axis=1) >= self._most_demand
        may_sell = profiles <= np.where(covered, ordered, np.inf).min(axis=1, keepdims=True)
        found = np.zeros((2, *profiles.shape))
        for source in np.flatnonzero(may_sell.any(axis=0)).tolist():
            rows = np.flatnonzero(may_sell[:, source])
            own = profiles[rows, source, None]
            found[:, rows, source] = self._outcomes(source, own, order[rows], ordered[rows])[..., 0]
        return Outcome(*found.reshape(2, *reports.shape))

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return ReportOrderPaths(self, effort=_CLEARING_EFFORT)

    def _outcomes(self, source: int, reports: Array, order: Indices, ordered: Array) -> Array:
        """Shape (2, profiles, reports): the rate and payment for each of `reports[k]`, in profile k."""
        together = max(1, _PAIRS_AT_ONCE // (reports.shape[1] * self.market.size))
        blocks = [slice(start, start + together) for start in range(0, len(reports), together)]
        return np.concatenate([self._block(source, reports[k], order[k], ordered[k]) for k in blocks], axis=1)

    def _block(self, source: int, reports: Array, order: Indices, ordered: Array) -> tuple[Array, Array]:
        demand = self._demands[source]
        cap = self._caps[source]
        high = self.market.report_highs[source]
        rows = np.arange(len(reports))[:, None]
        zeros = np.zeros((len(reports), 1))
        # Stretch k lies between the reports in places k − 1 and k, and has the capacity `ahead[k]` in front.
        edges = np.hstack([zeros, np.minimum(ordered, high), zeros + high])
        ahead = np.hstack([zeros, np.cumsum(np.where(order == source, 0.0, self._caps[order]), axis=1)])
        whole = demand.sold_between(edges[:, 1:-1], edges[:, 2:], ahead[:, 1:], cap)
        beyond = np.hstack([np.cumsum(whole[:, ::-1], axis=1)[:, ::-1], zeros])
        places = (ordered[:, None] < reports[..., None]).sum(axis=2)
        own_ahead = ahead[rows, places]
        rents = demand.sold_between(reports, edges[rows, places + 1], own_ahead, cap) + beyond[rows, places]
        left = np.maximum(demand(reports) - own_ahead, 0.0)
        tied = (ordered[:, None] == reports[..., None]) & (order != source)[:, None]
        row, column = np.nonzero(tied.any(axis=2) & (left > 0))
        if len(row):
            tie, place = np.nonzero(tied[row, column])
            counts = np.zeros((len(self._distinct_caps), len(row)))
            np.add.at(counts, (self._cap_kinds[order[row[tie], place]], tie), 1)
            left[row, column] = water_level(left[row, column], self._distinct_caps, counts)
        rates = np.minimum(left, cap)
        return rates, rates * reports + rents


class ReportOrderPaths(FastPaths[ReportOrder]):
    has_formulas = True
    deviations_call_clear = False

    def deviations(self, sources: Indices, candidates: Array) -> Deviations:
        def outcomes(reports: Array) -> Outcome:
            order, ordered = _in_order(reports)
            found = [
                self.mechanism._outcomes(source, np.tile(own, (len(reports), 1)), order, ordered)
                for source, own in zip(sources, candidates, strict=True)
            ]
            return Outcome(*np.stack(found, axis=1))

        return outcomes

    def interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        rivals = self.rivals(distributions)
        high = self.market.report_highs[sources[0]]
        steps = [self.mechanism.beliefs[source].tops for source in sources]
        points = np.unique(np.minimum(np.concatenate([deviations, rivals.landmarks(sources), *steps]), high))
        # The expected rate is constant between two points, so it is taken at each and half way to the next.
        levels = np.append(deviations, (points[:-1] + points[1:]) / 2)
        if not self.interim_scales and self.market.size * len(levels) * len(sources) > MOST_LEVELS:
            return None
        rates = np.empty((len(sources), len(deviations)))
        rents = np.empty_like(rates)
        for row, source in enumerate(sources):
            expected = rivals.rates(np.array([source]), levels, self.mechanism._demands[source](levels))
            if expected is None:
                return None
            rates[row], between = np.split(expected[0], [len(deviations)])
            from_point = np.append(np.cumsum((between * np.diff(points))[::-1])[::-1], 0.0)
            rents[row] = from_point[points.searchsorted(deviations)]
        return Outcome(rates, rates * deviations + rents)

    def merit_rules(self) -> list[MeritRule] | None:
        rules = []
        for demand, high in zip(self.mechanism._demands, self.market.report_highs, strict=True):
            breaks = demand.belief.breaks
            table = InverseTable(np.asarray, np.append(breaks[breaks < high], high), demand)
            rules.append(MeritRule(np.asarray, demand, table=table))
        return rules


def _in_order(profiles: Array) -> tuple[Indices, Array]:
    """The sources of each profile from the lowest report up, and their reports."""
    order = profiles.argsort(axis=1)
    return order, np.take_along_axis(profiles, order, axis=1)
