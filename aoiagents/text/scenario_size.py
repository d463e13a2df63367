"""The size of an experiment in words, from a resolved scenario that need not be built."""

from collections.abc import Mapping
from typing import Any

from aoiagents.text.number_text import counted


def describe_size(resolved: Mapping[str, Any]) -> str:
    """Such as "2 sources, 20,000 rounds, seed 0"."""
    sources = sum(group.get("count", 1) for group in resolved["sources"])
    facts = [counted(sources, "source"), counted(resolved["rounds"], "round")]
    if resolved.get("events"):
        facts.append(counted(len(resolved["events"]), "event"))
    if resolved["replications"] > 1:
        facts.append(counted(resolved["replications"], "replication"))
    return ", ".join([*facts, f"seed {resolved['seed']}"])
