"""From a scenario's objects back to tables, with every default filled in and no file of data needed."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import mechanisms
from aoiagents.scenario.catalogue import Family, kind_of
from aoiagents.scenario.places import describe_places
from aoiagents.scenario.priors import describe_prior
from aoiagents.scenario.provenance import Provenance
from aoiagents.scenario.schema import AGE_COST_TABLES
from aoiagents.scenario.shocks import before_shock, describe_shock
from mechanisms.composite.composite import Composite, class_of

if TYPE_CHECKING:
    from aoiagents.scenario.scenario import Scenario


def resolve(scenario: "Scenario") -> dict[str, Any]:
    """The tables of everything but the top-level settings."""
    market = scenario.market
    provenance = scenario.provenance
    tables = [recipe_of(mechanism, "mechanism", provenance) for mechanism in scenario.mechanisms]
    with_beliefs = [table for table in tables if _is_per_source(table.get("belief"), market.size)]
    groups = _stretches_of_sources(scenario, [table["belief"] for table in with_beliefs])
    sources = [_source_table(scenario, group) for group in groups]
    for table in with_beliefs:
        table["belief"] = [table["belief"][group.start] for group in groups]
    for table, label in zip(tables, provenance.given_labels, strict=True):
        table["label"] = label
    resolved = {
        "discount": market.discount,
        "age_cost": _describe_age_cost(market.age_cost),
        "channel": market.channel,
        "sources": sources,
        "mechanisms": tables,
        "events": [vars(event) | {"prior": before_shock(event.prior)} for event in scenario.events] or None,
    }
    resolved = _storable(resolved, provenance)
    if market.shock is not None:
        resolved["shock"] = describe_shock(market.shock)
    if scenario.places:
        resolved["places"] = describe_places(scenario.places)
    if scenario.network is not None:
        edges = [list(edge) for edge in scenario.network.edges]
        resolved["network"] = {"kind": "edges", "cartels": scenario.cartels, "edges": edges}
    return resolved


def _stretches_of_sources(scenario: "Scenario", beliefs: Sequence[Sequence[Any]]) -> list[range]:
    """Neighbours that share their source, their learner and every belief about them make one table."""
    rows = zip(scenario.market.sources, scenario.learners, *beliefs, strict=True)
    identities = [tuple(map(id, row)) for row in rows]
    stretches = []
    first = 0
    for _, group in groupby(identities):
        count = len(list(group))
        stretches.append(range(first, first + count))
        first += count
    return stretches


def _source_table(scenario: "Scenario", group: range) -> dict[str, Any]:
    source = scenario.market.sources[group.start]
    return {
        "count": len(group),
        "max_rate": None if source.max_rate == math.inf else source.max_rate,
        "prior": before_shock(source.prior),
        "report_range": source.report_range,
        "learner": recipe_of(scenario.learners[group.start], "learner", scenario.provenance),
    }


def recipe_of(part: Any, family: Family, provenance: Provenance) -> dict[str, Any]:
    """The table that a mechanism or learner was built from, or else the best that its attributes tell."""
    recipe = provenance.recipe(part)
    if recipe is not None:
        return dict(recipe)
    cls = class_of(part)
    if isinstance(part, Composite):
        options = cls.options() | dict(part.blueprint.options)
    else:
        options = {name: getattr(part, name, None) for name in cls.options()}
    return {"kind": kind_of(cls, family), **options}


def _is_per_source(belief: Any, size: int) -> bool:
    return (
        isinstance(belief, list | tuple)
        and len(belief) == size
        and all(isinstance(prior, mechanisms.Prior) for prior in belief)
    )


def _describe_age_cost(age_cost: Any) -> dict[str, Any]:
    for kind, table in AGE_COST_TABLES.items():
        if type(age_cost) is getattr(mechanisms, f"{kind.capitalize()}AgeCost"):
            parameters = {key: getattr(age_cost, key) for key in table.model_fields if key != "kind"}
            return {"kind": kind, **parameters}
    return {
        "kind": "python",
        "name": _name(getattr(age_cost, "function", age_cost)),
        "max_age": getattr(age_cost, "max_age", None),
    }


def _storable(value: Any, provenance: Provenance) -> Any:
    """A copy in the types that both JSON and TOML have."""
    if isinstance(value, mechanisms.Prior):
        value = provenance.recipe(value) or describe_prior(value)
    if isinstance(value, mechanisms.Channel):
        value = dataclasses.asdict(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _storable(item, provenance) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_storable(item, provenance) for item in value]
    return value if isinstance(value, str | int | float) else f"<{_name(value)}>"


def _name(value: Any) -> str:
    return getattr(value, "__qualname__", type(value).__qualname__)
