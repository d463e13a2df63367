"""The discretised game: which reports the sources may make.

All sources draw on one grid. On grids of their own they would never tie, and whoever had the point just
below the other's would have an edge that the real game does not give.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aoiagents.solver.cost_curves import CostCurve, cost_curve
from mechanisms import Market
from mechanisms.numerics.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class ReportGrid:
    """Groups of sources that share a strategy, and the ascending reports from which they choose."""

    market: Market
    groups: Sequence[Indices]
    reports: Array
    #: Whether each source is known to be paid its report per update.
    pay_as_bid: bool = False
    #: No report below this is expected. The few that the grid has there only test that none would pay.
    floor: float = 0.0

    @cached_property
    def firsts(self) -> Indices:
        """One source of each group."""
        return np.array([members[0] for members in self.groups])

    @cached_property
    def counts(self) -> Indices:
        return np.array([len(members) for members in self.groups])

    @cached_property
    def group_of(self) -> Indices:
        """Each source's group."""
        return np.repeat(np.arange(len(self.groups)), self.counts)[np.concatenate(self.groups).argsort()]

    @cached_property
    def allowed(self) -> Indices:
        """Shape (reports, groups): whether the report lies in the group's range."""
        column, market = self.reports[:, None], self.market
        return (column >= market.report_lows[self.firsts]) & (column <= market.report_highs[self.firsts])

    @cached_property
    def free(self) -> Indices:
        """Shape (reports − 1, groups): whether Newton's method shares costs between a report and the next.

        It leaves out reports below the floor and, under pay-as-bid, those up to the lowest cost.
        """
        usable = self.allowed & (self.reports[:, None] >= self.floor)
        if self.pay_as_bid:
            usable = usable & (self.reports[:, None] > self.market.lows[self.firsts])
        return usable[:-1] & usable[1:]

    @cached_property
    def curves(self) -> list[CostCurve]:
        return [cost_curve(self.market.priors[first]) for first in self.firsts]

    def first_guess(self) -> Array:
        """Shape (reports + 1, groups): the chance of each report or a higher one, where a search starts.

        Each cost is rounded up. If the range goes higher than the support, costs are stretched to fill it.
        """
        market, survival = self.market, np.ones((len(self.reports) + 1, len(self.groups)))
        for group, (first, curve) in enumerate(zip(self.firsts, self.curves, strict=True)):
            low, high, top = market.lows[first], market.highs[first], market.report_highs[first]
            bottom = max(low, market.report_lows[first])
            share = np.clip((self.reports - bottom) / max(top - bottom, 1e-9 * top), 0, 1)
            survival[1:, group] = curve.survival_at(low + share * (high - low)) if high > low else 1 - share
        survival[1:-1] *= self.reports[1:, None] <= market.report_highs[self.firsts]
        survival[-1] = 0
        return survival
