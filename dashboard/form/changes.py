"""What the user has changed in a scenario, and the name and caption that are true of the result."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from aoiagents.scenario import example_paths
from aoiagents.scenario.errors import Key
from aoiagents.scenario.schema import Settings
from aoiagents.sweeps.key_words import key_words
from aoiagents.text.number_text import counted
from dashboard.form.values import show_value
from dashboard.inputs.catalogue import Document

_LONGEST_VALUE = 30
_CHANGES_IN_A_NAME = 2
_CHANGES_IN_A_CAPTION = 8
_WORDS_ONLY = (("name",), ("description",))


@dataclass(frozen=True)
class Change:
    """The value at `key` was `old` and is `new`. None is a key that is left out."""

    key: Key
    old: Any
    new: Any


def changes(old: Any, new: Any, key: Key = ()) -> Iterator[Change]:
    """A table of another kind is one change, and so is a list of another length."""
    if isinstance(old, dict) and isinstance(new, dict) and old.get("kind") == new.get("kind"):
        for name in {**old, **new}:
            # The form leaves a sweep out.
            if (*key, name) != ("sweep",):
                yield from changes(old.get(name), new.get(name), (*key, name))
    elif _is_rows(old) and _is_rows(new) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, (*key, index))
    elif old != new and not (_is_empty(old) and _is_empty(new)):
        yield Change(key, old, new)


def differ(old: Document, new: Document) -> bool:
    return any(changes(old, new))


def true_words(document: Document, origin: Document) -> dict[str, str]:
    """The name and the description of an edit of `origin`, which do not pass it off as the original.

    Those that the user has written stay. Only an example is renamed.
    """
    edits = [change for change in changes(origin, document) if change.key not in _WORDS_ONLY]
    # The market matters more than how long it is run.
    edits.sort(key=lambda change: change.key[0] in Settings.model_fields)
    original = origin.get("name")
    name = document.get("name") or "experiment"
    if edits and name == original and original in example_paths():
        results = [_result(each, document, origin) for each in edits]
        name = f"{original}, {_listed(results, _CHANGES_IN_A_NAME)}"
    description = origin.get("description", "")
    if edits and description:
        steps = [_step(each, document) for each in edits]
        description = f"“{original}”, changed: {_listed(steps, _CHANGES_IN_A_CAPTION)}."
    return {"name": name, "description": document.get("description") or description}


def brief(value: Any) -> str:
    """A value in a few words."""
    if value is None:
        return "its default"
    if isinstance(value, dict) and "kind" in value:
        return str(value.get("file") or value["kind"])
    if _is_rows(value):
        return str(len(value))
    text = show_value(value, "whole" if isinstance(value, int) else "table")
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"


def _result(change: Change, document: Document, origin: Document) -> str:
    """Such as "4 sources" or "seed 2"."""
    if change.key[0] == "sources" and (change.key == ("sources",) or change.key[-1] == "count"):
        counts = [group.get("count", 1) for group in document.get("sources", ())]
        if all(isinstance(count, int) for count in counts):
            return counted(sum(counts), "source")
    if _is_rows(change.new):
        return _counted_rows(change)
    if change.key[-1] == "file" and change.new is not None:
        return brief(change.new)
    subject = _subject(change, origin)
    return f"no {subject}" if change.new is None else f"{subject} {brief(change.new)}"


def _step(change: Change, document: Document) -> str:
    subject = _subject(change, document)
    if change.new is None:
        return f"no {subject}"
    if _is_rows(change.new) and _is_empty(change.old):
        return _counted_rows(change)
    old = "" if change.old is None else f" from {brief(change.old)} to"
    return f"{subject}{old} {brief(change.new)}"


def _counted_rows(change: Change) -> str:
    """Such as "2 events"."""
    return counted(len(change.new), str(change.key[-1]).removesuffix("s"))


def _subject(change: Change, document: Document) -> str:
    dotted = ".".join(map(str, change.key))
    words = key_words([dotted], document)[dotted]
    return "groups" if dotted == "sources" else words[:1].lower() + words[1:]


def _listed(items: list[str], most: int) -> str:
    items = list(dict.fromkeys(items))
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, dict) for row in value)


def _is_empty(value: Any) -> bool:
    return value is None or value in ("", [], {})
