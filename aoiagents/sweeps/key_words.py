"""Words for a swept key, such as "Budget of optimal" for `mechanisms.0.budget`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

# By the key, less the number of a group of sources.
_WORDS = {
    "costs": "Draw of costs",
    "discount": "Discount factor",
    "tolerance": "Tolerance of regret",
    "cost_tolerance": "Tolerance of cost",
    "stop_when_stable": "Stable rounds before stopping",
    "age_cost.max_age": "Ceiling on age",
    "channel.loss": "Chance that an update is lost",
    "channel.delay": "Delay of an update",
    "channel.service_rate": "Service rate of the queue",
    "network.members": "Sources in the network",
    "network.cartels": "Cartels",
    "sources.count": "Number of sources",
    "sources.max_rate": "Cap on a source's rate",
    "sources.prior.low": "Lowest cost",
    "sources.prior.high": "Highest cost",
    "sources.prior.cost": "Known cost",
    "sources.report_range.0": "Lowest allowed report",
    "sources.report_range.1": "Highest allowed report",
    "sources.learner.discount": "Discount factor of the learner",
}
_OPTIONS = {
    "levels": "number of cells",
    "step": "width of a cell",
    "reserve": "reserve price",
    "ties": "tie rule",
}


def key_words(keys: Iterable[str], scenario: Mapping[str, Any]) -> dict[str, str]:
    """Distinct words for each key. `scenario` is the resolved one, which has the mechanisms' names."""
    keys = list(keys)
    words = {key: _words(key.split("."), keys, scenario) for key in keys}
    uses = Counter(words.values())
    return {key: text if uses[text] == 1 else f"{text} ({key})" for key, text in words.items()}


def _words(parts: list[str], keys: list[str], scenario: Mapping[str, Any]) -> str:
    table, place = parts[0], int(parts[1]) if parts[1:] and parts[1].isdecimal() else None
    if table == "mechanisms" and place is not None:
        rows = scenario.get("mechanisms", [])
        kind_varies = {table, f"{table}.{place}", f"{table}.{place}.kind"}.intersection(keys)
        row = rows[place] if place < len(rows) and not kind_varies else {}
        name = row.get("label") or row.get("kind", "").rpartition(":")[2] or f"mechanism {place + 1}"
        option = _phrase([_OPTIONS.get(parts[2], parts[2]), *parts[3:]]) if parts[2:] else "kind"
        return _capitalised(f"{option} of {name}")
    group = ""
    if table == "sources" and place is not None:
        parts = [table, *parts[2:]]
        group = f" (group {place + 1})" if len(scenario.get("sources", ())) > 1 else ""
    if (known := _WORDS.get(".".join(parts))) is not None:
        return known + group
    return _capitalised(_phrase(parts[1:] if table == "sources" and parts[1:] else parts)) + group


def _phrase(parts: list[str]) -> str:
    """The innermost first: `prior.params.scale` is the "scale of the prior"."""
    named = [part for part in parts if part not in ("kind", "params")] or parts
    words = (f"entry {int(part) + 1}" if part.isdecimal() else part.replace("_", " ") for part in named[::-1])
    return " of the ".join(words)


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
