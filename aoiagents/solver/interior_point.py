"""Newton's method for mechanisms that pay as reported and give exact rates with their slopes.

A higher report never sells more, so dearer sources report more, and a strategy is fixed by its reach:
the chance S_k of report k or a higher one. The cost c_k at which a group moves from report b_k to
b_(k+1) is the cost that is exceeded with chance S_(k+1). With F_k the expected rate, equilibrium is

    b_k + ν_k − c_k = (F_(k+1) / F_k) (b_(k+1) + ν_(k+1) − c_k),    ν_k ≥ 0,  h_k ≥ 0,  ν_k h_k = 0,

where the hazard h_k = ln S_k − ln S_(k+1) is 0 for an unused report, and ν_k is the subsidy per update
that would bring it into use. The search follows ν_k h_k = μ w_k down to μ = 0. Each equation involves only
the neighbouring reports, so a step is one banded solve. Only ratios of rates and logarithms of chances
appear, so costs that seldom win are solved as well as those that often do.
"""

import numpy as np
from scipy.linalg.lapack import dgbsv

from aoiagents.solver.lattice import Lattice
from mechanisms.arrays import Array
from mechanisms.grid_rates import GridRates

#: A rate below this share of the largest counts as none. Sources there just round their costs up.
_NO_RATE = 1e-200
#: The share of the way to a zero hazard or subsidy that one step may go.
_TO_BOUNDARY = 0.98
_AROUND = np.array([-1.0, 0.0, 1.0])[:, None, None]


class InteriorPoint:
    """Starts from the truth. Arrays have a row for each report, or for each gap between two, by group."""

    #: The mean of ν h / w, which is roughly the relative regret once the equations hold.
    gap: float

    def __init__(self, lattice: Lattice, game: GridRates, barrier: float = 1.0) -> None:
        self._lattice, self._game, self._barrier = lattice, game, barrier
        market, allowed = lattice.market, lattice.allowed
        # Reporting the lowest cost can only lose.
        usable = allowed & (lattice.reports[:, None] > market.lows[lattice.firsts])
        self._free = free = usable[:-1] & usable[1:]
        self._reachable = np.vstack(
            [np.logical_or.accumulate(allowed[::-1])[::-1], np.zeros_like(allowed[0])]
        )
        self._steps = np.diff(lattice.reports)[:, None]
        self._weights = self._steps / market.size * free
        self._band = _Band(*free.shape)
        logs = np.log(np.maximum(lattice.truthful_reach()[:-1], 1e-300))
        hazards = np.clip(logs[:-1] - logs[1:], 0.01 / len(free) / market.size, 50.0)
        # Entries that are not free keep a hazard of 1, which is only ever divided by.
        self._hazards = np.where(free, hazards, 1.0)
        self._subsidies = np.zeros(allowed.shape)
        self._subsidies[:-1] = barrier * self._weights / self._hazards
        self._length = 0.0
        self._evaluate()

    def step(self) -> bool:
        """Take one damped step, if there is one to take."""
        free, hazards, subsidies, ratios = self._free, self._hazards, self._subsidies[:-1], self._ratios
        if self._length > 0.5 and np.mean((self._residuals / self._steps) ** 2) < self.gap:
            self._barrier = min(self._barrier, self.gap) * (0.1 if self._length > 0.9 else 0.4)
        # The subsidies are eliminated: Δν = pull − stiffness · Δh.
        stiffness, pull = np.zeros((2, *self._subsidies.shape))
        stiffness[:-1], pull[:-1] = subsidies / hazards, self._barrier * self._weights / hazards - subsidies
        # Reports below the cost would turn the rivals' effect around, and are on their way out anyway.
        stake = (ratios * np.maximum(self._margins, 0.0) * free)[:, :, None]
        at_least, above = self._elasticities
        blocks = np.stack([stake * at_least[:-1], stake * (above[:-1] - at_least[1:]), -stake * above[1:]])
        own, onward = np.einsum("bkgg->bkg", blocks), ratios * stiffness[1:] * free
        own[0] -= stiffness[:-1]
        own[1] += np.where(free, (1 - ratios) * self._cost_slopes + stiffness[:-1] + onward, 1.0)
        own[2] -= onward
        rise = self._band.solve(blocks, (ratios * pull[1:] - pull[:-1] - self._residuals) * free)
        if rise is None:
            return False
        change = -rise
        change[1:] += rise[:-1]
        change *= free
        subsidy_change = pull[:-1] - stiffness[:-1] * change
        fall = -min((change / hazards).min(), (subsidy_change / np.where(free, subsidies, 1.0)).min())
        self._length = 1 / max(1.0, fall / _TO_BOUNDARY, (np.abs(change) / (1 + hazards)).max())
        hazards += self._length * change
        subsidies += self._length * subsidy_change
        self._evaluate()
        return self._length > 1e-9

    def solution(self) -> tuple[Array, Array]:
        """The reach and its rates, without the traces of chance that the barrier leaves on bad reports."""
        reach = self._reach(self._free & (self._subsidies[:-1] < self._steps))
        rates = self._game.rates(reach)
        return reach, np.where(rates > _NO_RATE * rates.max(), rates, 0.0)

    def _reach(self, used: Array) -> Array:
        reach = self._reachable.astype(float)
        reach[1:-1] *= np.exp(-np.cumsum(self._hazards * used, axis=0))
        return reach

    def _evaluate(self) -> None:
        lattice, free = self._lattice, self._free
        self.gap = float((self._hazards * self._subsidies[:-1] / self._steps).sum())
        self.gap *= lattice.market.size / max(np.count_nonzero(free), 1)
        reach = self._reach(free)
        rates, at_least, above = self._game.slopes(reach)
        live = rates > _NO_RATE * rates.max()
        inverse = live / np.where(live, rates, 1.0)
        self._ratios = (rates * live)[1:] * inverse[:-1]
        self._elasticities = at_least * inverse[:, :, None], above * inverse[:, :, None]
        # Far from the end, the slope of the cost is taken across a whole report, to pass over rough priors.
        width = np.clip(self._hazards * min(self.gap, 1.0), 1e-7, 0.1)
        around = reach[1:-1] * np.exp(_AROUND * width)
        dearer, costs, cheaper = np.stack(
            [curve.cost_at(around[:, :, group]) for group, curve in enumerate(lattice.curves)], axis=2
        )
        self._cost_slopes = (dearer - cheaper) / (2 * width)
        prices = lattice.reports[:, None] + self._subsidies
        self._margins = prices[1:] - costs
        self._residuals = (prices[:-1] - costs - self._ratios * self._margins) * free


class _Band:
    """Solves block-tridiagonal systems of one shape."""

    def __init__(self, length: int, size: int) -> None:
        self._width = width = 2 * size - 1
        side, block, row, column = np.ogrid[-1:2, :length, :size, :size]
        # LAPACK's band storage, with a spare block column at each end for the two blocks that lie outside.
        columns = (block + side + 1) * size + column
        self._places = (columns * (3 * width + 1) + 2 * width + row - column - side * size).ravel()
        self._shape, self._size = ((length + 2) * size, 3 * width + 1), size

    def solve(self, blocks: Array, right: Array) -> Array | None:
        """`blocks` has the shape (3, length, size, size): left of, on and right of the diagonal."""
        band = np.zeros(self._shape)
        band.ravel()[self._places] = blocks.ravel()
        inner = band[self._size : -self._size].T
        _, _, solution, singular = dgbsv(self._width, self._width, inner, right.ravel(), overwrite_ab=True)
        return None if singular or not np.isfinite(solution).all() else solution.reshape(right.shape)
