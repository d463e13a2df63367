"""The mechanisms and sources of a result: their order, colours and tables."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from aoiagents.figures.theme import mechanism_colours
from aoiagents.tables.run_tables import RunTables
from mechanisms.inputs.errors import InputError


def result_colours(result: RunTables) -> dict[str, str]:
    """The colour of each mechanism that has rows in the result."""
    tables = (result.summary, result.history, result.strategies)
    labels = [label for table in tables for label in table["mechanism"].unique()]
    # Counting in those that have yet to run keeps a colour from changing while a run is watched.
    planned = [table.get("label") or table["kind"] for table in result.scenario.get("mechanisms", [])]
    colours = mechanism_colours([*labels, *planned])
    return {label: colours[label] for label in labels}


def bound_labels(result: RunTables) -> set[str]:
    """The mechanisms that are told the true costs, under which reports mean nothing."""
    return set(result.summary["mechanism"][result.summary["needs_true_costs"].astype(bool)])


def check_mechanism(result: RunTables, mechanism: str | None) -> None:
    """Refuse a label that a finished run does not have. In an unfinished one it may be yet to come."""
    labels = result.summary["mechanism"].tolist()
    if result.complete and mechanism is not None and mechanism not in labels:
        raise InputError(f"the run has no mechanism {mechanism!r}; choose one of {', '.join(labels)}")


def source_count(result: RunTables) -> int:
    """The sources of the scenario, present or not."""
    return sum(group.get("count", 1) for group in result.scenario["sources"])


def source_table(result: RunTables, source: int) -> dict[str, Any]:
    """The table of the resolved scenario that describes a source."""
    groups = result.scenario["sources"]
    ends = accumulate(group.get("count", 1) for group in groups)
    return next(group for group, end in zip(groups, ends, strict=True) if source < end)


def has_known_cost(source: Mapping[str, Any]) -> bool:
    """Of a table of sources."""
    return source["prior"]["kind"] == "fixed"


def equilibrium_name(result: RunTables) -> str:
    """Where every cost is known there are no beliefs, and the equilibrium is that of a single round."""
    known = all(map(has_known_cost, result.scenario["sources"]))
    return "one-round Nash equilibrium" if known else "Bayes–Nash equilibrium"
