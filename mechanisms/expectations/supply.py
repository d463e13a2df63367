"""The supply at a price: the total capacity of the sources that score at most that price.

Each source is in or out independently, so the supply is a sum of two-point variables. Only the
outcomes in which it falls short of the demand ever matter, and those are enumerated.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mechanisms.numerics.arrays import Array, Indices

#: Past this many distinct totals, which takes a dozen different caps, the totals go on a lattice.
MOST_TOTALS = 2048
_NEGLIGIBLE = 1e-40


@dataclass(frozen=True, eq=False)
class Supply:
    """Group g has `counts[g]` sources, each with the cap `caps[g]`, which may be infinite."""

    caps: Array
    counts: Indices
    most_totals: int = MOST_TOTALS

    @cached_property
    def totals(self) -> float:
        """A bound on the number of values that the finite caps add up to."""
        finite = np.isfinite(self.caps)
        _, kinds = np.unique(self.caps[finite], return_inverse=True)
        return float(np.exp(min(np.log1p(np.bincount(kinds, self.counts[finite])).sum(), 99)).round())

    @cached_property
    def capacity(self) -> float:
        """The supply if every source is in."""
        return float(self.caps @ self.counts)

    @property
    def is_exact(self) -> bool:
        """Whether the totals are few enough to need no lattice."""
        return self.totals <= self.most_totals

    def without(self, group: int) -> "Supply":
        """The supply of one source's rivals."""
        counts = self.counts.copy()
        counts[group] -= 1
        return Supply(self.caps, counts, self.most_totals)

    def shortfall(self, chances: Sequence[Array] | Array, demand: Array) -> Array:
        """E[max(demand − supply, 0)], where `chances` holds `inside` and `outside`."""
        inside, outside = chances
        return self.expect(inside, outside, demand, lambda totals, at: demand[at, None] - totals)

    def expect(
        self, inside: Array, outside: Array, demand: Array, value: Callable[[Array, slice], Array]
    ) -> Array:
        """For each price, the mean of a value that counts only where the supply is below the demand.

        `inside` and `outside` have the shape (groups, prices): the chance that a source is in, and one
        less that. `value(totals, at)` gives the value for the prices `at`, of shape (prices, totals).
        """
        result = np.empty(len(demand))
        for at, totals, chances in self.cases(inside, outside, demand):
            result[at] = (np.where(chances > 0, value(totals, at), 0.0) * chances).sum(axis=1)
        return result

    def cases(self, inside: Array, outside: Array, demand: Array) -> Iterator[tuple[slice, Array, Array]]:
        """For some prices at a time: the totals below the demand, and their chances (prices, totals)."""
        endless = np.isinf(self.caps)
        short = (outside[endless] ** self.counts[endless, None]).prod(axis=0)
        capped = np.flatnonzero(~endless & (self.counts > 0))
        widest = min(self.totals, self.most_totals) * (self.counts[capped[1:]].max(initial=0) + 1)
        together = max(8, int(2**20 // widest))
        for start in range(0, len(demand), together):
            at = slice(start, start + together)
            totals = np.zeros(1)
            chances = (short[at] * (demand[at] > 0))[:, None]
            for group in capped:
                added = _binomial(self.counts[group], inside[group, at], outside[group, at])
                totals, chances = self._add(totals, chances, self.caps[group], added, demand[at])
            yield at, totals, chances

    def _add(
        self, totals: Array, chances: Array, cap: float, added: Array, demand: Array
    ) -> tuple[Array, Array]:
        counts = np.flatnonzero(added.any(axis=0) & (np.arange(added.shape[1]) * cap <= demand.max()))
        if not len(counts) or not chances.any():
            return np.zeros(1), np.zeros((len(demand), 1))
        totals = (cap * counts[:, None] + totals).ravel()
        order = totals.argsort(kind="stable")
        chances = (added[:, counts, None] * chances[:, None, :]).reshape(len(demand), -1)[:, order]
        totals = totals[order]
        firsts = np.flatnonzero(np.diff(totals, prepend=-np.inf) > 1e-12 * totals)
        totals = totals[firsts]
        chances = np.add.reduceat(chances, firsts, axis=1)
        chances *= totals < demand[:, None]
        keep = (chances > _NEGLIGIBLE * chances.max(axis=1, keepdims=True)).any(axis=0)
        keep[0] = True
        totals = totals[keep]
        chances = chances[:, keep]
        if len(totals) > self.most_totals:
            totals, chances = _on_lattice(totals, chances, self.most_totals // 2)
            chances *= totals < demand[:, None]
        return totals, chances


def cap_totals(caps: Array, most: int) -> Array | None:
    """Every finite total of some of the caps, or None if there are more than `most`."""
    totals = np.zeros(1)
    for cap, count in zip(*np.unique(caps[caps < np.inf], return_counts=True), strict=True):
        totals = np.unique(totals[:, None] + cap * np.arange(count + 1))
        if len(totals) > most:
            return None
    return totals


def _binomial(count: int, inside: Array, outside: Array) -> Array:
    """Shape (prices, count + 1)."""
    if count == 1:
        return np.column_stack([outside, inside])
    hits = np.arange(count + 1)
    log_ways = np.append(0.0, np.cumsum(np.log(hits[:0:-1] / hits[1:])))
    with np.errstate(divide="ignore"):
        log_in, log_out = np.maximum(np.log([inside, outside]), -1e4)[:, :, None]
    return np.exp(log_ways + hits * log_in + (count - hits) * log_out)


def _on_lattice(totals: Array, chances: Array, size: int) -> tuple[Array, Array]:
    """Split each total between the kept totals around it, so that every mean stays as it was."""
    spread = np.append(
        np.linspace(totals[1], totals[-1], size), np.geomspace(totals[1], totals[-1], size // 2)
    )
    firsts = np.union1d(0, np.minimum(totals.searchsorted(spread), len(totals) - 1))
    lattice = totals[firsts]
    position = np.interp(totals, lattice, np.arange(len(lattice)))
    moved = np.add.reduceat(chances * (position % 1), firsts, axis=1)
    merged = np.add.reduceat(chances, firsts, axis=1) - moved
    merged[:, 1:] += moved[:, :-1]
    return lattice, merged
