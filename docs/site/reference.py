"""The reference of every public name, made from the docstrings, below the overview of the Python interface.

The packages' `__all__` say which names are public. A member of a class is public if the overview names it in
the class's row.
"""

import dataclasses
import inspect
import re
from importlib import import_module

from sphinx.application import Sphinx
from sphinx.util import logging

PAGE = "docs/reference/python"
PACKAGES = ("aoiagents", "aoiagents.learners", "mechanisms")
_NAME = re.compile(r"`([A-Za-z_]\w*)(?=[`(])")
_ARGUMENT = re.compile(r"([a-z_]+(?:, [a-z_]+)*): (.+)")


def _members(overview: str, name: str, cls: type) -> list[str]:
    annotated = {member for base in cls.__mro__ for member in inspect.get_annotations(base)}
    members = []
    for row in re.findall(r"^\| (.+?) \| (.+) \|$", overview, re.MULTILINE):
        names, use = row
        if name in _NAME.findall(names):
            members += [
                member for member in _NAME.findall(use) if hasattr(cls, member) or member in annotated
            ]
    return list(dict.fromkeys(members))


def _entry(overview: str, package: str, name: str) -> str:
    value = getattr(import_module(package), name)
    if not (inspect.isclass(value) or inspect.isroutine(value)):
        return f".. autodata:: {package}.{name}\n   :no-value:\n"
    if not value.__doc__ or value.__doc__.startswith(f"{name}("):  # which a dataclass makes for itself
        logging.getLogger(__name__).warning(f"{package}.{name} is public, and has no docstring")
    if inspect.isroutine(value):
        return f".. autofunction:: {package}.{name}\n"
    # A class whose arguments the overview leaves out is a result, which no user builds.
    is_result = dataclasses.is_dataclass(value) and f"`{name}(" not in overview
    entry = f".. autoclass:: {package}.{name}{'()' if is_result else ''}\n"
    if members := _members(overview, name, value):
        entry += f"   :members: {', '.join(members)}\n   :undoc-members:\n"
    return entry


def _append_reference(app: Sphinx, page: str, source: list[str]) -> None:
    if page != PAGE:
        return
    overview = source[0]
    seen = set()
    for package in PACKAGES:
        names = sorted(set(import_module(package).__all__) - seen, key=str.lower)
        seen.update(set(names) - {"BUILT_IN"})
        entries = "\n".join(_entry(overview, package, name) for name in names)
        source[0] += f"\n## Reference: `{package}`\n\n```{{eval-rst}}\n{entries}```\n"


def _list_arguments(
    app: Sphinx, kind: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """Our docstrings describe an argument in a line `name: text`. Each becomes an item of a list."""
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
    lines[:] = listed


def setup(app: Sphinx) -> None:
    app.connect("source-read", _append_reference)
    app.connect("autodoc-process-docstring", _list_arguments)
