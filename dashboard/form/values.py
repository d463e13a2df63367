"""Between the text in the form's fields and the tables of a scenario.

A field's id holds its path, such as "sources/0/prior/low", and how to read it. Text that cannot be read
goes into the tables as it is, so that the scenario's own check names it and the form keeps it.
"""

import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal
from urllib.parse import quote, unquote

from aoiagents.scenario import Problem, to_toml
from aoiagents.scenario.errors import Key
from dashboard.components.wording import field_message
from dashboard.inputs.catalogue import Document

#: "text" and "kind" are taken as written, and "value" is anything that TOML can say. "whole" may have commas
#: between its thousands. "list" and "table" need no brackets. "items" is a list even if it has one item.
Reading = Literal["text", "kind", "value", "whole", "list", "items", "table"]
_BRACKETS = {"list": "[]", "items": "[]", "table": "{}"}


def path_of(key: Key) -> str:
    return "/".join(quote(str(part), safe="") for part in key)


def key_of(path: str) -> Key:
    return tuple(int(part) if part.isdecimal() else unquote(part) for part in path.split("/"))


def read_value(text: Any, reading: str) -> Any:
    """None for an empty field."""
    text = "" if text is None else str(text)
    if not text.strip():
        return None
    if reading in ("text", "kind"):
        return text
    if reading == "whole" and re.fullmatch(r"\d{1,3}([, ]\d{3})+", text.strip()):
        return int(re.sub(r"\D", "", text))
    value = _parse(text, _BRACKETS.get(reading))
    if reading != "items" or isinstance(value, list):
        return value
    return [item.strip() for item in text.split(",")] if value == text else [value]


def show_value(value: Any, reading: str) -> str:
    """The text that `read_value` turns into `value`."""
    if value is None:
        return ""
    if isinstance(value, str) and (reading == "text" or read_value(value, reading) == value):
        return value
    # Inside a table, every value is written on one line.
    text = to_toml({"table": {"value": value}}).partition(" = ")[2].strip()
    bare = text[1:-1].strip()
    return bare if reading in _BRACKETS and read_value(bare, reading) == value else text


def show_numbers(numbers: Iterable[float]) -> str:
    """With every digit, and with commas between them."""
    return ", ".join(repr(float(number)) for number in numbers)


def read_form(fields: Iterable[Mapping[str, Any]], namespace: str = "field") -> Document:
    """The tables that the fields describe. Each field is Dash's {"id": ..., "value": ...}."""
    root = _Branch()
    for field in fields:
        *tables, name = key_of(field["id"][namespace])
        branch = root
        for part in tables:
            branch = branch.setdefault(part, _Branch())
        branch[name] = read_value(field.get("value"), field["id"]["as"])
    return root.filled() or {}


def value_at(document: Document, key: Key) -> Any:
    """None if the tables have nothing there."""
    value: Any = document
    try:
        for part in key:
            value = value[part]
    except (KeyError, IndexError, TypeError):
        return None
    return value


def set_value(document: Document, key: Key, value: Any) -> None:
    """Put a value in place, and make the tables that lead to it."""
    table: Any = document
    for part in key[:-1]:
        table = table[part] if isinstance(part, int) else table.setdefault(part, {})
    table[key[-1]] = value


def place_problems(problems: Iterable[Problem], paths: list[str]) -> list[str]:
    """The message for each of `paths`. A problem goes to the nearest field or table that holds it."""
    messages = dict.fromkeys(paths, "")
    for problem in problems:
        # "low (30) must be below high (5)" is a problem of the table, and is best shown at its first word.
        key = (*problem.key, problem.message.partition(" ")[0])
        holders = (path_of(key[:length]) for length in range(len(key), 0, -1))
        nearest = next((path for path in holders if path in messages), None)
        if nearest is not None and not messages[nearest]:
            messages[nearest] = field_message(problem)
    return [messages[path] for path in paths]


class _Branch(dict[str | int, Any]):
    """The fields of one table, or with numbers as keys, the tables of a list."""

    def filled(self) -> Any:
        """Without its empty fields. None if nothing is left, or if no kind is chosen."""
        values = {name: each.filled() if isinstance(each, _Branch) else each for name, each in self.items()}
        rows = sorted(name for name in values if isinstance(name, int))
        if rows:
            return [values[row] or {} for row in rows]
        if "kind" in values and values["kind"] is None:
            return None
        return {name: value for name, value in values.items() if value is not None} or None


def _parse(text: str, brackets: str | None) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    attempts = [text] if brackets is None else [text, f"{brackets[0]}{text}{brackets[1]}"]
    for attempt in attempts:
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {attempt}")["value"]
    return text
