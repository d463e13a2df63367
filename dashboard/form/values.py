"""Between the text in the form's fields and the tables of a scenario.

A field's id holds its path, such as "sources/0/prior/low", and how to read it. Text that cannot be read
goes into the tables as it is, so that the scenario's own check names it and the form keeps it.
"""

import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal
from urllib.parse import quote, unquote

from aoiagents.scenario import Problem, to_toml
from dashboard.inputs.catalogue import Document

Key = tuple[str | int, ...]
#: "text" is taken as written. "value" is anything that TOML can say; "list" and "table" need no brackets.
Reading = Literal["text", "kind", "value", "list", "table"]
_LISTS = ("sources", "mechanisms")


def path_of(key: Key) -> str:
    return "/".join(quote(str(part), safe="") for part in key)


def key_of(path: str) -> Key:
    parts: list[str | int] = [unquote(part) for part in path.split("/")]
    if parts[0] in _LISTS and len(parts) > 1:
        parts[1] = int(parts[1])
    return tuple(parts)


def read_value(text: Any, reading: str) -> Any:
    """None for an empty field."""
    text = "" if text is None else str(text)
    if not text.strip():
        return None
    if reading in ("text", "kind"):
        return text
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    forms = {"list": ("{}", "[{}]"), "table": ("{}", "{{{}}}")}.get(reading, ("{}",))
    for form in forms:
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {form.format(text)}")["value"]
    return text


def show_value(value: Any, reading: str) -> str:
    """The text that `read_value` turns into `value`."""
    if value is None:
        return ""
    if isinstance(value, str) and read_value(value, reading) == value:
        return value
    text = to_toml({"value": [value]}).strip().removeprefix("value = [").removesuffix("]")
    bare = text[1:-1].strip()
    return bare if reading in ("list", "table") and read_value(bare, reading) == value else text


def show_numbers(numbers: Iterable[float]) -> str:
    """With every digit, and with commas between them."""
    return ", ".join(repr(float(number)) for number in numbers)


def read_form(fields: Iterable[Mapping[str, Any]], namespace: str = "field") -> Document:
    """The tables that the fields describe. Each field is Dash's {"id": ..., "value": ...}."""
    document: Document = {}
    for field in fields:
        *tables, name = key_of(field["id"][namespace])
        table: Any = document
        for part in tables:
            table = table.setdefault(part, {})
        if (value := read_value(field.get("value"), field["id"]["as"])) is not None:
            table[name] = value
    for name in document.keys() & _LISTS:
        document[name] = [table for _, table in sorted(document[name].items())]
    optional = [(document, "network"), *((group, "learner") for group in document.get("sources", ()))]
    for owner, name in optional:
        if not owner.get(name, {}).get("kind"):
            owner.pop(name, None)
    if not document.get("channel"):
        document.pop("channel", None)
    return document


def place_problems(problems: Iterable[Problem], paths: list[str]) -> list[str]:
    """The message for each of `paths`. A problem goes to the nearest field or table that holds it."""
    messages = dict.fromkeys(paths, "")
    for problem in problems:
        # "low (30) must be below high (5)" is a problem of the table, and is best shown at its first word.
        key = (*problem.key, problem.message.partition(" ")[0])
        nearest = (path_of(key[:length]) for length in range(len(key), 0, -1))
        if (path := next((path for path in nearest if path in messages), None)) is not None:
            messages[path] = messages[path] or _for_a_field(problem.message)
    return [messages[path] for path in paths]


def _for_a_field(message: str) -> str:
    return "needs a value." if message.startswith("missing.") else message
