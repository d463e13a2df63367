"""The parts of a scenario that were made in Python and that no table describes.

An age cost or a prior of that sort travels beside the tables, where a marker holds its place.
"""

import itertools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import cloudpickle
import numpy as np

from aoiagents.plugins.code_digest import code_digest, is_users
from aoiagents.plugins.loading import construct
from aoiagents.scenario import Scenario
from aoiagents.scenario.errors import Problem, ScenarioError
from mechanisms import InputError, Market

_MARKER = "python"


def describe(scenario: Scenario) -> tuple[dict[str, Any], list[Any]]:
    """The scenario's tables, and the objects that their markers stand for."""
    document = scenario.document
    document.pop("sweep", None)
    if scenario.provenance.document is not None:
        return document, []
    firsts = list(itertools.accumulate((group["count"] for group in document["sources"][:-1]), initial=0))
    market = scenario.market
    parts = [getattr(market.age_cost, "function", market.age_cost), *(market.priors[i] for i in firsts)]
    objects: list[Any] = []
    for (holder, key), part in zip(_places(document), parts, strict=True):
        if holder[key]["kind"] == _MARKER:
            holder[key] = {"kind": _MARKER, "object": len(objects)}
            objects.append(part)
    tables = [*document["mechanisms"], *(group["learner"] for group in document["sources"])]
    for table, part in zip(
        tables, [*scenario.mechanisms, *(scenario.learners[i] for i in firsts)], strict=True
    ):
        # A default may be an array or a function, which a table would spoil.
        for name, default in type(part).options().items():
            if getattr(part, name, None) is default:
                table.pop(name, None)
    return document, objects


def build_with(
    objects: Sequence[Any], document: dict[str, Any], build: Callable[[dict[str, Any]], Scenario]
) -> Scenario:
    """Build the tables with a plain stand-in at each marker, then move the mechanisms to the true market."""
    tables = {**document, "sources": [dict(group) for group in document["sources"]]}
    parts: list[Any] = []
    for holder, key in _places(tables):
        marker = holder.get(key)
        if not isinstance(marker, dict) or marker.get("kind") != _MARKER:
            parts.append(None)
            continue
        if marker.keys() != {"kind", "object"}:
            raise InputError(f"the {key} was made in Python, and has no keys to sweep. Sweep it whole.")
        parts.append(part := objects[marker["object"]])
        is_prior = key == "prior"
        holder[key] = {"kind": "uniform", "low": part.low, "high": part.high} if is_prior else {"kind": "log"}
    draft = build(tables)
    priors = [
        prior
        for prior, group in zip(parts[1:], tables["sources"], strict=True)
        for _ in range(group.get("count", 1))
    ]
    sources = [
        replace(old, prior=new or old.prior) for old, new in zip(draft.market.sources, priors, strict=True)
    ]
    market = Market(sources, parts[0] or draft.market.age_cost, discount=draft.market.discount)
    moved = []
    for mechanism in draft.mechanisms:
        cls, recipe = type(mechanism), draft.provenance.recipe(mechanism) or {}
        options = {name: value for name, value in recipe.items() if name not in ("kind", "label")}
        moved.append(construct(cls, cls.build, market, **options))
    return replace(draft, market=market, mechanisms=moved, labels=list(draft.labels))


def check_rebuilt(original: Scenario, rebuilt: Scenario) -> None:
    """Refuse a plug-in object that its table does not give back: it would be swept as another one."""
    classes = set(original.plugins.values())
    for family in ("mechanisms", "learners"):
        for index, (old, new) in enumerate(
            zip(getattr(original, family), getattr(rebuilt, family), strict=True)
        ):
            if type(old) not in classes or original.provenance.recipe(old) is not None:
                continue
            for name in sorted({*vars(new), *type(old).options()} - {"market", "rng"}):
                if not _same(getattr(old, name, None), getattr(new, name, None)):
                    message = (
                        f"a sweep builds this {type(old).__name__} again from its options, and its {name!r} "
                        "came out different. Keep each option as an attribute of the same name, and give "
                        "it as a number, text or a list."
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


def _places(document: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    yield document, "age_cost"
    for group in document["sources"]:
        yield group, "prior"
