"""The features of a scenario that do not go together."""

from typing import TYPE_CHECKING, NoReturn

from aoiagents.scenario.errors import Problem, ScenarioError

if TYPE_CHECKING:
    from aoiagents.scenario.scenario import Scenario


def check_combinations(scenario: "Scenario") -> None:
    """Refuse the first such pair by name. What discounting does not cover is refused with the market."""

    def refuse(key: str, reason: str) -> NoReturn:
        raise ScenarioError(
            scenario.provenance.origin, [Problem((key,), f"{reason}. Remove one of the two.")]
        )

    has_shock = scenario.market.shock is not None
    if scenario.events and scenario.cartels:
        refuse("events", "events do not cover cartels")
    if scenario.events and scenario.stop_when_stable:
        refuse("events", "events do not cover stop_when_stable, which may end a replication before them")
    if scenario.places and scenario.cartels:
        refuse("places", "places do not cover cartels, whose plans assume that all members are rivals")
    if has_shock and scenario.costs == "kept":
        refuse("shock", 'a shock moves the costs in every round, so it does not cover costs = "kept"')
    if has_shock and scenario.cartels:
        refuse(
            "shock", "a shock does not cover cartels, whose members would pool what their costs tell of it"
        )
