"""Places: each has an age of its own, and only the sources that are linked to it can update it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from mechanisms.inputs.errors import InputError, finite_number, positive_number
from mechanisms.market.market import Market
from mechanisms.market.source import Source
from mechanisms.market.weighted import weighted
from mechanisms.numerics.arrays import Indices

_SOURCES_SHOWN = 8
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Place:
    """A place to keep fresh.

    name: what results call it.
    sources: the numbers of the sources that can update it, counted from 0. Kept in ascending order.
    weight: what the market's age cost is multiplied by here.
    position: its x and y on the map, if it has any.
    """

    name: str
    sources: tuple[int, ...]
    weight: float = 1.0
    position: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or _CONTROL.search(self.name):
            raise InputError(f"a place's name must be one line of visible text, not {self.name!r}")
        object.__setattr__(self, "sources", self._checked_sources())
        object.__setattr__(self, "weight", float(positive_number("weight", self.weight)))
        if self.position is not None:
            object.__setattr__(self, "position", self._checked_position())

    def _checked_sources(self) -> tuple[int, ...]:
        if not isinstance(self.sources, Iterable) or isinstance(self.sources, str):
            raise InputError(f"sources must be a list of numbers such as [0, 1], not {self.sources!r}")
        numbers = list(self.sources)
        if not numbers:
            raise InputError(
                f"the place {self.name!r} has no source, so nothing could update it; "
                "list the sources that pass it, or remove the place"
            )
        for number in numbers:
            if isinstance(number, bool) or not isinstance(number, Integral) or number < 0:
                raise InputError(f"sources are given by their numbers, from 0 up, and {number!r} is not one")
        number, times = Counter(numbers).most_common(1)[0]
        if times > 1:
            raise InputError(f"the place {self.name!r} has source {number} twice; list its sources once each")
        return tuple(sorted(int(number) for number in numbers))

    def _checked_position(self) -> tuple[float, float]:
        coordinates = list(self.position) if isinstance(self.position, Iterable) else []
        if len(coordinates) != 2:
            raise InputError(f"position must be an x and a y, such as [0.2, 0.7], not {self.position!r}")
        x, y = (float(finite_number("each number of position", value)) for value in coordinates)
        return x, y


def check_places(places: Sequence[Place], size: int) -> None:
    """Raise an `InputError` unless the places have distinct names and, together, all `size` sources."""
    if not places:
        raise InputError("there is no place; list one or more, or leave places out")
    name, times = Counter(place.name for place in places).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} places are called {name!r}; give each a name of its own")
    for place in places:
        if place.sources[-1] >= size:
            raise InputError(
                f"the place {place.name!r} has source {place.sources[-1]}, but the market's {size} sources "
                f"are numbered from 0 to {size - 1}; correct the number, or add sources"
            )
    idle = np.flatnonzero(places_of_each_source(places, size) == 0).tolist()
    if len(idle) == 1:
        raise InputError(
            f"source {idle[0]} has no place, so it could never sell; add it to a place, or remove the "
            "source. Sources are numbered from 0"
        )
    if len(idle):
        raise InputError(
            f"sources {_listed(idle)} have no place, so they could never sell; add each to a place, or "
            "remove those sources. Sources are numbered from 0"
        )


def places_of_each_source(places: Sequence[Place], size: int) -> Indices:
    """How many places each source is linked to."""
    return np.bincount([source for place in places for source in place.sources], minlength=size)


def place_markets(market: Market, places: Sequence[Place]) -> list[Market]:
    """The ordinary market of each place: its sources, each with an even share of its cap, and its weight."""
    counts = places_of_each_source(places, market.size)
    sources = [
        _with_share_of_cap(source, count) for source, count in zip(market.sources, counts, strict=True)
    ]
    markets = []
    for place in places:
        own_sources = [sources[number] for number in place.sources]
        own = Market(own_sources, weighted(market.age_cost, place.weight), market.discount, market.channel)
        vars(own)["where"] = _where(place)
        markets.append(own)
    return markets


def _where(place: Place) -> str:
    sources = "only source" if len(place.sources) == 1 else "the sources"
    return (
        f"This is at the place {place.name!r}, which has {sources} {_listed(place.sources)}. A mechanism "
        "sees a place as a market of its own, with sources numbered from 0 and their shares of their caps."
    )


def _listed(sources: Sequence[int]) -> str:
    listed = ", ".join(map(str, sources[:_SOURCES_SHOWN]))
    if len(sources) > _SOURCES_SHOWN:
        listed += f" and {len(sources) - _SOURCES_SHOWN:,} more"
    return listed


def _with_share_of_cap(source: Source, places: int) -> Source:
    if source.max_rate is None or places == 1:
        return source
    return replace(source, max_rate=source.max_rate / int(places))


def places_among(places: Sequence[Place], present: Sequence[int]) -> tuple[Place, ...]:
    """The places of a market that has only the ascending sources `present`, numbered again from 0."""
    new_number = {old: new for new, old in enumerate(present)}
    kept = []
    for place in places:
        sources = tuple(new_number[source] for source in place.sources if source in new_number)
        if not sources:
            raise InputError(f"the place {place.name!r} is left with no source; keep one of its sources")
        kept.append(replace(place, sources=sources))
    return tuple(kept)
