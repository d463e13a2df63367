"""One mechanism for a market of several places, each of which clears by its own copy of a mechanism.

A source makes one report, which all its places get. Its rate and payment are sums over its places, and so is
the destination's cost. Each place is an ordinary market, so no mechanism knows of the others.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.base.fast_paths import FastPaths, clear_profiles
from mechanisms.base.mechanism import PROPERTIES, Mechanism
from mechanisms.composite.blueprint import Blueprint
from mechanisms.composite.summed_paths import SummedPaths
from mechanisms.composite.totals import whole_outcome
from mechanisms.composite.whole_market import WholeMarket
from mechanisms.inputs.errors import InputError
from mechanisms.market.market import Market
from mechanisms.market.outcome import CompositeOutcome, Estimate, ExpectedOutcome, Outcome, add_estimates
from mechanisms.market.places import Place
from mechanisms.numerics.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Part:
    """One ordinary market within the whole."""

    #: Its market has the place's weight in its age cost, and its sources' shares of their caps.
    mechanism: Mechanism
    #: The numbers that its sources have in the whole market, in ascending order.
    sources: Indices
    #: None if the whole market is this one part.
    place: Place | None = None

    def clear(self, reports: Array) -> Outcome:
        """The outcome for its own sources, from the reports of all. A refusal names the place."""
        try:
            return clear_profiles(self.mechanism, reports[..., self.sources])
        except InputError as error:
            where = self.mechanism.market.where
            if where not in str(error):
                error.args = (f"{error}\n{where}",)
            raise


class Composite(Mechanism):
    """`parts` has a mechanism for each place, all built from `blueprint`. `compose` makes one."""

    market: WholeMarket
    parts: tuple[Part, ...] = ()
    _clears_any_shape = True

    def __init__(self, market: Market, blueprint: Blueprint, parts: Sequence[Part]) -> None:
        self._arguments = None
        self.blueprint = blueprint
        self.parts = tuple(parts)
        mechanisms = [part.mechanism for part in parts]
        self.market = WholeMarket(market, self.places, [mechanism.market for mechanism in mechanisms])
        self.needs_true_costs = mechanisms[0].needs_true_costs
        self.randomized = any(mechanism.randomized for mechanism in mechanisms)
        for name in (*PROPERTIES, "long_run_truthful"):
            claims = {getattr(mechanism, name) for mechanism in mechanisms}
            setattr(self, name, claims.pop() if len(claims) == 1 else None)
        self.rng = np.random.default_rng(0)

    @property
    def rng(self) -> np.random.Generator:
        """The one generator from which all parts draw."""
        return self._rng

    @rng.setter
    def rng(self, rng: np.random.Generator) -> None:
        self._rng = rng
        for part in self.parts:
            part.mechanism.rng = rng

    @property
    def places(self) -> tuple[Place, ...]:
        return tuple(part.place for part in self.parts if part.place is not None)

    def map(self, change: Callable[[Mechanism], Mechanism]) -> Self:
        """The same whole, with `change` applied to each part's mechanism."""
        return self.with_mechanisms([change(part.mechanism) for part in self.parts])

    def with_mechanisms(self, mechanisms: Sequence[Mechanism], market: Market | None = None) -> Self:
        """The same whole, with another mechanism for each part. `market` is theirs, if that has changed."""
        pairs = list(zip(self.parts, mechanisms, strict=True))
        if market is None and all(new is part.mechanism for part, new in pairs):
            return self
        whole = copy.copy(self)
        whole.parts = tuple(replace(part, mechanism=new) for part, new in pairs)
        if market is not None:
            whole.market = WholeMarket(market, self.places, [mechanism.market for mechanism in mechanisms])
        whole.randomized = any(mechanism.randomized for mechanism in mechanisms)
        return whole

    def clear(self, reports: ArrayLike) -> CompositeOutcome:
        reports = self.market.check_reports(reports, true_costs=self.needs_true_costs)
        rates = np.zeros(reports.shape)
        payments = np.zeros(reports.shape)
        outcomes = []
        for part in self.parts:
            outcome = part.clear(reports)
            rates[..., part.sources] += outcome.rates
            payments[..., part.sources] += outcome.payments
            outcomes.append(outcome)
        return CompositeOutcome(rates, payments, tuple(outcomes), self.market)

    def expected_cost(self) -> Estimate:
        return add_estimates([part.mechanism.expected_cost() for part in self.parts])

    def expected_outcome(self) -> ExpectedOutcome:
        """Costs, payments and rates are sums. Ages and `no_trade` are means by the places' weights."""
        return whole_outcome(self.places, [part.mechanism.expected_outcome() for part in self.parts])

    def parts_with(self, sources: Indices) -> Iterator[tuple[Part, Indices, Indices]]:
        """Each part that has any of the ascending sources, with their rows in `sources` and numbers there."""
        rows_by_part: dict[int, list[int]] = {}
        for row, source in enumerate(sources):
            for number in self.market.places_of[source]:
                rows_by_part.setdefault(number, []).append(row)
        for number, rows in sorted(rows_by_part.items()):
            part = self.parts[number]
            yield part, np.array(rows), part.sources.searchsorted(sources[rows])

    def _offered_paths(self) -> FastPaths[Mechanism]:
        return SummedPaths(self)


class AdaptiveComposite(Composite, AdaptiveMechanism):
    """Each place's copy learns from the rounds of that place alone."""

    def __init__(self, market: Market, blueprint: Blueprint, parts: Sequence[Part]) -> None:
        super().__init__(market, blueprint, parts)
        self.period = self._learners[0].period

    @property
    def _learners(self) -> list[AdaptiveMechanism]:
        return [part.mechanism for part in self.parts if isinstance(part.mechanism, AdaptiveMechanism)]

    def start(self) -> None:
        for learner in self._learners:
            learner.start()

    def learn(self, reports: Array, outcome: Outcome) -> bool:
        if not isinstance(outcome, CompositeOutcome):
            raise InputError("each place learns from its own outcome; pass what clear returns")
        answers = [
            learner.learn(reports[:, part.sources], own_outcome)
            for learner, part, own_outcome in zip(self._learners, self.parts, outcome.parts, strict=True)
        ]
        return any(answer is not False for answer in answers)


def parts_of(mechanism: Mechanism) -> tuple[Part, ...]:
    """The ordinary markets that a mechanism clears: one, unless it has places."""
    if isinstance(mechanism, Composite):
        return mechanism.parts
    return (Part(mechanism, np.arange(mechanism.market.size)),)


def class_of(mechanism: object) -> Any:
    """The class that the user chose, which with places is that of each part."""
    return mechanism.blueprint.cls if isinstance(mechanism, Composite) else type(mechanism)


def ordinary_market(mechanism: Mechanism) -> Market:
    """The market that it was built on, which says nothing of places."""
    return mechanism.market.ordinary if isinstance(mechanism, Composite) else mechanism.market
