"""The discretised game: which reports the sources may make.

All sources draw on one grid. On grids of their own they would never tie, and whoever had the point just
below the other's would have an edge that the real game does not give.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aoiagents.solver.cost_curves import CostCurve, cost_curve
from mechanisms import Market, ShockedPrior
from mechanisms.composite.whole_market import competing_sources
from mechanisms.numerics.arrays import Array, Indices

#: The relative change of a survival over which a slope is taken.
_SLIGHTLY = 1e-6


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
        reports = self.reports[:, None]
        lows = self.market.report_lows[self.firsts]
        highs = self.market.report_highs[self.firsts]
        return (reports >= lows) & (reports <= highs)

    @cached_property
    def spans(self) -> list[slice]:
        """For each group, the reports that it is allowed."""
        starts = self.reports.searchsorted(self.market.report_lows[self.firsts])
        stops = self.reports.searchsorted(self.market.report_highs[self.firsts], side="right")
        return list(map(slice, starts.tolist(), stops.tolist()))

    @cached_property
    def is_known(self) -> Indices:
        """For each source, whether its cost is known."""
        return self.market.lows == self.market.highs

    @cached_property
    def ceilings(self) -> Array:
        """The highest report that is expected of each group. Those above it only test that none would pay."""
        if self.open_ended:
            return self.market.report_highs[self.firsts]
        return competitive_ceilings(self.market)[self.firsts]

    @cached_property
    def below_ceiling(self) -> Indices:
        """The groups whose ceiling lies above their support."""
        return np.flatnonzero(self.ceilings > self.market.highs[self.firsts])

    @property
    def has_room_above(self) -> bool:
        """Whether some range goes on above its ceiling."""
        return bool((self.ceilings < self.market.report_highs[self.firsts]).any())

    @cached_property
    def expected(self) -> Indices:
        """Shape (reports, groups): whether the report is allowed, and not past the first at the ceiling."""
        last = self.reports.searchsorted(self.ceilings)
        return self.allowed & (np.arange(len(self.reports))[:, None] <= last)

    @cached_property
    def reachable(self) -> Indices:
        """Shape (reports + 1, groups): whether the report or a higher one is expected."""
        from_the_top = np.logical_or.accumulate(self.expected[::-1])
        return np.vstack([from_the_top[::-1], np.zeros(len(self.groups), dtype=bool)])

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
        survival = np.ones((len(self.reports) + 1, len(self.groups)))
        for group, curve in enumerate(self.curves):
            low, high = curve.prior.low, curve.prior.high
            bottom = max(low, self.market.report_lows[self.firsts[group]])
            width = max(self.ceilings[group] - bottom, 1e-9 * self.reports[-1])
            share = np.clip((self.reports - bottom) / width, 0, 1)
            survival[1:, group] = (
                1 - share if curve.is_known else curve.survival_at(low + share * (high - low))
            )
        return survival * self.reachable

    @cached_property
    def factor_chances(self) -> Array:
        """The chance of each factor of the shock. Without one there is a single factor."""
        return np.ones(1) if self.market.shock is None else np.array(self.market.shock.weights)

    def by_factor(self, survival: Array) -> Array:
        """Shape (factors, ..., groups): the survival given each factor, if reports rise with costs."""
        if self.market.shock is None:
            return survival[None]
        own = [prior.survival_given(survival[..., group]) for group, prior in enumerate(self._shocked)]
        return np.stack(own, axis=-1)

    def overall(self, by_factor: Array) -> Array:
        """The mean of something that has a value for each factor, along its first axis."""
        return np.einsum("z,z...->...", self.factor_chances, by_factor)

    def elasticities(self, survival: Array, survivals: Array) -> Array:
        """The derivative of ln `survivals`, which is `by_factor(survival)`, in ln `survival`."""
        fall = survivals - self.by_factor(survival * (1 - _SLIGHTLY))
        return np.divide(fall, _SLIGHTLY * survivals, out=np.zeros(fall.shape), where=survivals > 1e-280)

    def posterior_at(self, survival: Array, blur: float = 0.0) -> Array:
        """Shape (factors, ..., groups): the factors' chances at the costs that have this survival.

        They are means over the costs around, about as many as make one report, and more with `blur`.
        """
        if self.market.shock is None:
            return np.ones((1, *survival.shape))
        reach = self._reach(survival, blur)
        own = [
            prior.posterior_between((survival + reach)[..., group], (survival - reach)[..., group])
            for group, prior in enumerate(self._shocked)
        ]
        return np.moveaxis(np.stack(own, axis=-1), -2, 0)

    def posterior_slopes(self, survival: Array, blur: float) -> Array:
        """The derivative of `posterior_at` in the logarithm of the survival."""
        step = np.maximum(self._reach(survival, blur) / np.maximum(survival, 1e-300) / 100, _SLIGHTLY)
        fall = self.posterior_at(survival, blur) - self.posterior_at(survival * (1 - step), blur)
        return fall / step

    def _reach(self, survival: Array, blur: float) -> Array:
        return np.minimum(max(blur, 1 / len(self.reports)), survival / 2)

    @cached_property
    def _shocked(self) -> list[ShockedPrior]:
        return [curve.prior for curve in self.curves if isinstance(curve.prior, ShockedPrior)]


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
