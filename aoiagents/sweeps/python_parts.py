"""The parts of a scenario that were made in Python and that no table describes.

An age cost or a prior of that sort travels beside the tables, where a marker holds its place.
"""

import itertools
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import fields, is_dataclass, replace
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np

from aoiagents.plugins.code_digest import code_digest, is_users
from aoiagents.plugins.loading import construct
from aoiagents.scenario import Scenario
from aoiagents.scenario.building import Builder
from aoiagents.scenario.errors import Problem, ScenarioError
from mechanisms import InputError, Market, Prior, Source
from mechanisms.composite.composite import Composite, class_of
from mechanisms.market.integrated_age_costs import FunctionAgeCost
from mechanisms.market.valuation import Valuation

_MARKER = "python"


def describe(scenario: Scenario) -> tuple[dict[str, Any], list[Any]]:
    """The scenario's tables, and the objects that their markers stand for."""
    document = scenario.document
    document.pop("sweep", None)
    if scenario.provenance.document is not None:
        return document, []
    firsts = list(itertools.accumulate((group["count"] for group in document["sources"][:-1]), initial=0))
    market = scenario.market
    parts: list[Any] = [market.age_cost, *(market.priors[i] for i in firsts)]
    objects: list[Any] = []
    for (holder, key), part in zip(_marked_tables(document), parts, strict=True):
        if holder[key]["kind"] == _MARKER:
            holder[key] = {"kind": _MARKER, "object": len(objects)}
            if type(part) is FunctionAgeCost:
                # The ceiling goes in the table, where it can be swept.
                holder[key] |= {} if part.max_age is None else {"max_age": part.max_age}
                part = part.function
            objects.append(part)
    for index, table in enumerate(document["mechanisms"]):
        beliefs = table.get("belief") if isinstance(table.get("belief"), list) else [table.get("belief")]
        if any(isinstance(belief, dict) and belief.get("kind") == _MARKER for belief in beliefs):
            message = "a sweep cannot carry a belief of your own class. Give it as a Histogram."
            raise ScenarioError(
                scenario.provenance.origin, [Problem(("mechanisms", index, "belief"), message)]
            )
    for index, table in enumerate(document.get("events", ())):
        if table.get("prior", {}).get("kind") == _MARKER:
            message = "a sweep cannot carry an event's prior of your own class. Give it as a Histogram."
            raise ScenarioError(scenario.provenance.origin, [Problem(("events", index, "prior"), message)])
    tables = [*document["mechanisms"], *(group["learner"] for group in document["sources"])]
    for table, part in zip(
        tables, [*scenario.mechanisms, *(scenario.learners[i] for i in firsts)], strict=True
    ):
        # A default may be an array or a function, which a table would spoil.
        for name, default in class_of(part).options().items():
            given = (
                part.blueprint.options.get(name, default)
                if isinstance(part, Composite)
                else getattr(part, name, None)
            )
            if given is default:
                table.pop(name, None)
    return document, objects


def build_with(objects: Sequence[Any], document: dict[str, Any], builder: Builder) -> Scenario:
    """Build the tables with a plain stand-in at each marker, which gives way before mechanisms are built."""
    tables = {**document, "sources": [dict(group) for group in document["sources"]]}
    parts: list[Any] = []
    for holder, key in _marked_tables(tables):
        marker = holder.get(key)
        if not isinstance(marker, dict) or marker.get("kind") != _MARKER:
            parts.append(None)
            continue
        changes = {name: value for name, value in marker.items() if name not in ("kind", "object")}
        part = _changed(objects[marker["object"]], changes, key)
        parts.append(part)
        holder[key] = _stand_in(part) if key == "prior" else {"kind": "log"}

    def complete(market: Market) -> Market:
        sources: list[Source] = []
        for prior, group in zip(parts[1:], tables["sources"], strict=True):
            source = market.sources[len(sources)]
            sources += [source if prior is None else replace(source, prior=prior)] * group.get("count", 1)
        age_cost = market.age_cost if parts[0] is None else parts[0]
        return replace(market, sources=tuple(sources), age_cost=age_cost)

    return builder.build(tables, complete)


