"""A prior as a table of its survival function, the chance of a higher cost.

Unlike the CDF, that keeps its digits in the upper tail, where a source of a large market seldom wins.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mechanisms import Prior, ShockedPrior
from mechanisms.numerics.arrays import Array

#: A uniform prior is mixed in with this weight, so that the table rises through empty bins too.
_FILLING = 1e-13
_EVEN = np.linspace(0, 1, 1025)
_TAIL = np.geomspace(1e-12, 0.02, 80)


@dataclass(frozen=True, eq=False)
class CostCurve:
    prior: Prior
    #: Ascending from low to high.
    costs: Array
    #: The chance of a higher cost: from 1 down to 0. It is linear between the costs.
    survival: Array

    @property
    def is_known(self) -> bool:
        return self.prior.low == self.prior.high

    def filled(self, share: float) -> "CostCurve":
        """The same with this share of a uniform prior mixed in."""
        if self.is_known:
            return self
        uniform = (self.prior.high - self.costs) / (self.prior.high - self.prior.low)
        return replace(self, survival=(1 - share) * self.survival + share * uniform)

    def cost_at(self, survival: Array) -> Array:
        """The cost that is exceeded with the chance `survival`."""
        return np.interp(survival, self.survival[::-1], self.costs[::-1])

    def survival_at(self, costs: Array) -> Array:
        """The chance of a higher cost."""
        return np.interp(costs, self.costs, self.survival)

    def top_chance(self, share: float) -> float:
        """The chance of a cost in the top `share` of the support; or that share itself, if it is less."""
        start = self.prior.high - share * (self.prior.high - self.prior.low)
        chance = float(np.interp(start, self.costs, self.survival))
        return chance if 0 < chance < share else share

    def means(self, survival: Array) -> Array:
        """The mean cost between each two neighbours of the descending `survival`."""
        high = self.prior.high
        edges = self.cost_at(survival)
        above = np.minimum(self.costs.searchsorted(edges), len(self.costs) - 1)
        middles = (edges + self.costs[above]) / 2
        room = self._room[above] + (survival - self.survival[above]) * (high - middles)
        masses = np.maximum(survival[:-1] - survival[1:], 1e-300)
        return np.clip(high - (room[:-1] - room[1:]) / masses, edges[:-1], edges[1:])

    def posterior_of_cells(self, weights: Array) -> Array:
        """Shape (cells, factors): the factors' chances in each of the ascending cells with these weights."""
        if isinstance(self.prior, ShockedPrior):
            return self.prior.posterior_of_cells(weights)
        return np.ones((len(weights), 1))

    @cached_property
    def _room(self) -> Array:
        """The integral of high − cost over the costs above each."""
        pieces = -np.diff(self.survival) * (self.prior.high - (self.costs[:-1] + self.costs[1:]) / 2)
        return np.append(np.cumsum(pieces[::-1])[::-1], 0.0)


@lru_cache(maxsize=256)
def cost_curve(prior: Prior) -> CostCurve:
    if prior.low == prior.high:
        return CostCurve(prior, np.full(2, float(prior.low)), np.array([1.0, 0.0]))
    evenly_spaced = prior.low + (prior.high - prior.low) * _EVEN
    inner = np.concatenate(
        [evenly_spaced, prior.quantile(np.append(_TAIL, _EVEN)), prior.upper_quantile(_TAIL)]
    )
    costs = np.union1d(np.clip(inner, prior.low, prior.high), prior.breaks)
    survival = prior.survival(costs)
    survival[0] = 1
    survival[-1] = 0
    return CostCurve(prior, costs, np.minimum.accumulate(survival)).filled(_FILLING)
