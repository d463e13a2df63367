"""Quasi-random draws of costs, and means with a standard error.

A heavy tail, such as the destination's cost has under an exponential prior, defeats plain draws. So a
share of the draws is spread over the whole support, and weights undo that.
"""

import numpy as np

from mechanisms.market.cost_grids import costs_within, spread_costs
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

#: Independent scramblings of the draws; their spread gives the standard error.
BATCHES = 16


def sobol(size: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol points in (0, 1), of shape (size, dimensions). `size` is a power of two."""
    from scipy.stats import qmc  # a second to import, which exact mechanisms never need

    return qmc.Sobol(dimensions, bits=30, rng=rng).random(size) + 2.0**-31


def tail_share(size: int) -> float:
    """The share of each source's draws to spread. It shrinks so that a profile's weight stays near 1."""
    return 0.5 / size


def draw_cells(masses: Array, points: Array, spread: float) -> tuple[Indices, Array, Array]:
    """For each point in (0, 1): a cell, the position within that cell, and the draw's weight."""
    possible = masses > 0
    chances = (1 - spread) * masses + spread * possible / possible.sum()
    bounds = np.append(0.0, np.cumsum(chances))
    cells = np.minimum(bounds.searchsorted(points, side="right") - 1, np.flatnonzero(possible)[-1])
    within = np.clip((points - bounds[cells]) / chances[cells], 1e-12, 1 - 1e-12)
    return cells, within, masses[cells] / chances[cells]


def draw_costs(market: Market, points: Array) -> tuple[Array, Array]:
    """Costs for points of shape (..., sources), and each cost's weight. A profile's is their product."""
    costs, weights = np.empty_like(points), np.empty_like(points)
    for members in group_equal(market.priors):
        prior = market.priors[members[0]]
        if prior.low == prior.high:
            costs[..., members], weights[..., members] = prior.low, 1.0
            continue
        edges = spread_costs(prior, 513)
        masses = prior.mass(edges[:-1], edges[1:])
        cells, within, weights[..., members] = draw_cells(
            masses, points[..., members], tail_share(market.size)
        )
        costs[..., members] = costs_within(prior, edges[cells], edges[cells + 1], within)
    return costs, weights


def weighted_mean(values: Array, weights: Array) -> float:
    """A draw of weight 0 counts for nothing, even if its value is infinite."""
    return float(np.where(weights > 0, values, 0.0) @ weights / weights.sum())


def mean_of_batches(means: Array) -> Estimate:
    """The mean of independent batches' means, with its standard error."""
    if not np.isfinite(means).all():
        return Estimate(np.nan if np.isnan(means).all() else np.inf)
    scale = np.abs(means).max() or 1.0  # a cost can be too large to square
    return Estimate(means.mean(), scale * (means / scale).std(ddof=1) / np.sqrt(len(means)))
