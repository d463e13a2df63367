"""From a mechanism and a list of places to the mechanism of the whole market."""

from collections.abc import Sequence

import numpy as np

from mechanisms.base.adaptive import AdaptiveMechanism
from mechanisms.base.designed import DesignedMechanism
from mechanisms.base.mechanism import Mechanism
from mechanisms.composite.blueprint import Blueprint, forget_tables
from mechanisms.composite.composite import AdaptiveComposite, Composite, Part
from mechanisms.inputs.errors import InputError
from mechanisms.market.beliefs import believed_priors
from mechanisms.market.market import Market
from mechanisms.market.places import Place, check_places, place_markets


def compose(mechanism: Mechanism | Blueprint, market: Market, places: Sequence[Place]) -> Composite:
    """A copy of the mechanism for each place. A `budget` is for all of them together."""
    check_places(places, market.size)
    check_market(market)
    blueprint = Blueprint.of(mechanism)
    if issubclass(blueprint.cls, DesignedMechanism):
        believed_priors(market, blueprint.options.get("belief"))  # refuses a belief of the wrong length
    parts = []
    for place, place_market in zip(places, place_markets(market, places), strict=True):
        try:
            own_mechanism = blueprint.build(place_market, place.sources)
        except InputError as error:
            raise InputError(f"at the place {place.name!r}: {error}") from error
        parts.append(Part(own_mechanism, np.array(place.sources), place))
    _share_budget([part.mechanism for part in parts])
    whole = AdaptiveComposite if issubclass(blueprint.cls, AdaptiveMechanism) else Composite
    return whole(market, blueprint, parts)


def build_on(mechanism: Mechanism | Blueprint, market: Market, places: Sequence[Place] | None) -> Mechanism:
    """The same kind of mechanism with the same options, designed anew for a market with or without places."""
    if places:
        return compose(mechanism, market, places)
    return Blueprint.of(mechanism).build(market)


def check_market(market: Market) -> None:
    """Raise an `InputError` for a market that cannot be cut into places."""
    if market.discount is not None:
        raise InputError("the discounted model does not cover places; remove discount, or remove the places")
    market.check_standard_cost()


def _share_budget(mechanisms: Sequence[Mechanism]) -> None:
    """As it was built, each planned to spend the whole budget by itself."""
    designed = [mechanism for mechanism in mechanisms if isinstance(mechanism, DesignedMechanism)]
    if len(designed) < 2 or designed[0].planned_budget is None:
        return
    for mechanism in designed:
        forget_tables(mechanism)
    type(designed[0]).share_budget(designed, designed[0].planned_budget)
