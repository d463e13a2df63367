"""The questions that the rest of the project asks a mechanism, beyond `clear`.

`mechanism.fast_paths` is one object that answers them all. `FastPaths` itself gives the general answers: it
calls `clear`, or returns None where the caller must sample. A built-in mechanism offers a subclass with
formulas, from its method `_offered_paths`. A subclass of that mechanism which changes `clear` gets the
general answers again.

A fast path must agree with `clear`; tests/mechanisms/base/test_fast_paths.py checks each on random markets.
They are for contributors, and may change between releases.
"""

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Generic, Self, TypeVar

import numpy as np

from mechanisms.base.merit_rule import MeritRule
from mechanisms.expectations.grid_rates import GridRates
from mechanisms.expectations.rate_distribution import Purchase, RateDistribution
from mechanisms.expectations.report_distribution import ReportDistribution
from mechanisms.expectations.rivals import Rivals
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate, Outcome
from mechanisms.numerics.arrays import Array, Indices

if TYPE_CHECKING:
    from mechanisms.base.mechanism import Mechanism

Rule = TypeVar("Rule", bound="Mechanism", covariant=True)

#: Maps reports (profiles, sources) to what the chosen sources would get: (chosen, profiles, candidates).
Deviations = Callable[[Array], Outcome]

_EFFORT_OF_ONE_AT_A_TIME = 32
_REPORTS_AT_ONCE = 2**20


class FastPaths(Generic[Rule]):
    """A new one costs nothing. Keep one only while the mechanism is unchanged: it may remember its work."""

    #: Whether `expected_cost` or `purchase`, and `interim`, have formulas for most markets.
    has_formulas = False
    #: Whether `deviations` clears one changed profile for each candidate report.
    deviations_call_clear = True

    def __init__(self, mechanism: Rule, effort: float = 1) -> None:
        self.mechanism = mechanism
        self.market = mechanism.market
        self.effort = effort
        self._rivals: dict[tuple[ReportDistribution, ...], Rivals] = {}

    def with_true_market(self, market: Market) -> Self:
        """The same rule, if the costs follow the priors of `market`, whose supports lie within its own.

        That is how it plays given the factor of a shock. So a formula takes the true priors from
        `self.market`, and never from the mechanism.
        """
        paths = copy.copy(self)
        paths.market = market
        return paths

    def clearing_effort(self) -> float:
        """Roughly how many times longer a profile takes to clear than with a few array operations."""
        return self.effort * (_EFFORT_OF_ONE_AT_A_TIME if self.mechanism.one_profile_at_a_time else 1)

    def purchase(self) -> Purchase | None:
        """The total rate and the expected payments under truthful reports, or None if there is no formula."""
        if self.mechanism.randomized or not self.market.costs_known:
            return None
        outcome = truthful_outcome(self.mechanism, np.array([self.market.lows]))
        total_rate = RateDistribution(outcome.rates.sum(axis=1), np.ones(1))
        return Purchase(total_rate, float(outcome.payments.sum()))

    def expected_cost(self) -> Estimate | None:
        """The cost under truthful reports, where it has a quicker or wider formula than `purchase`."""
        return None

    def deviations(self, sources: Indices, candidates: Array) -> Deviations:
        """What each of `sources` would get for each of its `candidates`, the others' reports unchanged.

        `sources` ascends, and `candidates` has one non-decreasing row for each.
        """

        def outcomes(reports: Array) -> Outcome:
            rates = np.empty((len(sources), len(reports), candidates.shape[1]))
            payments = np.empty_like(rates)
            together = max(1, _REPORTS_AT_ONCE // (reports.size * candidates.shape[1]))
            for start in range(0, len(sources), together):
                block = slice(start, start + together)
                columns = sources[block]
                rows = np.arange(len(columns))
                profiles = np.empty((*rates[block].shape, self.market.size))
                profiles[:] = reports[:, None, :]
                profiles[rows, :, :, columns] = candidates[block, None, :]
                outcome = clear_profiles(self.mechanism, profiles)
                rates[block] = outcome.rates[rows, :, :, columns]
                payments[block] = outcome.payments[rows, :, :, columns]
            return Outcome(rates, payments)

        return outcomes

    def interim(
        self, distributions: Sequence[ReportDistribution], sources: Indices, deviations: Array
    ) -> Outcome | None:
        """Exact expected rates and payments, of shape (sources, deviations), or None if there is no formula.

        `sources` are symmetric. Each in turn reports each of the ascending `deviations`, while the others'
        reports follow their distributions.
        """
        return None

    @property
    def interim_scales(self) -> bool:
        """Whether `interim` for each source in turn takes a time in proportion to their number."""
        return self.has_formulas and self.market.caps.min() == np.inf

    def rivals(self, distributions: Sequence[ReportDistribution]) -> Rivals:
        """For the formulas of `interim`. Calls with the same distributions share one."""
        key = tuple(distributions)
        if key not in self._rivals:
            self._rivals[key] = Rivals(self._score_distributions(distributions), self.market.caps)
        return self._rivals[key]

    def _score_distributions(self, distributions: Sequence[ReportDistribution]) -> list[ReportDistribution]:
        """The distribution of what each source is ranked by, which here is its report."""
        return list(distributions)

    def total_rate(self, distributions: Sequence[ReportDistribution]) -> RateDistribution | None:
        """The exact distribution of the total rate when reports follow the distributions, or None."""
        return None

    def grid_rates(self, groups: Sequence[Indices], reports: Array) -> GridRates | None:
        """Exact rates and their slopes, for groups of symmetric sources on one grid of ascending reports.

        Only a mechanism that pays each source its report per update may offer them. The solver uses them.
        """
        return None

    def merit_rules(self) -> list[MeritRule] | None:
        """The rule for each source as data, if it is a merit order. Symmetric sources share one object."""
        return None

    def deterministic_equivalent(self) -> "Mechanism | None":
        """A mechanism that draws no lots and gives the same expected rates and payments, if one is known."""
        return None if self.mechanism.randomized else self.mechanism


def clear_profiles(mechanism: "Mechanism", reports: Array) -> Outcome:
    """`clear` for any shape (..., sources), whether the class takes arrays or one profile at a time."""
    if mechanism._clears_any_shape:
        return mechanism.clear(reports)
    profiles = reports.reshape(-1, reports.shape[-1])
    if mechanism.one_profile_at_a_time:
        outcomes = [mechanism.clear(profile) for profile in profiles]
        outcome = Outcome(
            np.array([each.rates for each in outcomes]), np.array([each.payments for each in outcomes])
        )
    else:
        outcome = mechanism.clear(profiles)
    return Outcome(
        np.asarray(outcome.rates, dtype=float).reshape(reports.shape),
        np.asarray(outcome.payments, dtype=float).reshape(reports.shape),
    )


def truthful_outcome(mechanism: "Mechanism", costs: Array) -> Outcome:
    """The outcome when sources with these costs, of shape (..., sources), report the truth."""
    reports = costs if mechanism.needs_true_costs else mechanism.market.truthful_reports(costs)
    return clear_profiles(mechanism, reports)
