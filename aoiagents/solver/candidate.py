"""What a search on one grid has found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.thresholds import chances_of, interpolated_strategies, survival_of
from mechanisms import Estimate, Mechanism
from mechanisms.base.mechanism import clear_profiles
from mechanisms.numerics.arrays import Array

#: The grid regret to which a coarse grid is solved, to show where a finer one belongs.
DRAFT_TOLERANCE = 1e-3
_PROFILES = 128
_TAIL_ERROR = 1e-3


@dataclass(frozen=True)
class Candidate:
    grid: ReportGrid
    #: One for each group of the grid.
    strategies: Sequence[Strategy]
    #: Shape (reports, groups): the rate that each report can expect against them.
    rates: Array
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
        for interpolated in (False, True) if self.grid.pay_as_bid else (True, False):
            if not interpolated:
                yield tuple(self.strategies[group] for group in self.grid.group_of)
            elif self.monotone:
                smooth = interpolated_strategies(self.grid, survival_of(self.chances), landmarks)
                yield tuple(smooth[group] for group in self.grid.group_of)

    @property
    def chances(self) -> Array:
        """Shape (reports, groups): the chance of each report."""
        chances = np.zeros(self.rates.shape)
        for group, strategy in enumerate(self.strategies):
            chances[self.grid.allowed[:, group], group] = strategy.distribution.probabilities
        return chances

    def survival_on(self, grid: ReportGrid) -> Array:
        """The survival function of these strategies, carried over to another grid of the same game."""
        old, new = (
            np.concatenate([r[:1], (r[:-1] + r[1:]) / 2, r[-1:]]) for r in (self.grid.reports, grid.reports)
        )
        carried = np.column_stack([np.interp(new, old, own) for own in survival_of(self.chances).T])
        chances = chances_of(carried) * grid.allowed
        return survival_of(chances / chances.sum(axis=0))

    def grid_error(self, mechanism: Mechanism) -> float:
        """How much the destination's cost moves if every report falls by half a step of the grid.

        That is how closely the grid fixes a report, so it stands for the grid's error in the cost.
        """
        grid, market, rng = self.grid, self.grid.market, np.random.default_rng(0)
        running = np.cumsum(self.chances, axis=0).T
        picks = np.column_stack(
            [
                running[group].searchsorted(rng.random(_PROFILES) * running[group, -1])
                for group in grid.group_of
            ]
        )
        halfway = np.append(grid.reports[0], (grid.reports[:-1] + grid.reports[1:]) / 2)
        if len(grid.tailed):  # the thin tail of the interior-point method moves reports too
            halfway = np.minimum(
                halfway, grid.reports - _TAIL_ERROR * (grid.ceilings.max() - market.lows.min())
            )
        lowest = np.maximum(market.report_lows, grid.reports[0])
        luck, costs = mechanism.rng.bit_generator.state, []
        for reports in (grid.reports[picks], np.maximum(halfway[picks], lowest)):
            mechanism.rng.bit_generator.state = luck
            costs.append(market.destination_cost(clear_profiles(mechanism, reports)))
        finite = np.isfinite(costs).all(axis=0)
        return float(np.abs(costs[0][finite] - costs[1][finite]).sum() / _PROFILES)
