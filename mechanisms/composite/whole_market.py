"""The market that a mechanism with places sees: all the sources, and the ordinary market of each place."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import NoReturn

import numpy as np

from mechanisms.inputs.errors import InputError
from mechanisms.market.market import Market
from mechanisms.market.outcome import CompositeOutcome, Outcome
from mechanisms.market.places import Place
from mechanisms.numerics.arrays import Array, Indices
from mechanisms.numerics.grouping import group_equal


class WholeMarket(Market):
    """All the sources of a market with places. It has no one age, and so no one demand."""

    #: The same sources and age cost, without the places.
    ordinary: Market
    places: tuple[Place, ...]
    #: The ordinary market of each place.
    parts: tuple[Market, ...]

    def __init__(self, ordinary: Market, places: Sequence[Place], parts: Sequence[Market]) -> None:
        vars(self).update({field.name: getattr(ordinary, field.name) for field in fields(Market)})
        vars(self).update(ordinary=ordinary, places=tuple(places), parts=tuple(parts))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, WholeMarket):
            return NotImplemented
        return self.ordinary == other.ordinary and self.places == other.places

    def __hash__(self) -> int:
        return hash((self.ordinary, self.places))

    @cached_property
    def places_of(self) -> tuple[tuple[int, ...], ...]:
        """For each source, the numbers of its places."""
        numbers: list[list[int]] = [[] for _ in self.sources]
        for number, place in enumerate(self.places):
            for source in place.sources:
                numbers[source].append(number)
        return tuple(map(tuple, numbers))

    @property
    def valuation(self) -> NoReturn:  # type: ignore[override]
        raise InputError(
            "this needs a market with one age, and does not cover places; remove the places, "
            "or use it on one place, such as mechanism.parts[0].mechanism"
        )

    def destination_cost(self, outcome: Outcome) -> Array:
        """The sum of the places' costs."""
        if not isinstance(outcome, CompositeOutcome):
            raise InputError("with places, the cost needs each place's outcome; pass what clear returns")
        by_place = zip(self.parts, outcome.parts, strict=True)
        return np.sum([market.destination_cost(own) for market, own in by_place], axis=0)

    def check_standard_cost(self) -> None:
        self.ordinary.check_standard_cost()


def symmetric_sources(market: Market) -> list[Indices]:
    """The groups of sources that are equal and, where there are places, have the same ones."""
    if isinstance(market, WholeMarket):
        return group_equal(zip(market.sources, market.places_of, strict=True))
    return group_equal(market.sources)


def competing_sources(market: Market) -> list[Indices]:
    """The sources of each place; with no places, all of them as one group."""
    if isinstance(market, WholeMarket):
        return [np.array(place.sources) for place in market.places]
    return [np.arange(market.size)]


def most_competitors(market: Market) -> int:
    """The number of sources in the largest place, or else in the market."""
    if isinstance(market, WholeMarket):
        return max(part.size for part in market.parts)
    return market.size


def least_contested(market: Market, source: int) -> tuple[Market, int]:
    """The ordinary market in which this source has the fewest rivals, and its number there."""
    if not isinstance(market, WholeMarket):
        return market, source
    number = min(market.places_of[source], key=lambda number: market.parts[number].size)
    return market.parts[number], market.places[number].sources.index(source)
