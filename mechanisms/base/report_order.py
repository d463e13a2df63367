"""Buying in the order of the reports, from sources that each face a demand of their own.

Source i gets clip(D(score_i(b_i)) − S, 0, cap_i), where S is the capacity of the rivals that report less.
With scores that rise in steps, that rate is constant between the ends of the source's steps and its rivals'
reports. So the integral in the truthful payment is a finite sum over those points in order.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.mechanism import Deviations, Mechanism
from mechanisms.base.merit_rule import MeritRule
from mechanisms.clearing.merit_order import NO_CAP, bounded_demand, water_level
from mechanisms.expectations.report_distribution import ReportDistribution, all_values, standings
from mechanisms.expectations.shares import MOST_WORK, expected_rates
from mechanisms.market.empirical import EmpiricalPrior
from mechanisms.market.market import Market
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.inverse_table import InverseTable

_POINTS_AT_ONCE = 2**16


class ReportOrder(Mechanism):
    """`beliefs` gives each source its steps."""

    def __init__(self, market: Market, beliefs: Sequence[EmpiricalPrior]) -> None:
        super().__init__(market)
        self.beliefs = beliefs
        steps = max(len(belief.tops) for belief in beliefs)
        # Shorter rows are filled up with steps of no width. Nothing is demanded after the last.
        self._tops = np.full((market.size, steps), market.report_highs.max())
        scores = np.full((market.size, steps + 1), np.inf)
        for source, belief in enumerate(beliefs):
            self._tops[source, : len(belief.tops)] = belief.tops
            scores[source, : len(belief.tops)] = belief.scores
        self._demands = bounded_demand(market, scores)
        self._caps = np.minimum(market.caps, NO_CAP)

    def clear(self, reports: ArrayLike) -> Outcome:
        reports = self.market.check_reports(reports)
        profiles = reports.reshape(-1, self.market.size)
        rows, sources = np.nonzero(profiles <= self._highest_seller(profiles))
        found = np.zeros((2, *profiles.shape))
        found[:, rows, sources] = self._outcomes(profiles, rows, sources, profiles[rows, sources, None])[
            ..., 0
        ]
        return Outcome(*found.reshape(2, *reports.shape))

    def fast_deviations(self, sources: Indices, candidates: Array) -> Deviations:
        def outcomes(reports: Array) -> Outcome:
            count = len(reports)
            rows = np.tile(np.arange(count), len(sources))
            found = self._outcomes(reports, rows, sources.repeat(count), candidates.repeat(count, axis=0))
            return Outcome(*found.reshape(2, len(sources), count, -1))

        return outcomes

    def clearing_effort(self) -> float:
        return 8

    def exact_interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        rates, rents = np.empty((2, len(sources), len(deviations)))
        high = self.market.report_highs[sources[0]]
        points = np.concatenate([deviations, all_values(distributions), self._tops[sources].ravel(), [high]])
        points = np.unique(np.minimum(points, high))
        # The expected rate is constant between two points, so it is taken at each and half way to the next.
        levels = np.append(deviations, (points[:-1] + points[1:]) / 2)
        if self.market.size * len(levels) * len(sources) > MOST_WORK / 20:
            return None
        standing = standings(distributions, levels)
        for row, source in enumerate(sources):
            demand = self._demands[source, self._tops[source].searchsorted(levels)]
            expected = expected_rates(self.market.caps, standing, sources[row : row + 1], demand)
            if expected is None:
                return None
            rates[row], between = np.split(expected[0], [len(deviations)])
            from_point = np.append(np.cumsum((between * np.diff(points))[::-1])[::-1], 0.0)
            rents[row] = from_point[points.searchsorted(deviations)]
        return Outcome(rates, rates * deviations + rents)

    def merit_rules(self) -> list[MeritRule] | None:
        rules = []
        for belief, high in zip(self.beliefs, self.market.report_highs, strict=True):
            demand = partial(self._demand, belief)
            edges = np.append(belief.breaks[belief.breaks < high], high)
            rules.append(MeritRule(np.asarray, demand, table=InverseTable(np.asarray, edges, demand)))
        return rules

    def _demand(self, belief: EmpiricalPrior, reports: Array) -> Array:
        return bounded_demand(self.market, belief.ironed_virtual_cost(reports))

    def _highest_seller(self, profiles: Array) -> Array:
        """For each profile, a report above which no demand is left for any source."""
        order = profiles.argsort(axis=1)
        covered = np.cumsum(self._caps[order], axis=1) >= self._demands.max()
        return np.where(covered, np.take_along_axis(profiles, order, axis=1), np.inf).min(
            axis=1, keepdims=True
        )

    def _outcomes(self, profiles: Array, rows: Indices, sources: Indices, reports: Array) -> Array:
        """Shape (2, entries, reports): what `sources[k]` gets for `reports[k]`, in `profiles[rows[k]]`."""
        found = np.empty((2, *reports.shape))
        together = max(1, _POINTS_AT_ONCE // (reports.shape[1] + self._tops.shape[1] + self.market.size))
        for start in range(0, len(rows), together):
            block = slice(start, start + together)
            found[:, block] = self._block(profiles[rows[block]], sources[block], reports[block])
        return found

    def _block(self, profiles: Array, sources: Indices, reports: Array) -> tuple[Array, Array]:
        entries, count = np.arange(len(sources))[:, None], reports.shape[1]
        rival_caps = np.where(np.arange(self.market.size) == sources[:, None], 0.0, self._caps)
        # The source's reports go first, so that a step or a rival at the very same point is not yet passed.
        points = np.hstack([reports, self._tops[sources], profiles])
        order = points.argsort(axis=1, kind="stable")
        ends_step = (order >= count) & (order < count + self._tops.shape[1])
        capacity = np.hstack([np.zeros((len(sources), points.shape[1] - self.market.size)), rival_caps])
        # What is left of the demand from each point to the next.
        demand = self._demands[sources[:, None], np.cumsum(ends_step, axis=1)]
        left = np.maximum(demand - np.cumsum(capacity[entries, order], axis=1), 0.0)
        rates = np.minimum(left, self._caps[sources, None])
        highs = self.market.report_highs[sources, None]
        widths = np.diff(np.minimum(points[entries, order], highs), axis=1, append=highs)
        rents = np.cumsum((rates * widths)[:, ::-1], axis=1)[:, ::-1]
        places = np.empty_like(order)
        places[entries, order] = np.arange(order.shape[1])
        own = entries, places[:, :count]
        sold = np.minimum(rates[own], self._shares(left[own], reports, profiles, rival_caps))
        return sold, sold * reports + rents[own]

    def _shares(self, left: Array, reports: Array, profiles: Array, rival_caps: Array) -> Array:
        """The part of `left` that remains for a report when the rivals that tie with it have had theirs."""
        entry, column = np.nonzero(left > 0)
        tie, rival = np.nonzero((profiles[entry] == reports[entry, column, None]) & (rival_caps[entry] > 0))
        if len(tie):
            caps, kinds = np.unique(self._caps, return_inverse=True)
            counts = np.zeros((len(caps), len(entry)))
            np.add.at(counts, (kinds[rival], tie), 1)
            left[entry, column] = water_level(left[entry, column], caps, counts)
        return left
