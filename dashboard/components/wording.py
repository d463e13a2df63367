"""A scenario's keys by the labels that the form gives them, for messages that name them as a file does."""

import re
from functools import cache

from aoiagents.scenario import Problem
from aoiagents.scenario.errors import Key
from aoiagents.scenario.keys import declaration_at, declarations_within
from aoiagents.scenario.schema import ScenarioTable

#: What a message says to the writer of a file, and what to say to one who fills in a form.
_PHRASES = {
    "Write it in digits, with no quotes.": "Use digits and a decimal point, and no commas: 15000 or 1.5.",
    "[[sources]] table": "group",
}


def place_words(key: Key) -> str:
    """Such as "Group 1, Lowest cost" for ("sources", 0, "prior", "low")."""
    words: list[str] = []
    for length, part in enumerate(key, 1):
        declaration = declaration_at(ScenarioTable, key[:length])
        if isinstance(part, int):
            if declaration is not None and declaration.about.row:
                words[-1] = f"{declaration.about.row.capitalize()} {part + 1}"
        elif part != "kind":
            words.append(part if declaration is None else declaration.about.label)
    return ", ".join(words)


def in_form_words(message: str, key: Key = ()) -> str:
    """`message` with labels in place of keys. `key` is where it arose, which tells what "low (5)" means."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)

    def label_of_neighbour(match: re.Match[str]) -> str:
        for table in (key, key[:-1]):
            if table and (declaration := declaration_at(ScenarioTable, (*table, match[0]))):
                return f"“{declaration.about.label}”"
        return match[0]

    def label_of_key(match: re.Match[str]) -> str:
        label = _labels().get(match[1])
        return match[0] if label is None else f"“{label}”"

    message = re.sub(r"\b[a-z]+(?= \([-\d])", label_of_neighbour, message)
    message = re.sub(r"\b([a-z]+)\[(\d+)\]", lambda row: _row_words(row[0], row[1], int(row[2])), message)
    # Lines after the first quote the user's own code.
    first, newline, rest = message.partition("\n")
    return re.sub(r"(?<![\w.'\"])`?([a-z]+(?:_[a-z]+)+)\b`?", label_of_key, first) + newline + rest


def problem_words(problem: Problem) -> str:
    """The first line of a problem, after the label of its field."""
    message = field_message(problem).partition("\n")[0]
    return f"{place_words(problem.key)}: {message}" if problem.key else message


def field_message(problem: Problem) -> str:
    """What stands below the field that has the problem."""
    if problem.message.startswith("missing."):
        return "needs a value."
    if problem.message.startswith("is empty."):
        return "add at least one."
    return in_form_words(problem.message, problem.key)


def _row_words(written: str, table: str, index: int) -> str:
    declaration = declaration_at(ScenarioTable, [table])
    return f"{declaration.about.row} {index + 1}" if declaration and declaration.about.row else written


@cache
def _labels() -> dict[str, str]:
    """The labels of the keys that can be told from ordinary words by an underscore."""
    return {each.name: each.about.label for each in declarations_within(ScenarioTable) if "_" in each.name}
