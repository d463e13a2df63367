"""From a page of Numba's to the user's line, the cause and a remedy."""

import dis
import linecache
import re
from collections.abc import Mapping
from types import FunctionType
from typing import Any

from aoiagents.plugins.compiling import layout
from aoiagents.plugins.compiling.numpy_support import SUFFIX
from aoiagents.plugins.loading import line_text
from aoiagents.plugins.rule_lines import is_ours
from mechanisms import InputError

_OR_STEP = "Or remove `compiled = True`, and it runs in Python."
_USE_ARRAYS = "Keep what it learns in numbers and in NumPy arrays, each made in start"

#: What Numba says, the cause in our words, and the remedy. The first that matches holds.
_CAUSES = [
    (
        r"name 'super'|LOAD_SUPER_ATTR|'__class__'",
        "it calls super()",
        "Name the base class, as in Base.learn(self, observed)",
    ),
    (
        r"global name 'replace'|'replace' of type Module",
        "compiled code lacks dataclasses.replace",
        "Make a new one, as in Observation(cost, report, rate, payment)",
    ),
    (r"NameError: name '(\w+)' is not defined", "the name {0} is not defined", "Define or import it"),
    (
        r"Untyped global name '(hasattr|getattr)'",
        "compiled code cannot use {0}",
        "Give the attribute a first value in start, such as None, and test for that",
    ),
    (
        r"Untyped global name '(\w+)'",
        "compiled code cannot use {0}",
        "Use numbers, arrays, math, NumPy and plain functions",
    ),
    (
        r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'",
        "compiled code lacks {1}.{0}",
        "Write that step with a loop, or with simpler functions of NumPy or math",
    ),
    (
        r"Unknown attribute '(append|extend|pop|insert)' of type (?:readonly )?array",
        "a list in an attribute cannot {0}",
        _USE_ARRAYS,
    ),
    (
        r"Cannot modify readonly array|setitem\(readonly",
        "it writes into an array that is fixed, such as a global one or the market's",
        _USE_ARRAYS,
    ),
    (
        r"(?:Unknown attribute '\w+' of type"
        r"|Function\(<built-in function \w+>\)[^\n]*\n\s*\n >>> [^\n]*)\b ?none\b",
        "it uses a value that is None, such as a field that its feedback does not cover",
        "Declare the feedback that it needs, and give each attribute a number or an array in start",
    ),
    (
        r">>> [gs]etitem\([^\n]*OptionalType",
        "an index may be None",
        "Start it as a whole number, such as -1, or write int(index)",
    ),
    (
        r"Unknown attribute '(\w+)' of type ([A-Za-z]+)",
        "a compiled {1} has no {0}",
        "Check the name, or write that step with a loop",
    ),
    (
        r"Cannot unify|Can't unify",
        "a variable, or what is returned, holds values of different kinds, such as a number and an array",
        "Give each kind a variable of its own",
    ),
    (
        r">>> (\w+)\(",
        "compiled code has no {0} for these arguments",
        "Write that step with a loop, or with simpler functions of NumPy or math",
    ),
    (
        r"",
        "it uses a part of Python that compiled code lacks",
        "Write that step with numbers, arrays and loops",
    ),
]


class CannotCompile(InputError):
    """A class says `compiled = True`, and holds code that Numba cannot compile."""


class CompiledFault(Exception):
    """Compiled code met a step at which it would part from Python. Its `args` are those of `refusal`."""


def refusal(cls: type, problem: str, remedy: str, place: str = "") -> CannotCompile:
    return CannotCompile(f"{cls.__name__} cannot be compiled: {problem}.{place}\n{remedy}. {_OR_STEP}")


def diagnose(kind: layout.Object, failures: Mapping[Any, Exception], error: Exception) -> CannotCompile:
    """`failures` has the functions that failed, the innermost first."""
    theirs = [each for each in failures if not is_ours(each.original)]
    function = theirs[0] if theirs else None
    error = failures[function] if theirs else error
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    number = _line_number(function, error, text) if function else 0
    path = function.__code__.co_filename if function else ""
    place = line_text(path, number, linecache.getline(path, number))
    return refusal(kind.cls, *(_unusable_attribute(kind, text) or _cause(text)), place)


def _cause(text: str) -> tuple[str, str]:
    for pattern, cause, remedy in _CAUSES:
        found = re.search(pattern, text)
        if found:
            words = [
                word.removesuffix(SUFFIX).removeprefix("Compiled").lstrip("_") for word in found.groups()
            ]
            return cause.format(*words), remedy
    raise AssertionError("the last cause matches any text")


def _unusable_attribute(kind: layout.Object, text: str) -> tuple[str, str] | None:
    found = re.search(
        r"Unknown attribute '(\w+)' of type (\w+)|Cannot resolve setattr: \((\w+)\S*\)\.(\w+)", text
    )
    if not found:
        return None
    name = found[1] or found[4]
    for each in layout.objects_in(kind):
        field = dict(each.fields).get(name)
        if isinstance(field, layout.Unusable):
            return f"the attribute {name} holds {field.what}", _USE_ARRAYS
    if (found[2] or found[3]) == kind.cls.__name__:
        return f"the attribute {name} is used before it has a value", _USE_ARRAYS
    return None


def _line_number(function: FunctionType, error: Exception, text: str) -> int:
    code = function.__code__
    location = getattr(error, "loc", None)
    if getattr(location, "filename", None) == code.co_filename:
        return int(location.line)  # type: ignore[union-attr]
    lines = {line for _, line in dis.findlinestarts(code)}
    named = [int(number) for number in re.findall(r'(?:\.py \(|", line |> \()(\d+)', text)]
    return next((number for number in named if number in lines), code.co_firstlineno)
