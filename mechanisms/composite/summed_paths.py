"""The fast paths of a market with places: each is a sum of its places' own, and costs as much as they do."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mechanisms.base.fast_paths import Deviations, FastPaths
from mechanisms.expectations.grid_rates import GridRates
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.market.outcome import Outcome
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal

if TYPE_CHECKING:
    from mechanisms.base.mechanism import Mechanism
    from mechanisms.composite.composite import Composite, Part


class SummedPaths(FastPaths["Composite"]):
    """There is no `purchase` or `total_rate`, since each place has its own."""

    def __init__(self, mechanism: "Composite") -> None:
        super().__init__(mechanism)
        self._by_part: dict[Part, FastPaths[Mechanism]] = {}
        # All parts are of one class.
        first = self._paths_of(mechanism.parts[0])
        self.has_formulas = first.has_formulas
        self.deviations_call_clear = first.deviations_call_clear

    def _paths_of(self, part: "Part") -> "FastPaths[Mechanism]":
        """A place's own are kept, since they remember their work."""
        if part not in self._by_part:
            self._by_part[part] = part.mechanism.fast_paths
        return self._by_part[part]

    def clearing_effort(self) -> float:
        return max(self._paths_of(part).clearing_effort() for part in self.mechanism.parts)

    def purchase(self) -> None:
        return None

    def deviations(self, sources: Indices, candidates: Array) -> Deviations:
        by_part = [
            (rows, part.sources, self._paths_of(part).deviations(numbers, candidates[rows]))
            for part, rows, numbers in self.mechanism.parts_with(sources)
        ]

        def outcomes(reports: Array) -> Outcome:
            rates = np.zeros((len(sources), len(reports), candidates.shape[1]))
            payments = np.zeros_like(rates)
            for rows, columns, own_outcomes in by_part:
                outcome = own_outcomes(reports[:, columns])
                rates[rows] += outcome.rates
                payments[rows] += outcome.payments
            return Outcome(rates, payments)

        return outcomes

    def interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        rates = np.zeros((len(sources), len(deviations)))
        payments = np.zeros_like(rates)
        for part, rows, numbers in self.mechanism.parts_with(sources):
            rivals = [distributions[source] for source in part.sources]
            # Equal sources differ in their caps at a place if they have more or fewer places.
            for alike in group_equal(part.mechanism.market.sources[number] for number in numbers):
                outcome = self._paths_of(part).interim(rivals, numbers[alike], deviations)
                if outcome is None:
                    return None
                rates[rows[alike]] += outcome.rates
                payments[rows[alike]] += outcome.payments
        return Outcome(rates, payments)

    def grid_rates(self, groups: Sequence[Indices], reports: Array) -> GridRates | None:
        """The sources of a group must have the same places."""
        group_of = np.empty(self.market.size, dtype=int)
        for group, members in enumerate(groups):
            group_of[members] = group
        terms = []
        for part in self.mechanism.parts:
            own_groups = group_equal(group_of[part.sources].tolist())
            formula = self._paths_of(part).grid_rates(own_groups, reports)
            if formula is None:
                return None
            firsts = part.sources[[members[0] for members in own_groups]]
            terms.append((group_of[firsts], formula))
        return SummedRates(terms)

    def deterministic_equivalent(self) -> "Composite | None":
        found = [self._paths_of(part).deterministic_equivalent() for part in self.mechanism.parts]
        equivalents = [mechanism for mechanism in found if mechanism is not None]
        return self.mechanism.with_mechanisms(equivalents) if len(equivalents) == len(found) else None


class SummedRates(GridRates):
    """Each of `terms` has the groups that compete at one place, and their rates there."""

    def __init__(self, terms: Sequence[tuple[Indices, GridRates]]) -> None:
        self._terms = terms
        self.work = sum(formula.work for _, formula in terms)

    def rates(self, survival: Array) -> Array:
        rates = np.zeros_like(survival[1:])
        for groups, formula in self._terms:
            rates[:, groups] += formula.rates(survival[:, groups])
        return rates

    def slopes(self, survival: Array) -> tuple[Array, Array, Array]:
        rates = np.zeros_like(survival[1:])
        at_least = np.zeros((*rates.shape, rates.shape[1]))
        above = np.zeros_like(at_least)
        for groups, formula in self._terms:
            own_rates, own_at_least, own_above = formula.slopes(survival[:, groups])
            rates[:, groups] += own_rates
            at_least[:, groups[:, None], groups] += own_at_least
            above[:, groups[:, None], groups] += own_above
        return rates, at_least, above
