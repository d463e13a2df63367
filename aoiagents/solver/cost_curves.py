"""A prior as a table of its survival function, the chance of a higher cost.

Unlike the CDF, that keeps its digits in the upper tail, where a source of a large market seldom wins.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mechanisms import Prior
from mechanisms.numerics.arrays import Array

#: A uniform prior is mixed in with this weight, so that the table rises through empty bins too.
_FILLING = 1e-13
_TAIL = np.geomspace(1e-12, 0.02, 80)


@dataclass(frozen=True, eq=False)
class CostCurve:
    #: Ascending from low to high.
    costs: Array
    #: The chance of a higher cost: from 1 down to 0. It is linear between the costs.
    survival: Array

    def filled(self, share: float) -> "CostCurve":
        """The same with this share of a uniform prior mixed in."""
        if self.costs[0] == self.costs[-1]:
            return self
        uniform = (self.costs[-1] - self.costs) / (self.costs[-1] - self.costs[0])
        return CostCurve(self.costs, (1 - share) * self.survival + share * uniform)

    def cost_at(self, survival: Array) -> Array:
        """The cost that is exceeded with the chance `survival`."""
        return np.interp(survival, self.survival[::-1], self.costs[::-1])

    def survival_at(self, costs: Array) -> Array:
        """The chance of a higher cost."""
        return np.interp(costs, self.costs, self.survival)

    def top_chance(self, share: float) -> float:
        """The chance of a cost in the top `share` of the support; or that share itself, if it is less."""
        low, high = self.costs[[0, -1]]
        return min(float(np.interp(high - share * (high - low), self.costs, self.survival)) or share, share)

    def means(self, survival: Array) -> Array:
        """The mean cost between each two neighbours of the descending `survival`."""
        high, edges = self.costs[-1], self.cost_at(survival)
        above = np.minimum(self.costs.searchsorted(edges), len(self.costs) - 1)
        room = self._room[above] + (survival - self.survival[above]) * (
            high - (edges + self.costs[above]) / 2
        )
        masses = np.maximum(survival[:-1] - survival[1:], 1e-300)
        return np.clip(high - (room[:-1] - room[1:]) / masses, edges[:-1], edges[1:])

    @cached_property
    def _room(self) -> Array:
        """The integral of high − cost over the costs above each."""
        pieces = -np.diff(self.survival) * (self.costs[-1] - (self.costs[:-1] + self.costs[1:]) / 2)
        return np.append(np.cumsum(pieces[::-1])[::-1], 0.0)


@lru_cache(maxsize=256)
def cost_curve(prior: Prior) -> CostCurve:
    if prior.low == prior.high:
        return CostCurve(np.full(2, float(prior.low)), np.array([1.0, 0.0]))
    even = np.linspace(0, 1, 1025)
    width = prior.high - prior.low
    inner = np.concatenate(
        [prior.low + width * even, prior.quantile(np.append(_TAIL, even)), prior.upper_quantile(_TAIL)]
    )
    costs = np.union1d(np.clip(inner, prior.low, prior.high), prior.breaks)
    survival = prior.survival(costs)
    survival[[0, -1]] = 1, 0
    return CostCurve(costs, np.minimum.accumulate(survival)).filled(_FILLING)
