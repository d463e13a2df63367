"""Ironed virtual costs from past reports, with no density (Myerson's ironing, on the empirical distribution).

Of N reports in order, the k-th gives the point (q, c₍ₖ₎ q) with q = k/(N+1). With (0, 0) and (1, highest
allowed report), the slopes of their lower hull are the ironed virtual costs. They are finite up to that
report, so a report that has never been seen still sells.

Reports are counted in cells and taken at a cell's upper edge, so that nothing grows with N.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.market.market import Market
from mechanisms.market.priors import Prior, Uniform
from mechanisms.numerics.arrays import Array

_CELLS = 1024
#: Where reports may be 0, the first cell ends at this share of the highest.
_FIRST_CELL = 1e-6


def cell_tops(market: Market) -> Array:
    """The cells' upper edges. They grow by a constant factor, since it is the relative error that costs."""
    low, high = market.report_lows.min(), market.report_highs.max()
    return np.geomspace(max(low, _FIRST_CELL * high), high, _CELLS + 1)


def count_reports(tops: Array, reports: Array) -> Array:
    """For reports of shape (rounds, sources), the counts of shape (sources, cells)."""
    sources = reports.shape[1]
    cells = tops.searchsorted(reports) + len(tops) * np.arange(sources)
    return np.bincount(cells.ravel(), minlength=sources * len(tops)).reshape(sources, -1).astype(float)


def ironed_steps(tops: Array, counts: Array, high: float) -> tuple[Array, Array]:
    """The ironed virtual cost as rising steps: the last report of each, and its score."""
    from scipy.optimize import isotonic_regression

    seen = np.flatnonzero(counts)
    reports = np.append(np.minimum(tops[seen], high), high)
    weights = np.append(counts[seen], 1.0)
    if len(seen) and reports[-2] == high:
        reports = reports[:-1]
        weights = np.append(weights[:-2], weights[-2] + 1)
    slopes = np.diff(reports * np.cumsum(weights), prepend=0.0) / weights
    hull = isotonic_regression(slopes, weights=weights)
    last = hull.blocks[1:] - 1
    return reports[last], hull.x[last]


@dataclass(frozen=True, eq=False)
class EmpiricalPrior(Prior):
    """A belief on [low, high] of which only the ironed virtual cost is known: the steps of `ironed_steps`.

    Its distribution is uniform, and serves only to place the points of tables.
    """

    low: float
    high: float
    tops: Array
    scores: Array

    def ironed_virtual_cost(self, cost: ArrayLike) -> Array:
        return self.scores.take(self.tops.searchsorted(cost), mode="clip")

    @property
    def breaks(self) -> Array:
        return np.unique(np.clip(np.append(self.low, np.nextafter(self.tops, np.inf)), self.low, self.high))

    def cdf(self, cost: ArrayLike) -> Array:
        return Uniform(self.low, self.high).cdf(cost)

    def density(self, cost: ArrayLike) -> Array:
        return Uniform(self.low, self.high).density(cost)

    def quantile(self, probability: ArrayLike) -> Array:
        return Uniform(self.low, self.high).quantile(probability)