def _stand_in(prior: Prior) -> dict[str, Any]:
    if prior.low == prior.high:
        return {"kind": "fixed", "cost": prior.low}
    return {"kind": "uniform", "low": prior.low, "high": prior.high}


def _changed(part: Any, changes: dict[str, Any], key: str) -> Any:
    """The object with the swept values: the ceiling of a plain function, or the fields of a dataclass."""
    is_function = not isinstance(part, Prior | Valuation)
    known = ["max_age"] if is_function else []
    if not is_function and is_dataclass(part):
        known = [each.name for each in fields(part) if each.init]
    if unknown := changes.keys() - known:
        offer = f"Sweep {' or '.join(known)}, or sweep" if known else "Sweep"
        raise InputError(f"the {key} was made in Python, and has no key {min(unknown)!r}. {offer} it whole.")
    if is_function:
        return FunctionAgeCost(part, **changes)
    return construct(type(part), replace, part, **changes) if changes else part


def check_rebuilt(original: Scenario, rebuilt: Scenario) -> None:
    """Refuse an object that its table does not give back: it would be swept as another one."""
    classes = set(original.plugins.values())
    for family in ("mechanisms", "learners"):
        pairs = enumerate(zip(getattr(original, family), getattr(rebuilt, family), strict=True))
        for index, old, new in {id(old): (index, old, new) for index, (old, new) in pairs}.values():
            has_table = original.provenance.recipe(old) is not None
            if isinstance(old, Composite):  # all its parts were built from the same options
                old = old.parts[0].mechanism
                new = new.parts[0].mechanism
            options = type(old).options().keys()
            if has_table:
                names = {name for name in options if isinstance(getattr(old, name, None), Real | str)}
                remedy = "Change it in the scenario's table, or build a new object with it."
            else:
                names = {*vars(new), *options} - {"market", "rng"} if type(old) in classes else set()
                remedy = (
                    "Keep each option as an attribute of the same name, and give it as a number, text "
                    "or a list."
                )
            for name in sorted(names):
                if not _same(getattr(old, name, None), getattr(new, name, None)):
                    message = (
                        f"a sweep builds this {type(old).__name__} again from its options, and its {name!r} "
                        f"came out different. {remedy}"
                    )
                    raise ScenarioError(original.provenance.origin, [Problem((family, index), message)])


def pack(parts: Sequence[Any], drawn_on: Iterable[str]) -> bytes:
    """A pickle of `parts` with the user's modules `drawn_on` as they are in memory, and not on disk."""
    with suppress(Exception):
        return _pickle_with(parts, drawn_on)
    # A module that holds a connection, say, cannot travel. A worker can still import it, if it is a helper.
    classes = [base for part in parts for base in (part if isinstance(part, type) else type(part)).__mro__]
    homes = {getattr(part, "__module__", "") for part in [*parts, *classes]}
    try:
        return _pickle_with(parts, filter(is_users, homes))
    except Exception as error:
        raise InputError(
            f"a class or function of the scenario cannot be sent to a worker ({error}). "
            "Keep open files and locks out of it and of the globals that it reads."
        ) from error


def _pickle_with(parts: Sequence[Any], module_names: Iterable[str]) -> bytes:
    names = (set(module_names) & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as registered:
        for module in map(sys.modules.__getitem__, names):
            cloudpickle.register_pickle_by_value(module)
            registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(list(parts))


def _same(old: Any, new: Any) -> bool:
    # Each run gives a mechanism a generator of its own.
    digests = (code_digest(each, by_type=(np.random.Generator,)).of_readable for each in (old, new))
    return old is new or len(set(digests)) == 1


def _marked_tables(document: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    yield document, "age_cost"
    for group in document["sources"]:
        yield group, "prior"
