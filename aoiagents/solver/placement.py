"""Where to put the reports of a grid: at first by the priors, and then where the strategies need them.

A placement is a rising function from reports to [0, 1], given at knots: the share of the grid below each.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from aoiagents.solver.cost_curves import cost_curve
from aoiagents.solver.landmarks import landmarks
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.thresholds import survival_of
from mechanisms import Market, Mechanism, Prior
from mechanisms.composite.whole_market import competing_sources
from mechanisms.market.cost_grids import kept_off_zero, spread_costs
from mechanisms.numerics.arrays import Array, Indices

_KNOTS = 257
#: Priors that shape the grid. A market with more is represented by some of them.
_MOST_PRIORS = 16
#: The weights of a report and of two neighbours on each side.
_SMOOTHING = (1, 2, 3, 2, 1)
#: The shares of a grid that go by the priors, over the stretch that a draft uses, and where it sells.
_BY_PRIORS = 0.08
_WHERE_USED = 0.57
_WHERE_SOLD = 0.35
#: The stretch in use starts where this share of the sales has been made, less a margin of reports.
_FIRST_SALES = 1e-3
_MARGIN = 2
#: Among more competitors than this, up to the share below goes where the lowest of their costs lies.
_FEW_COMPETITORS = 6
_AT_THE_LOWEST_COST = 0.7


class Placement:
    """Makes the grids of one game."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._mechanism = mechanism
        self._market = mechanism.market

    @cached_property
    def landmarks(self) -> Array:
        return landmarks(self._mechanism)

    @cached_property
    def _by_priors(self) -> tuple[Array, Array]:
        return _by_priors(self._market)

    def first(self, groups: Sequence[Indices], size: int) -> ReportGrid:
        """Reports over all the ranges, and more of them where the lowest of the costs is likely to be."""
        return ReportGrid(self._market, groups, self._reports(*self._by_priors, size))

    def around(self, draft: ReportGrid, chances: Array, sold: Array, size: int) -> ReportGrid:
        """Reports over the stretch that some strategies use, and most of all where they sell.

        Each report of the `draft` has its chance, and the rate that is `sold` with it: (reports, groups).
        """
        totals = sold.sum(axis=0)
        if not totals.max() > 0:
            return replace(draft, reports=self._reports(*self._by_priors, size), floor=0.0)
        # Regret is relative, so a group that sells little needs as fine a grid as one that sells much.
        sales = np.cumsum(sold @ (1 / np.maximum(totals, 1e-12 * totals.max())))
        sales /= sales[-1]
        lowest, highest = _stretch_in_use(draft, chances, sales)
        prior_knots, prior_position = self._by_priors
        knots = np.union1d(prior_knots, draft.reports)
        by_priors = np.interp(knots, prior_knots, prior_position)
        where_used = np.interp(np.clip(knots, lowest, highest), knots, by_priors)
        where_sold = _where_sold(draft, chances, sales, knots)
        blend = _BY_PRIORS * by_priors + _WHERE_USED * _unit(where_used) + _WHERE_SOLD * _unit(where_sold)
        floor = 0.0 if draft.pay_as_bid else lowest
        return replace(draft, reports=self._reports(knots, blend, size), floor=floor)

    def _reports(self, knots: Array, position: Array, size: int) -> Array:
        """Landmarks take the place of the reports nearest to them, and each source gets at least one."""
        reports = np.interp(np.linspace(0, 1, size), _unit(position), knots)
        reports[[0, -1]] = knots[[0, -1]]
        reports = kept_off_zero(reports)
        is_inside = (self.landmarks > reports[0]) & (self.landmarks < reports[-1])
        marks = self.landmarks[is_inside][: size // 4]
        if len(marks):
            nearest = np.abs(reports[1:-1, None] - marks).argmin(axis=0) + 1
            reports = np.union1d(np.delete(reports, nearest), marks)
        highs = self._market.report_highs
        has_none = reports.searchsorted(highs, side="right") == reports.searchsorted(self._market.report_lows)
        return np.union1d(reports, highs[has_none])


def _stretch_in_use(draft: ReportGrid, chances: Array, sales: Array) -> tuple[float, float]:
    """The lowest and the highest report that the next grid should expect."""
    reports = draft.reports
    first = int(sales.searchsorted(_FIRST_SALES))
    last = int(np.flatnonzero(chances.any(axis=1))[-1])
    lowest = reports[max(first - _MARGIN, 0)]
    highest = reports[min(last + _MARGIN, len(reports) - 1)]
    if not draft.pay_as_bid:
        # Where losers pay, the widest step anywhere shifts all the lower reports by about as much.
        widest = np.diff(reports[first : last + 1]).max(initial=0.0)
        lowest = max(min(lowest, reports[first] - widest), reports[0])
    return lowest, highest


def _where_sold(draft: ReportGrid, chances: Array, sales: Array, knots: Array) -> Array:
    if draft.pay_as_bid:
        return np.interp(knots, draft.reports, _smoothed(sales))
    # Many costs on one report tie often, which matters even where they sell little if losers pay.
    crowding = _unit(np.cumsum(chances.sum(axis=1)))
    # The rent of all lower costs follows from where the high ones part, however rare those are.
    return np.interp(knots, draft.reports, _smoothed(sales + crowding) + _costs_passed(draft, chances))


def _smoothed(values: Array) -> Array:
    """Averaged with their neighbours, so that a draft which skips reports leaves no holes."""
    padded = np.pad(values, len(_SMOOTHING) // 2, mode="edge")
    return np.convolve(padded, _SMOOTHING, "valid") / sum(_SMOOTHING)


def _by_priors(market: Market) -> tuple[Array, Array]:
    """The knots, and a placement that knows only the priors and the ranges."""
    counts = _some_priors(market)
    shares = np.linspace(0, 1, _KNOTS)
    bottom, top = market.report_lows.min(), market.report_highs.max()
    spreads = [spread_costs(prior, _KNOTS, 0.3) for prior in counts if prior.high > prior.low]
    competitors = np.mean([len(members) for members in competing_sources(market)])
    is_large = competitors > _FEW_COMPETITORS
    points = [*spreads, np.linspace(bottom, top, 65)]
    if is_large:
        cheap_survival = (1 - shares[1:-1:4]) ** (3 / competitors)
        points += [cost_curve(prior).cost_at(cheap_survival) for prior in list(counts)[:4]]
    knots = np.unique(np.clip(np.concatenate(points), bottom, top))
    position = _unit(sum((np.interp(knots, spread, shares) for spread in spreads), 1e-3 * _unit(knots)))
    if is_large and spreads:
        # The lowest cost among a third of the competitors, so that the grid reaches past the winner's.
        weight = competitors / sum(counts.values()) / 3
        higher = [cost_curve(prior).survival_at(knots) ** (weight * count) for prior, count in counts.items()]
        share = _AT_THE_LOWEST_COST * (1 - _FEW_COMPETITORS / competitors)
        position = (1 - share) * position + share * (1 - np.prod(higher, axis=0))
    # Up to half of the grid goes where reports may lie and costs do not.
    middles = (knots[:-1] + knots[1:]) / 2
    beyond = _covered(middles, market.report_lows, market.report_highs)
    beyond &= ~_covered(middles, market.lows, market.highs)
    lengths = np.append(0.0, np.cumsum(np.diff(knots) * beyond))
    share = min(lengths[-1] / (top - bottom), 0.5)
    return knots, (1 - share) * position + share * _unit(lengths)


def _some_priors(market: Market) -> dict[Prior, int]:
    """Those that stand for the market's, from the cheapest up, with the number of sources that have each."""
    counts = Counter(market.priors)
    ascending = sorted(counts, key=lambda prior: prior.low)
    stride = math.ceil(len(ascending) / _MOST_PRIORS)
    return {prior: counts[prior] for prior in ascending[::stride]}


def _costs_passed(grid: ReportGrid, chances: Array) -> Array:
    """For each report, the share of the supports whose costs make it or a lower one."""
    pairs = zip(grid.curves, survival_of(chances)[1:].T, strict=True)
    return _unit(np.sum([curve.cost_at(survival) for curve, survival in pairs], axis=0))


def _covered(points: Array, lows: Array, highs: Array) -> Indices:
    """Whether each point lies in one of the intervals."""
    return np.sort(lows).searchsorted(points) > np.sort(highs).searchsorted(points)


def _unit(rising: Array) -> Array:
    """Stretched to run from 0 to 1."""
    return (rising - rising[0]) / max(rising[-1] - rising[0], 1e-300)
