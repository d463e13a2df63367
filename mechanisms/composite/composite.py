"""One mechanism for a market of several places, each of which clears by its own copy of a mechanism.

A source makes one report, which all its places get. Its rate and payment are sums over its places, and so is
the destination's cost. Each place is an ordinary market, so no mechanism knows of the others.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.base.mechanism import PROPERTIES, Mechanism, clear_profiles
from mechanisms.composite.blueprint import Blueprint
from mechanisms.inputs.errors import InputError
from mechanisms.market.market import Market
from mechanisms.market.outcome import Estimate, ExpectedOutcome, Outcome
from mechanisms.market.places import Place
from mechanisms.numerics.arrays import Array, Indices

#: Figures that add up over the places. Any other is averaged over them, by their weights.
ADDITIVE = ("cost", "payments", "rate")


@dataclass(frozen=True, eq=False)
class Part:
    """One ordinary market within the whole."""

    #: Its market has the place's weight in its age cost, and its sources' shares of their caps.
    mechanism: Mechanism
    #: The numbers that its sources have in the whole market, in ascending order.
    sources: Indices
    #: None if the whole market is this one part.
    place: Place | None = None


@dataclass(frozen=True)
class CompositeOutcome(Outcome):
    """Each source's sums over its places. `parts` has each place's outcome, for its own sources."""

    parts: tuple[Outcome, ...] = ()

    @property
    def schedule(self) -> NoReturn:
        raise InputError("each place has a schedule of its own; take it from outcome.parts[k].schedule")


class WholeMarket(Market):
    """All the sources of a market with places. It has no one age, and so no one demand."""

    def __init__(self, ordinary: Market, parts: Sequence[Market]) -> None:
        vars(self).update({field.name: getattr(ordinary, field.name) for field in fields(Market)})
        vars(self).update(ordinary=ordinary, parts=tuple(parts))

    #: The same sources and age cost, without the places.
    ordinary: Market
    parts: tuple[Market, ...]

    @property
    def valuation(self) -> NoReturn:  # type: ignore[override]
        raise InputError(
            "this needs a market with one age, and does not cover places; remove the places, "
            "or use it on one place, such as mechanism.parts[0].mechanism"
        )

    def destination_cost(self, outcome: Outcome) -> Array:
        if not isinstance(outcome, CompositeOutcome):
            raise InputError(
                "with places, the cost follows from each place's outcome; pass what clear returns"
            )
        costs = [
            market.destination_cost(part) for market, part in zip(self.parts, outcome.parts, strict=True)
        ]
        return np.sum(costs, axis=0)


class Composite(Mechanism):
    """`parts` has a mechanism for each place, all built from `blueprint`. `compose` makes one."""

    market: WholeMarket
    parts: tuple[Part, ...] = ()

    def __init__(self, market: Market, blueprint: Blueprint, parts: Sequence[Part]) -> None:
        self._arguments = None
        self.market = WholeMarket(market, [part.mechanism.market for part in parts])
        self.blueprint = blueprint
        self.parts = tuple(parts)
        mechanisms = [part.mechanism for part in parts]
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
        if all(new is part.mechanism for new, part in zip(mechanisms, self.parts, strict=True)):
            return self
        whole = copy.copy(self)
        whole.parts = tuple(
            replace(part, mechanism=new) for new, part in zip(mechanisms, self.parts, strict=True)
        )
        if market is not None:
            whole.market = WholeMarket(market, [mechanism.market for mechanism in mechanisms])
        whole.randomized = any(mechanism.randomized for mechanism in mechanisms)
        return whole

    def clear(self, reports: ArrayLike) -> CompositeOutcome:
        reports = self.market.check_reports(reports, true_costs=self.needs_true_costs)
        rates = np.zeros(reports.shape)
        payments = np.zeros(reports.shape)
        outcomes = []
        for part in self.parts:
            outcome = clear_profiles(part.mechanism, reports[..., part.sources])
            rates[..., part.sources] += outcome.rates
            payments[..., part.sources] += outcome.payments
            outcomes.append(outcome)
        return CompositeOutcome(rates, payments, tuple(outcomes))

    def expected_cost(self) -> Estimate:
        return add_estimates([part.mechanism.expected_cost() for part in self.parts])

    def expected_outcome(self) -> ExpectedOutcome:
        return self.whole_outcome([part.mechanism.expected_outcome() for part in self.parts])

    def whole_outcome(self, outcomes: Sequence[ExpectedOutcome]) -> ExpectedOutcome:
        """From each place's expected outcome to that of the whole market."""
        figures = {}
        for field in fields(ExpectedOutcome):
            by_place = [getattr(outcome, field.name) for outcome in outcomes]
            figures[field.name] = add_estimates(by_place) if field.name in ADDITIVE else self.mean(by_place)
        return ExpectedOutcome(**figures)

    def mean(self, by_place: Sequence[float]) -> Estimate:
        """The mean of a figure over the places at which it is defined, by their weights."""
        defined = [
            (value, place.weight)
            for value, place in zip(by_place, self.places, strict=True)
            if not math.isnan(value)
        ]
        if not defined:
            return Estimate(math.nan)
        total_weight = sum(weight for _, weight in defined)
        return add_estimates(
            [value for value, _ in defined], [weight / total_weight for _, weight in defined]
        )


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


def add_estimates(estimates: Sequence[float], factors: Sequence[float] | None = None) -> Estimate:
    """Their sum, each times its factor.

    The errors are added as they are, and not in squares, since the places are sampled at the same points.
    """
    factors = [1.0] * len(estimates) if factors is None else factors
    terms = list(zip(estimates, factors, strict=True))
    value = sum(factor * estimate for estimate, factor in terms)
    error = sum(factor * getattr(estimate, "error", 0.0) for estimate, factor in terms)
    return Estimate(value, error)
