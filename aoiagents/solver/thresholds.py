"""Strategies in which each report is made by one stretch of costs, and dearer costs report more.

They are given by their reach, of shape (reports + 1, groups): the chance of each report or a higher one.
"""

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.lattice import Lattice
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array

#: A long stretch is cut up, so that no part is much wider than this many of them would be.
_PARTS = 64


def reach_of(chances: Array) -> Array:
    """The reach of each group, from the chance of each report."""
    reach = np.zeros((len(chances) + 1, chances.shape[1]))
    np.cumsum(chances[::-1], axis=0, out=reach[-2::-1])
    return reach


def threshold_regret(lattice: Lattice, reach: Array, rates: Array, payments: Array) -> float:
    """A bound on the largest relative regret, over all costs and the lattice's reports.

    A report's loss is convex in the cost, so it is largest at an end of its stretch.
    """
    worst = 0.0
    for curve, own, sold, paid, allowed in zip(
        lattice.curves, reach.T, rates.T, payments.T, lattice.allowed.T, strict=True
    ):
        edges, chances = curve.cost_at(own), own[:-1] - own[1:]
        best = (paid[allowed] - edges[:, None] * sold[allowed]).max(axis=1)
        losses = np.maximum(best[:-1] + edges[:-1] * sold, best[1:] + edges[1:] * sold) - paid
        payoff = chances @ (paid - curve.means(own) * sold)
        worst = max(worst, relative_regret(float(chances @ losses), float(payoff)))
    return worst


def relative_regret(regret: float, payoff: float) -> float:
    """The regret as a share of the best payoff, which is `payoff` + `regret`."""
    return regret / max(abs(payoff + regret), 1e-300) if regret > 0 else 0.0


def threshold_strategies(lattice: Lattice, reach: Array) -> list[Strategy]:
    return [_strategy(lattice, *each) for each in enumerate(reach.T)]


def _strategy(lattice: Lattice, group: int, reach: Array) -> Strategy:
    """Each stretch of costs is represented by its mean, and makes one report."""
    curve, allowed = lattice.curves[group], np.flatnonzero(lattice.allowed[:, group])
    reports, reach = lattice.reports[allowed], reach[allowed[0] : allowed[-1] + 2]
    cuts = spread_costs(lattice.market.priors[lattice.firsts[group]], _PARTS + 1)
    nearest = np.abs(cuts[1:-1, None] - curve.cost_at(reach)).min(axis=1)
    bounds = np.union1d(reach, curve.reach_at(cuts[1:-1][nearest > 0.3 * (cuts[2:] - cuts[:-2])]))[::-1]
    # A matrix, since in a list of indices each report would stand for a continuum, and have no ties.
    policy = (reach[:-1] >= bounds[:-1, None]) & (reach[1:] <= bounds[1:, None])
    return Strategy(curve.means(bounds), bounds[:-1] - bounds[1:], reports, policy.astype(float))
