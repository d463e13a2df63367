"""From the bytes of a scenario file to a dictionary, and back."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

import tomli_w

from aoiagents.files.limits import MAX_FILE_BYTES
from aoiagents.files.text_files import check_size, decode_text
from aoiagents.scenario.errors import Problem, ScenarioError

# Slips that make a line invalid TOML, each with its remedy. The first that matches is shown.
_SLIPS = (
    (r"^\s*```", "Remove the lines of backticks around the scenario."),
    (r"[“”„‘’]", 'Use straight quotes (") in place of curly ones.'),
    (r"[\u00a0\u202f\u200b\u3000\ufeff]", "The line holds an invisible character; type its spaces again."),
    (r"[−–]\s*\d", "Type the minus sign as a hyphen."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separator."),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "Write a digit on each side of the decimal point, as in 0.5."),
    (r'"[^"]*\\', "Write a path with forward slashes, or put it in single quotes."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(?!true\b|false\b|inf\b|nan\b)[A-Za-z]", "Put text in double quotes."),
    (r"\{[^}]*$", "Keep a { ... } table on one line."),
    (r"^\s*[\w-]+\s*:", "Write key = value, with an equals sign."),
)


def parse_toml(data: bytes, name: str) -> dict[str, Any]:
    """The tables of the file `name`, in any encoding that editors save."""
    check_size(data, name, MAX_FILE_BYTES)
    text = decode_text(data, name)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        message = "not valid TOML: its brackets are nested too deeply. Remove the extra ones."
    except ValueError as error:
        message = _explain(str(error), text)
    else:
        if document:
            return document
        message = "the file has no keys. `aoiagents new scenario NAME` writes one to start from."
    raise ScenarioError(name, [Problem((), message)])


def _explain(finding: str, text: str) -> str:
    place = re.search(r"at line (\d+)", finding)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    line = line[:200]
    if finding.startswith("Cannot"):
        remedy = "Give each key once, and repeat only [[sources]] and [[mechanisms]], in double brackets."
    else:
        remedies = (remedy for pattern, remedy in _SLIPS if re.search(pattern, line))
        remedy = next(remedies, "Check the quotes, brackets and commas on that line and the one before.")
    return f"not valid TOML: {finding}. {remedy}\n  {line.strip()}"


def to_toml(document: Mapping[str, Any]) -> str:
    """A scenario file, laid out as people write one, that `parse_toml` reads back. None is left out."""
    top: list[str] = []
    sections: list[list[str]] = []
    for key, value in document.items():
        if isinstance(value, Mapping):
            if value:
                sections.append([f"[{_key(key)}]", *_pairs(value)])
        elif key in ("sources", "mechanisms") and value and all(isinstance(row, Mapping) for row in value):
            sections.extend([f"[[{key}]]", *_pairs(table)] for table in value)
        else:
            top.extend(_pairs({key: value}))
    return "\n\n".join("\n".join(lines) for lines in [top, *sections] if lines) + "\n"


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    # tomli-w alone would give each prior a section and each number of a list a line.
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pairs(value)) + " }" if value else "{}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")
