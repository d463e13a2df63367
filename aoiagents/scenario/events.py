"""Events, at which sources enter or leave or their prior changes, and the phases that they cut a run into.

Each phase is an ordinary market. The sources keep their numbers, caps and ranges of reports throughout.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

import mechanisms
from aoiagents.files import limits
from aoiagents.scenario.errors import located
from mechanisms.composite.blueprint import Blueprint
from mechanisms.composite.composing import build_on
from mechanisms.composite.composite import ordinary_market
from mechanisms.composite.played_in import played_in
from mechanisms.inputs.errors import InputError, whole_number
from mechanisms.market.places import places_among

if TYPE_CHECKING:
    from mechanisms import Market, Mechanism, Place, Prior, Shock, Source


@dataclass(frozen=True)
class Event:
    """A change to the market in the course of a run.

    round: it holds once so many rounds have been played; 0 for the start.
    sources: the numbers of the sources that it concerns; None for all.
    present: True if they enter, False if they leave, None if they stay as they are.
    prior: the prior of their costs from now on; None if it stays.
    redesign: whether the mechanisms are told the priors that now hold. If not, they keep the old ones as
        their belief, until the event of a later round tells them.
    """

    round: int
    sources: Sequence[int] | None = None
    present: bool | None = None
    prior: Prior | None = None
    redesign: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "round", whole_number("round", self.round, 0, limits.MAX_ROUNDS))
        if self.sources is not None:
            object.__setattr__(self, "sources", _checked_numbers(self.sources))
        if self.present is not None and not isinstance(self.present, bool):
            raise InputError(f"present must be True, False or None, not {self.present!r}")
        if self.prior is not None and not isinstance(self.prior, mechanisms.Prior):
            raise InputError(f"prior must be a prior such as Uniform(8, 30), not {self.prior!r}")
        if not isinstance(self.redesign, bool):
            raise InputError(f"redesign must be True or False, not {self.redesign!r}")

    def under(self, shock: Shock | None) -> Event:
        """The same in a market with this shock, which multiplies the new costs too."""
        if shock is None or self.prior is None:
            return self
        return replace(self, prior=shock.applied_to(self.prior))

    def sources_among(self, size: int) -> Sequence[int]:
        """The numbers of its sources in a market of this size."""
        if self.sources is None:
            return range(size)
        highest = max(self.sources)
        if highest >= size:
            raise InputError(
                f"there is no source {highest}. The {size} sources are numbered from 0 to {size - 1}."
            )
        return self.sources


@dataclass(frozen=True)
class Phase:
    """The market from one event to the next. Its first round is `from_round` + 1.

    market: all the sources, present or not, with their true priors.
    present: the numbers of those that take part, in ascending order.
    designed_for: all the sources, with the priors that the mechanisms have been told.
    """

    from_round: int
    market: Market
    present: tuple[int, ...]
    designed_for: Market

    @classmethod
    def start(cls, market: Market) -> Phase:
        """A market before any event."""
        return cls(0, market, tuple(range(market.size)), market)

    def after(self, *events: Event) -> Phase:
        """The phase that follows some events of one round."""
        market = self.market
        designed_for = market if any(event.redesign for event in events) else self.designed_for
        present = set(self.present)
        for event in events:
            numbers = event.sources_among(market.size)
            prior = event.under(market.shock).prior
            if prior is not None:
                market = _with_prior(market, numbers, prior)
                if event.redesign:
                    designed_for = _with_prior(designed_for, numbers, prior)
            if event.present is True:
                present.update(numbers)
            elif event.present is False:
                present.difference_update(numbers)
        from_round = events[0].round
        if not present:
            raise InputError(
                f"no source is left after round {from_round:,}. Keep at least one in the market."
            )
        return Phase(from_round, market, tuple(sorted(present)), designed_for)

    @cached_property
    def active_market(self) -> Market:
        """The ordinary market of the sources that are present, numbered from 0."""
        return _among(self.market, self.present)

    @property
    def is_stale(self) -> bool:
        """Whether the mechanisms believe in a prior that no longer holds."""
        return _among(self.designed_for, self.present) != self.active_market

    def designed(self, mechanism: Mechanism, places: Sequence[Place] | None) -> Mechanism:
        """A mechanism of the whole scenario, built for the present sources and the priors it was told."""
        told = _among(self.designed_for, self.present)
        if len(self.present) == self.market.size and told == ordinary_market(mechanism):
            return mechanism
        blueprint = Blueprint.of(mechanism).among(self.present)
        return build_on(blueprint, told, places and places_among(places, self.present))

    def mechanism(self, mechanism: Mechanism, places: Sequence[Place] | None) -> Mechanism:
        """The same, with expectations that are taken over the true priors."""
        return played_in(self.designed(mechanism, places), self.active_market)


def phases_of(
    market: Market, events: Sequence[Event], places: Sequence[Place] | None, origin: str
) -> tuple[Phase, ...]:
    """The first phase starts at round 0. Events of one round act together, in their order."""
    for index, event in enumerate(events):
        with located(origin, "events", index, "sources"):
            event.sources_among(market.size)
    phases = [Phase.start(market)]
    by_round = sorted(range(len(events)), key=lambda index: events[index].round)
    for from_round, group in groupby(by_round, key=lambda index: events[index].round):
        indices = list(group)
        with located(origin, "events", indices[-1]):
            phase = phases[-1].after(*(events[index] for index in indices))
            places_among(places or (), phase.present)  # refuses a place that is left without a source
        if from_round == 0:
            phases.clear()
        phases.append(phase)
    return tuple(phases)


def with_room_for(market: Market, events: Sequence[Event]) -> Market:
    """The market in which each default range of reports covers the source's supports in all phases."""
    supports: dict[int, tuple[float, float]] = {}
    for event in events:
        prior = event.under(market.shock).prior
        if prior is None:
            continue
        for k in range(market.size) if event.sources is None else event.sources:
            if k < market.size and market.sources[k].report_range is None:
                low, high = supports.get(k, (market.lows[k], market.highs[k]))
                supports[k] = (float(min(low, prior.low)), float(max(high, prior.high)))
    widened = {k: replace(market.sources[k], report_range=ends) for k, ends in supports.items()}
    return _with_sources(market, widened)


