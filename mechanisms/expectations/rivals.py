"""Where a source's score stands among its rivals', when each of those follows a distribution.

Without caps only the lowest rival matters. The chance that all are above a level is a product over the
rivals, so its logarithm is one running sum over everyone's values, less the source's own term. That sum is
made once, and each source's answer then takes a time that does not grow with the number of its rivals.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mechanisms.expectations.report_distribution import ReportDistribution, standings
from mechanisms.expectations.shares import MOST_LEVELS, expected_rates, tie_rule
from mechanisms.numerics.arrays import Array, Indices

#: Past the first number of distinct values, as many as the second stand for them in a sum over levels.
#: It takes eight different strategies with a report for each of 4,096 costs, and moves H by about 1e-5.
_MOST_VALUES = 2**15
_THINNED_VALUES = 2**13


@dataclass(frozen=True)
class _Atoms:
    """One entry for each distinct distribution and each of its values."""

    #: The position of its value among everyone's, and the number of sources with its distribution.
    levels: Indices
    counts: Array
    #: The chance of that value, and of a higher one.
    tied: Array
    above: Array


class Rivals:
    """`distributions` and `caps` have an entry for each source. Results have the shape (sources, levels)."""

    def __init__(self, distributions: Sequence[ReportDistribution], caps: Array) -> None:
        self._distributions = distributions
        self._caps = caps
        self._counts = Counter(distributions)
        self._own_values = [np.unique(each.values[each.probabilities > 0]) for each in self._counts]
        self._values = np.unique(np.concatenate(self._own_values))

    def rates(self, sources: Indices, levels: Array, demand: Array) -> Array | None:
        """The expected rate in merit order, for sources with one cap. None if there are too many cases."""
        if self._caps.min() == np.inf:
            return self.win_shares(sources, levels) * demand
        if len(self._caps) * len(levels) > MOST_LEVELS:
            return None
        return expected_rates(self._caps, standings(self._distributions, levels), sources, demand)

    def all_above(self, sources: Indices, levels: Array) -> Array:
        """The chance that every rival is above the level."""
        return self._none_up_to(sources, levels, "right")

    def win_shares(self, sources: Indices, levels: Array) -> Array:
        """The expected share of a prize for the lowest, which ties split evenly.

        It is ∫₀¹ Π (above + t · tied) dt over the rivals.
        """
        shares = self._none_up_to(sources, levels, "left")
        positions = np.minimum(self._values.searchsorted(levels), len(self._values) - 1)
        at = np.flatnonzero((self._values[positions] == levels) & shares.any(axis=0))
        nodes, weights, everyone = self._tie_terms
        for row, source in enumerate(sources):
            _, tied, above = self._distributions[source].standing(levels[at])
            rivals = everyone[:, positions[at]] - _log_tie_factors(nodes, tied, above)
            shares[row, at] *= weights @ np.exp(rivals)
        return shares

    def landmarks(self, sources: Indices) -> Array:
        """The finite levels at which these sources' chances step, or if those are too many, some of them."""
        values = self._values
        if len(values) > _MOST_VALUES:
            own = [self._distributions[source].values for source in sources]
            values = np.unique(np.concatenate([self._thinned_values, *own]))
        return values[values < np.inf]

    @cached_property
    def _thinned_values(self) -> Array:
        """Values with equal chances between them. Any that is likely by itself is among them."""
        atoms = self._atoms
        running = np.cumsum(self._by_level(atoms.tied))
        marks = np.linspace(0, running[-1], _THINNED_VALUES)
        return self._values[np.unique(running.searchsorted(marks))]

    @cached_property
    def _atoms(self) -> _Atoms:
        own = [each.standing(values) for each, values in zip(self._counts, self._own_values, strict=True)]
        _, tied, above = np.concatenate(own, axis=1)
        counts = np.repeat(list(self._counts.values()), [len(values) for values in self._own_values])
        return _Atoms(self._values.searchsorted(np.concatenate(self._own_values)), counts, tied, above)

    def _by_level(self, terms: Array) -> Array:
        """For each value, the sum over the sources of a term that each atom has."""
        atoms = self._atoms
        return np.asarray(np.bincount(atoms.levels, atoms.counts * terms, len(self._values)), dtype=float)

    @cached_property
    def _running(self) -> tuple[Array, Array]:
        """Past each number of values: how many sources are surely passed, and Σ log(above) of the others."""
        atoms = self._atoms
        passed = self._by_level((atoms.above == 0).astype(float))
        steps = self._by_level(_log_or_zero(atoms.above) - _log_or_zero(atoms.above + atoms.tied))
        return np.append(0.0, np.cumsum(passed)), np.append(0.0, np.cumsum(steps))

    @cached_property
    def _tie_terms(self) -> tuple[Array, Array, Array]:
        """The nodes and weights of the integral over t, and everyone's log factors at each node and value."""
        atoms = self._atoms
        most_tied = int(self._by_level(np.ones(len(atoms.levels))).max())
        nodes, weights = tie_rule(most_tied + 1)
        terms = [self._by_level(each) for each in _log_tie_factors(nodes, atoms.tied, atoms.above)]
        return nodes, weights, np.array(terms)

    def _none_up_to(self, sources: Indices, levels: Array, side: Literal["left", "right"]) -> Array:
        """The chance that no rival is below the level or, on the "right" side, at it."""
        passed, logs = self._running
        positions = self._values.searchsorted(levels, side)
        chances = np.empty((len(sources), len(levels)))
        for row, source in enumerate(sources):
            _, tied, above = self._distributions[source].standing(levels)
            own = above if side == "right" else above + tied
            rivals_passed = passed[positions] - np.where(own == 0, 1, 0)
            log_chances = np.minimum(logs[positions] - _log_or_zero(own), 0.0)
            chances[row] = np.where(rivals_passed > 0, 0.0, np.exp(log_chances))
        return chances


def between(levels: Array) -> Array:
    """A level half way from each of the ascending levels to the next, or as near as floats allow."""
    return np.minimum(levels[:-1] / 2 + levels[1:] / 2, np.nextafter(levels[1:], -np.inf))


def _log_or_zero(chances: Array) -> Array:
    return np.log(np.where(chances > 0, chances, 1.0))


def _log_tie_factors(nodes: Array, tied: Array, above: Array) -> Array:
    """Shape (nodes, levels): log((above + t · tied) / (above + tied)) at each node t."""
    tied_share = np.divide(tied, tied + above, out=np.zeros_like(tied), where=tied > 0)
    return np.log1p(-np.outer(1 - nodes, tied_share))
