"""Strategies in which each report is made by one stretch of costs, and higher costs report more.

They are given by their survival function, of shape (reports + 1, groups): the chance of each report or a
higher one.
"""

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.equilibrium import assessment
from aoiagents.equilibrium.strategy import PURE_NODES, Strategy, cost_nodes
from aoiagents.solver.report_grid import ReportGrid
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array

#: A long stretch is cut up, so that no part is much wider than this many of them would be.
_PARTS = 64
_MOST_TRACES = 0.01


def survival_of(chances: Array) -> Array:
    """The survival function of each group, from the chance of each report."""
    survival = np.zeros((len(chances) + 1, chances.shape[1]))
    np.cumsum(chances[::-1], axis=0, out=survival[-2::-1])
    return survival


def chances_of(survival: Array) -> Array:
    """The chance of each report. None is quite 0, so that each has a logarithm."""
    return np.maximum(survival[:-1] - survival[1:], 1e-300)


def best_replies(grid: ReportGrid, survival: Array, rates: Array, payments: Array) -> Array:
    """Shape (reports, groups): the chance of each report if each stretch of costs made its best one."""
    chances = np.empty(rates.shape)
    for group, (curve, own) in enumerate(zip(grid.curves, survival.T, strict=True)):
        payoffs = payments[:, group] - curve.means(own)[:, None] * rates[:, group]
        best = np.where(grid.allowed[:, group], payoffs, -np.inf).argmax(axis=1)
        chances[:, group] = np.bincount(best, own[:-1] - own[1:], len(chances))
    return chances


def declining_freely(grid: ReportGrid, survival: Array, rates: Array, payments: Array) -> Array:
    """Move the costs that sell nothing to the report that sells nothing on the best terms.

    Newton's method sees prices per update, and so misses a fee that a source pays without selling.
    """
    survival = survival.copy()
    for group in range(len(grid.groups)):
        idle = np.flatnonzero(grid.allowed[:, group] & (rates[:, group] == 0))
        if len(idle) and np.ptp(payments[idle, group]) > 1e-9 * np.abs(payments[:, group]).max():
            best = idle[payments[idle, group].argmax()]
            survival[idle[0] : best + 1, group], survival[best + 1 :, group] = survival[idle[0], group], 0
    return survival


def without_traces(survival: Array, before: Array) -> Array:
    """Move each group's lowest reports up, as far as their chances are still fading since `before`.

    The lowest cost wins anyway, so unless it is paid as it reports, all low reports may be the same to it.
    An interior point then leaves traces on them, which vanish only slowly with the barrier.
    """
    fading = chances_of(survival) < 0.5 * chances_of(before)
    leading = np.logical_and.accumulate((fading | (survival[1:] == 1)) & (survival[1:] > 1 - _MOST_TRACES))
    return np.vstack([survival[:1], np.where(leading, 1.0, survival[1:])])


def threshold_regret(grid: ReportGrid, survival: Array, rates: Array, payments: Array) -> float:
    """A bound on the largest relative regret, over all costs and the grid's reports.

    A report's loss is convex in the cost, so it is largest at an end of its stretch.
    """
    regrets, payoffs = [], []
    for curve, own, sold, paid, allowed in zip(
        grid.curves, survival.T, rates.T, payments.T, grid.allowed.T, strict=True
    ):
        edges, chances = curve.cost_at(own), own[:-1] - own[1:]
        best = (paid[allowed] - edges[:, None] * sold[allowed]).max(axis=1)
        losses = np.maximum(best[:-1] + edges[:-1] * sold, best[1:] + edges[1:] * sold) - paid
        regrets.append(chances @ losses)
        payoffs.append(chances @ (paid - curve.means(own) * sold))
    return float(np.max(regrets / regret_units(grid, np.add(payoffs, regrets)), initial=0.0))


def regret_units(grid: ReportGrid, best_payoffs: ArrayLike) -> Array:
    """What each group's regret is a share of. It is never 0."""
    by_source = np.maximum(np.abs(best_payoffs), 1e-300)[grid.group_of]
    return assessment.regret_units(by_source, grid.market.lows == grid.market.highs)[grid.firsts]


def threshold_strategies(grid: ReportGrid, survival: Array) -> list[Strategy]:
    return [_strategy(grid, *each) for each in enumerate(survival.T)]


def interpolated_strategies(grid: ReportGrid, survival: Array, landmarks: Array) -> list[Strategy]:
    """Each stretch of costs spreads its reports evenly from halfway to the one below to halfway to the next.

    That takes away the grid's ties. No report moves up past a landmark, where the rule may jump. Costs
    that leap to a landmark stay on it, since they would pool there in the continuous game too.
    """
    market, strategies = grid.market, threshold_strategies(grid, survival)
    for group, first in enumerate(grid.firsts):
        if market.lows[first] == market.highs[first]:
            continue
        reports, own = grid.reports[grid.allowed[:, group]], survival[:-1, group][grid.allowed[:, group]]
        halfway = (reports[:-1] + reports[1:]) / 2
        lower, upper = np.append(reports[0], halfway), np.append(halfway, reports[-1])
        is_landmark, follows_gap = np.isin(reports, landmarks), np.append(True, own[:-1] == own[1:])
        lower = np.where(is_landmark & follows_gap, reports, lower)
        upper = np.where(is_landmark, reports, upper)
        costs, weights = cost_nodes(market.priors[first], market.size, PURE_NODES)
        higher = np.maximum(market.priors[first].survival(costs), 1e-300)
        index = np.maximum((-own).searchsorted(-higher, side="right") - 1, 0)
        chances = np.maximum(own - np.append(own[1:], 0.0), 1e-300)
        share = np.clip((own[index] - higher) / chances[index], 0.0, 1.0)
        strategies[group] = Strategy.pure(costs, weights, lower[index] + share * (upper - lower)[index])
    return strategies


def _strategy(grid: ReportGrid, group: int, survival: Array) -> Strategy:
    """Each stretch of costs is represented by its mean, and makes one report."""
    curve, allowed = grid.curves[group], np.flatnonzero(grid.allowed[:, group])
    reports, survival = grid.reports[allowed], survival[allowed[0] : allowed[-1] + 2]
    if curve.costs[0] == curve.costs[-1]:  # a known cost mixes its reports
        return Strategy(curve.costs[:1], np.ones(1), reports, -np.diff(survival)[None])
    cuts = spread_costs(grid.market.priors[grid.firsts[group]], _PARTS + 1)
    nearest = np.abs(cuts[1:-1, None] - curve.cost_at(survival)).min(axis=1)
    bounds = np.union1d(survival, curve.survival_at(cuts[1:-1][nearest > 0.3 * (cuts[2:] - cuts[:-2])]))[::-1]
    # A matrix, since in a list of indices each report would stand for a continuum, and have no ties.
    policy = (survival[:-1] >= bounds[:-1, None]) & (survival[1:] <= bounds[1:, None])
    return Strategy(curve.means(bounds), bounds[:-1] - bounds[1:], reports, policy.astype(float))
