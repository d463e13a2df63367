"""The edges of the cells that cost the least, by dynamic programming.

Of the m sources with one prior, the k-th cheapest is worth W_k(s) = ∫₀ˢ (its expected rate at the score
p) dp. A cell with the mean virtual cost s adds Σ_k P(the k-th cheapest is in the cell) W_k(s) to the
expected cost, whatever the other cells are. So the cheapest partition is a shortest path.

That is exact for one source and for symmetric sources. Sources with other priors enter with their
unquantized virtual costs, and unequal caps under one prior enter as their median.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from mechanisms.clearing.merit_order import bounded_demand
from mechanisms.expectations.source_groups import SourceGroups
from mechanisms.expectations.supply import Supply
from mechanisms.market.cost_grids import spread_costs
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array

#: The ranks k are taken in at most so many slabs.
_MOST_RANKS = 16
_REFINEMENTS = 16


def best_edges(market: Market, prior: Prior, levels: int, multiplier: float = 1.0) -> Array:
    """The edges from low to high, if scores are multiplied so. Ironing may leave use for fewer cells."""
    low, high = np.array([[prior.low], [prior.high]])
    if levels == 1 or prior.low == prior.high:
        return np.append(low, high)
    cell_cost = _cell_cost(market, prior, multiplier)
    coarse = spread_costs(prior, max(257, 4 * levels + 1), even_share=0.3)
    grid = np.unique(_off_ironed(prior, coarse))
    costs = [cell_cost(low, grid), *[cell_cost(grid, grid)] * (levels - 2), cell_cost(grid, high)]
    edges = grid[_shortest_path(costs)]
    radius = np.interp(edges, coarse, np.gradient(coarse))
    for _ in range(_REFINEMENTS):
        stages = _off_ironed(prior, edges[:, None] + radius[:, None] * np.linspace(-1, 1, 5))
        costs = [
            cell_cost(low, stages[0]),
            *cell_cost(stages[:-1], stages[1:]),
            cell_cost(stages[-1], high),
        ]
        edges = stages[np.arange(levels - 1), _shortest_path(costs)]
        radius = radius * 0.7
    return np.unique([prior.low, *edges, prior.high])


def _off_ironed(prior: Prior, costs: Array) -> Array:
    """Moves each cost out of the ironed stretches, so that the cells' mean virtual costs ascend."""
    ironing = prior.ironing
    if len(ironing.levels):
        stretch = np.maximum(ironing.starts.searchsorted(costs, side="right") - 1, 0)
        start, end = ironing.starts[stretch], ironing.ends[stretch]
        nearer_end = np.where(costs - start < end - costs, start, end)
        costs = np.where((start < costs) & (costs < end), nearer_end, costs)
    return np.clip(costs, prior.low, prior.high)


def _shortest_path(costs: Sequence[Array]) -> list[int]:
    """The choice at each inner stage. `costs[k][a, b]` leads from choice a of stage k to b of the next."""
    best = np.zeros(1)
    origins = []
    for cost in costs:
        totals = best[:, None] + cost
        origins.append(totals.argmin(axis=0))
        best = totals.min(axis=0)
    path = [0]
    for origin in origins[:0:-1]:
        path.append(int(origin[path[-1]]))
    return path[:0:-1]


def _cell_cost(market: Market, prior: Prior, multiplier: float) -> Callable[[Array, Array], Array]:
    """A function from lower edges (..., A) and upper edges (..., B) to the cells' costs (..., A, B)."""
    own = market.caps[[other == prior for other in market.priors]]
    cap = float(np.sort(own)[len(own) // 2])
    ranks = np.unique(np.linspace(0, len(own) if cap < np.inf else 1, _MOST_RANKS + 1).round())
    _, scores = _score_curve(prior)
    scores = np.unique(scores[scores > 0])
    kinks = np.clip(market.valuation.kinks / multiplier, scores[0], scores[-1])
    scores = np.unique(np.concatenate([scores, kinks, np.geomspace(scores[0], scores[-1], 1024)]))
    middles = np.sqrt(scores[:-1]) * np.sqrt(scores[1:])
    supply, chances = _rivals(market, prior, middles)
    demand = bounded_demand(market, multiplier * middles)
    capacities = [0.0, *(cap * ranks[1:])]  # the first apart, since the cap may be infinite
    unmet = [supply.shortfall(chances, np.maximum(demand - ahead, 0.0)) for ahead in capacities]
    worth = np.cumsum(np.pad(-np.diff(unmet, axis=0) * np.diff(scores), ((0, 0), (1, 0))), axis=1)

    def cell_cost(left: Array, right: Array) -> Array:
        left, right = left[..., :, None], right[..., None, :]
        mean = prior.mean_virtual_cost(left, np.maximum(left, right))
        total = np.zeros(1)
        for rank, values in zip((ranks[:-1] + ranks[1:]) // 2, worth, strict=True):
            from_left = _at_most_cheaper(int(rank), len(own), prior, left)
            from_right = _at_most_cheaper(int(rank), len(own), prior, right)
            total = total + (from_left - from_right) * np.interp(mean, scores, values)
        return np.where(right >= left, total, np.inf)

    return cell_cost


def _at_most_cheaper(rank: int, count: int, prior: Prior, cost: Array) -> Array:
    """The chance that at most `rank` of `count` sources are below the cost."""
    from scipy.special import bdtr

    return prior.survival(cost) ** count if rank == 0 else bdtr(rank, count, prior.cdf(cost))


def _rivals(market: Market, prior: Prior, scores: Array) -> tuple[Supply, Array]:
    """The supply of the sources with other priors, and their chances of being in and out at the scores."""
    groups = SourceGroups(market, market.priors)
    others = [group for group, other in enumerate(groups.priors) if other != prior]
    chances = np.empty((2, len(others), len(scores)))
    for row, group in enumerate(others):
        other = groups.priors[group]
        other_costs, other_scores = _score_curve(other)
        costs = np.interp(scores, other_scores, other_costs, left=-np.inf)
        chances[:, row] = other.cdf(costs), other.survival(costs)
    return Supply(groups.supply.caps[others], groups.supply.counts[others], most_totals=256), chances


@lru_cache(maxsize=64)
def _score_curve(prior: Prior) -> tuple[Array, Array]:
    costs = spread_costs(prior, 2049)
    return costs, np.maximum.accumulate(prior.ironed_virtual_cost(costs))
