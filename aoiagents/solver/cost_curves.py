"""A prior as a table of cost against the logarithm of the chance of a higher cost.

The logarithm keeps the upper tail resolved, where a source of a large market has next to no chance.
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
    reach: Array

    def filled(self, share: float) -> "CostCurve":
        """The same with this share of a uniform prior mixed in."""
        uniform = (self.costs[-1] - self.costs) / (self.costs[-1] - self.costs[0])
        return CostCurve(self.costs, (1 - share) * self.reach + share * uniform)

    def cost_at(self, reach: Array) -> Array:
        """The cost that is exceeded with the chance `reach`."""
        return np.interp(reach, self.reach[::-1], self.costs[::-1])

    def reach_at(self, costs: Array) -> Array:
        """The chance of a higher cost."""
        return np.interp(costs, self.costs, self.reach)

    def means(self, reach: Array) -> Array:
        """The mean cost between each two neighbours of the descending `reach`."""
        high, edges = self.costs[-1], self.cost_at(reach)
        above = np.minimum(self.costs.searchsorted(edges), len(self.costs) - 1)
        room = self._room[above] + (reach - self.reach[above]) * (high - (edges + self.costs[above]) / 2)
        masses = np.maximum(reach[:-1] - reach[1:], 1e-300)
        return np.clip(high - (room[:-1] - room[1:]) / masses, edges[:-1], edges[1:])

    @cached_property
    def _room(self) -> Array:
        """The integral of high − cost over the costs above each."""
        pieces = -np.diff(self.reach) * (self.costs[-1] - (self.costs[:-1] + self.costs[1:]) / 2)
        return np.append(np.cumsum(pieces[::-1])[::-1], 0.0)


@lru_cache(maxsize=256)
def cost_curve(prior: Prior) -> CostCurve:
    even = np.linspace(0, 1, 1025)
    width = prior.high - prior.low
    inner = np.concatenate(
        [prior.low + width * even, prior.quantile(np.append(_TAIL, even)), prior.upper_quantile(_TAIL)]
    )
    costs = np.union1d(np.clip(inner, prior.low, prior.high), prior.breaks)
    reach = prior.survival(costs)
    reach[[0, -1]] = 1, 0
    return CostCurve(costs, np.minimum.accumulate(reach)).filled(_FILLING)
