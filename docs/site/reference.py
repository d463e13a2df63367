"""The reference of every public name, made from the docstrings, below the overview of the Python interface.

The packages' `__all__` say which names are public. A member of a class is public if the overview names it in
the last cell of the class's row. Where the overview and the code differ, the build gives a warning.
"""

import dataclasses
import inspect
import re
from importlib import import_module
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging

from mechanisms import Mechanism

PAGE = "docs/reference/python"
PACKAGES = ("aoiagents", "aoiagents.learners", "mechanisms")
OTHER_NAMES = {"__version__": "aoiagents", "map_figure": "aoiagents.figures"}

_ROW = re.compile(r"^\| `(?P<name>\w+)(?P<arguments>\(.*?\))?` \|(?P<cells>.*)\|$", re.MULTILINE)
_MEMBER = re.compile(r"`(\w+)(?:`|(\())")
_ARGUMENT = re.compile(r"([a-z_]+(?:, [a-z_]+)*): (.+)")
_warn = logging.getLogger(__name__).warning


def _public_names() -> dict[str, str]:
    """The package of each name. One that two packages offer goes under the first."""
    packages = dict(OTHER_NAMES)
    for package in PACKAGES:
        for name in import_module(package).__all__:
            packages.setdefault(name, package)
    return packages


def _default_text(value: Any, parameter: inspect.Parameter) -> str:
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    for field in fields:
        if field.name == parameter.name and field.default_factory is not dataclasses.MISSING:
            return f"{field.default_factory.__name__}()"
    return parameter.default.__name__ if inspect.isclass(parameter.default) else repr(parameter.default)


def _parameters(value: Any) -> list[inspect.Parameter]:
    """Those of a function or a constructor. A mechanism's `**options` are spelled out, if it has any."""
    if not inspect.isclass(value) or issubclass(value, float):
        return list(inspect.signature(value).parameters.values())
    _self, *parameters = inspect.signature(value.__init__).parameters.values()
    if value.__init__ is Mechanism.__init__ and value.options():
        keyword = inspect.Parameter.KEYWORD_ONLY
        options = [inspect.Parameter(name, keyword, default=each) for name, each in value.options().items()]
        return [parameters[0], *options]
    return parameters


def _signature(value: Any) -> str:
    texts = []
    for parameter in _parameters(value):
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in texts:
            texts.append("*")
        if parameter.kind is parameter.VAR_KEYWORD:
            texts.append(f"**{parameter.name}")
        elif parameter.default is parameter.empty:
            texts.append(parameter.name)
        else:
            texts.append(f"{parameter.name}={_default_text(value, parameter)}")
    return f"({', '.join(texts)})"


def _undescribed_members(row: re.Match[str], cls: type) -> list[str]:
    """The row's members, but for the attributes that the class's own docstring describes."""
    described = set()
    for line in inspect.cleandoc(cls.__doc__ or "").splitlines():
        if argument := _ARGUMENT.fullmatch(line):
            described.update(argument[1].split(", "))
    last_cell = row["cells"].split("|")[-1]
    return [
        member for member, is_method in _MEMBER.findall(last_cell) if is_method or member not in described
    ]


def _entry(row: re.Match[str], package: str) -> str:
    name = row["name"]
    value = getattr(import_module(package), name)
    if not callable(value):
        return f".. py:data:: {package}.{name}\n\n   {row['cells'].strip().capitalize()}.\n"
    if not value.__doc__ or value.__doc__.startswith(f"{name}("):  # which a dataclass makes for itself
        _warn(f"{package}.{name} is public, and has no docstring")
    if row["arguments"]:
        names = [parameter.name for parameter in _parameters(value)]
        if re.findall(r"\w+", row["arguments"]) != names:
            _warn(f"{PAGE}.md: the arguments of {name} are {', '.join(names)}")
    if inspect.isroutine(value):
        return f".. autofunction:: {package}.{name}\n"
    # A class whose arguments the overview leaves out is one that no user builds.
    entry = f".. autoclass:: {package}.{name}{_signature(value) if row['arguments'] else '()'}\n"
    if members := _undescribed_members(row, value):
        entry += f"   :members: {', '.join(members)}\n   :undoc-members:\n"
    return entry


def _append_reference(app: Sphinx, page: str, source: list[str]) -> None:
    if page != PAGE:
        return
    packages = _public_names()
    rows = {row["name"]: row for row in _ROW.finditer(source[0])}
    for name in packages.keys() - rows.keys():
        _warn(f"{PAGE}.md: {packages[name]}.{name} is public, and has no row")

    def link(row: re.Match[str]) -> str:
        name = row["name"]
        return f"| {{py:obj}}`{name}{row['arguments'] or ''} <{packages[name]}.{name}>` |{row['cells']}|"

    source[0] = _ROW.sub(link, source[0])
    for package in sorted(set(packages.values())):
        names = sorted((name for name in rows if packages[name] == package), key=str.lower)
        entries = "\n".join(_entry(rows[name], package) for name in names)
        source[0] += f"\n## Reference: `{package}`\n\n```{{eval-rst}}\n{entries}```\n"


def _public_base(cls: type) -> list[str]:
    """A line that leads to the nearest public class which this one derives from, if there is one."""
    packages = _public_names()
    for base in cls.__mro__[1:]:
        if base.__name__ in packages:
            return [f"Derives from :py:obj:`~{packages[base.__name__]}.{base.__name__}`.", ""]
    return []


def _lay_out(app: Sphinx, kind: str, name: str, value: Any, options: object, lines: list[str]) -> None:
    """Our docstrings describe an argument in a line `name: text`. Each becomes an item of a list."""
    if not any(lines):
        _warn(f"{name} is public, and has no docstring")
    listed: list[str] = []
    in_item = False
    for line in lines:
        argument = _ARGUMENT.fullmatch(line)
        if argument and (in_item or not listed or not listed[-1]):
            listed.append(f"- **{argument[1]}**: {argument[2]}")
            in_item = True
        elif in_item and line:
            listed.append(f"  {line.strip()}")
        else:
            listed.append(line)
            in_item = False
    if kind in ("class", "exception"):
        listed += ["", *_public_base(value)]
    lines[:] = listed


def setup(app: Sphinx) -> None:
    app.connect("source-read", _append_reference)
    app.connect("autodoc-process-docstring", _lay_out)