def _with_prior(market: Market, numbers: Iterable[int], prior: Prior) -> Market:
    changed = {}
    for k in numbers:
        source = market.sources[k]
        if (prior.low == prior.high) != (source.prior.low == source.prior.high):
            raise InputError(
                f"events do not cover a change between a fixed cost and a private one, as for source {k}. "
                "Give it priors of one sort; a narrow uniform one can stand for a fixed cost."
            )
        if prior.high > source.report_high:
            raise InputError(
                f"the new prior reaches {prior.high:g}, but source {k} may report no more than "
                f"{source.report_high:g}. Give it a report_range that ends at {prior.high:g} or more."
            )
        changed[k] = replace(source, prior=prior, report_range=(source.report_low, source.report_high))
    return _with_sources(market, changed)


def _with_sources(market: Market, changed: dict[int, Source]) -> Market:
    """Equal sources stay one object, as those of one table are."""
    if all(source == market.sources[k] for k, source in changed.items()):
        return market
    shared: dict[Source, Source] = {}
    sources = [changed.get(k, source) for k, source in enumerate(market.sources)]
    return replace(market, sources=tuple(shared.setdefault(source, source) for source in sources))


def _among(market: Market, numbers: Sequence[int]) -> Market:
    if len(numbers) == market.size:
        return market
    return replace(market, sources=tuple(market.sources[k] for k in numbers))


def _checked_numbers(sources: object) -> tuple[int, ...]:
    if isinstance(sources, str) or not isinstance(sources, Iterable):
        raise InputError(f"sources must be a list of the sources' numbers, such as [2, 3], not {sources!r}")
    numbers = tuple(whole_number("each of sources", k, 0, limits.MAX_SOURCES) for k in sources)
    if not numbers:
        raise InputError("sources is empty. Name at least one, or leave it out to mean all.")
    if len(set(numbers)) < len(numbers):
        raise InputError("sources names a source twice. List each once.")
    return numbers
