"""What a search on one grid has found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.thresholds import chances_of, interpolated_strategies, survival_of
from mechanisms import Estimate, Mechanism
from mechanisms.base.fast_paths import clear_profiles
from mechanisms.expectations.shares import products_of_others
from mechanisms.numerics.arrays import Array, Indices

#: The grid regret to which a coarse grid is solved, to show where a finer one belongs.
DRAFT_TOLERANCE = 1e-3
#: The profiles of reports over which the grid's error is averaged.
_PROFILES = 128
#: How far the thin tail of the interior-point method may move a report, as a share of the range.
_TAIL_ERROR = 1e-3
#: Ties at the last report that enters make a fee a little more worth paying than it is off the grid.
#: About this share of the costs that make that report would then stay out.
_SHARE_IN_DOUBT = 1 / 4


@dataclass(frozen=True)
class Candidate:
    grid: ReportGrid
    #: One for each group of the grid.
    strategies: Sequence[Strategy]
    #: Shape (reports, groups): the rate that one source of each group expects to sell with each report.
    sold: Array
    #: The largest relative regret when only the grid's reports may be made. NaN if it was never measured.
    grid_regret: Estimate
    #: Whether that regret owes nothing to draws.
    exact: bool = True
    #: Whether each report is made by one stretch of costs, and higher costs report more.
    monotone: bool = False
    #: Whether the method came to its end. If not, costs to which it matters little may be far off.
    settled: bool = True

    def versions(self, landmarks: Array) -> Iterator[tuple[Strategy, ...]]:
        """A strategy for each source, as found and interpolated.

        A formula affords so fine a grid that the first usually does. Through `clear` the second comes first.
        """
        if self.grid.pay_as_bid:
            yield self._for_each_source(self.strategies)
        if self.monotone:
            interpolated = interpolated_strategies(self.grid, survival_of(self.chances), landmarks)
            yield self._for_each_source(interpolated)
        if not self.grid.pay_as_bid:
            yield self._for_each_source(self.strategies)

    @property
    def chances(self) -> Array:
        """Shape (reports, groups): the chance of each report."""
        chances = np.zeros(self.sold.shape)
        for group, strategy in enumerate(self.strategies):
            chances[self.grid.spans[group], group] = strategy.distribution.probabilities
        return chances

    def survival_on(self, grid: ReportGrid) -> Array:
        """The survival function of these strategies, carried over to another grid of the same game."""
        old_edges = _cell_edges(self.grid.reports)
        new_edges = _cell_edges(grid.reports)
        carried = [np.interp(new_edges, old_edges, own) for own in survival_of(self.chances).T]
        chances = chances_of(np.column_stack(carried)) * grid.allowed
        return survival_of(chances / chances.sum(axis=0))

    def grid_error(self, mechanism: Mechanism, landmarks: Array) -> float:
        """How much the destination's cost moves if every report falls by half a step of the grid.

        That is how closely the grid fixes a report, so it stands for the grid's error in the cost.
        Where sources can be charged, it also counts the doubt about which costs stay out.
        """
        market = self.grid.market
        picks = self._drawn_profiles()
        lowered = np.maximum(self._lowered_reports(landmarks)[picks], market.report_lows)
        luck = mechanism.rng.bit_generator.state
        outcome = clear_profiles(mechanism, self.grid.reports[picks])
        as_found = market.destination_cost(outcome)
        mechanism.rng.bit_generator.state = luck
        moved = market.destination_cost(clear_profiles(mechanism, lowered))
        is_finite = np.isfinite(as_found) & np.isfinite(moved)
        error = float(np.abs(as_found[is_finite] - moved[is_finite]).sum() / _PROFILES)
        return error + self._entry_error(mechanism, landmarks) if (outcome.payments < 0).any() else error

    def _entry_error(self, mechanism: Mechanism, landmarks: Array) -> float:
        """How much the cost moves if some who make the last report before a landmark go past it.

        That matters when all their rivals are past it too, since nothing may then be bought.
        """
        grid = self.grid
        market = grid.market
        chances = self.chances[:, grid.group_of]
        survival = survival_of(self.chances)[:, grid.group_of]
        error = 0.0
        for last in np.flatnonzero(np.diff(np.sort(landmarks).searchsorted(grid.reports))):
            all_past = np.full(market.size, grid.reports[last + 1])
            one_before = np.where(np.eye(market.size), grid.reports[last], all_past)
            profiles = np.clip(np.vstack([all_past, one_before]), market.report_lows, market.report_highs)
            costs = market.destination_cost(clear_profiles(mechanism, profiles))
            if np.isfinite(costs).all():
                # The very last report may go unused, as when its neighbour lies close by.
                at_last = chances[max(last - 1, 0) : last + 1].max(axis=0)
                only_one_before = at_last * products_of_others(survival[last + 1])
                error += _SHARE_IN_DOUBT * float(only_one_before @ np.abs(costs[1:] - costs[0]))
        return error

    def _lowered_reports(self, landmarks: Array) -> Array:
        """No report falls across a landmark.

        The rule may jump there, as between staying out and paying a fee to enter. The grid holds the jump
        exactly, so it leaves no doubt about the side on which a report lies.
        """
        grid = self.grid
        lowered = _cell_edges(grid.reports)[:-1]
        if len(grid.below_ceiling):
            width = grid.ceilings.max() - grid.market.lows.min()
            lowered = np.clip(grid.reports - _TAIL_ERROR * width, grid.reports[0], lowered)
        marks = np.sort(landmarks)
        crosses = marks.searchsorted(lowered) < marks.searchsorted(grid.reports)
        return np.where(crosses, grid.reports, lowered)

    def _drawn_profiles(self) -> Indices:
        """Shape (profiles, sources): the position of each report in the grid."""
        grid = self.grid
        rng = np.random.default_rng(0)
        draws = rng.random((grid.market.size, _PROFILES))
        factors = rng.choice(len(grid.factor_chances), _PROFILES, p=grid.factor_chances)
        survivals = grid.by_factor(survival_of(self.chances))
        picks = np.empty((_PROFILES, grid.market.size), dtype=int)
        for source, group in enumerate(grid.group_of):
            span = grid.spans[group]
            passed = (survivals[factors, 1:, group] >= 1 - draws[source, :, None]).sum(axis=1)
            picks[:, source] = np.clip(passed, span.start, span.stop - 1)
        return picks

    def _for_each_source(self, by_group: Sequence[Strategy]) -> tuple[Strategy, ...]:
        return tuple(by_group[group] for group in self.grid.group_of)


def _cell_edges(reports: Array) -> Array:
    """The first report, the points halfway between neighbours, and the last report."""
    return np.concatenate([reports[:1], (reports[:-1] + reports[1:]) / 2, reports[-1:]])
