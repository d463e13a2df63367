"""What a source's rivals see of its strategy: a distribution over finitely many reports, or scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mechanisms.arrays import Array


@dataclass(frozen=True, eq=False)
class Lottery:
    """Non-decreasing `values` and their `probabilities`."""

    values: Array
    probabilities: Array

    def standing(self, levels: Array) -> Array:
        """Shape (3, levels): the probability of a value below, equal to and above each level."""
        below, above = self._running
        first, last = self.values.searchsorted(levels), self.values.searchsorted(levels, side="right")
        tied = np.where(below[first] < 0.5, below[last] - below[first], above[first] - above[last])
        return np.stack([below[first], tied, above[last]])

    @cached_property
    def _running(self) -> tuple[Array, Array]:
        # Summed from both ends, so that both tails keep their digits.
        chances = self.probabilities
        return np.append(0.0, np.cumsum(chances)), np.append(np.cumsum(chances[::-1])[::-1], 0.0)


def standings(lotteries: Sequence[Lottery], levels: Array) -> Array:
    """Shape (3, lotteries, levels)."""
    distinct = {lottery: lottery.standing(levels) for lottery in set(lotteries)}
    return np.stack([distinct[lottery] for lottery in lotteries], axis=1)


def all_values(lotteries: Sequence[Lottery]) -> Array:
    """Every finite value that has a chance in any of the lotteries, ascending."""
    values = np.unique(np.concatenate([each.values[each.probabilities > 0] for each in set(lotteries)]))
    return values[values < np.inf]
