"""What a source's rivals see of its strategy: a distribution over finitely many reports, or scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mechanisms.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class ReportDistribution:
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


def standings(distributions: Sequence[ReportDistribution], levels: Array) -> Array:
    """Shape (3, distributions, levels)."""
    distinct = {distribution: distribution.standing(levels) for distribution in set(distributions)}
    return np.stack([distinct[distribution] for distribution in distributions], axis=1)


def all_values(distributions: Sequence[ReportDistribution]) -> Array:
    """Every finite value that has a chance in any of the distributions, ascending."""
    values = np.unique(np.concatenate([each.values[each.probabilities > 0] for each in set(distributions)]))
    return values[values < np.inf]
