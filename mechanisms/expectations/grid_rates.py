"""Exact expected rates on a grid of reports, with their slopes in the rivals' strategies.

This serves mechanisms in which a rate depends on each rival only through whether that rival's report is
below, tied or above. The rate at a report then depends on just two numbers of each group of symmetric
sources: the chance of a report of at least that one, and of a higher one. Both come from `survival`, the
survival function of the reports, of shape (reports + 1, groups): row k is the chance of report k or higher.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mechanisms.clearing.merit_order import NO_CAP, water_level
from mechanisms.expectations.shares import tie_rule
from mechanisms.numerics.arrays import Array, Indices

#: Cases times reports that the capped merit order may hold in memory, at 8 bytes each.
MOST_CASES = 4.2e7
_NEVER = 1e-300


class GridRates(ABC):
    #: Roughly the array elements that one evaluation of `rates` passes over.
    work: float

    @abstractmethod
    def rates(self, survival: Array) -> Array:
        """Shape (reports, groups): what one source of each group expects at each report."""

    @abstractmethod
    def slopes(self, survival: Array) -> tuple[Array, Array, Array]:
        """The rates, and their derivatives in the logarithms of `survival[:-1]` and of `survival[1:]`.

        A derivative has the shape (reports, groups, rival groups).
        """


class WinnerRates(GridRates):
    """The lowest report wins its `prize`, of shape (reports, groups), and ties share."""

    def __init__(self, prize: Array, groups: Sequence[Indices]) -> None:
        self._prize = prize
        self._counts = np.array([len(members) for members in groups], dtype=float)
        self._nodes, self._weights = tie_rule(int(self._counts.sum()))
        self.work = prize.size * len(self._nodes)

    def rates(self, survival: Array) -> Array:
        terms, _ = self._terms(survival)
        return terms.sum(axis=2)

    def slopes(self, survival: Array) -> tuple[Array, Array, Array]:
        terms, beaten = self._terms(survival)
        rates = terms.sum(axis=2)
        rivals = self._counts - np.eye(len(self._counts))
        upper = survival[:-1, :, None] * self._nodes / beaten
        at_least = terms @ upper.transpose(0, 2, 1)
        return rates, at_least * rivals, (rates[:, :, None] - at_least) * rivals

    def _terms(self, survival: Array) -> tuple[Array, Array]:
        """The terms of ∫₀¹ Π (above + t · tied) dt, and its factors: (reports, groups, nodes) each."""
        beaten = survival[1:, :, None] + (survival[:-1] - survival[1:])[:, :, None] * self._nodes + _NEVER
        logs = np.log(beaten)
        terms = np.exp((self._counts @ logs)[:, None] - logs)
        return terms * self._weights * self._prize[:, :, None], beaten


class MeritRates(GridRates):
    """Merit order with caps. `demand` is the demand at each report."""

    def __init__(self, rivals: Sequence["RivalCases"], demand: Array) -> None:
        self._rivals = rivals
        self._demand = demand
        self.work = sum(each.cases for each in rivals) * len(demand)

    @classmethod
    def build(cls, caps: Array, groups: Sequence[Indices], demand: Array) -> "MeritRates | None":
        """None if there are too many cases to enumerate."""
        counts = np.array([len(members) for members in groups])
        caps = np.minimum(caps[[members[0] for members in groups]], NO_CAP)
        rivals = []
        most = MOST_CASES / len(demand) / len(groups)
        for own in range(len(groups)):
            each = RivalCases.enumerate(caps, counts, own, float(demand.max()), most)
            if each is None:
                return None
            rivals.append(each)
        return cls(rivals, demand)

    def rates(self, survival: Array) -> Array:
        standing = _standing(survival)
        return np.column_stack(
            [_mean(rivals.chances(standing)[-1], shares) for rivals, shares in self._shares]
        )

    def slopes(self, survival: Array) -> tuple[Array, Array, Array]:
        standing = _standing(survival)
        size = survival.shape[1]
        rates = np.empty((len(self._demand), size))
        # The rate given that one rival of a group is below, tied or above, times that group's rivals.
        given = np.zeros((3, len(self._demand), size, size))
        for own, (rivals, expected) in enumerate(self._shares):
            chances = rivals.chances(standing)
            rates[:, own] = _mean(chances.pop(), expected)
            for group, moves, _ in reversed(rivals.steps):
                before = chances.pop()
                after = expected[moves]
                given[:, :, own, group] = np.einsum("ck,sck->sk", before[:-1], after) * rivals.counts[group]
                expected = np.zeros_like(before)
                np.einsum("sk,sck->ck", standing[:, group], after, out=expected[:-1])
        below, tied, above = given
        return rates, (tied - below) * survival[:-1, None], (above - tied) * survival[1:, None]

    @cached_property
    def _shares(self) -> list[tuple["RivalCases", Array]]:
        return [(rivals, rivals.shares(self._demand)) for rivals in self._rivals]


@dataclass(frozen=True, eq=False)
class RivalCases:
    """One source's rivals, added one by one. A case counts those in front and tied, for each distinct cap.

    Arrays over cases end with one more row, for all the cases in which the demand is used up.
    """

    cap: float
    kinds: Array
    counts: Indices
    #: The largest group, all but one of which go first, and their cases: (below, tied, above) by case.
    crowd: int
    crowd_cases: Indices
    #: For each further rival: its group, each case's next if it is below, tied or above, and their number.
    steps: list[tuple[int, Indices, int]]
    #: Shape (2, kinds, cases): the final counts in front and tied.
    final: Indices
    cases: int

    @classmethod
    def enumerate(
        cls, caps: Array, counts: Indices, own: int, demand: float, most: float
    ) -> "RivalCases | None":
        counts = np.where(np.arange(len(counts)) == own, counts - 1, counts)
        kinds, kind_of = np.unique(caps, return_inverse=True)
        shape = tuple(np.tile(np.bincount(kind_of, counts).astype(int) + 1, 2).tolist())
        crowd = int(counts.argmax())
        first = max(int(counts[crowd]) - 1, 0)
        deepest = int(min(first, demand / caps[crowd]))
        if len(shape) > 32 or math.prod(shape) > 2**62 or (deepest + 1) * (first + 1) > 2 * most:
            return None
        strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))]).reshape(2, -1)
        below, tied = np.nonzero(np.add.outer(np.arange(deepest + 1), np.arange(first + 1)) <= first)
        codes = strides[:, kind_of[crowd]] @ [below, tied]
        ahead = below * caps[crowd]
        steps = []
        cases = len(codes)
        remaining = counts.copy()
        remaining[crowd] -= first
        for group in np.repeat(np.arange(len(counts)), remaining):
            moved = codes + np.append(strides[:, kind_of[group]], 0)[:, None]
            totals = ahead + np.array([caps[group], 0, 0])[:, None]
            left = totals < demand
            codes, firsts, places = np.unique(moved[left], return_index=True, return_inverse=True)
            moves = np.full(moved.shape, len(codes))
            moves[left] = places
            ahead = totals[left][firsts]
            steps.append((int(group), moves, len(codes)))
            cases += len(codes)
            if cases > most:
                return None
        final = np.reshape(np.unravel_index(codes, shape), (2, len(kinds), -1))
        crowd_cases = np.stack([below, tied, first - below - tied])
        return cls(caps[own], kinds, counts, crowd, crowd_cases, steps, final, cases)

    def shares(self, demand: Array) -> Array:
        """The source's rate in each final case, at each report."""
        ahead, tied = self.final
        level = water_level(demand - (self.kinds @ ahead)[:, None], self.kinds, tied[:, :, None])
        return np.pad(np.clip(level, 0.0, self.cap), ((0, 1), (0, 0)))

    def chances(self, standing: Array) -> list[Array]:
        """The chance of each case at each report, before each step and after the last."""
        logs = self.crowd_cases.T @ np.log(standing[:, self.crowd] + _NEVER) + self._log_ways
        chances = [np.zeros((len(logs) + 1, logs.shape[1]))]
        np.exp(logs, out=chances[0][:-1])
        for group, moves, size in self.steps:
            after = np.zeros((size + 1, logs.shape[1]))
            for move, chance in zip(moves, standing[:, group], strict=True):
                after[move] += chances[-1][:-1] * chance
            chances.append(after)
        return chances

    @cached_property
    def _log_ways(self) -> Array:
        size = int(self.crowd_cases[:, 0].sum())
        factorials = np.append(0.0, np.cumsum(np.log(np.arange(1, size + 1))))
        return (factorials[size] - factorials[self.crowd_cases].sum(axis=0))[:, None]


def _standing(survival: Array) -> Array:
    """Shape (3, groups, reports): the chance of a lower, the same and a higher report."""
    return np.maximum([1 - survival[:-1].T, (survival[:-1] - survival[1:]).T, survival[1:].T], 0.0)


def _mean(chances: Array, values: Array) -> Array:
    return np.einsum("ck,ck->k", chances, values)
