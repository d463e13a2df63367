"""Strategies in which each report is made by one stretch of costs, and higher costs report more.

They are given by their survival function, of shape (reports + 1, groups): the chance of each report or a
higher one.
"""

import numpy as np

from aoiagents.equilibrium.strategy import Strategy
from aoiagents.solver.report_grid import ReportGrid
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array

#: A long stretch is cut up, so that no part is much wider than this many of them would be.
_PARTS = 64


def survival_of(chances: Array) -> Array:
    """The survival function of each group, from the chance of each report."""
    survival = np.zeros((len(chances) + 1, chances.shape[1]))
    np.cumsum(chances[::-1], axis=0, out=survival[-2::-1])
    return survival


def threshold_regret(grid: ReportGrid, survival: Array, rates: Array, payments: Array) -> float:
    """A bound on the largest relative regret, over all costs and the grid's reports.

    A report's loss is convex in the cost, so it is largest at an end of its stretch.
    """
    worst = 0.0
    for curve, own, sold, paid, allowed in zip(
        grid.curves, survival.T, rates.T, payments.T, grid.allowed.T, strict=True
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


def threshold_strategies(grid: ReportGrid, survival: Array) -> list[Strategy]:
    return [_strategy(grid, *each) for each in enumerate(survival.T)]


def _strategy(grid: ReportGrid, group: int, survival: Array) -> Strategy:
    """Each stretch of costs is represented by its mean, and makes one report."""
    curve, allowed = grid.curves[group], np.flatnonzero(grid.allowed[:, group])
    reports, survival = grid.reports[allowed], survival[allowed[0] : allowed[-1] + 2]
    cuts = spread_costs(grid.market.priors[grid.firsts[group]], _PARTS + 1)
    nearest = np.abs(cuts[1:-1, None] - curve.cost_at(survival)).min(axis=1)
    bounds = np.union1d(survival, curve.survival_at(cuts[1:-1][nearest > 0.3 * (cuts[2:] - cuts[:-2])]))[::-1]
    # A matrix, since in a list of indices each report would stand for a continuum, and have no ties.
    policy = (survival[:-1] >= bounds[:-1, None]) & (survival[1:] <= bounds[1:, None])
    return Strategy(curve.means(bounds), bounds[:-1] - bounds[1:], reports, policy.astype(float))
