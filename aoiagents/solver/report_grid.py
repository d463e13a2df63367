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
from mechanisms.composite.whole_market import competing_sources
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
    #: Whether reports are expected up to the top of each range, however far that lies above the costs.
    open_ended: bool = False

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
    def ceilings(self) -> Array:
        """The highest report that is expected of each group. Those above it only test that none would pay."""
        return (self.market.report_highs if self.open_ended else competitive_ceilings(self.market))[
            self.firsts
        ]

    @cached_property
    def tailed(self) -> Indices:
        """The groups whose ceiling lies above their support."""
        return np.flatnonzero(self.ceilings > self.market.highs[self.firsts])

    @property
    def can_open(self) -> bool:
        return bool((self.ceilings < self.market.report_highs[self.firsts]).any())

    @cached_property
    def expected(self) -> Indices:
        """Shape (reports, groups): whether the report is allowed, and not past the first at the ceiling."""
        last = self.reports.searchsorted(self.ceilings)
        return self.allowed & (np.arange(len(self.reports))[:, None] <= last)

    @cached_property
    def free(self) -> Indices:
        """Shape (reports − 1, groups): whether Newton's method shares costs between a report and the next.

        It leaves out reports below the floor and, under pay-as-bid, those up to the lowest cost.
        """
        usable = self.expected & (self.reports[:, None] >= self.floor)
        if self.pay_as_bid:
            usable = usable & (self.reports[:, None] > self.market.lows[self.firsts])
        return usable[:-1] & usable[1:]

    @cached_property
    def curves(self) -> list[CostCurve]:
        return [cost_curve(self.market.priors[first]) for first in self.firsts]

    def first_guess(self) -> Array:
        """Shape (reports + 1, groups): the chance of each report or a higher one, where a search starts.

        Each cost is rounded up. If the ceiling is above the support, the costs are stretched up to it.
        """
        market, survival = self.market, np.ones((len(self.reports) + 1, len(self.groups)))
        for group, (first, curve, top) in enumerate(
            zip(self.firsts, self.curves, self.ceilings, strict=True)
        ):
            low, high = market.lows[first], market.highs[first]
            bottom = max(low, market.report_lows[first])
            share = np.clip((self.reports - bottom) / max(top - bottom, 1e-9 * self.reports[-1]), 0, 1)
            survival[1:, group] = curve.survival_at(low + share * (high - low)) if high > low else 1 - share
        survival[:-1] *= np.logical_or.accumulate(self.expected[::-1])[::-1]
        survival[-1] = 0
        return survival


def competitive_ceilings(market: Market) -> Array:
    """The highest report of each source if it competes for all that it sells.

    That is its own highest cost, or the least at which a rival is sure to undercut it if that is more.
    With places, it must be undercut at each of them.
    """
    ceilings = market.highs.copy()
    for members in competing_sources(market):
        second_least = np.sort(np.append(market.highs[members], np.inf))[1]
        ceilings[members] = np.maximum(ceilings[members], second_least)
    return np.clip(ceilings, market.report_lows, market.report_highs)
