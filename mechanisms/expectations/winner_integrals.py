"""Exact expectations under truthful reports where the lowest report wins alone.

The winner's group and one price settle the outcome. With R(p) the chance that all of a source's rivals report
more than p, and Γ its own distribution function, it wins at the price p with the probability R dΓ in a
first-price auction, and −Γ dR in a second-price one. Reports with a probability of their own, such as known
costs, can tie, and are added one by one. No density is needed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mechanisms.expectations.rate_distribution import RARE
from mechanisms.expectations.shares import products_of_others, win_shares
from mechanisms.expectations.source_groups import SourceGroups
from mechanisms.market.known_costs import atom
from mechanisms.numerics.arrays import Array
from mechanisms.numerics.quadrature import integrate_against, thinned


@dataclass(frozen=True, eq=False)
class WinnerIntegrals:
    groups: SourceGroups
    #: The rate offered to the winner at each price, before its cap, and the prices at which that jumps.
    offered: Callable[[Array], Array]
    kinks: Array
    #: No report above this wins.
    limit: float
    #: The most that a second price can be. None if the winner is paid its own report.
    ceiling: float | None

    def mean(self, function: Callable[[Array], Array]) -> float:
        """The expectation of a function of the total rate."""
        return self._expect(lambda rates, _: function(rates))

    def payments(self, plus: Callable[[Array], Array] = np.zeros_like) -> float:
        """The expected payments, plus the expectation of a function of the total rate."""
        return self._expect(lambda rates, prices: plus(rates) + rates * np.where(rates > 0, prices, 0.0))

    @property
    def no_trade(self) -> float:
        possible = self.mean(lambda rates: np.where(rates == 0, np.inf, 0.0)) > 0
        return max(self.mean(lambda rates: 1.0 * (rates == 0)), RARE) if possible else 0.0

    def has_unequal_ties(self) -> bool:
        """Whether sources that would sell different rates may tie."""
        rates = self._rates(self._atoms)
        _, tied, _ = self._standing
        least = np.where(tied > 0, rates, np.inf).min(axis=0)
        most = np.where(tied > 0, rates, 0.0).max(axis=0)
        return bool((least < most).any())

    def _expect(self, value: Callable[[Array, Array], Array]) -> float:
        """The expectation of `value(total rate, price)`."""
        counts = self.groups.supply.counts
        limit = np.array([self.limit])
        accepted, refused = self.groups.chances(limit)
        nobody = max((refused[:, 0] ** counts).prod(), RARE) if refused.all() else 0.0
        total = _weighted(value(np.zeros(1), limit), np.array([nobody]))
        total += _weighted(value(self._rates(self._atoms), self._atoms), self._chances_at_atoms)
        if self.ceiling is not None:
            ceiling = np.array([self.ceiling])
            total += _weighted(value(self._rates(ceiling), ceiling), accepted * self._rivals_above(refused))
        return total + self._between_atoms(value)

    def _between_atoms(self, value: Callable[[Array, Array], Array]) -> float:
        unbounded = []

        def parts(inner: Array, nodes: Array) -> tuple[Array, Array]:
            ends = nodes[:, -1:]
            short_of_atoms = np.where(np.isin(ends, self._atoms), np.nextafter(ends, 0), ends)
            prices = np.minimum(inner, short_of_atoms).ravel()
            nodes = np.minimum(nodes, short_of_atoms)
            below, above = self.groups.chances(prices)
            _, above_nodes = self.groups.chances(nodes.ravel())
            values = value(self._rates(prices), prices)
            unbounded.append((np.isinf(values) & self._possible(below, above)).any())
            values = np.where(np.isinf(values), 0.0, values)
            if self.ceiling is None:
                weights = self._rivals_above(above)
                falling = above_nodes
            else:
                weights = below
                falling = self._rivals_above(above_nodes)
            return (values * weights).reshape(-1, *inner.shape), -falling.reshape(-1, *inner.shape)

        marks = self.groups.landmarks()
        edges = np.concatenate([thinned(marks, 128), self._atoms, np.clip(self.kinks, marks[0], marks[-1])])
        total = integrate_against(parts, np.minimum(edges, self.limit))
        return np.inf if any(unbounded) else total

    def _possible(self, below: Array, above: Array) -> Array:
        """Whether each group can win at a price near each of these, however small the chance."""
        counts = self.groups.supply.counts[:, None]
        surely_below = (counts * (above == 0)).sum(axis=0)
        if self.ceiling is None:
            return (below > 0) & (surely_below == 0)
        return (below > 0) & (surely_below == (above == 0)) & ((counts * (below > 0)).sum(axis=0) > 1)

    def _rates(self, prices: Array) -> Array:
        return np.minimum(self.offered(prices), self.groups.supply.caps[:, None])

    def _rivals_above(self, above: Array) -> Array:
        """For each group, its size times the chance that all rivals of one member are above."""
        counts = self.groups.supply.counts[:, None]
        return counts * above ** (counts - 1) * products_of_others(above**counts)

    @cached_property
    def _atoms(self) -> Array:
        return np.unique(
            [prior.low for prior in self.groups.priors if atom(prior) and prior.low <= self.limit]
        )

    @cached_property
    def _standing(self) -> Array:
        """Shape (3, groups, atoms): the chance of a lower report, the same and a higher one."""
        at_most, above = self.groups.chances(self._atoms)
        tied = np.array([atom(prior) * (self._atoms == prior.low) for prior in self.groups.priors])
        return np.stack([at_most - tied, tied, above])

    @cached_property
    def _chances_at_atoms(self) -> Array:
        """Shape (groups, atoms): the chance that one of a group wins, and that this atom is the price."""
        below, tied, above = self._standing
        counts = self.groups.supply.counts
        shares = counts[:, None] * win_shares(self._standing.repeat(counts, axis=1), counts.cumsum() - 1)
        if self.ceiling is None:
            return tied * shares
        at_least = self._rivals_above(tied + above)
        beyond = self._rivals_above(above)
        return np.where(at_least > beyond, below * (at_least - beyond) + tied * (shares - beyond), 0.0)


def _weighted(values: Array, chances: Array) -> float:
    return float((np.where(chances > 0, values, 0.0) * chances).sum())
