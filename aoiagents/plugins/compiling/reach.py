"""The code that an entry point can reach, found from the names in its bytecode.

Source text is not needed, so a class from a notebook, or one that was sent to a worker, is read like any.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from aoiagents.plugins.compiling import layout, marks

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba"}


class Reach:
    """`kind` is the layout that holds each of `examples`, as far as `entries` can reach into them."""

    def __init__(self, examples: Sequence[Any], entries: Iterable[FunctionType]) -> None:
        self.functions: dict[FunctionType, None] = {}
        #: The names of the attributes that the functions use, and of those that they set.
        self.names: set[str] = set()
        self.stored: set[str] = set()
        found = list(entries)
        self.kind: layout.Kind = layout.Constant(None)
        while found:
            for function in found:
                self._add(function)
            kinds = [layout.kind_of(example, self.names) for example in examples]
            for number, kind in enumerate(kinds):
                self.kind = layout.unify(self.kind, kind) if number else kind
            found = [each for each in dict.fromkeys(self._callees()) if each not in self.functions]

    def digest(self) -> str:
        """It changes with anything that is compiled in: code, layout, and the values of global names."""
        parts = [_text(self.kind)]
        for function in self.functions:
            parts += [function.__qualname__, _text(function.__code__), _text(function.__defaults__)]
            parts.append(_text(sorted(vars(function).get("fastmath", ()))))
            parts += [f"{name}={_text(value)}" for name, value in self._outer_values(function)]
        return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:20]

    def _add(self, function: FunctionType) -> None:
        self.functions[function] = None
        used, stored, _ = names_in(function.__code__)
        self.names |= used | stored
        self.stored |= stored

    def _callees(self) -> Iterator[FunctionType]:
        values = [value for function in self.functions for _, value in self._outer_values(function)]
        for each in layout.objects_in(self.kind):
            values += methods_of(each.cls, self.names).values()
            values += [kind.value for _, kind in each.fields if isinstance(kind, layout.Constant)]
        for value in values:
            function: Any = value.fget if isinstance(value, property) else value
            if is_compilable(function):
                yield function

    def _outer_values(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """With the members that it names of a class, or of a module of the user's."""
        waiting = list(outer_values(function).items())
        opened = set()
        while waiting:
            name, value = waiting.pop()
            yield name, value
            if is_namespace(value) and value not in opened:
                opened.add(value)
                waiting += members_of(value, names_in(function.__code__)[0]).items()


@lru_cache(maxsize=1024)
def names_in(code: CodeType) -> tuple[set[str], set[str], set[str]]:
    """The attributes that the code reads, those that it sets, and its global names."""
    used: set[str] = set()
    stored: set[str] = set()
    outer: set[str] = set()
    by_step = {"LOAD_ATTR": used, "LOAD_METHOD": used, "STORE_ATTR": stored, "LOAD_GLOBAL": outer}
    for step in dis.get_instructions(code):
        if step.opname in by_step:
            by_step[step.opname].add(step.argval)
    for inner in filter(inspect.iscode, code.co_consts):
        for names, more in zip((used, stored, outer), names_in(inner), strict=True):
            names |= more
    return used, stored, outer


def outer_values(function: FunctionType) -> dict[str, Any]:
    """The value of each name that it takes from its module, or from a function around it."""
    code = function.__code__
    values = {
        name: function.__globals__[name] for name in sorted(names_in(code)[2]) if name in function.__globals__
    }
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            values[name] = cell.cell_contents
    return {name: _unwrapped(value) for name, value in values.items()}


def _unwrapped(value: Any) -> Any:
    """The loops of a `vectorised` function, the constructor of a class, or else the value itself."""
    if inspect.isclass(value):
        return marks.CONSTRUCTORS.get(value, value)
    return vars(value).get("loops", value) if inspect.isfunction(value) else value


def methods_of(cls: type, names: Iterable[str]) -> dict[str, Any]:
    """Those of these names that are methods or properties of the class."""
    members = {name: inspect.getattr_static(cls, name, None) for name in sorted(names) if hasattr(cls, name)}
    return {name: each for name, each in members.items() if isinstance(each, FunctionType | property)}


def members_of(namespace: Any, names: Iterable[str]) -> dict[str, Any]:
    return {name: _unwrapped(getattr(namespace, name)) for name in sorted(names) if hasattr(namespace, name)}


def is_compilable(value: Any) -> bool:
    """Whether it is a plain function, and none that Numba knows by itself or from `marks`."""
    return (
        inspect.isfunction(value)
        and not _is_of_library(value.__module__)
        and value.__module__ != marks.__name__
    )


def is_namespace(value: Any) -> bool:
    """Whether it is a class or a module whose functions are compiled when the code names them."""
    if isinstance(value, ModuleType):
        return not _is_of_library(value.__name__)
    return (
        inspect.isclass(value)
        and not _is_of_library(value.__module__)
        and not issubclass(value, tuple | Exception)
    )


def _is_of_library(module: str | None) -> bool:
    return module != "__main__" and (module or "").partition(".")[0] in _LIBRARIES


def _text(value: Any) -> str:
    """The same in every process for our own code, and different for values that differ."""
    match value:
        case CodeType():
            parts = (value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_firstlineno)
            return _text(parts)
        case np.ndarray():
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        case tuple() | list():
            return f"({','.join(map(_text, value))})"
        case layout.Object():
            return f"{_text(value.cls)}{_text(value.fields)}"
        case layout.Tuple():
            return _text(value.items)
        case layout.Constant():
            return _text(value.value)
        case ModuleType():
            return value.__name__
        case FunctionType() | type():
            return f"{value.__module__}.{value.__qualname__}{getattr(value, '_fields', '')}"
        case property():
            return _text(value.fget)
    return repr(value)
