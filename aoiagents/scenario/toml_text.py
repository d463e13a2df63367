"""From the bytes of a scenario file to a dictionary, and back."""

import re
import tomllib
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

import tomli_w

from aoiagents.files.formats import TOML, binary_format, format_of
from aoiagents.files.limits import MAX_FILE_BYTES
from aoiagents.files.text_files import check_size, decode_text
from aoiagents.scenario.errors import Problem, ScenarioError

#: How deep keys, tables and lists may be nested. A scenario needs about six levels.
MAX_DEPTH = 32
TOO_DEEP = f"keys or brackets are nested too deeply: the limit is {MAX_DEPTH} levels. Remove the extra ones."
_STARTER = "`aoiagents new scenario NAME` writes one to start from."
_LONGEST_LINE_SHOWN = 200
#: The format that each of these endings of a file's name stands for.
_ENDINGS = {
    "csv": "CSV",
    "tsv": "TSV",
    "py": "Python",
    "ini": "INI",
    "cfg": "INI",
    "json": "JSON",
    "yaml": "YAML",
    "yml": "YAML",
}
# Each ends with the line or the file if it is left open, so the text is passed over only once.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]?|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.?)*+"?'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*"
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_DEPTH}}}")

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
    try:
        return _parse(data, name)
    except _UnreadableError as error:
        found = format_of(data, name)
        message = str(error)
    if found in (None, TOML):
        *_, ending = name.lower().split(".")
        found = _ENDINGS.get(ending)
    if found is not None:
        message = f"this is {found}, a format that is not read as a scenario. Write it in TOML: {_STARTER}"
    raise ScenarioError(name, [Problem((), message)])


def is_too_deep(document: object) -> bool:
    """Whether tables and lists are nested beyond `MAX_DEPTH`, as one that holds itself is."""
    level: list[object] = [document]
    for _ in range(MAX_DEPTH + 1):
        # By identity, so that a table which is held many times is opened once.
        holders = {id(item): item for item in level if isinstance(item, Mapping | list | tuple)}.values()
        level = []
        for holder in holders:
            level += holder.values() if isinstance(holder, Mapping) else holder
    return bool(level)


class _UnreadableError(Exception):
    pass


def _parse(data: bytes, name: str) -> dict[str, Any]:
    if binary_format(data):
        raise _UnreadableError
    text = decode_text(data, name)
    # The parser's time grows with the square of a key's parts, so the text is checked first.
    bare = _STRING_OR_COMMENT.sub("_", text)
    brackets = (found.group() for found in re.finditer(r"[][{}]", bare))
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
    if _LONG_KEY.search(bare) or any(depth > MAX_DEPTH for depth in depths):
        raise _UnreadableError(TOO_DEEP)
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        raise _UnreadableError(_explain(str(error), text)) from None
    if not document:
        raise _UnreadableError(f"the file has no keys. {_STARTER}")
    if is_too_deep(document):
        raise _UnreadableError(TOO_DEEP)
    return document


def _explain(finding: str, text: str) -> str:
    line = _line_at_fault(finding, text)[:_LONGEST_LINE_SHOWN]
    if finding.startswith("Cannot"):
        remedy = "Give each key once, and repeat only tables in double brackets, such as [[sources]]."
    else:
        remedies = (remedy for pattern, remedy in _SLIPS if re.search(pattern, line))
        remedy = next(remedies, "Check the quotes, brackets and commas on that line and the one before.")
    return f"not valid TOML: {finding}. {remedy}\n  {line.strip()}"


def _line_at_fault(finding: str, text: str) -> str:
    """The line that the parser names. If it names none, it has come to the end of the file."""
    named = re.search(r"at line (?P<number>\d+)", finding)
    if named is None:
        return text.rstrip().split("\n")[-1]
    return text.split("\n")[int(named["number"]) - 1]


def to_toml(document: Mapping[str, Any]) -> str:
    """A scenario file, laid out as people write one, that `parse_toml` reads back. None is left out."""
    top: list[str] = []
    sections: list[list[str]] = []
    for key, value in document.items():
        if isinstance(value, Mapping):
            if value:
                sections.append([f"[{_key(key)}]", *_pairs(value)])
        elif isinstance(value, list | tuple) and value and all(isinstance(row, Mapping) for row in value):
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
