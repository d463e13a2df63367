"""A game with exact rates and slopes, in which sources are paid as they report.

A rate depends only on the rivals' survival at its own report and the next, so Newton's matrix is banded.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgbsv

from aoiagents.solver.game import HIGHER, LOWER, Game, Weights, without_underflow
from aoiagents.solver.report_grid import ReportGrid
from mechanisms import Mechanism
from mechanisms.expectations.grid_rates import GridRates
from mechanisms.numerics.arrays import Array, Indices


def exact_game(mechanism: Mechanism, grid: ReportGrid) -> Game | None:
    """None if the mechanism has no formula that is light enough."""
    formula = mechanism.fast_paths.grid_rates(grid.groups, grid.reports)
    if formula is None:
        return None
    grid = replace(grid, pay_as_bid=True)
    factors = len(grid.factor_chances)
    return Game(grid, [_ExactGame(grid, formula)] * factors, formula.work * factors)


@dataclass(frozen=True, eq=False)
class _ExactGame:
    grid: ReportGrid
    formula: GridRates

    def expected(self, survival: Array) -> tuple[Array, Array]:
        rates = without_underflow(self.formula.rates(survival))
        return rates, rates * self.grid.reports[:, None]

    def slopes(self, survival: Array) -> "_BandedSlopes":
        rates, at_least, above = self.formula.slopes(survival)
        return _BandedSlopes(without_underflow(rates), self.grid.reports[:, None], at_least, above)

    def solve(self, matrix: Array, own: Array, right: Array) -> Array | None:
        """`matrix` has the shape (3, rows, groups, groups): blocks left of, on and right of the diagonal."""
        rows, size = right.shape
        diagonals = np.einsum("bkgg->bkg", matrix)  # a view
        diagonals += own
        width = 2 * size - 1
        band = np.zeros(((rows + 2) * size, 3 * width + 1))
        band.ravel()[self._band_places] = matrix.ravel()
        _, _, solution, singular = dgbsv(width, width, band[size:-size].T, right.ravel(), overwrite_ab=True)
        return None if singular else solution.reshape(right.shape)

    @cached_property
    def _band_places(self) -> Indices:
        """LAPACK's band storage, with a spare block column at each end for the blocks that lie outside."""
        rows, size = self.grid.free.shape
        width = 2 * size - 1
        side, block, row, column = np.ogrid[-1:2, :rows, :size, :size]
        columns = (block + side + 1) * size + column
        return (columns * (3 * width + 1) + 2 * width + row - column - side * size).ravel()


@dataclass(frozen=True, eq=False)
class _BandedSlopes:
    rates: Array
    prices: Array
    #: Shape (reports, groups, rival groups): a rate's slopes in ln S at its own report, and at the next.
    at_least: Array
    above: Array

    @property
    def payments(self) -> Array:
        return self.rates * self.prices

    def matrix(self, weights: Weights, elasticity: Array) -> Array:
        # A payment moves with its rate, by its price.
        lower = (weights.on_rates[LOWER] + weights.on_payments[LOWER] * self.prices[:-1])[:, :, None]
        higher = (weights.on_rates[HIGHER] + weights.on_payments[HIGHER] * self.prices[1:])[:, :, None]
        blocks = np.empty((3, *self.above[1:].shape))
        blocks[0] = lower * self.at_least[:-1] * elasticity[:-2, None]
        blocks[1] = (lower * self.above[:-1] + higher * self.at_least[1:]) * elasticity[1:-1, None]
        blocks[2] = higher * self.above[1:] * elasticity[2:, None]
        return blocks
