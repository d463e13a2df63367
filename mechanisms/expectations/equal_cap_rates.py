"""Merit order on a grid of reports, among many different sources that all have one cap m.

With equal caps, sharing a tie gives the same expected rates as breaking it at random. So give the source a
place u among those that tie, uniform on [0, 1]. Each rival is then in front of it independently, with the
chance below + u · tied, and its rate is

    ∫₀¹ E[clip(D − m · (rivals in front), 0, m)] du.

Only the rivals in front are counted, and only until they use up the demand D.
"""

import math
from collections.abc import Sequence

import numpy as np

from mechanisms.expectations.grid_rates import MOST_CASES, GridRates
from mechanisms.expectations.shares import tie_rule
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.quadrature import gauss_rule

#: The nodes of the integral for the slopes. Those only steer a search, and each pair of sources has its own.
_SLOPE_NODES = 4


class EqualCapRates(GridRates):
    """Arrays over the count of rivals in front end with the axes (counts, nodes, reports)."""

    def __init__(self, cap: float, groups: Sequence[Indices], demand: Array) -> None:
        self._sizes = np.array([len(members) for members in groups])
        # Sources are taken group by group, and the first of each stands for it.
        self._firsts = np.cumsum(self._sizes) - self._sizes
        sources = int(self._sizes.sum())
        counts = np.arange(math.ceil(min(sources, demand.max() / cap)) + 1)
        rate_by_count = np.clip(demand - cap * counts[:, None, None], 0.0, cap)
        self._rate_by_count = rate_by_count[:-1]
        self._loss_by_count = -np.diff(rate_by_count, axis=0)
        self._nodes, self._weights = tie_rule(sources)
        self.work = sources * len(self._nodes) * self._rate_by_count.size

    @classmethod
    def build(cls, cap: float, groups: Sequence[Indices], demand: Array) -> "EqualCapRates | None":
        """None if it would take too much memory."""
        formula = cls(cap, groups, demand)
        pairs = formula._sizes.sum() ** 2 * _SLOPE_NODES * len(demand)
        return formula if max(formula.work, pairs) <= MOST_CASES else None

    def rates(self, survival: Array) -> Array:
        behind = self._behind(survival, self._nodes)
        over_later = _means_over_later(self._rate_by_count, behind)
        earlier = _none_in_front(over_later[0].shape)
        rates = np.empty((len(behind), behind.shape[2]))
        for source, chance in enumerate(behind):
            rates[source] = self._weights @ (earlier * over_later[source]).sum(axis=0)
            _add_rival(earlier, chance)
        return rates[self._firsts].T

    def slopes(self, survival: Array) -> tuple[Array, Array, Array]:
        nodes, weights = gauss_rule(_SLOPE_NODES)
        losses = self._losses(self._behind(survival, nodes))
        by_group = np.add.reduceat(losses[self._firsts], self._firsts, axis=1)
        at_least = np.einsum("ghuk,u->kgh", by_group, weights * (1 - nodes))
        above = np.einsum("ghuk,u->kgh", by_group, weights * nodes)
        return self.rates(survival), at_least * survival[:-1, None], above * survival[1:, None]

    def _behind(self, survival: Array, nodes: Array) -> Array:
        """Shape (sources, nodes, reports): the chance that each is behind one that has the place `nodes`."""
        by_source = np.repeat(survival.T, self._sizes, axis=0)[:, None]
        return (1 - nodes[:, None]) * by_source[..., :-1] + nodes[:, None] * by_source[..., 1:]

    def _losses(self, behind: Array) -> Array:
        """Shape (sources, sources, nodes, reports): the rate that one loses if the other moves in front."""
        over_later = _means_over_later(self._loss_by_count, behind)
        earlier = _none_in_front(over_later[0].shape)
        # Row i has the count among the earlier sources but i.
        earlier_but_one = np.empty_like(over_later)
        losses = np.zeros((len(behind), *behind.shape))
        for source, chance in enumerate(behind):
            others = earlier_but_one[:source]
            losses[source, :source] = np.einsum("icuk,cuk->iuk", others, over_later[source])
            losses[:source, source] = losses[source, :source]
            _add_rival(others, chance)
            earlier_but_one[source] = earlier
            _add_rival(earlier, chance)
        return losses


def _none_in_front(shape: tuple[int, ...]) -> Array:
    chances = np.zeros(shape)
    chances[0] = 1
    return chances


def _add_rival(chances: Array, behind: Array) -> None:
    """Change the chance of each count, in place, for one more rival."""
    moved_up = chances[..., :-1, :, :] * (1 - behind)
    chances *= behind
    chances[..., 1:, :, :] += moved_up


def _means_over_later(by_count: Array, behind: Array) -> Array:
    """For each source and each count so far: the mean of `by_count` with the later sources counted too."""
    means = np.empty((len(behind), len(by_count), *behind.shape[1:]))
    means[-1] = by_count
    for source in range(len(behind) - 1, 0, -1):
        means[source - 1] = behind[source] * means[source]
        means[source - 1, :-1] += (1 - behind[source]) * means[source, 1:]
    return means
