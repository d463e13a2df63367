"""A market's sources in groups that have the same prior and cap, for expectations over their costs."""

from collections.abc import Hashable, Sequence

import numpy as np

from mechanisms.expectations.supply import Supply
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal


class SourceGroups:
    def __init__(self, market: Market, keys: Sequence[Hashable] | None = None) -> None:
        """Sources whose `keys` differ are kept apart too."""
        self.members = group_equal(zip(market.sources, keys or market.priors, strict=True))
        self.firsts = np.array([members[0] for members in self.members])
        self.priors = [market.priors[first] for first in self.firsts]
        self.supply = Supply(market.caps[self.firsts], np.array([len(members) for members in self.members]))

    def chances(self, costs: Array) -> Array:
        """Shape (2, groups, costs): the chance of a cost of at most each of these, and of a higher one."""
        return np.stack([(prior.cdf(costs), prior.survival(costs)) for prior in self.priors], axis=1)

    def landmarks(self) -> Array:
        return np.unique(np.concatenate([landmarks(prior) for prior in set(self.priors)]))


def landmarks(prior: Prior) -> Array:
    """Costs that no integral over the prior may step across unseen: its breaks, its bulk and its tails."""
    tails = np.array([1e-12, 1e-6, 1e-3, 0.1, 0.5])
    return np.unique(np.concatenate([prior.breaks, prior.quantile(tails), prior.upper_quantile(tails)]))
