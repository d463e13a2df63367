"""A Bayes–Nash equilibrium on a grid of reports, by a primal-dual interior-point method.

The conditions. Suppose that a higher report never sells more. A source with a higher cost then never
reports less, so its strategy is a list of threshold costs: at c_k it moves from report k to report k + 1,
and there it must be indifferent between the two. With F_k the expected rate of report k, and P_k its
expected price per update, that is

    F_k (P_k − c_k) = F_(k+1) (P_(k+1) − c_k).

This is the grid's form of the differential equation for bids in a first-price auction (Krishna, Auction
Theory, chapters 2 and 4). The unknowns are the survival function S_k, the chance of report k or a higher
one. It gives c_k, the cost that is exceeded with chance S_(k+1), and the rivals' S give F and P.

Unused reports. No cost may want report k. Its hazard h_k = ln S_k − ln S_(k+1) is then 0, and the equation
holds only if P_k is raised by a subsidy ν_k. So each report has h_k ≥ 0, ν_k ≥ 0 and h_k ν_k = 0, which
makes this a nonlinear complementarity problem.

The method (Nocedal and Wright, Numerical Optimization, chapters 14 and 19). Ask for h_k ν_k = μ w_k with
fixed weights w, take Newton steps that keep h and ν positive, and lower the barrier μ toward 0. Each
equation is divided by F_k, and the steps are in ln S, so that costs which seldom win are solved as
accurately as those which often do.

Unused reports at the top. In ln S no strategy ever ends, yet where a ceiling lies above the support, the
highest cost may stop well below it. So such a prior gets a thin tail of still higher costs, which
is cut off in the end. It also makes rivals that cannot win report their costs, which is the usual choice
among the equilibria of such a game (Kaplan and Zamir 2012).
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Protocol

import numpy as np

from aoiagents.solver.report_grid import ReportGrid
from mechanisms.numerics.arrays import Array

#: The share of the way to a zero hazard or subsidy that one step may go.
_TO_BOUNDARY = 0.98
#: The final scale of a thin tail, as a share of the width from the lowest cost to the highest report.
_THIN_TAIL = 2e-4
_AROUND = np.array([-1.0, 0.0, 1.0])[:, None, None]


class Damping(IntEnum):
    """What a search does, at the price of more steps, about a prior whose costs leap over a gap."""

    NONE = 0
    #: Damp steps that would be cut short, and remember where the cost has just been steep.
    DAMPED = 1
    #: Also fill the gaps with a uniform prior, whose weight falls slowly with the barrier.
    FILLED = 2


class Tangent(Protocol):
    """A game near one profile of strategies. Arrays have a row for each report, or pair of neighbours."""

    @property
    def rates(self) -> Array:
        """0 where the rate is too small to count. Sources there just round their costs up."""

    @property
    def prices(self) -> Array: ...

    def solve(self, ratios: Array, stakes: Array, own: Array, right: Array) -> Array | None:
        """The change x of ln S_(k+1) at which the following is `right`, or None if there is none.

        stakes_k (Δ ln F_k − Δ ln F_(k+1)) + ΔP_k − ratios_k ΔP_(k+1) + own_k · (x_(k−1), x_k, x_(k+1))
        """


class InteriorPoint:
    """`start` is a first S, of shape (reports + 1, groups), and `tangent_at` maps an S to the game there."""

    #: The mean of ν h / w, which is roughly the relative regret once the equations hold.
    gap: float
    survival: Array

    def __init__(
        self, grid: ReportGrid, tangent_at: Callable[[Array], Tangent], start: Array, damping: Damping
    ) -> None:
        self._grid, self._damping, self._shift = grid, damping, 0.0
        self._barrier: float = 1.0
        market, allowed = grid.market, grid.expected
        self._free = free = grid.free
        self._possible = np.vstack([np.logical_or.accumulate(allowed[::-1])[::-1], np.zeros_like(allowed[0])])
        self._steps = np.diff(grid.reports)[:, None]
        self._weights = self._steps / market.size * free
        logs = np.log(np.maximum(start[:-1], 1e-300))
        hazards = np.clip(logs[:-1] - logs[1:], 0.01 / len(free) / market.size, 50.0)
        # Entries that are not free keep a hazard of 1, which is only ever divided by.
        self._hazards = np.where(free, hazards, 1.0)
        self._subsidies: Array = np.zeros(allowed.shape)
        self._subsidies[:-1] = self._first_subsidies = self._weights / self._hazards
        self._before: tuple[Array, Array] | None = None
        self._steepest = np.zeros(free.shape)
        self._tailed = grid.tailed
        self.play(tangent_at)

    def play(self, tangent_at: Callable[[Array], Tangent]) -> None:
        """Go on from here in this game."""
        self._tangent_at, self._length = tangent_at, 0.0
        self._evaluate()

    def step(self) -> bool:
        """Take one damped step, if there is one to take."""
        if self._length > 0.5 and np.mean((self._residuals / self._steps) ** 2) < self.gap:
            self._lower_barrier()
        free, hazards, subsidies, ratios = self._free, self._hazards, self._subsidies[:-1], self._ratios
        # The subsidies are eliminated: Δν = pull − stiffness · Δh.
        stiffness, pull = np.zeros(self._subsidies.shape), np.zeros(self._subsidies.shape)
        stiffness[:-1], pull[:-1] = subsidies / hazards, self._barrier * self._weights / hazards - subsidies
        onward = ratios * stiffness[1:]
        curvature = np.abs(1 - ratios) * self._cost_slopes + self._shift * self._steps
        centre = np.where(free, curvature + stiffness[:-1] + onward, 1.0)
        rise = self._tangent.solve(
            ratios,
            # Reports below the cost would turn the rivals' effect around, and are on their way out anyway.
            ratios * np.maximum(self._margins, 0.0),
            np.array([-stiffness[:-1], centre, -onward]),
            (ratios * pull[1:] - pull[:-1] - self._residuals) * free,
        )
        if rise is None or not np.isfinite(rise).all():
            return False
        change = -rise
        change[1:] += rise[:-1]
        change *= free
        subsidy_change = pull[:-1] - stiffness[:-1] * change
        fall = -min((change / hazards).min(), (subsidy_change / np.where(free, subsidies, 1.0)).min())
        self._length = 1 / max(1.0, fall / _TO_BOUNDARY, (np.abs(change) / (1 + hazards)).max())
        if self._damping and self._length < 0.2 and self._shift < 1e6:
            self._shift = max(4 * self._shift, 1.0)
            return True
        self._shift /= 3 if self._length > 0.6 else 1
        hazards += self._length * change
        subsidies += self._length * subsidy_change
        self._evaluate()
        return self._length > 1e-9

    def solution(self) -> Array:
        """S, with the traces that the barrier leaves on unused reports moved to the next used one."""
        # A used report's subsidy is about the gap times one of these two. In the end the bar falls more
        # slowly than the gap, so that a report which is seldom but truly used is kept.
        bar = max(30 * self.gap, 0.1 * self.gap**0.5) * np.maximum(self._margins, self._first_subsidies)
        unused = self._subsidies[:-1] > np.minimum(bar, self._steps * max(1.0, 300 * self.gap))
        survival = self.survival.copy()
        survival[1:-1][unused] = 1
        survival[:, self._tailed] *= self.survival[:, self._tailed] > self._tails()[1] / 10
        return np.minimum.accumulate(survival)

    def _lower_barrier(self) -> None:
        self._barrier = min(self._barrier, self.gap)
        if self._damping is Damping.FILLED:
            self._barrier, self._before = self._barrier / 2, None
        else:
            self._barrier *= 0.1 if self._length > 0.9 else 0.4
        if self._damping is Damping.FILLED or len(self._tailed):  # the costs change with the barrier
            self._evaluate()

    def _evaluate(self) -> None:
        grid, free = self._grid, self._free
        self.gap = float((self._hazards * self._subsidies[:-1] / self._steps).sum())
        self.gap *= grid.market.size / max(int(np.count_nonzero(free)), 1)
        self.survival = self._possible.astype(float)
        logs = -np.cumsum(self._hazards * free, axis=0)
        self.survival[1:-1] *= np.exp(logs)
        self._tangent = self._tangent_at(self.survival)
        rates = self._tangent.rates
        self._ratios = rates[1:] * inverse(rates[:-1]) * free
        costs, self._cost_slopes = self._costs()
        if len(self._tailed):
            extra, slopes = self._tail_costs(logs[:, self._tailed])
            costs[:, self._tailed] += extra
            self._cost_slopes[:, self._tailed] += slopes
        prices = self._tangent.prices + self._subsidies
        self._margins = prices[1:] - costs
        self._residuals = (prices[:-1] - costs - self._ratios * self._margins) * free

    def _tails(self) -> tuple[float, Array]:
        """The scale σ of the thin tails, which shrinks with the barrier, and the chance ε of each."""
        scale = float(np.clip(self._barrier / 3, _THIN_TAIL, 0.1))
        return scale, np.array([self._grid.curves[group].top_chance(scale) for group in self._tailed])

    def _tail_costs(self, logs: Array) -> tuple[Array, Array]:
        """What the thin tails add to the costs at these ln S, and to their slopes.

        At the depth d = ln(1 + ε / S) it is σ d + (d √σ / 2)³ of the way from the lowest cost to the ceiling.
        The second term only spares the search a long descent through chances that no longer matter.
        """
        grid, (scale, chances) = self._grid, self._tails()
        widths = (grid.ceilings - grid.market.lows[grid.firsts])[self._tailed]
        depths, cubic = np.logaddexp(0, np.log(chances) - logs), scale**1.5 / 8
        slopes = (scale + 3 * cubic * depths**2) * -np.expm1(-depths)
        return widths * (scale * depths + cubic * depths**3), widths * slopes

    def _costs(self) -> tuple[Array, Array]:
        """Each c_k, and how fast it falls with ln S_(k+1)."""
        curves, survival = self._grid.curves, self.survival[1:-1]
        if self._damping is Damping.FILLED:
            curves = [curve.filled(min(self._barrier, 0.5)) for curve in curves]
        # Far from the end, the slope is taken across a whole report, to pass over rough priors.
        width = np.clip(self._hazards * min(self.gap, 1.0), 1e-7, 0.1)
        around = survival * np.exp(_AROUND * width)
        higher, costs, lower = np.stack(
            [curve.cost_at(around[:, :, group]) for group, curve in enumerate(curves)], axis=2
        )
        if self._damping:
            logs = np.log(survival + 1e-300)
            if self._before is not None:
                moved = np.abs(logs - self._before[0])
                crossed = np.abs(costs - self._before[1]) * inverse(moved * (moved > 1e-13))
                self._steepest = np.maximum(self._steepest / 2, crossed)
            self._before = logs, costs.copy()
        return costs, np.maximum((higher - lower) / (2 * width), self._steepest)


def without_underflow(rates: Array) -> Array:
    """The rates, with 0 for those whose digits are lost."""
    return rates * (rates > 1e-200 * rates.max())


def inverse(rates: Array) -> Array:
    """1 / rates, and 0 for a rate of 0."""
    return np.divide(1.0, rates, out=np.zeros(rates.shape), where=rates > 0)
