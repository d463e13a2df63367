"""The discretised game: which reports the sources may make.

All sources draw on one grid. On grids of their own they would never tie, and whoever had the point just
below the other's would have an edge that the real game does not give.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aoiagents.solver.cost_curves import CostCurve, cost_curve
from mechanisms import Market
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

_KNOTS = 257
#: Priors that shape the grid. A market with more is represented by some of them.
_MOST_PRIORS = 16


@dataclass(frozen=True, eq=False)
class ReportGrid:
    """Groups of sources that share a strategy, and the ascending reports from which they choose."""

    market: Market
    groups: Sequence[Indices]
    reports: Array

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
        """Shape (reports, groups): whether the report lies in the group's support."""
        column = self.reports[:, None]
        return (column >= self.market.lows[self.firsts]) & (column <= self.market.highs[self.firsts])

    @cached_property
    def free(self) -> Indices:
        """Shape (reports − 1, groups): whether Newton's method shares costs between a report and the next.

        It leaves out the lowest cost as a report, which can only lose when paid as reported.
        """
        usable = self.allowed & (self.reports[:, None] > self.market.lows[self.firsts])
        return usable[:-1] & usable[1:]

    @cached_property
    def curves(self) -> list[CostCurve]:
        return [cost_curve(self.market.priors[first]) for first in self.firsts]

    def truthful_survival(self) -> Array:
        """Shape (reports + 1, groups): the chance of each report or a higher one, if costs are rounded up."""
        survival = np.ones((len(self.reports) + 1, len(self.groups)))
        survival[1:] = np.column_stack([curve.survival_at(self.reports) for curve in self.curves])
        survival[1:-1] *= self.reports[1:, None] <= self.market.highs[self.firsts]
        survival[-1] = 0
        return survival


def first_grid(market: Market, size: int, groups: Sequence[Indices] | None = None) -> ReportGrid:
    """Reports over all supports, and more of them where the lowest of the costs is likely to be."""
    knots, position = _prior_position(market)
    return _grid(market, groups or group_equal(market.sources), knots, position, size)


def focused_grid(draft: ReportGrid, rates: Array, payments: Array, size: int) -> ReportGrid:
    """Reports where the best replies to truthful rivals lie, and most of all where those sell.

    `rates` and `payments` are against truthful rivals, in the shape (reports, groups) of the `draft`.
    """
    knots, position = _prior_position(draft.market)
    chances = np.empty(rates.shape)
    for group, (curve, own) in enumerate(zip(draft.curves, draft.truthful_survival().T, strict=True)):
        payoffs = payments[:, group] - curve.means(own)[:, None] * rates[:, group]
        best = np.where(draft.allowed[:, group], payoffs, -np.inf).argmax(axis=1)
        chances[:, group] = np.bincount(best, own[:-1] - own[1:], len(chances))
    sold = chances * rates
    totals = sold.sum(axis=0)
    if not totals.max() > 0:
        return _grid(draft.market, draft.groups, knots, position, size)
    # Regret is relative, so a group that sells little needs as fine a grid as one that sells much.
    traded = np.cumsum(sold @ (1 / np.maximum(totals, 1e-12 * totals.max())))
    traded /= traded[-1]
    lowest = draft.reports[max(int(traded.searchsorted(1e-3)) - 2, 0)]
    used = np.maximum(position - np.interp(lowest, knots, position), 0.0)
    # Averaged with its neighbours, so that a draft which skips reports leaves no holes.
    smooth = np.convolve(np.pad(traded, 2, mode="edge"), [1, 2, 3, 2, 1], "valid")
    blend = 0.08 * position + 0.57 * _unit(used) + 0.35 * _unit(np.interp(knots, draft.reports, smooth))
    return _grid(draft.market, draft.groups, knots, blend, size)


def _prior_position(market: Market) -> tuple[Array, Array]:
    """Ascending costs, and the share of a grid that should lie below each."""
    groups = group_equal(market.priors)
    order = np.argsort([market.lows[members[0]] for members in groups], kind="stable")
    chosen = [groups[k] for k in order[:: -(-len(groups) // _MOST_PRIORS)]]
    priors = [market.priors[members[0]] for members in chosen]
    spreads, shares = [spread_costs(prior, _KNOTS, 0.3) for prior in priors], np.linspace(0, 1, _KNOTS)
    curves = [cost_curve(prior) for prior in priors]
    cheap = [
        curve.cost_at((1 - shares[1:-1:4]) ** (3 / market.size)) for curve in curves[: 4 * (market.size > 6)]
    ]
    knots = np.unique(np.concatenate([*spreads, *cheap, [market.lows.min(), market.highs.max()]]))
    position = _unit(sum((np.interp(knots, spread, shares) for spread in spreads), 1e-3 * _unit(knots)))
    if market.size <= 6:
        return knots, position
    weight = market.size / sum(len(members) for members in chosen) / 3
    higher = np.prod(
        [curve.survival_at(knots) ** (weight * len(k)) for curve, k in zip(curves, chosen, strict=True)],
        axis=0,
    )
    share = 0.7 * (1 - 6 / market.size)
    return knots, (1 - share) * position + share * (1 - higher)


def _grid(market: Market, groups: Sequence[Indices], knots: Array, position: Array, size: int) -> ReportGrid:
    reports = np.interp(np.linspace(0, 1, size), _unit(position), knots)
    reports[[0, -1]] = knots[[0, -1]]
    if reports[0] == 0:  # where the demand is infinite
        reports[0] = reports[1] / 4
    # A source that faces no competition reports its highest cost, so the nearest report moves there.
    highs = np.unique(market.highs)[:-1][: size // 4]
    if len(highs):
        nearest = np.abs(reports[:-1, None] - highs).argmin(axis=0)
        reports = np.union1d(np.delete(reports, nearest), highs)
    inside = reports.searchsorted(market.highs, side="right") - reports.searchsorted(market.lows)
    return ReportGrid(market, groups, np.union1d(reports, market.highs[inside == 0]))


def _unit(rising: Array) -> Array:
    return (rising - rising[0]) / max(rising[-1] - rising[0], 1e-300)
