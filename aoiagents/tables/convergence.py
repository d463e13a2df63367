"""The two tests behind `converged`: a low regret, and a cost near that of an equilibrium.

Regret is second order in a report's error and cost is first order, so neither test implies the other.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def tested_regret(game: str, relative_regret: Any, grid_regret: Any) -> Any:
    """The regret that is held against the tolerance.

    With known costs the game is played on the sources' own grids. Off them, any tie is beaten by a report
    just below it, however fine the grids are.
    """
    return np.fmin(grid_regret, relative_regret) if game == "known-costs" else relative_regret


def nearest_equilibrium_cost(
    costs: ArrayLike, equilibrium_costs: Sequence[Sequence[float]], low_regrets: ArrayLike
) -> float:
    """The mean over the replications of the equilibrium cost that each is compared with.

    `equilibrium_costs` has, for each replication, the costs of its game's equilibria, the solver's own first.
    A replication with low regret takes the one nearest to its cost. Any other is near no equilibrium,
    whatever it costs, and takes the first.
    """
    nearest = [
        min(
            known if is_low else known[:1],
            key=lambda other: 0.0 if other == cost else abs(other - cost),
            default=math.nan,
        )
        for cost, known, is_low in zip(
            np.asarray(costs).tolist(), equilibrium_costs, np.asarray(low_regrets), strict=True
        )
    ]
    return float(nearest[0] if len(set(nearest)) == 1 else np.mean(nearest))


def cost_gap(cost: float, equilibrium_cost: float) -> float:
    """The cost's excess over the equilibrium's, as a share of that. NaN if they cannot be compared."""
    if math.isnan(equilibrium_cost) or cost == equilibrium_cost == math.inf:
        return math.nan
    if equilibrium_cost == math.inf:
        return -1.0
    if equilibrium_cost == 0:
        return math.copysign(math.inf, cost) if cost else 0.0
    return (cost - equilibrium_cost) / abs(equilibrium_cost)


def has_converged(regret: float, tolerance: float, gap: float, cost_tolerance: float) -> bool:
    """Where the gap is unknown, only regret is tested."""
    return bool(regret <= tolerance and not abs(gap) > cost_tolerance)
