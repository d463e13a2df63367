"""A Bayes–Nash equilibrium on a grid of reports, by a primal-dual interior-point method.

The conditions. Suppose that a higher report never sells more. A source with a higher cost then never
reports less, so its strategy is a list of threshold costs: at c_k it moves from report k to report k + 1,
and there it must be indifferent between the two. With F_k the expected rate of report k, and P_k its
expected price per update, that is

    F_k (P_k − c_k) = F_(k+1) (P_(k+1) − c_k).

This is the grid's form of the differential equation for bids in a first-price auction (Krishna, Auction
Theory, chapters 2 and 4). The unknowns are the survival function S_k, the chance of report k or a higher
one. It gives c_k, the cost that is exceeded with chance S_(k+1), and the rivals' S give F and P.

Under a shock, F and P are those that the cost c_k expects; see `game.py`.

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

from enum import IntEnum

import numpy as np

from aoiagents.solver.game import HIGHER, LOWER, Game, Tangent, inverse
from mechanisms.numerics.arrays import Array

#: The share of the way to a zero hazard or subsidy that one step may go.
_TO_BOUNDARY = 0.98
#: The final scale of a thin tail, as a share of the width from the lowest cost to the highest report.
_THIN_TAIL = 2e-4
_LARGEST_FIRST_HAZARD = 50.0
#: With damping, a step shorter than this is not taken: the equations get a shift, up to the largest.
_SHORT_STEP = 0.2
_LARGEST_SHIFT = 1e6
#: A step shorter than this means that the search is stuck.
_NO_STEP = 1e-9
#: Under a shock, the share of the barrier over which the factors' chances are averaged.
_BLUR = 0.1


class Damping(IntEnum):
    """What a search does, at the price of more steps, about a prior whose costs leap over a gap."""

    NONE = 0
    #: Damp steps that would be cut short, and remember where the cost has just been steep.
    DAMPED = 1
    #: Also fill the gaps with a uniform prior, whose weight falls slowly with the barrier.
    FILLED = 2


class InteriorPoint:
    """`start` is a first S, of shape (reports + 1, groups)."""

    #: The mean of ν h / w, which is roughly the relative regret once the equations hold.
    gap: float
    survival: Array

    def __init__(self, game: Game, start: Array, damping: Damping) -> None:
        grid = game.grid
        self._grid = grid
        self._damping = damping
        self._shift = 0.0
        self._barrier: float = 1.0
        self._spacing = np.diff(grid.reports)[:, None]
        self._weights = self._spacing / grid.market.size * grid.free
        logs = np.log(np.maximum(start[:-1], 1e-300))
        least_hazard = 0.01 / len(grid.free) / grid.market.size
        hazards = np.clip(logs[:-1] - logs[1:], least_hazard, _LARGEST_FIRST_HAZARD)
        # Entries that are not free keep a hazard of 1, which is only ever divided by.
        self._hazards = np.where(grid.free, hazards, 1.0)
        self._first_subsidies = self._weights / self._hazards
        self._subsidies = _with_last_report(self._first_subsidies)
        #: The last ln S and costs, and how steep the costs have lately been between such points.
        self._before: tuple[Array, Array] | None = None
        self._steepest = np.zeros(grid.free.shape)
        self.play(game)

    def play(self, game: Game) -> None:
        """Go on from here in this game."""
        self._game = game
        self._length = 0.0
        self._evaluate()

    def step(self) -> bool:
        """Take one damped step, if there is one to take."""
        equations_hold = np.mean((self._residuals / self._spacing) ** 2) < self.gap
        if self._length > 0.5 and equations_hold:
            self._lower_barrier()
        direction = self._direction()
        if direction is None:
            return False
        hazard_change, subsidy_change = direction
        self._length = self._step_length(hazard_change, subsidy_change)
        if self._damping and self._length < _SHORT_STEP and self._shift < _LARGEST_SHIFT:
            self._shift = max(4 * self._shift, 1.0)
            return True
        if self._length > 0.6:
            self._shift /= 3
        self._hazards += self._length * hazard_change
        self._subsidies[:-1] += self._length * subsidy_change
        self._evaluate()
        return self._length > _NO_STEP

    def solution(self) -> Array:
        """S, with the small chances that the barrier leaves on unused reports moved to the next used one."""
        # A used report's subsidy is about the gap times one of these two. In the end the bar falls more
        # slowly than the gap, so that a report which is seldom but truly used is kept.
        bar = max(30 * self.gap, 0.1 * self.gap**0.5) * np.maximum(self._margins, self._first_subsidies)
        unused = self._subsidies[:-1] > np.minimum(bar, self._spacing * max(1.0, 300 * self.gap))
        survival = self.survival.copy()
        survival[1:-1][unused] = 1
        groups = self._grid.below_ceiling
        _, tail_chances = self._tails()
        survival[:, groups] *= self.survival[:, groups] > tail_chances / 10
        return np.minimum.accumulate(survival)

    def _direction(self) -> tuple[Array, Array] | None:
        """Newton's changes of the hazards and the subsidies, or None if the equations have no solution."""
        free = self._grid.free
        ratios = self._ratios
        subsidies = self._subsidies[:-1]
        # The subsidies are eliminated: Δν = pull − stiffness · Δh.
        stiffness = _with_last_report(subsidies / self._hazards)
        pull = _with_last_report(self._barrier * self._weights / self._hazards - subsidies)
        onward = ratios * stiffness[1:]
        curvature = np.abs(1 - ratios) * self._cost_slopes + self._shift * self._spacing
        centre = np.where(free, curvature + stiffness[:-1] + onward, 1.0)
        # Reports below the cost would turn the rivals' effect around, and are on their way out anyway.
        stakes = ratios * np.maximum(self._margins, 0.0)
        right = (ratios * pull[1:] - pull[:-1] - self._residuals) * free
        rise = self._tangent.solve(ratios, stakes, np.array([-stiffness[:-1], centre, -onward]), right)
        if rise is None or not np.isfinite(rise).all():
            return None
        hazard_change = -rise
        hazard_change[1:] += rise[:-1]
        hazard_change *= free
        return hazard_change, pull[:-1] - stiffness[:-1] * hazard_change

    def _step_length(self, hazard_change: Array, subsidy_change: Array) -> float:
        """At most 1, and short enough to keep all positive and to change no hazard by more than 1 + h."""
        subsidies = np.where(self._grid.free, self._subsidies[:-1], 1.0)
        fall = -min((hazard_change / self._hazards).min(), (subsidy_change / subsidies).min())
        leap = (np.abs(hazard_change) / (1 + self._hazards)).max()
        return float(1 / max(1.0, fall / _TO_BOUNDARY, leap))

    def _lower_barrier(self) -> None:
        self._barrier = min(self._barrier, self.gap)
        if self._damping is Damping.FILLED:
            self._barrier /= 2
            self._before = None
        elif self._length > 0.9:
            self._barrier *= 0.1
        else:
            self._barrier *= 0.4
        grid = self._grid
        if self._damping is Damping.FILLED or len(grid.below_ceiling) or grid.market.shock is not None:
            self._evaluate()  # the equations themselves change with the barrier

    def _evaluate(self) -> None:
        grid = self._grid
        total_gap = float((self._hazards * self._subsidies[:-1] / self._spacing).sum())
        self.gap = total_gap * grid.market.size / max(int(np.count_nonzero(grid.free)), 1)
        logs = -np.cumsum(self._hazards * grid.free, axis=0)
        self.survival = grid.reachable.astype(float)
        self.survival[1:-1] *= np.exp(logs)
        self._tangent = Tangent(self._game, self.survival, _BLUR * self._barrier)
        rates = self._tangent.rates
        self._ratios = rates[HIGHER] * inverse(rates[LOWER]) * grid.free
        costs, self._cost_slopes = self._costs()
        if len(grid.below_ceiling):
            extra, slopes = self._tail_costs(logs[:, grid.below_ceiling])
            costs[:, grid.below_ceiling] += extra
            self._cost_slopes[:, grid.below_ceiling] += slopes
        lower_margins = self._tangent.prices[LOWER] + self._subsidies[:-1] - costs
        self._margins = self._tangent.prices[HIGHER] + self._subsidies[1:] - costs
        self._residuals = (lower_margins - self._ratios * self._margins) * grid.free

    def _tails(self) -> tuple[float, Array]:
        """The scale σ of the thin tails, which shrinks with the barrier, and the chance ε of each."""
        grid = self._grid
        scale = float(np.clip(self._barrier / 3, _THIN_TAIL, 0.1))
        return scale, np.array([grid.curves[group].top_chance(scale) for group in grid.below_ceiling])

    def _tail_costs(self, logs: Array) -> tuple[Array, Array]:
        """What the thin tails add to the costs at these ln S, and to their slopes.

        At the depth d = ln(1 + ε / S) it is σ d + (d √σ / 2)³ of the way from the lowest cost to the ceiling.
        The second term only spares the search a long descent through chances that no longer matter.
        """
        grid = self._grid
        scale, chances = self._tails()
        widths = (grid.ceilings - grid.market.lows[grid.firsts])[grid.below_ceiling]
        depths = np.logaddexp(0, np.log(chances) - logs)
        cubic = scale**1.5 / 8
        slopes = (scale + 3 * cubic * depths**2) * -np.expm1(-depths)
        return widths * (scale * depths + cubic * depths**3), widths * slopes

    def _costs(self) -> tuple[Array, Array]:
        """Each c_k, and how fast it falls with ln S_(k+1)."""
        survival = self.survival[1:-1]
        curves = self._grid.curves
        if self._damping is Damping.FILLED:
            curves = [curve.filled(min(self._barrier, 0.5)) for curve in curves]
        # Far from the end, the slope is taken across a whole report, to pass over rough priors.
        width = np.clip(self._hazards * min(self.gap, 1.0), 1e-7, 0.1)
        around = np.array([survival * np.exp(-width), survival, survival * np.exp(width)])
        costs_around = np.empty(around.shape)
        for group, curve in enumerate(curves):
            costs_around[..., group] = curve.cost_at(around[..., group])
        higher, costs, lower = costs_around
        if self._damping:
            self._remember_steepness(np.log(survival + 1e-300), costs)
        return costs, np.maximum((higher - lower) / (2 * width), self._steepest)

    def _remember_steepness(self, logs: Array, costs: Array) -> None:
        if self._before is not None:
            earlier_logs, earlier_costs = self._before
            moved = np.abs(logs - earlier_logs)
            moved[moved <= 1e-13] = 0
            self._steepest = np.maximum(self._steepest / 2, np.abs(costs - earlier_costs) * inverse(moved))
        self._before = (logs, costs.copy())


def _with_last_report(values: Array) -> Array:
    """The last report has no hazard and no subsidy."""
    return np.concatenate([values, np.zeros((1, values.shape[1]))])
