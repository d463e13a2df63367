"""A scenario as a line of text, and as a table for notebooks."""

from collections.abc import Mapping
from typing import Any

from aoiagents.scenario.schema import Settings
from aoiagents.text.number_text import counted, format_number

_LONGEST_LIST_SHOWN = 8


def scenario_line(resolved: Mapping[str, Any]) -> str:
    """The name and the size of the experiment."""
    counts = {
        "source": sum(group["count"] for group in resolved["sources"]),
        "place": len(resolved.get("places", ())),
        "mechanism": len(resolved["mechanisms"]),
        "round": resolved["rounds"],
        "replication": resolved["replications"],
    }
    listed = ", ".join(counted(count, noun) for noun, count in counts.items() if count)
    return f"Scenario {resolved['name']!r}: {listed}, seed {resolved['seed']}"


def scenario_html(resolved: Mapping[str, Any], labels: tuple[str, ...]) -> str:
    """A row for each part of the market, and for each mechanism."""
    import pandas as pd

    from aoiagents.text.html_tables import notebook_html

    shown_apart = {"sources", "mechanisms", *Settings.model_fields}
    rows = [(key.replace("_", " "), _text(part)) for key, part in resolved.items() if key not in shown_apart]
    first = 0
    for group in resolved["sources"]:
        last = first + group["count"] - 1
        name = f"source {first}" if last == first else f"sources {first} to {last}"
        settings = [f"{key}: {_text(part)}" for key, part in group.items() if key != "count"]
        rows.append((name, "; ".join(settings)))
        first = last + 1
    for label, table in zip(labels, resolved["mechanisms"], strict=True):
        options = {key: part for key, part in table.items() if key != "label"}
        rows.append((f"mechanism {label}", _text(options)))
    table = pd.DataFrame(rows, columns=["part", "settings"])
    return notebook_html(scenario_line(resolved), table, notes=[("", resolved["description"])])


def _text(value: Any) -> str:
    """A table reads as a call: uniform(low=5, high=30). A long list is only counted."""
    if isinstance(value, Mapping):
        keys = ", ".join(
            f"{key}={_text(item)}" for key, item in value.items() if key not in ("kind", "observed")
        )
        kind = value.get("kind", "")
        return f"{kind}({keys})" if keys else kind
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST_SHOWN:
            return f"[{len(value):,} entries]"
        return f"[{', '.join(map(_text, value))}]"
    return format_number(value) if isinstance(value, float) else str(value)
