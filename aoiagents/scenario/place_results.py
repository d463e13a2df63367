"""Results by place, as every command gives them, and the notes that go with them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mechanisms import ExpectedOutcome, Market, Place
from mechanisms.market.places import places_of_each_source

if TYPE_CHECKING:
    import pandas as pd

_NAMES_SHOWN = 5


def place_records(places: Sequence[Place], outcomes: Sequence[ExpectedOutcome]) -> list[dict[str, Any]]:
    """One record for each place. Its `price` is the expected payments over the expected rate."""
    return [
        {
            "name": place.name,
            "cost": float(outcome.cost),
            "cost_error": outcome.cost.error,
            "mean_age": float(outcome.mean_age),
            "mean_age_when_buying": float(outcome.mean_age_when_buying),
            "no_trade": float(outcome.no_trade),
            "price": outcome.payments / outcome.total_rate if outcome.total_rate > 0 else math.nan,
            "rate": float(outcome.total_rate),
            "competing_sources": len(place.sources),
        }
        for place, outcome in zip(places, outcomes, strict=True)
    ]


def places_table(summary: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each mechanism and place, from a table that has each mechanism's records under `places`."""
    import pandas as pd

    by_mechanism = zip(summary["mechanism"], summary["places"], strict=True)
    return pd.DataFrame(
        [{"mechanism": label, **record} for label, records in by_mechanism for record in records]
    )


def split_caps_note(market: Market, places: Sequence[Place] | None) -> str:
    """Empty unless a source with a cap has several places."""
    if not places:
        return ""
    has_several = places_of_each_source(places, market.size) > 1
    if not (has_several & (market.caps < math.inf)).any():
        return ""
    return (
        "A source's max_rate is split evenly among its places; moving capacity between them could cost less."
    )


def monopolies_note(places: Sequence[Place] | None) -> str:
    """Empty unless a place has one source. It concerns mechanisms under which sources overstate."""
    alone = [place for place in places or () if len(place.sources) == 1]
    if not alone:
        return ""
    names = listed_names(alone)
    return f"A lone source has a monopoly at {names}, and its one report holds at all its places."


def monopolists(places: Sequence[Place]) -> list[int]:
    """The sources that are alone at some place."""
    return sorted({place.sources[0] for place in places if len(place.sources) == 1})


def listed_names(places: Sequence[Place]) -> str:
    """The first few names, and how many more there are."""
    names = ", ".join(repr(place.name) for place in places[:_NAMES_SHOWN])
    more = len(places) - _NAMES_SHOWN
    return f"{names} and {more:,} more" if more > 0 else names
