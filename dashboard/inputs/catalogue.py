"""The kinds that a browser may use, and the one way from its tables to a scenario."""

import inspect
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import PureWindowsPath
from typing import Any

from aoiagents.files.limits import estimate_memory
from aoiagents.scenario import Problem, Scenario, ScenarioError, scenario_from_dict
from aoiagents.scenario.catalogue import FAMILIES, Family, base_class, built_in
from aoiagents.scenario.schema import ScenarioTable, Settings
from aoiagents.scenario.validation import validate
from dashboard.inputs import limits

Document = dict[str, Any]
_ORIGIN = "experiment"
#: The keys that concern only the learning or a log. All the others make the market.
_NOT_OF_THE_MARKET = {*Settings.model_fields, "network", "bids", "sweep"} - {"seed"}


class Kinds:
    """The built-in mechanisms and learners, and the plug-ins that were named at start-up."""

    def __init__(self, plugins: Mapping[str, type]) -> None:
        self._classes: dict[Family, dict[str, Any]] = {
            family: built_in(family)
            | {kind: cls for kind, cls in plugins.items() if issubclass(cls, base_class(family))}
            for family in FAMILIES
        }
        # A scenario names the plug-in beside it without the folder that `--plugin` had to give.
        self.plugins = {_without_folder(kind): cls for kind, cls in plugins.items()} | dict(plugins)

    def offered(self, family: Family) -> dict[str, Any]:
        """The classes to choose from, by kind."""
        return self._classes[family]

    def find(self, family: Family, kind: str) -> Any:
        """The class of a kind, or None."""
        cls = self._classes[family].get(kind) or self.plugins.get(kind)
        return cls if cls is not None and issubclass(cls, base_class(family)) else None

    def describe(self, family: Family, kind: str) -> str:
        """The first paragraph of the class's docstring."""
        text = getattr(self.find(family, kind), "__doc__", None) if self.find(family, kind) else None
        summary = " ".join(inspect.cleandoc(text or "").partition("\n\n")[0].split())
        return re.sub("`([^`]*)`", r"“\1”", summary)

    def build(self, document: Document, files: Mapping[str, bytes] | None = None) -> Scenario:
        """A scenario that imports nothing, reads no file, and is small enough for the dashboard."""
        _refuse(_oversized(check_keys(document)))
        scenario = scenario_from_dict(
            document, origin=_ORIGIN, files=files, plugins=self.plugins, restricted=True
        )
        if scenario.needs_priors:
            return scenario
        memory = estimate_memory(scenario.learners, scenario.replications, len(scenario.mechanisms))
        size = math.ceil(memory / 2**30)
        _refuse(_over(("replications",), size, limits.MAX_MEMORY_BYTES // 2**30, "GB of memory"))
        return scenario

    def build_market(self, document: Document, files: Mapping[str, bytes] | None = None) -> Scenario:
        """A scenario with the market of `document` alone, whatever plug-ins the rest of it needs."""
        any_mechanism = {"kind": next(iter(built_in("mechanism")))}
        return self.build(market_tables(document, any_mechanism), files)


def market_tables(document: Document, mechanism: Mapping[str, Any]) -> Document:
    """The market and seed of `document` with one mechanism, and nothing that concerns learning."""
    sources = [
        {key: value for key, value in group.items() if key not in ("learner", "bidders")}
        for group in document["sources"]
    ]
    kept: Document = {key: value for key, value in document.items() if key not in _NOT_OF_THE_MARKET}
    # An adaptive mechanism is shown as it stands after these rounds.
    rounds = min(document.get("rounds", 1), limits.MAX_ROUNDS)
    return {**kept, "rounds": rounds, "sources": sources, "mechanisms": [dict(mechanism)]}


def kinds_used(document: Document) -> dict[str, Family]:
    """The kind of each mechanism and learner of a scenario, with its family."""
    tables: dict[Family, list[Any]] = {
        "mechanism": document.get("mechanisms", []),
        "learner": [group.get("learner") or {} for group in document.get("sources", ())],
    }
    return {
        str(table["kind"]): family for family in FAMILIES for table in tables[family] if table.get("kind")
    }


def check_keys(document: Document, origin: str = _ORIGIN) -> ScenarioTable:
    """Check what can be checked without building anything, and that a form can show it."""
    table = validate(ScenarioTable, document, origin)
    _refuse(
        [
            *_over(("sources",), len(table.sources), limits.MAX_GROUPS, "groups of sources"),
            *_over(("mechanisms",), len(table.mechanisms), limits.MAX_MECHANISMS, "mechanisms"),
        ],
        origin,
    )
    return table


def _oversized(table: ScenarioTable) -> list[Problem]:
    counts = [group.count for group in table.sources]
    rounds = table.rounds or Scenario.rounds
    replications = table.replications or Scenario.replications
    reports = rounds * sum(counts) * len(table.mechanisms) * replications
    return [
        *_over(("sources", counts.index(max(counts)), "count"), sum(counts), limits.MAX_SOURCES, "sources"),
        *_over(("rounds",), rounds, limits.MAX_ROUNDS, "rounds"),
        *_over(("replications",), replications, limits.MAX_REPLICATIONS, "replications"),
    ] or _over(
        ("rounds",), reports, limits.MAX_REPORTS, "reports (rounds × sources × mechanisms × replications)"
    )


def _over(key: tuple[str | int, ...], amount: int, limit: int, unit: str) -> list[Problem]:
    message = (
        f"this makes {amount:,} {unit}, and the dashboard's limit is {limit:,}. "
        "Lower it, or use the command line."
    )
    return [Problem(key, message)] if amount > limit else []


def _refuse(problems: Iterable[Problem], origin: str = _ORIGIN) -> None:
    if problems := list(problems):
        raise ScenarioError(origin, problems)


def _without_folder(kind: str) -> str:
    place, colon, name = kind.rpartition(":")
    return f"{PureWindowsPath(place).name}{colon}{name}"
