"""A market's sources in groups that have the same prior and cap, for expectations over their costs."""

from collections.abc import Hashable, Sequence

import numpy as np

from mechanisms.expectations.supply import Supply
from mechanisms.market.known_costs import floored
from mechanisms.market.market import Market
from mechanisms.market.priors import Prior
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.grouping import group_equal


class SourceGroups:
    def __init__(
        self, market: Market, priors: Sequence[Prior] | None = None, keys: Sequence[Hashable] | None = None
    ) -> None:
        """`priors` are by default those of the truthful reports. Sources whose `keys` differ stay apart."""
        priors = priors or [floored(source.prior, source.report_low) for source in market.sources]
        self.members = group_equal(zip(priors, market.caps.tolist(), keys or priors, strict=True))
        self.firsts = np.array([members[0] for members in self.members])
        self.priors = [priors[first] for first in self.firsts]
        self.group_of = np.empty(market.size, dtype=int)
        for group, members in enumerate(self.members):
            self.group_of[members] = group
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
