"""Where to put the reports of a grid: at first by the priors, and then where the strategies need them.

A placement is a rising function from reports to [0, 1], given at knots: the share of the grid below each.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from aoiagents.solver.cost_curves import cost_curve
from aoiagents.solver.landmarks import landmarks
from aoiagents.solver.report_grid import ReportGrid
from aoiagents.solver.thresholds import survival_of
from mechanisms import Market, Mechanism
from mechanisms.composite.whole_market import competing_sources
from mechanisms.market.cost_grids import kept_off_zero, spread_costs
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

_KNOTS = 257
#: Priors that shape the grid. A market with more is represented by some of them.
_MOST_PRIORS = 16
#: The weights of a report and of two neighbours on each side.
_SMOOTHING = (1, 2, 3, 2, 1)


class Placement:
    """Makes the grids of one game."""

    def __init__(self, mechanism: Mechanism) -> None:
        self._market, self.landmarks = mechanism.market, landmarks(mechanism)
        self._knots, self._by_priors = _by_priors(mechanism.market)

    def first(self, groups: Sequence[Indices], size: int) -> ReportGrid:
        """Reports over all the ranges, and more of them where the lowest of the costs is likely to be."""
        return ReportGrid(self._market, groups, self._reports(self._knots, self._by_priors, size))

    def around(self, draft: ReportGrid, chances: Array, sold: Array, size: int) -> ReportGrid:
        """Reports over the stretch that some strategies use, and most of all where they sell.

        Each report of the `draft` has its chance, and the rate that is `sold` with it: (reports, groups).
        """
        totals = sold.sum(axis=0)
        if not totals.max() > 0:
            return replace(draft, reports=self._reports(self._knots, self._by_priors, size), floor=0.0)
        # Regret is relative, so a group that sells little needs as fine a grid as one that sells much.
        traded = np.cumsum(sold @ (1 / np.maximum(totals, 1e-12 * totals.max())))
        traded /= traded[-1]
        first, last = int(traded.searchsorted(1e-3)), int(np.flatnonzero(chances.any(axis=1))[-1])
        lowest, highest = draft.reports[np.clip([first - 2, last + 2], 0, len(traded) - 1)]
        if not draft.pay_as_bid:
            # Where losers pay, the widest step anywhere shifts all the lower reports by about as much.
            widest = np.diff(draft.reports[first : last + 1]).max(initial=0.0)
            lowest = max(min(lowest, draft.reports[first] - widest), draft.reports[0])
        knots = np.union1d(self._knots, draft.reports)
        everywhere = np.interp(knots, self._knots, self._by_priors)
        used = np.interp(np.clip(knots, lowest, highest), knots, everywhere)
        # Many costs on one report tie often, which matters even where they sell little if losers pay.
        crowded = traded if draft.pay_as_bid else traded + _unit(np.cumsum(chances.sum(axis=1)))
        # Averaged with its neighbours, so that a draft which skips reports leaves no holes.
        smooth = np.convolve(np.pad(crowded, 2, mode="edge"), _SMOOTHING, "valid") / sum(_SMOOTHING)
        selling = np.interp(knots, draft.reports, smooth)
        if not draft.pay_as_bid:
            # The rent of all lower costs follows from where the high ones part, however rare those are.
            selling += np.interp(knots, draft.reports, _costs_passed(draft, chances))
        blend = 0.08 * everywhere + 0.57 * _unit(used) + 0.35 * _unit(selling)
        floor = 0.0 if draft.pay_as_bid else lowest
        return replace(draft, reports=self._reports(knots, blend, size), floor=floor)

    def _reports(self, knots: Array, position: Array, size: int) -> Array:
        reports = np.interp(np.linspace(0, 1, size), _unit(position), knots)
        reports[[0, -1]] = knots[[0, -1]]
        reports = kept_off_zero(reports)
        marks = self.landmarks[(self.landmarks > reports[0]) & (self.landmarks < reports[-1])][: size // 4]
        if len(marks):
            nearest = np.abs(reports[1:-1, None] - marks).argmin(axis=0) + 1
            reports = np.union1d(np.delete(reports, nearest), marks)
        lows, highs = self._market.report_lows, self._market.report_highs
        left_out = reports.searchsorted(highs, side="right") == reports.searchsorted(lows)
        return np.union1d(reports, highs[left_out])


def _by_priors(market: Market) -> tuple[Array, Array]:
    """The knots, and a placement that knows only the priors and the ranges."""
    groups = group_equal(market.priors)
    order = np.argsort([market.lows[members[0]] for members in groups], kind="stable")
    chosen = [groups[k] for k in order[:: -(-len(groups) // _MOST_PRIORS)]]
    priors, shares = [market.priors[members[0]] for members in chosen], np.linspace(0, 1, _KNOTS)
    bottom, top = market.report_lows.min(), market.report_highs.max()
    spreads = [spread_costs(prior, _KNOTS, 0.3) for prior in priors if prior.high > prior.low]
    curves = [cost_curve(prior) for prior in priors]
    competitors = np.mean([len(members) for members in competing_sources(market)])
    is_large = competitors > 6
    cheap = [curve.cost_at((1 - shares[1:-1:4]) ** (3 / competitors)) for curve in curves[: 4 * is_large]]
    knots = np.unique(np.clip(np.concatenate([*spreads, *cheap, np.linspace(bottom, top, 65)]), bottom, top))
    position = _unit(sum((np.interp(knots, spread, shares) for spread in spreads), 1e-3 * _unit(knots)))
    if is_large:
        weight = competitors / sum(len(members) for members in chosen) / 3
        all_higher = np.prod(
            [curve.survival_at(knots) ** (weight * len(k)) for curve, k in zip(curves, chosen, strict=True)],
            axis=0,
        )
        share = 0.7 * (1 - 6 / competitors) * bool(spreads)
        position = (1 - share) * position + share * (1 - all_higher)
    # Up to half of the grid goes where reports may lie and costs do not.
    middles = (knots[:-1] + knots[1:]) / 2
    beyond = _covered(middles, market.report_lows, market.report_highs)
    beyond &= ~_covered(middles, market.lows, market.highs)
    lengths = np.append(0.0, np.cumsum(np.diff(knots) * beyond))
    share = min(lengths[-1] / (top - bottom), 0.5)
    return knots, (1 - share) * position + share * _unit(lengths)


def _costs_passed(grid: ReportGrid, chances: Array) -> Array:
    """For each report, the share of the supports whose costs make it or a lower one."""
    pairs = zip(grid.curves, survival_of(chances)[1:].T, strict=True)
    return _unit(np.sum([curve.cost_at(survival) for curve, survival in pairs], axis=0))


def _covered(points: Array, lows: Array, highs: Array) -> Indices:
    """Whether each point lies in one of the intervals."""
    return np.sort(lows).searchsorted(points) > np.sort(highs).searchsorted(points)


def _unit(rising: Array) -> Array:
    return (rising - rising[0]) / max(rising[-1] - rising[0], 1e-300)
