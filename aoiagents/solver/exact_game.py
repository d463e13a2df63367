"""A game with exact rates and slopes, in which sources are paid as they report.

A rate depends only on the rivals' survival at its own report and the next, so Newton's matrix is banded.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgbsv

from aoiagents.solver.interior_point import inverse, without_underflow
from aoiagents.solver.report_grid import ReportGrid
from mechanisms.expectations.grid_rates import GridRates
from mechanisms.numerics.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class ExactGame:
    grid: ReportGrid
    formula: GridRates

    def expected(self, survival: Array) -> tuple[Array, Array]:
        """Rates and payments, of shape (reports, groups)."""
        rates = without_underflow(self.formula.rates(survival))
        return rates, rates * self.grid.reports[:, None]

    def tangent(self, survival: Array) -> "_BandedTangent":
        rates, at_least, above = self.formula.slopes(survival)
        return _BandedTangent(self, without_underflow(rates), self.grid.reports[:, None], at_least, above)

    def solve_blocks(self, blocks: Array, right: Array) -> Array | None:
        """`blocks` has the shape (3, rows, groups, groups): left of, on and right of the diagonal."""
        length, size = right.shape
        width = 2 * size - 1
        band = np.zeros(((length + 2) * size, 3 * width + 1))
        band.ravel()[self._band_places] = blocks.ravel()
        _, _, solution, singular = dgbsv(width, width, band[size:-size].T, right.ravel(), overwrite_ab=True)
        return None if singular else solution.reshape(right.shape)

    @cached_property
    def _band_places(self) -> Indices:
        """LAPACK's band storage, with a spare block column at each end for the blocks that lie outside."""
        length, size = self.grid.free.shape
        width = 2 * size - 1
        side, block, row, column = np.ogrid[-1:2, :length, :size, :size]
        columns = (block + side + 1) * size + column
        return (columns * (3 * width + 1) + 2 * width + row - column - side * size).ravel()


@dataclass(frozen=True, eq=False)
class _BandedTangent:
    game: ExactGame
    rates: Array
    prices: Array
    at_least: Array
    above: Array

    def solve(self, ratios: Array, stakes: Array, own: Array, right: Array) -> Array | None:
        scale = inverse(self.rates)[:, :, None]
        at_least, above = self.at_least * scale, self.above * scale
        blocks = np.array([at_least[:-1], above[:-1] - at_least[1:], -above[1:]]) * stakes[:, :, None]
        np.einsum("bkgg->bkg", blocks)[:] += own
        return self.game.solve_blocks(blocks, right)
