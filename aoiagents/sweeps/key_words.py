"""Words for a swept key, such as "Budget of optimal" for `mechanisms.0.budget`."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from aoiagents.scenario.keys import declaration_at
from aoiagents.scenario.schema import ScenarioTable
from aoiagents.text.number_text import capitalised

# Parts of a key's value, and options of a class, which the schema does not declare.
_UNDECLARED = {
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
    table, *inner = parts
    declaration = declaration_at(ScenarioTable, [table])
    row_noun = "" if declaration is None else declaration.about.row
    if not (row_noun and inner and inner[0].isdecimal()):
        return _declared_words(parts) or capitalised(_phrase(parts))
    index = int(inner[0])
    within_row = inner[1:]
    if table == "mechanisms":
        return _mechanism_words(index, within_row, keys, scenario)
    words = _declared_words([table, *within_row]) or capitalised(_phrase(within_row or [table]))
    is_only_group = table == "sources" and len(scenario.get(table, ())) <= 1
    return words if is_only_group else f"{words} ({row_noun} {index + 1})"


def _declared_words(parts: list[str]) -> str:
    """The words for a key without the number of its row, or "" if it has none of its own."""
    declaration = None if parts[-1].isdecimal() else declaration_at(ScenarioTable, parts)
    return _UNDECLARED.get(".".join(parts), "") if declaration is None else declaration.about.words


def _mechanism_words(index: int, parts: list[str], keys: list[str], scenario: Mapping[str, Any]) -> str:
    rows = scenario.get("mechanisms", [])
    kind_varies = {"mechanisms", f"mechanisms.{index}", f"mechanisms.{index}.kind"}.intersection(keys)
    row = rows[index] if index < len(rows) and not kind_varies else {}
    name = row.get("label") or row.get("kind", "").rpartition(":")[2] or f"mechanism {index + 1}"
    option = _phrase([_OPTIONS.get(parts[0], parts[0]), *parts[1:]]) if parts else "kind"
    return capitalised(f"{option} of {name}")


def _phrase(parts: list[str]) -> str:
    """The innermost first: `prior.params.scale` is the "scale of the prior"."""
    named = [part for part in parts if part not in ("kind", "params")] or parts
    words = (f"entry {int(part) + 1}" if part.isdecimal() else part.replace("_", " ") for part in named[::-1])
    return " of the ".join(words)
