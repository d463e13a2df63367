"""The judge of convergence, for runs, sweeps and policies alike.

Play has converged if it passes two tests: a low regret, and a cost near that of an equilibrium. Regret is
second order in a report's error and cost is first order, so neither test implies the other.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

#: Some figures by name, each with an entry for each replication.
Figures = Mapping[str, Any]


class Verdict(NamedTuple):
    """The fields are columns of the summary. A cost that was not tested has the gap NaN."""

    equilibrium_cost: float
    cost_gap: float
    low_regret: bool
    converged: bool


@dataclass(frozen=True)
class Judge:
    """The two tests, on the means over the replications.

    game: "bayesian", "kept-costs" or "known-costs".
    equilibrium_costs: for each replication, the destination's cost in each known equilibrium of its game, the
        solver's own first. Without any, only regret is tested.
    has_cartels: the equilibria are then those of another game, so the cost is compared but not tested.
    """

    game: str
    tolerance: float
    cost_tolerance: float
    equilibrium_costs: Sequence[Sequence[float]] = ()
    has_cartels: bool = False

    def verdict(self, figures: Figures) -> Verdict:
        """It reads `destination_cost`, `relative_regret` and `grid_regret`."""
        references = self.references(figures)
        is_shared = len(set(references)) == 1
        equilibrium_cost = float(references[0] if is_shared else np.mean(references))
        cost = float(np.mean(figures["destination_cost"]))
        gap = math.nan if self.has_cartels else cost_gap(cost, equilibrium_cost)
        regret = tested_regret(
            self.game, np.mean(figures["relative_regret"]), np.mean(figures["grid_regret"])
        )
        low_regret = bool(regret <= self.tolerance)
        cost_is_off = fails_cost_test(gap, self.cost_tolerance)
        return Verdict(equilibrium_cost, gap, low_regret, converged=low_regret and not cost_is_off)

    def converged_round(self, checkpoints: Iterable[tuple[int, Figures]]) -> float:
        """The round since which every checkpoint has passed. NaN if the last one fails."""
        since = math.nan
        for number, figures in checkpoints:
            if not self.verdict(figures).converged:
                since = math.nan
            elif math.isnan(since):
                since = float(number)
        return since

    def references(self, figures: Figures) -> list[float]:
        """For each replication, the equilibrium cost that it is compared with; NaN if there is none.

        One with low regret takes the nearest. Any other is near no equilibrium, whatever it costs, and takes
        the first. So does one with cartels, whose harm is measured against competition.
        """
        costs = np.asarray(figures["destination_cost"]).tolist()
        if not self.equilibrium_costs:
            return [math.nan] * len(costs)
        references = []
        for cost, known, is_low in zip(costs, self.equilibrium_costs, self.low_regrets(figures), strict=True):
            candidates = known if is_low and not self.has_cartels else known[:1]
            references.append(_nearest(cost, candidates))
        return references

    def low_regrets(self, figures: Figures) -> np.ndarray:
        """Whether each replication, on its own, passes the test of regret."""
        regrets = tested_regret(self.game, figures["relative_regret"], figures["grid_regret"])
        return np.asarray(regrets) <= self.tolerance


def tested_regret(game: str, relative_regret: ArrayLike, grid_regret: ArrayLike) -> Any:
    """The regret that is held against the tolerance.

    With known costs the game is played on the sources' own grids. Off them, any tie is beaten by a report
    just below it, however fine the grids are.
    """
    return np.fmin(grid_regret, relative_regret) if game == "known-costs" else relative_regret


def cost_gap(cost: float, equilibrium_cost: float) -> float:
    """The cost's excess over the equilibrium's, as a share of that. NaN if they cannot be compared."""
    if math.isnan(equilibrium_cost) or cost == equilibrium_cost == math.inf:
        return math.nan
    if equilibrium_cost == math.inf:
        return -1.0
    if equilibrium_cost == 0:
        return math.copysign(math.inf, cost) if cost else 0.0
    return (cost - equilibrium_cost) / abs(equilibrium_cost)


def fails_cost_test(gap: float, cost_tolerance: float) -> bool:
    """A cost that was not tested, whose gap is NaN, does not fail."""
    return bool(abs(gap) > cost_tolerance)


def _nearest(cost: float, candidates: Sequence[float]) -> float:
    def distance(candidate: float) -> float:
        # Two infinite costs are equal, though their difference is not a number.
        return 0.0 if candidate == cost else abs(candidate - cost)

    return min(candidates, key=distance, default=math.nan)
