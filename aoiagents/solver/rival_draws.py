"""Profiles of one source's rivals on a grid: all of them if they are few, and otherwise a stratified sample.

In an auction the lowest rival report decides most of the outcome. So the strata are its possible values.
The chance of each is known exactly, and every one gets draws, however rare it is. That leaves next to no
noise under a rule that looks only at the lowest rival, and it shows what a high report can still win.
Within a stratum, importance weights carry the same draws over to other strategies.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.thresholds import chances_of
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: The draws that a sample needs for each report, so that no stratum is empty.
LEAST_PER_REPORT = 4


@dataclass(frozen=True, eq=False)
class RivalDraws:
    grid: ReportGrid
    #: Shape (rivals,): each rival's group.
    groups: Indices
    #: Shape (draws, rivals): the index of each rival's report.
    picks: Indices
    #: The logarithm of each draw's chance of being drawn, but for a constant in each stratum.
    log_odds: Array

    @cached_property
    def counts(self) -> Indices:
        """The rivals in each group."""
        return np.bincount(self.groups, minlength=len(self.grid.groups))

    @cached_property
    def places(self) -> Indices:
        """Each rival's place in a flattened array of shape (reports, groups)."""
        return self.picks * len(self.grid.groups) + self.groups

    @cached_property
    def strata(self) -> Indices:
        return self.picks.min(axis=1, initial=len(self.grid.reports) - 1)

    def all_at_least(self, survival: Array) -> Array:
        """Shape (reports + 1,): the chance that every rival makes each report or a higher one."""
        return np.append((survival[:-1] ** self.counts).prod(axis=1), 0.0)

    def within_strata(self, survival: Array) -> Array:
        """Each draw's chance, given its lowest report, if the rivals have this survival function."""
        exponents = np.log(chances_of(survival)).ravel()[self.places].sum(axis=1) - self.log_odds
        largest = np.full(len(survival), -np.inf)
        np.maximum.at(largest, self.strata, exponents)
        weights = np.exp(exponents - largest[self.strata])
        return weights / np.bincount(self.strata, weights)[self.strata]

    def weights(self, survival: Array) -> Array:
        """Each draw's chance."""
        return self.within_strata(survival) * -np.diff(self.all_at_least(survival))[self.strata]


def count_profiles(grid: ReportGrid, source: int) -> int:
    """The rivals' profiles that differ in more than the order of symmetric rivals."""
    counts = np.bincount(np.delete(grid.group_of, source), minlength=len(grid.groups)).tolist()
    sizes = grid.allowed.sum(axis=0).tolist()
    return math.prod(math.comb(size + count - 1, count) for size, count in zip(sizes, counts, strict=True))


def list_rivals(grid: ReportGrid, source: int) -> RivalDraws:
    """Each of those profiles once, with the reports of symmetric rivals in ascending order."""
    groups = np.delete(grid.group_of, source)
    picks = np.zeros((1, len(groups)), dtype=int)
    log_odds = np.zeros(1)
    for columns in group_equal(groups.tolist()):
        allowed = np.flatnonzero(grid.allowed[:, groups[columns[0]]])
        for done, column in enumerate(columns):
            highest_so_far = picks[:, columns[:done]].max(axis=1, initial=0)
            rows, choices = np.nonzero(allowed >= highest_so_far[:, None])
            picks = picks[rows]
            picks[:, column] = allowed[choices]
            # A profile with k equal reports stands for k! times fewer orders.
            equal = (picks[:, columns[: done + 1]] == picks[:, column, None]).sum(axis=1)
            log_odds = log_odds[rows] + np.log(equal)
    return RivalDraws(grid, groups, picks, log_odds)


def draw_rivals(grid: ReportGrid, source: int, survival: Array, points: Array) -> RivalDraws:
    """A draw for each quasi-random point, of shape (draws, sources).

    The first coordinate picks the lowest report and who makes it, and the others the remaining reports.
    """
    groups = np.delete(grid.group_of, source)
    if not len(groups):  # the draws then differ only in the mechanism's own luck
        return RivalDraws(grid, groups, np.zeros((len(points), 0), dtype=int), np.zeros(len(points)))
    chances = chances_of(survival)
    at_least = np.maximum(survival[:-1], chances)
    lowest, holder = _draw_lowest(grid, source, survival, chances / at_least, points[:, 0])
    picks = np.empty((len(points), len(groups)), dtype=int)
    for columns in group_equal(groups.tolist()):
        group = groups[columns[0]]
        holds = holder == group
        # Symmetric rivals are drawn in ascending order, so that the first coordinates decide the low reports.
        to_draw = np.where(holds, len(columns) - 1, len(columns))
        still_to_draw = np.maximum(to_draw[:, None] - np.arange(len(columns)), 1)
        levels = (
            np.cumprod(points[:, columns + 1] ** (1 / still_to_draw), axis=1) * at_least[lowest, group, None]
        )
        reached = (-survival[:, group]).searchsorted(-levels) - 1
        picks[:, columns] = np.clip(reached, lowest[:, None], grid.spans[group].stop - 1)
        picks[holds, columns[-1]] = lowest[holds]
    # Any of the rivals that tie for the lowest report could have been the one that was picked to make it.
    ties = (picks == lowest[:, None]).sum(axis=1)
    return RivalDraws(grid, groups, picks, np.log(chances)[picks, groups].sum(axis=1) + np.log(ties))


def _draw_lowest(
    grid: ReportGrid, source: int, survival: Array, hazards: Array, points: Array
) -> tuple[Indices, Indices]:
    """For each point, the lowest rival report and the group that makes it.

    Half the draws are spread evenly over the reports that can be the lowest, and half by their chances.
    """
    counts = np.bincount(np.delete(grid.group_of, source), minlength=len(grid.groups))
    hazards = hazards * counts * grid.allowed
    possible = hazards.any(axis=1) & (grid.reports <= np.delete(grid.market.report_highs, source).min())
    likely = -np.diff((survival**counts).prod(axis=1)) * possible
    by_report = possible / possible.sum() + likely / likely.sum()
    shares = (by_report / np.maximum(hazards.sum(axis=1), 1e-300))[:, None] * hazards
    bounds = np.cumsum(shares)
    return np.divmod(bounds.searchsorted(points * bounds[-1]), len(counts))
