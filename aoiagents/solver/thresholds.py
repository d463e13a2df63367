"""Strategies in which each report is made by one stretch of costs, and higher costs report more.

They are given by their survival function, of shape (reports + 1, groups): the chance of each report or a
higher one.
"""

import numpy as np
from numpy.typing import ArrayLike

from aoiagents.equilibrium import assessment
from aoiagents.equilibrium.strategy import PURE_NODES, Strategy, cost_nodes
from aoiagents.solver.game import Expected
from aoiagents.solver.report_grid import ReportGrid
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array

#: A long stretch is cut up, so that no part is much wider than this many of them would be.
_PARTS = 64
#: Assessing takes each group at the reports of all. So many groups share these costs, down to the least.
_NODES_OF_ALL_GROUPS = 8 * PURE_NODES
_LEAST_NODES = 512
#: The lowest reports may be dropped as fading while their chance is below this in all.
_MOST_FADING = 0.01


def survival_of(chances: Array) -> Array:
    """The survival function of each group, from the chances of shape (..., reports, groups)."""
    survival = np.zeros((*chances.shape[:-2], chances.shape[-2] + 1, chances.shape[-1]))
    survival[..., :-1, :] = chances[..., ::-1, :].cumsum(axis=-2)[..., ::-1, :]
    return survival


def chances_of(survival: Array) -> Array:
    """The chance of each report. None is quite 0, so that each has a logarithm."""
    return np.maximum(survival[..., :-1, :] - survival[..., 1:, :], 1e-300)


def rates_sold(grid: ReportGrid, survivals: Array, expected: Expected) -> Array:
    """Shape (reports, groups): the rate that one source of each group expects to sell with each report."""
    return grid.overall((survivals[:, :-1] - survivals[:, 1:]) * expected.rates)


def best_replies(grid: ReportGrid, survival: Array, expected: Expected) -> Array:
    """Shape (reports, groups): the chance of each report if each stretch of costs made its best one."""
    chances = np.empty(grid.allowed.shape)
    for group, (curve, own) in enumerate(zip(grid.curves, survival.T, strict=True)):
        stretches = own[:-1] - own[1:]
        payoffs = expected.payoffs(group, curve.means(own), curve.posterior_of_cells(stretches))
        best = np.where(grid.allowed[:, group], payoffs, -np.inf).argmax(axis=1)
        chances[:, group] = np.bincount(best, stretches, len(chances))
    return chances


def staying_out_cheaply(grid: ReportGrid, survival: Array, expected: Expected) -> Array:
    """Move the costs that sell nothing to the report that sells nothing on the best terms.

    Newton's method sees prices per update, and so misses a fee that a source pays without selling.
    """
    survival = survival.copy()
    rates = grid.overall(expected.rates)
    payments = grid.overall(expected.payments)
    for group in range(len(grid.groups)):
        idle = np.flatnonzero(grid.allowed[:, group] & (rates[:, group] == 0))
        if len(idle) and np.ptp(payments[idle, group]) > 1e-9 * np.abs(payments[:, group]).max():
            best = idle[payments[idle, group].argmax()]
            survival[idle[0] : best + 1, group] = survival[idle[0], group]
            survival[best + 1 :, group] = 0
    return survival


def without_fading_reports(survival: Array, before: Array) -> Array:
    """Move each group's lowest reports up, as far as their chances are still fading since `before`.

    The lowest cost wins anyway, so unless it is paid as it reports, all low reports may be the same to it.
    An interior point then leaves small chances on them, which vanish only slowly with the barrier.
    """
    is_fading = chances_of(survival) < 0.5 * chances_of(before)
    is_unused = survival[1:] == 1
    is_lowest = survival[1:] > 1 - _MOST_FADING
    dropped = np.logical_and.accumulate((is_fading | is_unused) & is_lowest)
    return np.vstack([survival[:1], np.where(dropped, 1.0, survival[1:])])


