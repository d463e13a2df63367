"""Bins of a source's own cost, for the learners that keep a table."""

import numpy as np

from mechanisms import Prior
from mechanisms.market.cost_grids import spread_costs
from mechanisms.numerics.arrays import Array, Indices


class CostBins:
    def __init__(self, prior: Prior, size: int) -> None:
        edges = spread_costs(prior, size + 1)
        self._inner, self._middles = edges[1:-1], (edges[:-1] + edges[1:]) / 2
        self._totals = self._counts = np.empty((0, size))

    def of(self, costs: Array) -> Indices:
        return self._inner.searchsorted(costs)

    def see(self, costs: Array) -> None:
        """Note one cost for each replication."""
        if not len(self._totals):
            self._totals, self._counts = np.zeros((2, len(costs), len(self._middles)))
        seen = np.arange(len(costs)), self.of(costs)
        self._totals[seen] += costs
        self._counts[seen] += 1

    @property
    def costs(self) -> Array:
        """Shape (replications, bins): the mean cost seen in each bin, or its middle before any."""
        return np.where(self._counts > 0, self._totals / np.maximum(self._counts, 1), self._middles)
