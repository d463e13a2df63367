"""What a run depends on beside the tables of its scenario: the user's own code."""

import hashlib
import linecache
import os
import sys
from contextlib import suppress
from typing import Any

import numpy as np

from aoiagents.plugins.code_digest import code_digest
from aoiagents.plugins.loading import source_paths
from aoiagents.scenario import Scenario
from aoiagents.version import __version__
from mechanisms import Market
from mechanisms.composite.composite import class_of


def plugin_digest(cls: type) -> str:
    """The SHA-256 of a plug-in's files as they were loaded, with those that it imported from beside it.

    A notebook's class has none.
    """
    modules = [sys.modules.get(base.__module__) for base in cls.__mro__]
    paths = source_paths(cls).union(*(getattr(module, "__beside__", ()) for module in modules))
    text = "".join(sorted("".join(linecache.getlines(path)) for path in paths))
    return hashlib.sha256(text.encode(errors="replace")).hexdigest() if text else ""


def plugin_digests(scenario: Scenario) -> dict[str, str]:
    """The digest of each plug-in that has one, by kind."""
    return {kind: digest for kind, cls in scenario.plugins.items() if (digest := plugin_digest(cls))}


def is_code_file(name: str) -> bool:
    """Whether a name among a scenario's files is that of a plug-in's file or module."""
    return name.lower().endswith(".py") or name.startswith("module:")


def basis_of(scenario: Scenario, first_replication: int) -> dict[str, Any]:
    """What must stay the same if a run is to go on; and the `folder` in which its plug-ins were found."""
    files = {
        name: hashlib.sha256(content).hexdigest()
        for name, content in scenario.provenance.files.items()
        if is_code_file(name)
    }
    objects = {
        name: code_digest(part, by_type=(Market, np.random.Generator)).text
        for name, part in _made_in_python(scenario).items()
    }
    basis = {
        "version": __version__,
        "first_replication": int(first_replication),
        "code": files | objects,
    }
    if files and scenario.provenance.folder is not None:
        with suppress(ValueError):  # on another drive
            basis["folder"] = os.path.relpath(scenario.provenance.folder)
    return basis


def _made_in_python(scenario: Scenario) -> dict[str, Any]:
    """The parts that neither the scenario's tables nor its files describe in full, by a name for messages."""
    tables = scenario.resolved
    market = scenario.market
    parts: dict[str, Any] = {}
    if tables["age_cost"]["kind"] == "python":
        parts["the age cost"] = getattr(market.age_cost, "function", market.age_cost)
    if any(group["prior"]["kind"] == "python" for group in tables["sources"]):
        parts["the priors"] = list(dict.fromkeys(market.priors))
    for event, table in zip(scenario.events, tables.get("events", ()), strict=True):
        if table.get("prior", {}).get("kind") == "python":
            parts.setdefault("the priors of the events", []).append(event.prior)
    named = {f"the mechanism {k}": part for k, part in zip(scenario.labels, scenario.mechanisms, strict=True)}
    for (name, mechanism), table in zip(named.items(), tables["mechanisms"], strict=True):
        if "'python'" in str(table.get("belief")):
            parts[name] = mechanism.blueprint.options["belief"] if scenario.places else mechanism.belief
    firsts = {id(learner): k for k, learner in reversed(list(enumerate(scenario.learners)))}
    named |= {f"the learner of source {k}": scenario.learners[k] for k in sorted(firsts.values())}
    plugins = set(scenario.plugins.values())
    provenance = scenario.provenance
    return parts | {
        name: part
        for name, part in named.items()
        if class_of(part) in plugins and (provenance.recipe(part) is None or not provenance.files)
    }