def threshold_regret(grid: ReportGrid, survival: Array, expected: Expected) -> float:
    """A bound on the largest relative regret, over all costs and the grid's reports.

    A report's loss is convex in the cost, so it is largest at an end of its stretch.
    """
    regrets = np.empty(len(grid.groups))
    earned = np.empty(len(grid.groups))
    posterior = grid.posterior_at(survival)
    reports = np.arange(len(grid.reports))
    for group, (curve, own) in enumerate(zip(grid.curves, survival.T, strict=True)):
        chances = own[:-1] - own[1:]
        payoffs = expected.payoffs(group, curve.cost_at(own), posterior[..., group].T)
        best = payoffs[:, grid.spans[group]].max(axis=1)
        losses = np.maximum(best[:-1] - payoffs[reports, reports], best[1:] - payoffs[reports + 1, reports])
        regrets[group] = chances @ losses
        at_means = expected.payments[..., group] - curve.means(own) * expected.rates[..., group]
        earned[group] = chances @ (at_means.T * curve.posterior_of_cells(chances)).sum(axis=1)
    return float(np.max(regrets / regret_units(grid, earned + regrets), initial=0.0))


def regret_units(grid: ReportGrid, best_payoffs: ArrayLike) -> Array:
    """What each group's regret is a share of. It is never 0."""
    by_source = np.maximum(np.abs(best_payoffs), 1e-300)[grid.group_of]
    return assessment.regret_units(by_source, grid.is_known)[grid.firsts]


def threshold_strategies(grid: ReportGrid, survival: Array) -> list[Strategy]:
    return [_strategy(grid, group, own) for group, own in enumerate(survival.T)]


def interpolated_strategies(grid: ReportGrid, survival: Array, landmarks: Array) -> list[Strategy]:
    """Each stretch of costs spreads its reports evenly from halfway to the one below to halfway to the next.

    That takes away the grid's ties. No report moves up past a landmark, where the rule may jump. Costs
    that leap to a landmark stay on it, since they would pool there in the continuous game too.
    """
    nodes = int(np.clip(_NODES_OF_ALL_GROUPS // len(grid.groups), _LEAST_NODES, PURE_NODES))
    strategies = []
    for group, (curve, span) in enumerate(zip(grid.curves, grid.spans, strict=True)):
        if curve.is_known:
            strategies.append(_strategy(grid, group, survival[:, group]))
            continue
        reports = grid.reports[span]
        at_least = survival[span, group]
        halfway = (reports[:-1] + reports[1:]) / 2
        is_landmark = np.isin(reports, landmarks)
        follows_gap = np.append(True, at_least[:-1] == at_least[1:])
        lower = np.where(is_landmark & follows_gap, reports, np.append(reports[0], halfway))
        upper = np.where(is_landmark, reports, np.append(halfway, reports[-1]))
        costs, weights = cost_nodes(curve.prior, grid.market.size, nodes)
        higher = np.maximum(curve.prior.survival(costs), 1e-300)
        stretch = np.maximum((-at_least).searchsorted(-higher, side="right") - 1, 0)
        chances = np.maximum(at_least - np.append(at_least[1:], 0.0), 1e-300)
        share = np.clip((at_least[stretch] - higher) / chances[stretch], 0.0, 1.0)
        strategies.append(Strategy.pure(costs, weights, lower[stretch] + share * (upper - lower)[stretch]))
    return strategies


def _strategy(grid: ReportGrid, group: int, survival: Array) -> Strategy:
    """Each stretch of costs is represented by its mean, and makes one report."""
    curve = grid.curves[group]
    span = grid.spans[group]
    reports = grid.reports[span]
    survival = survival[span.start : span.stop + 1]
    if curve.is_known:  # it mixes its reports
        return Strategy(curve.costs[:1], np.ones(1), reports, -np.diff(survival)[None])
    cuts = spread_costs(curve.prior, _PARTS + 1)
    to_nearest_threshold = np.abs(cuts[1:-1, None] - curve.cost_at(survival)).min(axis=1)
    needed = cuts[1:-1][to_nearest_threshold > 0.3 * (cuts[2:] - cuts[:-2])]
    bounds = np.union1d(survival, curve.survival_at(needed))[::-1]
    # A matrix, since in a list of indices each report would stand for a continuum, and have no ties.
    policy = (survival[:-1] >= bounds[:-1, None]) & (survival[1:] <= bounds[1:, None])
    return Strategy(curve.means(bounds), bounds[:-1] - bounds[1:], reports, policy.astype(float))
