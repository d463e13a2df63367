"""Ironing: the non-decreasing score that stands in for a virtual cost that falls in places.

It is the slope of the convex hull of the curve (Γ(c), cΓ(c)), as in Myerson's optimal auction (1981). On a
fine grid that slope is the isotonic regression of the cells' mean virtual costs, which finds the stretches.
Each is then made exact: at its level λ, both its ends minimise (c − λ)Γ(c).
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.zoom import zoom_minimum

if TYPE_CHECKING:
    from mechanisms.market.priors import Prior

_CELLS = 8192
_LEAST_MASS = 1e-200


@dataclass(frozen=True)
class Ironing:
    """Stretch k runs from `starts[k]` up to `ends[k]`, and scores `levels[k]`."""

    starts: Array
    ends: Array
    levels: Array

    def apply(self, cost: ArrayLike, virtual_cost: Array) -> Array:
        if not len(self.levels):
            return virtual_cost
        # Within a stretch both bounds are its level. Between two, they absorb the rounding of the ends.
        floor = np.append(-np.inf, self.levels)[self.starts.searchsorted(np.asarray(cost), side="right")]
        ceiling = np.append(self.levels, np.inf)[self.ends.searchsorted(np.asarray(cost), side="right")]
        return np.minimum(np.maximum(virtual_cost, floor), ceiling)


def iron(prior: "Prior") -> Ironing:
    costs = _grid(prior)
    first, last = _pooled_cells(prior, costs)
    starts = costs[first]
    ends = costs[last]
    for _ in range(4):  # Newton's method in the level, from a start that is right to the grid's square
        levels = prior.mean_virtual_cost(starts, ends)
        starts = _tangent_point(prior, costs, first, levels)
        ends = _tangent_point(prior, costs, last, levels)
    levels = np.maximum.accumulate(prior.mean_virtual_cost(starts, ends))
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    return Ironing(starts, np.where(ends >= prior.high, np.nextafter(prior.high, np.inf), ends), levels)


def _grid(prior: "Prior") -> Array:
    """Fine costs, closing in on each break: a slight jump in the density irons a short stretch."""
    breaks = prior.breaks
    costs = spread_costs(prior, _CELLS + 1)
    inner = breaks[1:-1, None]
    offsets = np.minimum(np.diff(breaks)[:-1], np.diff(breaks)[1:])[:, None] * 4.0 ** -np.arange(1, 14)
    costs = np.unique(np.concatenate([costs, (inner - offsets).ravel(), (inner + offsets).ravel()]))
    # A sliver's mass would be mostly rounding.
    sliver = 1e-9 * (prior.high - prior.low)
    nearest = breaks[np.minimum(breaks.searchsorted(costs - sliver), len(breaks) - 1)]
    return np.union1d(
        costs[(np.abs(nearest - costs) > sliver) & (np.diff(costs, prepend=-np.inf) > sliver)], breaks
    )


def _pooled_cells(prior: "Prior", costs: Array) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the first and the last cost of each block that the isotonic regression pools."""
    from scipy.optimize import isotonic_regression

    masses = prior.mass(costs[:-1], costs[1:])
    rises = costs[1:] * masses + np.diff(costs) * prior.cdf(costs[:-1])
    # A gap in the prior has no mass, yet cΓ(c) rises across it. A slight mass keeps that rise.
    weights = np.maximum(masses, _LEAST_MASS)
    means = rises / weights
    blocks = isotonic_regression(means, weights=weights).blocks
    first, last = blocks[:-1], blocks[1:]
    beyond_rounding = np.maximum.reduceat(means, first) > np.minimum.reduceat(means, first) * (1 + 1e-9)
    real = beyond_rounding & (np.add.reduceat(masses, first) > 0)
    return first[real], last[real]


def _tangent_point(prior: "Prior", costs: Array, near: np.ndarray, levels: Array) -> Array:
    """Where (c − level)Γ(c) is least, within a cell of `costs[near]`."""
    left, right = costs[np.maximum(near - 1, 0)], costs[np.minimum(near + 1, len(costs) - 1)]

    def change(trials: Array, best: Array) -> Array:
        moved = np.sign(trials - best) * prior.mass(np.minimum(trials, best), np.maximum(trials, best))
        return (trials - best) * prior.cdf(trials) + (best - levels[:, None]) * moved

    return zoom_minimum(change, left, costs[near], right, rounds=7)
